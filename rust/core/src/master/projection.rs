//! Finding points that satisfy the bounds and rows.

use bundleopt_lp::{Equilibration, TOLERANCE};

use super::admission::LAST_DIGITS;
use super::{Master, place};
use crate::bundle::{Bundle, FEASIBILITY, Kind};
use crate::domain::Domain;
use crate::qp::{Curvature, Outcome, Qp, Tolerance};
use crate::{Result, Watch, kernels};

/// From a centre this many times larger than itself, a candidate may miss a row by more.
const AFAR: f64 = 100.0;
/// Units within this factor of 1 make no difference to a projection.
const EVEN: f64 = 16.0;
/// The error of a rough projection, as a share of the squared distances to the rows.
const ROUGHNESS: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq)]
enum Margins {
    Kept,
    Dropped,
}

/// What the QP claims.
enum Projection {
    Point(Vec<f64>),
    /// By row, the weights that show there to be no point.
    Farkas(Vec<f64>),
    Unknown,
}

impl Master {
    /// Whether the point is as near to the rows as a sound master leaves it.
    pub fn is_near_rows(&self, x: &[f64]) -> bool {
        self.bundle.rows().is_empty()
            || meets_rows(&self.bundle, x, blur_of_step(x, &self.centre.x))
    }

    pub fn project_centre(&mut self, watch: &mut Watch) -> Result<(Vec<f64>, Outcome)> {
        let from = self.centre.x.clone();
        self.infeasible_terms.clear();
        if self.domain.is_plainly_empty() {
            return Ok((from, Outcome::Infeasible));
        }
        match self.project(&from, Margins::Kept, watch)? {
            Projection::Point(mut x) => {
                self.mend(&mut x, &from, TOLERANCE);
                self.meet_cuts_exactly(&mut x, watch)?;
                if self.admits(&x) {
                    return Ok((x, Outcome::Solved));
                }
            }
            Projection::Farkas(weights) => {
                if self.confirm_farkas(weights, &from) {
                    return Ok((from, Outcome::Infeasible));
                }
            }
            Projection::Unknown => {}
        }
        self.project_by_simplex(&from, watch)
    }

    /// Puts the candidate on the rows that its rounding has left it outside. Returns whether it
    /// may then be evaluated. `is_in_doubt` where feasibility cuts have cut off next to nothing.
    pub fn settle_candidate(&mut self, is_in_doubt: bool, watch: &mut Watch) -> Result<bool> {
        if self.bundle.rows().is_empty() {
            return Ok(true);
        }
        if let Some(clean) = self.without_noise(&self.candidate.x) {
            self.set_candidate(&clean)?;
        }
        let x = &self.candidate.x;
        if !is_in_doubt && self.is_on_rows(x) && !self.may_be_cut_off(x) {
            return Ok(true);
        }
        let (mut x, from, centre) = (x.clone(), x.clone(), self.centre.x.clone());
        let is_afar = kernels::norm(&centre) > AFAR * kernels::norm(&from);
        if !(is_in_doubt || is_afar) {
            self.mend(&mut x, &centre, TOLERANCE);
        }
        if is_in_doubt || is_afar || !self.admits(&x) {
            // A long step's rounding may miss a thin domain, which a short second step can meet.
            if let Projection::Point(second) = self.project(&from, Margins::Kept, watch)?
                && kernels::distance(&second, &from) <= blur_of_step(&from, &centre)
            {
                x = second;
            }
            self.mend(&mut x, &centre, TOLERANCE);
        }
        self.meet_cuts_exactly(&mut x, watch)?;
        if !self.admits(&x) {
            let (nearest, outcome) = self.project_by_simplex(&from, watch)?;
            if outcome != Outcome::Solved {
                return Ok(false);
            }
            x = nearest;
        }
        self.set_candidate(&x).map(|()| true)
    }

