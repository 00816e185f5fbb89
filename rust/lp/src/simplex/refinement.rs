//! Iterative refinement of the duals: the reduced costs that are still wrong by their own terms
//! are magnified, and taken as the costs of a further solve.

use super::{Ending, Place, Simplex};
use crate::TOLERANCE;

/// A magnified cost that holds its variable on a bound needs to be no larger.
const LARGEST_COST: f64 = 1e5;

impl Simplex {
    /// `solve`, from the basis and the duals of a solve that ended optimal.
    pub fn solve_refining(&mut self, goes_on: &mut dyn FnMut() -> bool) -> Ending {
        let mut duals = self.reduced[self.width..].to_vec();
        let (mut costs, mut worst) = (Vec::new(), 0f64);
        for (variable, &place) in self.places.iter().enumerate() {
            let (reduced, size) = self.price(variable, &duals);
            let wrong = if place == Place::Basic { reduced.abs() } else { place.gain(reduced) };
            let is_level = reduced.abs() <= 0.25 * TOLERANCE * size;
            worst = if is_level { worst } else { worst.max(wrong) };
            costs.push(if is_level { 0.0 } else { reduced });
        }
        let factor = if worst > 0.0 { (1.0 / worst).clamp(1.0, 1e270) } else { 1.0 };
        let largest = if worst > 0.0 { LARGEST_COST } else { f64::INFINITY };
        costs.iter_mut().for_each(|cost| *cost = (*cost * factor).clamp(-largest, largest));
        std::mem::swap(&mut self.costs, &mut costs);
        self.unshift();
        let ending = self.solve(goes_on);
        for (variable, dual) in (self.width..).zip(&mut duals) {
            let change = (self.reduced[variable] - self.costs[variable]) / factor;
            *dual = if self.places[variable] == Place::Basic { 0.0 } else { *dual + change };
        }
        self.costs = costs;
        self.unshift();
        for variable in 0..self.places.len() {
            let is_basic = self.places[variable] == Place::Basic;
            self.reduced[variable] = if is_basic { 0.0 } else { self.price(variable, &duals).0 };
        }
        ending
    }

    /// A variable's reduced cost, and the size of its terms.
    fn price(&self, variable: usize, duals: &[f64]) -> (f64, f64) {
        let terms = self.columns.get(variable).iter().map(|entry| entry.value * duals[entry.at()]);
        let cost = self.costs[variable];
        terms.fold((cost, cost.abs()), |(sum, size), term| (sum - term, size + term.abs()))
    }
}
