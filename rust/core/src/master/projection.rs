//! Finding and checking points that satisfy the bounds and rows.

use super::{Master, place};
use crate::bundle::Bundle;
use crate::qp::{Curvature, Outcome, Qp};
use crate::{Result, Watch, kernels};

/// A row may be violated by this much, relative to the size of its terms.
const FEASIBILITY: f64 = 1e-9;

impl Master {
    pub fn satisfies_rows(&self, x: &[f64]) -> bool {
        let rows = self.bundle.rows();
        if rows.is_empty() {
            return true;
        }
        // A point near the origin still carries the rounding of the centre that it came from.
        let size = kernels::norm(x) + 1e-4 * kernels::norm(&self.centre.x);
        rows.iter().all(|&slot| {
            let cut = &self.bundle.cuts[slot];
            let excess = self.bundle.slopes.dot(slot, x) - cut.limit;
            let excess = if cut.is_equality() { excess.abs() } else { excess };
            let terms = self.bundle.slopes.norm(slot) * size.max(1e-12) + cut.limit.abs();
            excess <= FEASIBILITY * terms + 2.0 * cut.margin()
        })
    }

    /// The point of the domain nearest to the centre, and whether it was found.
    pub fn project_centre(&self, watch: &mut Watch) -> Result<(Vec<f64>, Outcome)> {
        let mut x = self.centre.x.clone();
        if self.domain.is_plainly_empty() {
            return Ok((x, Outcome::Infeasible));
        }
        if self.bundle.rows().is_empty() {
            self.domain.clip(&mut x);
            return Ok((x, Outcome::Solved));
        }
        let mut rows = Bundle::new(x.len(), 0);
        for &slot in self.bundle.rows() {
            let mut row = self.bundle.cuts[slot].clone();
            row.group = 0;
            rows.insert_copy(row, &self.bundle.slopes, slot);
        }
        let mut qp = Qp::new(x.len(), Curvature::Scalar(0.0));
        // The second pass removes the rounding of a start that was far away.
        for _ in 0..2 {
            let from = x.clone();
            (0..rows.cuts.len()).for_each(|slot| rows.measure_row(slot, &from));
            qp.restart();
            if self.bounded {
                qp.set_bounds(&self.domain.lower, &self.domain.upper, &from);
            }
            if qp.solve(&rows, 1.0, 0.0, watch)? == Outcome::Infeasible {
                return Ok((x, Outcome::Infeasible));
            }
            place(&mut x, &from, &qp, Some(&self.domain));
        }
        let outcome = if self.satisfies_rows(&x) { Outcome::Solved } else { Outcome::Inexact };
        Ok((x, outcome))
    }
}
