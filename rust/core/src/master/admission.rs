//! Judging points by each row's own terms, in which the master's units play no part.
//!
//! The master is accurate relative to the length of a point. So its points are only claims, and so
//! is its word that there is none. A linear program, whose answers are checked, has the last say.

use bundleopt_lp::{Matrix, Program, Sides, Solver, TOLERANCE, UNDERFLOW, Verdict};

use super::Master;
use crate::bundle::{FEASIBILITY, Kind};
use crate::domain::Domain;
use crate::qp::Outcome;
use crate::{Result, Watch, kernels};

/// An oracle that cuts off points by rounding may ask for this much.
pub(super) const LAST_DIGITS: f64 = 2e-15;
/// Of a point's largest entry, what the master leaves of a zero.
const NOISE: f64 = 1e-14;
/// Makes the largest entry of a point an ordinary one for `mend_point`.
const ORDINARY: f64 = 100.0;
/// The numbers that cancelled in a feasibility cut are not known, so it may be eased as if they
/// were this many times its own. The oracle still judges each point.
const HIDDEN_TERMS: f64 = 1e8;
/// Of its terms, a conflict that no easing takes away.
const CLEAR: f64 = 1e-6;
/// Times that the oracle is asked about a point that misses its cuts by a hair.
const MOST_EASINGS: u32 = 8;

/// The master's constraints and feasibility cuts.
pub(super) struct LinearRows {
    slots: Vec<usize>,
    pub matrix: Matrix,
    sides: (Vec<f64>, Vec<f64>),
}

impl LinearRows {
    fn weighted(&self, duals: &[f64]) -> Vec<usize> {
        self.slots.iter().zip(duals).filter(|pair| *pair.1 != 0.0).map(|pair| *pair.0).collect()
    }

    fn program<'a>(&'a self, costs: &'a [f64], bounds: Sides<'a>) -> Program<'a> {
        Program::new(&self.matrix, costs, (&self.sides.0, &self.sides.1), bounds)
    }
}

impl Master {
    /// Whether the point may count as a solution: the oracle's own cuts are for it to judge.
    pub fn admits(&self, x: &[f64]) -> bool {
        let mut rows = self.bundle.rows().iter();
        rows.all(|&at| self.bundle.cuts[at].is_from_oracle() || self.meets(at, x, FEASIBILITY))
    }

    pub(super) fn is_on_rows(&self, x: &[f64]) -> bool {
        self.bundle.rows().iter().all(|&slot| self.meets(slot, x, TOLERANCE))
    }

    /// Whether the oracle has cut off points by rounding, and this one misses a cut by as much.
    pub(super) fn may_be_cut_off(&self, x: &[f64]) -> bool {
        let cuts =
            || self.bundle.rows().iter().filter(|&&at| self.bundle.cuts[at].is_from_oracle());
        cuts().any(|&at| self.bundle.cuts[at].margin() > 0.0)
            && cuts().any(|&at| !self.meets(at, x, LAST_DIGITS))
    }

    fn meets(&self, slot: usize, x: &[f64], share: f64) -> bool {
        let (row, (product, terms)) =
            (&self.bundle.cuts[slot], self.bundle.slopes.dot_and_magnitude(slot, x));
        row.violation(product - row.limit) <= share * (terms + row.limit.abs()) + UNDERFLOW
    }

    /// With `spare` more columns, which are in no row.
    pub(super) fn linear_rows(&self, spare: usize) -> LinearRows {
        let (slots, mut matrix) =
            (self.bundle.rows().to_vec(), Matrix::new(self.step.len() + spare));
        let side = |&slot: &usize| {
            let (row, (indices, values)) =
                (&self.bundle.cuts[slot], self.bundle.slopes.nonzeros(slot));
            matrix.push_row(indices.into_iter().map(|index| index as usize).zip(values));
            (if row.is_equality() { row.limit } else { f64::NEG_INFINITY }, row.limit)
        };
        let sides = slots.iter().map(side).unzip();
        LinearRows { slots, matrix, sides }
    }

    /// The point with zeros for the entries that are only the rounding of its rows, if it has any.
    /// A subproblem would have to meet the sides that they give it to the last digit.
    pub(super) fn without_noise(&self, x: &[f64]) -> Option<Vec<f64>> {
        let (noise, Domain { lower, upper, .. }) =
            (NOISE * kernels::largest_magnitude(x), &self.domain);
        let is_noise = |at: usize| {
            x[at] != 0.0 && x[at].abs() <= noise && lower[at] <= 0.0 && 0.0 <= upper[at]
        };
        let mut clean = (0..x.len()).any(is_noise).then(|| x.to_vec())?;
        for &slot in self.bundle.rows() {
            let noisy = self.bundle.slopes.indices(slot).filter(|&at| is_noise(at));
            noisy.for_each(|at| clean[at] = 0.0);
        }
        (clean != x && self.is_on_rows(&clean)).then_some(clean)
    }

    /// Takes out of a point the rounding of the step that led to it from `from`.
    pub(super) fn mend(&self, x: &mut [f64], from: &[f64], goal: f64) {
        if self.bundle.rows().iter().all(|&slot| self.meets(slot, x, goal)) {
            return;
        }
        let extent = kernels::largest_magnitude(x).max(kernels::largest_magnitude(from));
        let (rows, mut mended) = (self.linear_rows(0), x.to_vec());
        let program = rows.program(&[], (&self.domain.lower, &self.domain.upper));
        program.mend_point_to(goal, &vec![extent / ORDINARY; x.len()], &mut mended);
        if self.admits(&mended) || !self.admits(x) {
            x.copy_from_slice(&mended);
        }
    }

