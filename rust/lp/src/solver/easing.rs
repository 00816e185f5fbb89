//! A program that lacks an optimum by a hair is given one. Rows that conflict only as rounded data
//! do are moved apart, and costs that gain next to nothing along a ray are made level.

use crate::check::ROUNDING;
use crate::{Program, ROUNDED_DATA, TOLERANCE};

/// Of what a check allows, the most that one conflict may take.
const MOST_SHARE: f64 = 0.5;
/// So that the simplex finds room between the rows, beyond its own rounding.
const OVERSHOOT: f64 = 1.01;
const LEAST_SHARE: f64 = 1e-7;
const GROWTH: f64 = 4.0;
const NOTABLE_SHARE: f64 = 1e-5;

/// The sides and the costs, each empty until one of them has been moved.
#[derive(Clone, Default)]
pub struct Eased {
    lower: Vec<f64>,
    upper: Vec<f64>,
    costs: Vec<f64>,
    /// The conflicts in a row that were claimed and not proven. Each gets more room than the last.
    unproven: i32,
    /// Of the worst conflict that is more than floating point's own: the row that had the largest
    /// part in it, and its share.
    pub worst: Option<(usize, f64)>,
}

impl Eased {
    pub fn apply<'a>(&'a self, program: &Program<'a>) -> Program<'a> {
        Program {
            rows: if self.lower.is_empty() { program.rows } else { (&self.lower, &self.upper) },
            costs: if self.costs.is_empty() { program.costs } else { &self.costs },
            ..*program
        }
    }

    pub fn is_empty(&self) -> bool {
        self.lower.is_empty() && self.costs.is_empty()
    }

    /// What a point may miss the original rows by.
    pub fn allowed_defect(&self) -> f64 {
        if self.lower.is_empty() { TOLERANCE } else { ROUNDED_DATA }
    }

    /// Takes away the gain along a ray, if that is too small to count.
    pub fn level(&mut self, program: &Program, ray: &[f64]) -> bool {
        let costs = self.apply(program).costs;
        let gain: f64 = costs.iter().zip(ray).map(|(cost, entry)| -cost * entry).sum();
        let size: f64 = (0..ray.len()).map(|at| program.cost_size(at) * ray[at].abs()).sum();
        let share = OVERSHOOT * gain.max(0.0) / size + ROUNDING;
        let tilt = |at: usize| f64::from(ray[at] != 0.0) * ray[at].signum() * program.cost_size(at);
        let is_level = share <= MOST_SHARE * TOLERANCE;
        if is_level {
            self.costs = (0..ray.len()).map(|at| costs[at] + share * tilt(at)).collect();
        }
        is_level
    }

    /// Takes away the conflict that `duals` show in the eased program. False if it is too large
    /// beside the rows' terms at `point`. One with no proven `shortfall` is measured there.
    pub fn separate(
        &mut self,
        program: &Program,
        point: &[f64],
        duals: &[f64],
        shortfall: Option<f64>,
    ) -> bool {
        let rows = (0..duals.len()).filter(|&row| duals[row] != 0.0);
        let allowance = |row| program.measure_row(row, point).allowance(ROUNDED_DATA);
        let by_terms: Vec<(usize, f64)> = rows.map(|row| (row, allowance(row))).collect();
        let miss = |&(row, _): &(usize, f64)| {
            let terms = program.matrix.row(row).map(|(at, value)| value * point[at]);
            duals[row] * (self.apply(program).binding_side(row, duals[row]) - terms.sum::<f64>())
        };
        let violation = shortfall.unwrap_or_else(|| by_terms.iter().map(miss).sum());
        // A row has its side's worth of terms at every point, and may have no more at the optimum.
        let side = |row: usize| ROUNDED_DATA * program.binding_side(row, duals[row]).abs();
        let by_sides = by_terms.iter().map(|&(row, room)| (row, room.min(side(row)))).collect();
        self.unproven = if shortfall.is_some() { 0 } else { self.unproven + 1 };
        let least = LEAST_SHARE * GROWTH.powi(self.unproven - 1).max(1.0);
        let part = |pair: &(usize, f64)| duals[pair.0].abs() * pair.1;
        let shares = [by_sides, by_terms].into_iter().filter_map(|allowances| {
            let total: f64 = allowances.iter().map(part).sum();
            let share = (OVERSHOOT * violation / total).max(least);
            let row = allowances.iter().max_by(|a, b| part(a).total_cmp(&part(b)))?.0;
            (total > 0.0 && share <= MOST_SHARE).then_some((allowances, share, row))
        });
        let Some((allowances, share, row)) = { shares }.next() else { return false };
        if self.lower.is_empty() {
            program.rows.0.clone_into(&mut self.lower);
            program.rows.1.clone_into(&mut self.upper);
        }
        if shortfall.is_some() && share > self.worst.map_or(NOTABLE_SHARE, |old| old.1) {
            self.worst = Some((row, share));
        }
        for (row, allowance) in allowances {
            match duals[row] > 0.0 {
                true => self.lower[row] -= share * allowance,
                false => self.upper[row] += share * allowance,
            }
        }
        true
    }
}
