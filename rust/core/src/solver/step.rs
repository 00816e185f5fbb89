//! The next step: the master, solved at the `rho` in force.

use super::{Solver, Stall, Status};
use crate::Result;
use crate::master::Accuracy;
use crate::qp::Outcome;

/// The error allowed in a master, as a share of its predicted decrease.
const MASTER_ERROR: f64 = 0.02;
/// An adaptive `rho` is lowered until a step promises this share of the tolerance. Asking for all
/// of it would send every step far away once the true gap is just below the tolerance.
pub const LEAST_PROMISE: f64 = 0.1;

/// Where a new `rho` costs a new factor, one that drifts at every step is followed only so closely.
const TOLERATED_DRIFT: f64 = 1.5;

/// What holds a step near the centre.
pub struct Proximity {
    /// What the schedule asks for; NaN before the first centre.
    pub rho: f64,
    /// Its value at the last step that gained much, before the end of a run drove it away.
    pub working_rho: f64,
    /// Divides `rho` while the oracle's noise hides the decrease.
    pub attenuation: f64,
    /// The least objective plus proximal term since the centre or `rho` changed.
    pub best_value: f64,
    /// The directions of the centre's moves, summed with fading weights; empty before the first.
    pub heading: Vec<f64>,
}

impl Default for Proximity {
    fn default() -> Self {
        Self {
            rho: f64::NAN,
            working_rho: 0.0,
            attenuation: 1.0,
            best_value: f64::INFINITY,
            heading: Vec::new(),
        }
    }
}

impl Proximity {
    pub fn in_force(&self) -> f64 {
        self.rho / self.attenuation
    }

    /// A run that has not begun, or was only just restored, has no working `rho` to return to.
    pub fn return_to_work(&mut self) {
        if self.rho > 0.0 && self.working_rho > 0.0 {
            self.rho = self.working_rho;
        }
    }
}

impl Solver {
    pub(super) fn step_to_start(&mut self) -> Result<()> {
        match self.master.project_centre(&mut self.watch)? {
            (x, Outcome::Solved) => self.master.set_candidate(&x)?,
            (_, Outcome::Infeasible) => self.status = Some(Status::Infeasible),
            _ => self.status = Some(Status::Stalled(Stall::Master)),
        }
        Ok(())
    }

    /// Returns whether the candidate can be used.
    pub(super) fn solve(&mut self, rho: f64) -> Result<bool> {
        let literal = self.settings.literal;
        let accuracy = Accuracy {
            share: if literal { 0.0 } else { MASTER_ERROR },
            lead: self.master.centre_value() - self.best_value,
            negligible_gradient: if literal { 1e-8 } else { 1e-3 } * self.tolerance() / self.radius,
        };
        self.master.qp.negligible = 0.5 * LEAST_PROMISE * self.standing().reachable();
        let outcome = self.master.solve(rho, accuracy, &mut self.watch)?;
        Ok(outcome != Outcome::Infeasible
            && self.master.predicted.is_finite()
            && self.master.is_near_rows(&self.master.candidate.x))
    }

    /// A master that fails is solved again from cold, and then with a larger `rho`.
    pub(super) fn solve_or_recover(&mut self) -> Result<bool> {
        let (least, proximity) = (self.least_rho(), &mut self.proximity);
        if self.rules.rho.is_adaptive() {
            proximity.rho = proximity.rho.max(least * proximity.attenuation);
        }
        let mut rho = proximity.in_force().max(proximity.rho.min(least));
        if self.rules.rho.drifts() {
            let is_close = |old: &f64| (old / rho).max(rho / old) < TOLERATED_DRIFT;
            rho = self.master.qp.costly_shift().filter(is_close).unwrap_or(rho);
        }
        for _ in 0..6 {
            if self.solve(rho)? {
                return Ok(true);
            }
            self.master.qp.restart();
            self.master.admit_centre();
            self.master.measure_domain();
            self.master.predicted = f64::INFINITY;
            rho = 100.0 * rho.max(self.least_rho());
        }
        Ok(false)
    }

    /// What the model promises below the best value; the true gap may be no smaller.
    pub(super) fn promised(&self) -> f64 {
        self.master.predicted - (self.master.centre_value() - self.best_value)
    }

    /// Below this, `rho` changes nothing or leaves the step to rounding.
    pub(super) fn least_rho(&self) -> f64 {
        self.least_rho_over(self.radius)
    }

    pub(super) fn least_rho_over(&self, length: f64) -> f64 {
        let by_rounding = 1e-14 * self.master.slope_size / length;
        by_rounding.max(1e-4 * self.master.smooth.strong_convexity).max(1e-290)
    }
}
