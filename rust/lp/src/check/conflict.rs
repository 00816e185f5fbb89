//! Proofs that a program has no point.
//!
//! Dependent rows can carry any duals. Beside their terms every reduced cost looks level, so a
//! shortfall counts only if it stands out from the terms that cancel.

use std::collections::VecDeque;

use super::{MOST_CANCELLING, ROUNDED_DATA, ROUNDING, Scratch};
use crate::Program;
use crate::scalar::{greater, lesser};

/// Of a row, by sizes that spread from the sides. Round a cycle they could grow for ever.
const MOST_VISITS: u8 = 3;

impl Program<'_> {
    /// By how much the rows, weighted by `duals`, cannot be met within the bounds (Farkas), if that is
    /// more than rounding. A point that nearly meets them may exist all the same.
    pub fn check_conflict(&self, duals: &mut [f64]) -> Option<f64> {
        self.prove_conflict(duals, ROUNDING, &mut Scratch::default())
    }

    /// The same, if it is more than the rounding of the data could make of the sides, and of the
    /// terms that cancel at a point `near` the rows.
    pub(crate) fn check_clear_conflict(&self, duals: &mut [f64], near: &[f64]) -> Option<f64> {
        let mut scratch = Scratch::default();
        let violation = self.prove_conflict(duals, ROUNDED_DATA, &mut scratch)?;
        let is_clear_at = |point: &[f64]| {
            let level = scratch.reduced.iter().zip(point).filter(|own| is_level(own.0));
            violation > ROUNDED_DATA * level.map(|((_, size), x)| size * x.abs()).sum::<f64>()
        };
        (is_clear_at(near) || is_clear_at(&self.forced_sizes(near))).then_some(violation)
    }

    fn prove_conflict(&self, duals: &mut [f64], share: f64, scratch: &mut Scratch) -> Option<f64> {
        self.clean_duals(duals);
        let violation = self.weak_duality(duals, None, scratch).exceeds(share)?;
        // Whichever level column meets a row's side brings its cancelling terms with it.
        let is_drowned = |row: usize| {
            let level = self.matrix.row(row).filter(|own| is_level(&scratch.reduced[own.0]));
            let sizes = level.map(|(at, value)| scratch.reduced[at].1 / value.abs());
            let least = sizes.fold(f64::INFINITY, f64::min);
            let side = self.binding_side(row, duals[row]).abs();
            least < f64::INFINITY
                && least > MOST_CANCELLING * duals[row].abs()
                && violation <= ROUNDED_DATA * side * least
        };
        (!(0..duals.len()).any(|row| duals[row] != 0.0 && is_drowned(row))).then_some(violation)
    }

    /// The sizes of a point's entries, as far as sides and bounds that exclude zero account for
    /// them. A point that rests on a loose bound must not excuse a conflict.
    fn forced_sizes(&self, point: &[f64]) -> Vec<f64> {
        let least = |(&low, &high): (&f64, &f64)| greater(greater(low, -high), 0.0);
        let mut columns: Vec<f64> = self.bounds.0.iter().zip(self.bounds.1).map(least).collect();
        let sides: Vec<f64> = self.rows.0.iter().zip(self.rows.1).map(least).collect();
        let mut visits = vec![(0, true); sides.len()];
        let mut queue: VecDeque<usize> = (0..sides.len()).collect();
        while let Some(row) = queue.pop_front() {
            let terms = self.matrix.row(row).map(|(at, value)| value.abs() * columns[at]);
            let size = terms.fold(sides[row], greater);
            for (at, value) in self.matrix.row(row).filter(|own| own.1 != 0.0) {
                let reach = lesser(size / value.abs(), point[at].abs());
                if reach > 2.0 * columns[at] {
                    columns[at] = reach;
                    for (next, _) in self.matrix.transposed().row(at) {
                        if let (count @ ..MOST_VISITS, false) = visits[next] {
                            visits[next] = (count + 1, true);
                            queue.push_back(next);
                        }
                    }
                }
            }
            visits[row].1 = false;
        }
        columns
    }
}

fn is_level(&(cost, size): &(f64, f64)) -> bool {
    cost.abs() <= ROUNDED_DATA * size
}
