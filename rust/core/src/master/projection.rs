//! Finding and checking points that satisfy the bounds and rows.

use bundleopt_lp::{Balance, Matrix};

use super::{Master, place};
use crate::bundle::Bundle;
use crate::domain::Domain;
use crate::qp::{Curvature, Outcome, Qp};
use crate::{Result, Watch, kernels};

/// A row may be violated by this much, relative to the size of its terms.
const FEASIBILITY: f64 = 1e-9;
/// From a centre this many times larger than itself, a candidate may miss a row by more.
const AFAR: f64 = 100.0;
/// Units within this factor of 1 make no difference to a projection.
const EVEN: f64 = 16.0;
/// The error that sweeps may leave in a projection, as a share of the squared distances to the rows.
const ROUGHNESS: f64 = 1e-5;

impl Master {
    pub fn satisfies_rows(&self, x: &[f64]) -> bool {
        let rows = self.bundle.rows();
        if rows.is_empty() {
            return true;
        }
        meets_rows(&self.bundle, x, blur_of_step(x, &self.centre.x))
    }

    pub fn project_centre(&mut self, watch: &mut Watch) -> Result<(Vec<f64>, Outcome)> {
        self.project(&self.centre.x.clone(), watch)
    }

    /// Whether the candidate comes from so far that the step's rounding left it outside a row.
    pub fn has_landed_outside(&self) -> bool {
        let x = &self.candidate.x;
        !self.bundle.rows().is_empty()
            && kernels::norm(&self.centre.x) > AFAR * kernels::norm(x)
            && !meets_rows(&self.bundle, x, 0.0)
    }

    /// A long step's rounding may miss a thin domain, which a short second step can meet.
    pub fn settle_candidate(&mut self, watch: &mut Watch) -> Result<()> {
        let from = self.candidate.x.clone();
        let (x, outcome) = self.project(&from, watch)?;
        self.conflict.clear();
        let is_near = kernels::distance(&x, &from) <= blur_of_step(&from, &self.centre.x);
        if outcome == Outcome::Solved && is_near { self.set_candidate(&x) } else { Ok(()) }
    }

    /// The point of the domain nearest to `from`, and whether it was found.
    ///
    /// In mixed units, rows that look parallel need not be, and what looks like rounding need not
    /// be small. So all but a clean answer is sought again, in the units that balance the rows.
    fn project(&mut self, from: &[f64], watch: &mut Watch) -> Result<(Vec<f64>, Outcome)> {
        let mut x = from.to_vec();
        self.conflict.clear();
        if self.domain.is_plainly_empty() {
            return Ok((x, Outcome::Infeasible));
        }
        if self.bundle.rows().is_empty() {
            self.domain.clip(&mut x);
            return Ok((x, Outcome::Solved));
        }
        let plain = self.project_in(from, &vec![1.0; x.len()], watch)?;
        if plain.1 == Outcome::Solved && meets_rows(&self.bundle, &plain.0, 0.0) {
            return Ok(plain);
        }
        let mut matrix = Matrix::new(x.len());
        for &slot in self.bundle.rows() {
            let (indices, values) = self.bundle.slopes.nonzeros(slot);
            matrix.push_row(indices.into_iter().map(|index| index as usize).zip(values));
        }
        let units = Balance::new(&matrix, &[]).columns();
        let is_even = units.iter().all(|unit| (1.0 / EVEN..=EVEN).contains(unit));
        if is_even {
            return Ok(plain);
        }
        let balanced = self.project_in(from, &units, watch)?;
        Ok(if balanced.1 != Outcome::Solved && plain.1 == Outcome::Solved {
            plain
        } else {
            balanced
        })
    }

    fn project_in(
        &mut self,
        from: &[f64],
        units: &[f64],
        watch: &mut Watch,
    ) -> Result<(Vec<f64>, Outcome)> {
        let mut rows = Bundle::new(units.len(), 0);
        for &slot in self.bundle.rows() {
            let mut row = self.bundle.cuts[slot].clone();
            row.group = 0;
            rows.insert_copy(row, &self.bundle.slopes, slot);
        }
        let mut bounds = Domain::new(self.domain.lower.clone(), self.domain.upper.clone());
        let mut x = from.to_vec();
        rows.rescale(units);
        bounds.rescale(units);
        kernels::divide(&mut x, units);
        let (start, mut qp) = (x.clone(), Qp::new(x.len(), Curvature::Scalar(0.0)));
        // The second pass removes the rounding of a start that was far away.
        for _ in 0..2 {
            let from = x.clone();
            (0..rows.cuts.len()).for_each(|slot| rows.measure_row(slot, &from));
            qp.restart();
            if self.bounded {
                qp.set_bounds(&bounds.lower, &bounds.upper, &from);
            }
            let mut clipped = from.clone();
            bounds.clip(&mut clipped);
            if !project_roughly(&mut qp, &rows, &clipped, watch)?
                && qp.solve(&rows, 1.0, 0.0, watch)? == Outcome::Infeasible
            {
                self.conflict = qp.conflict().filter_map(|slot| rows.cuts[slot].source()).collect();
                self.conflict.sort_unstable();
                self.conflict.dedup();
                return Ok((x, Outcome::Infeasible));
            }
            place(&mut x, &from, &qp, Some(&bounds));
        }
        let blur = blur_of_step(&x, &start);
        let outcome = if meets_rows(&rows, &x, blur) { Outcome::Solved } else { Outcome::Inexact };
        kernels::multiply(&mut x, units);
        Ok((x, outcome))
    }
}

/// Where thousands of rows make sweeps pay. `x` is the start, within the bounds.
fn project_roughly(qp: &mut Qp, rows: &Bundle, x: &[f64], watch: &mut Watch) -> Result<bool> {
    let excess = |at| (rows.slopes.dot(at, x) - rows.cuts[at].limit) / rows.slopes.norm(at);
    let square: f64 = rows.slots().map(|slot| excess(slot).max(0.0).powi(2)).sum();
    let negligible = std::mem::take(&mut qp.negligible);
    let is_near = square.is_normal() && qp.sweep(rows, 1.0, |_| ROUGHNESS * square, watch)?;
    qp.negligible = negligible;
    Ok(is_near)
}

/// Every coordinate carries some rounding of the step and the point that it came from.
fn blur_of_step(x: &[f64], from: &[f64]) -> f64 {
    1e-11 * kernels::distance(x, from) + 1e-14 * kernels::norm(from) + 1e-16
}

/// `blur` is the distance by which `x` may be off.
fn meets_rows(bundle: &Bundle, x: &[f64], blur: f64) -> bool {
    bundle.rows().iter().all(|&slot| {
        let cut = &bundle.cuts[slot];
        let (product, magnitude) = bundle.slopes.dot_and_magnitude(slot, x);
        let excess =
            if cut.is_equality() { (product - cut.limit).abs() } else { product - cut.limit };
        let allowed = FEASIBILITY * (magnitude + cut.limit.abs()) + blur * bundle.slopes.norm(slot);
        excess <= allowed + 2.0 * cut.margin()
    })
}
