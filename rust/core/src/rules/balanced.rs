//! Proximity control that moves both ways, with calls placed between the centre, the master's
//! solution and the mean of past points.
//!
//! Three signals steer it, none of which has a unit. The coefficients were fitted to the tuning
//! half of the benchmarks' suite, and rounded; the calls change little near them.

use super::brake::Brake;
use super::{Bearing, InOut, LARGEST_FALL, RhoSchedule, Start, Step};
use crate::Result;

/// The pull's share of the predicted decrease at which `rho` is left alone: about a fifth.
const LOG_BALANCED_SHARE: f64 = -1.5;
/// The final slope, in predicted decreases, of a step of the usual reach.
const USUAL_SLOPE: f64 = 0.5;
/// Each step's weight in the running mean of the overshoot.
const OVERSHOOT_RATE: f64 = 0.07;
const EXACTNESS_KEPT: f64 = 0.3;
const SHORTEST_REACH: f64 = 0.15;
const MOST_AVERAGING: f64 = 0.45;

#[derive(Default)]
pub struct Balanced {
    /// Of the step being evaluated; none where the solver made it long on purpose.
    signals: Option<Signals>,
    /// How far the final slope has been above the usual one, on average.
    overshoot: f64,
    /// Above 1 while the model predicts the values exactly.
    exactness: f64,
    steps: f64,
    brake: Brake,
}

#[derive(Clone, Copy)]
struct Signals {
    /// Positive where the pull is what limits the step, and negative where the cuts are. There a
    /// small `rho` only lets the step wander among them.
    restraint: f64,
    /// Positive where the steps keep going one way, along a valley.
    persistence: f64,
}

impl Balanced {
    /// A model that has many cuts already, or gains many at each call, is followed all the way
    /// until it is seen to overshoot.
    fn trust_model(&mut self) {
        (self.exactness, self.overshoot) = (1.0, -1.0);
    }

    fn after_serious(&self, signals: Signals, success: f64) -> f64 {
        let Signals { restraint, persistence } = signals;
        // A good prediction is a reason for longer steps only as far as the pull held this one.
        let trust = (0.4 + 0.2 * restraint).max(0.0);
        0.1 + trust * fitted_fall(success).ln() - 0.28 * restraint - 0.9 * persistence
            + 0.2 * self.overshoot
    }

    fn after_null(&self, signals: Signals, success: f64, overshoot: f64) -> f64 {
        let miss = (1.0 - success).max(0.5).ln().min(3.0) - 0.4;
        let in_valley = signals.persistence.max(0.0) * (signals.restraint + 1.0).max(0.0);
        // The first steps grow fast, and must be able to shrink fast.
        let youth = 1.0 / (1.0 + self.steps / 10.0);
        0.035 + 0.25 * youth + 0.08 * overshoot + 0.04 * miss - 0.07 * in_valley
    }
}

/// The factor on `rho` that a quadratic fitted along the step asks for, if it is a fall.
fn fitted_fall(success: f64) -> f64 {
    (2.0 * (1.0 - success)).clamp(1.0 / LARGEST_FALL, 1.0)
}

impl RhoSchedule for Balanced {
    fn initial(&mut self, start: &Start) -> Result<f64> {
        (self.exactness, self.overshoot) = (1.0, 0.0);
        if start.is_rich || start.has_many_terms {
            self.trust_model();
        }
        Ok(start.bold_rho())
    }

    fn in_out(&mut self, bearing: Bearing) -> InOut {
        let restraint = bearing.pull_share.ln().max(-4.0) - LOG_BALANCED_SHARE;
        let persistence = bearing.persistence;
        self.signals = Some(Signals { restraint, persistence });
        let log_reach = -0.575 - 0.9 * self.overshoot + 0.45 * self.exactness + 0.25 * persistence;
        let reach = log_reach.exp().clamp(SHORTEST_REACH, 1.0);
        InOut { reach, averaging: MOST_AVERAGING.min(1.0 - reach) }
    }

    fn update(&mut self, step: &Step, serious: bool) -> Result<f64> {
        let success = step.success();
        let Some(signals) = self.signals.take() else {
            return Ok(step.rho * if serious { fitted_fall(success) } else { 1.0 });
        };
        let slope = step.final_slope / step.predicted_decrease.max(f64::MIN_POSITIVE);
        let overshoot = slope.clamp(-2.0, 3.0) - USUAL_SLOPE;
        self.steps += 1.0;
        self.overshoot += OVERSHOOT_RATE * (overshoot - self.overshoot);
        self.exactness = EXACTNESS_KEPT * self.exactness + success.clamp(0.0, 1.0).powi(2);
        let change = match serious {
            true => self.after_serious(signals, success),
            false => self.after_null(signals, success, overshoot),
        };
        Ok(step.rho * self.brake.limit(change.exp().max(1.0 / LARGEST_FALL), step, serious))
    }

    fn meet_new_domain(&mut self) {
        self.trust_model();
        self.brake = Brake::default();
    }

    fn averages_iterates(&self) -> bool {
        true
    }

    fn drifts(&self) -> bool {
        true
    }

    fn is_adaptive(&self) -> bool {
        true
    }
}
