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
        // Every coordinate carries some rounding of the step and the centre that it came from.
        let step = kernels::distance(x, &self.centre.x);
        let blur = 1e-11 * step + 1e-14 * kernels::norm(&self.centre.x) + 1e-16;
        rows.iter().all(|&slot| {
            let (cut, slopes) = (&self.bundle.cuts[slot], &self.bundle.slopes);
            let (product, magnitude) = slopes.dot_and_magnitude(slot, x);
            let excess =
                if cut.is_equality() { (product - cut.limit).abs() } else { product - cut.limit };
            let allowed = FEASIBILITY * (magnitude + cut.limit.abs()) + blur * slopes.norm(slot);
            excess <= allowed + 2.0 * cut.margin()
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