    /// Cuts that make an equation between them leave no room for margins.
    fn meet_cuts_exactly(&self, x: &mut Vec<f64>, watch: &mut Watch) -> Result<()> {
        if self.may_be_cut_off(x) {
            if let Projection::Point(exact) = self.project(x, Margins::Dropped, watch)? {
                *x = exact;
            }
            self.mend(x, &self.centre.x, LAST_DIGITS);
        }
        Ok(())
    }

    /// Those in which all entries of the rows are alike, unless the present ones will do.
    pub fn units_of_rows(&self) -> Option<Vec<f64>> {
        Some(Equilibration::compounding(&self.linear_rows(0).matrix).columns())
            .filter(|units| !is_even(units))
    }

    /// The point of the domain nearest to `from`.
    ///
    /// In mixed units, rows that look parallel need not be, and what looks like rounding need not
    /// be small. So all but a clean answer is sought again, in the units that equilibrate the rows.
    fn project(&self, from: &[f64], margins: Margins, watch: &mut Watch) -> Result<Projection> {
        let mut x = from.to_vec();
        if self.bundle.rows().is_empty() {
            self.domain.clip(&mut x);
            return Ok(Projection::Point(x));
        }
        let plain = self.project_in(from, &vec![1.0; x.len()], margins, watch)?;
        if matches!(&plain, Projection::Point(x) if meets_rows(&self.bundle, x, 0.0)) {
            return Ok(plain);
        }
        let units = Equilibration::new(&self.linear_rows(0).matrix, &[]).columns();
        if is_even(&units) {
            return Ok(plain);
        }
        let equilibrated = self.project_in(from, &units, margins, watch)?;
        let is_point = |claim: &Projection| matches!(claim, Projection::Point(_));
        Ok(if is_point(&plain) && !is_point(&equilibrated) { plain } else { equilibrated })
    }

    fn project_in(
        &self,
        from: &[f64],
        units: &[f64],
        margins: Margins,
        watch: &mut Watch,
    ) -> Result<Projection> {
        let mut rows = Bundle::new(units.len(), 0);
        for &slot in self.bundle.rows() {
            let mut row = self.bundle.cuts[slot].clone();
            row.group = 0;
            if let (Kind::Feasibility { margin, .. }, Margins::Dropped) = (&mut row.kind, margins) {
                *margin = 0.0;
            }
            rows.insert_copy(row, &self.bundle.slopes, slot);
        }
        let mut bounds = Domain::new(self.domain.lower.clone(), self.domain.upper.clone());
        let mut x = from.to_vec();
        rows.rescale(units);
        bounds.rescale(units);
        kernels::divide(&mut x, units);
        let start = x.clone();
        let mut qp = Qp::new(x.len(), Curvature::Scalar(0.0), self.qp.switches());
        qp.negligible = 0.0;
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
            let excess =
                |at| (rows.slopes.dot(at, &clipped) - rows.cuts[at].limit) / rows.slopes.norm(at);
            let square: f64 = rows.slots().map(|slot| excess(slot).max(0.0).powi(2)).sum();
            let gap = |_| ROUGHNESS * square;
            let tolerance = Tolerance { slack: 0.0, gap: square.is_normal().then_some(&gap) };
            if qp.solve(&rows, 1.0, tolerance, watch)? == Outcome::Infeasible {
                let mut weights = vec![0.0; rows.cuts.len()];
                qp.iterate.farkas.iter().for_each(|&(slot, weight)| weights[slot] = weight);
                return Ok(Projection::Farkas(weights));
            }
            place(&mut x, &from, &qp, Some(&bounds));
        }
        let blur = blur_of_step(&x, &start);
        let is_met = meets_rows(&rows, &x, blur);
        kernels::multiply(&mut x, units);
        Ok(if is_met { Projection::Point(x) } else { Projection::Unknown })
    }
}

fn is_even(units: &[f64]) -> bool {
    units.iter().all(|unit| (1.0 / EVEN..=EVEN).contains(unit))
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
        let allowed = FEASIBILITY * (magnitude + cut.limit.abs()) + blur * bundle.slopes.norm(slot);
        cut.violation(product - cut.limit) <= allowed + 2.0 * cut.margin()
    })
}