    /// The point nearest to `from` by the sum of its moves. Rows that conflict as rounded data do
    /// are moved to it.
    pub(super) fn project_by_simplex(
        &mut self,
        from: &[f64],
        watch: &mut Watch,
    ) -> Result<(Vec<f64>, Outcome)> {
        let (width, mut rows) = (from.len(), self.linear_rows(2 * from.len()));
        for (at, &entry) in from.iter().enumerate() {
            rows.matrix.push_row([(at, 1.0), (width + at, 1.0), (2 * width + at, -1.0)]);
            rows.sides.0.push(entry);
            rows.sides.1.push(entry);
        }
        let padded = |head: &[f64], rest: f64| [head, &vec![rest; 2 * width]].concat();
        let (lower, upper) =
            (padded(&self.domain.lower, 0.0), padded(&self.domain.upper, f64::INFINITY));
        let hidden = |&slot: &usize| {
            f64::from(self.bundle.cuts[slot].is_from_oracle())
                * HIDDEN_TERMS
                * self.terms(slot, from)
        };
        let sizes: Vec<f64> = rows.slots.iter().map(hidden).collect();
        let costs = padded(&vec![0.0; width], 1.0);
        let mut solve = |side_sizes: &[f64]| {
            let program = Program { side_sizes, ..rows.program(&costs, (&lower, &upper)) };
            let mut solver = Solver::new(&program);
            solver.is_exact = side_sizes.is_empty();
            watch.during(|goes_on| solver.solve(&program, goes_on)).map(|verdict| (verdict, solver))
        };
        let (mut verdict, mut solver) = solve(&[])?;
        let has_proof = matches!(verdict, Verdict::Farkas { .. });
        if !matches!(verdict, Verdict::Optimum { .. }) {
            (verdict, solver) = solve(&sizes)?;
        }
        let x = solver.point[..width].to_vec();
        let outcome = match verdict {
            Verdict::Optimum { .. } if self.move_rows_to(&x) => Outcome::Solved,
            Verdict::Optimum { .. } if has_proof => Outcome::Infeasible,
            Verdict::Farkas { .. } => {
                self.blame_terms(&rows.weighted(&solver.duals));
                Outcome::Infeasible
            }
            _ => Outcome::Inexact,
        };
        Ok((if outcome == Outcome::Solved { x } else { from.to_vec() }, outcome))
    }

    /// Whether these weights of the rows prove that there is no point, beyond any easing.
    pub(super) fn confirm_farkas(&mut self, weights: Vec<f64>, near: &[f64]) -> bool {
        let (rows, mut duals) = (self.linear_rows(0), weights);
        duals.iter_mut().for_each(|dual| *dual = -*dual);
        let costs = vec![0.0; near.len()];
        let program = rows.program(&costs, (&self.domain.lower, &self.domain.upper));
        let size = |(&slot, dual): (&usize, &f64)| dual.abs() * self.terms(slot, near);
        let is_clear = program.check_farkas(&mut duals).is_some_and(|violation| {
            violation > CLEAR * rows.slots.iter().zip(&duals).map(size).sum::<f64>()
        });
        if is_clear {
            self.blame_terms(&rows.weighted(&duals));
        }
        is_clear
    }

    fn terms(&self, slot: usize, x: &[f64]) -> f64 {
        self.bundle.slopes.dot_and_magnitude(slot, x).1 + self.bundle.cuts[slot].limit.abs()
    }

    fn blame_terms(&mut self, slots: &[usize]) {
        self.infeasible_terms =
            slots.iter().filter_map(|&slot| self.bundle.cuts[slot].source()).collect();
        self.infeasible_terms.sort_unstable();
        self.infeasible_terms.dedup();
    }

    /// False where the oracle has cut off such points often enough.
    fn move_rows_to(&mut self, x: &[f64]) -> bool {
        let missed = self.bundle.rows().iter().filter(|&&slot| !self.meets(slot, x, TOLERANCE));
        let missed: Vec<usize> = missed.copied().collect();
        if missed.iter().any(|&slot| self.bundle.cuts[slot].is_from_oracle()) {
            self.easings += 1;
            if self.easings > MOST_EASINGS {
                self.blame_terms(&missed);
                return false;
            }
        }
        missed.into_iter().for_each(|slot| self.move_row_to(slot, x));
        true
    }

    fn move_row_to(&mut self, slot: usize, x: &[f64]) {
        self.bundle.cuts[slot].limit = self.bundle.slopes.dot(slot, x);
        self.bundle.measure_row(slot, &self.centre.x);
    }

    /// The oracle has accepted the centre, so a cut that excludes it does so by rounded data.
    pub fn admit_centre(&mut self) {
        let centre = self.centre.x.clone();
        for slot in self.bundle.rows().to_vec() {
            let is_cut = matches!(self.bundle.cuts[slot].kind, Kind::Feasibility { .. });
            if is_cut && !self.meets(slot, &centre, 0.0) {
                self.move_row_to(slot, &centre);
            }
        }
    }
}
