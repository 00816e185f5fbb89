//! Farkas certificates: proofs that a program has no point.
//!
//! Dependent rows can carry any duals. Beside their terms every reduced cost looks level, so a
//! shortfall counts only if it stands out from the terms that cancel.

use super::{MOST_CANCELLING, ROUNDED_DATA, ROUNDING, Scratch};
use crate::Program;
use crate::scalar::{greater, lesser};

impl Program<'_> {
    /// By how much the rows, weighted by `duals`, cannot be met within the bounds, if that is
    /// more than rounding. A point that nearly meets them may exist all the same.
    pub fn check_farkas(&self, duals: &mut [f64]) -> Option<f64> {
        self.prove_farkas(duals, ROUNDING, &mut Scratch::default())
    }

    /// The same, if it is more than the rounding of the data could make of the sides, and of the
    /// terms that cancel at a point `near` the rows.
    pub(crate) fn check_clear_farkas(&self, duals: &mut [f64], near: &[f64]) -> Option<f64> {
        let mut scratch = Scratch::default();
        let violation = self.prove_farkas(duals, ROUNDED_DATA, &mut scratch)?;
        let is_clear_at = |point: &[f64]| {
            let level = scratch.reduced.iter().zip(point).filter(|pair| is_level(pair.0));
            violation > ROUNDED_DATA * level.map(|((_, size), x)| size * x.abs()).sum::<f64>()
        };
        (is_clear_at(near) || is_clear_at(&self.forced_sizes(near))).then_some(violation)
    }

    fn prove_farkas(&self, duals: &mut [f64], share: f64, scratch: &mut Scratch) -> Option<f64> {
        self.clean_duals(duals);
        let violation = self.weak_duality(duals, None, scratch).exceeds(share)?;
        // Whichever level column meets a row's side brings its cancelling terms with it.
        let is_drowned = |row: usize| {
            let level = self.matrix.row(row).filter(|pair| is_level(&scratch.reduced[pair.0]));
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
        // In waves, each of which sizes a column once: round a cycle the sizes would grow for ever.
        let mut wave: Vec<usize> = (0..sides.len()).collect();
        let mut is_sized = vec![false; columns.len()];
        while !wave.is_empty() {
            let mut reaches = Vec::new();
            for row in std::mem::take(&mut wave) {
                let terms = self.matrix.row(row).map(|(at, value)| value.abs() * columns[at]);
                let size = terms.fold(sides[row], greater);
                let open = self.matrix.row(row).filter(|pair| pair.1 != 0.0 && !is_sized[pair.0]);
                reaches.extend(
                    open.map(|(at, value)| (at, lesser(size / value.abs(), point[at].abs()))),
                );
            }
            for (at, reach) in reaches.into_iter().filter(|pair| pair.1 > 0.0) {
                columns[at] = greater(columns[at], reach);
                if !std::mem::replace(&mut is_sized[at], true) {
                    wave.extend(self.matrix.transposed().row(at).map(|pair| pair.0));
                }
            }
            wave.sort_unstable();
            wave.dedup();
        }
        columns
    }
}

fn is_level(&(cost, size): &(f64, f64)) -> bool {
    cost.abs() <= ROUNDED_DATA * size
}
