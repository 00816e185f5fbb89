//! Proximity control: `rho` from a quadratic fitted along each step, after Kiwiel (1990).

use super::{Bearing, InOut, LARGEST_FALL, RhoSchedule, Start, Step};
use crate::Result;

/// The share of the predicted decrease from which the model is trusted with longer steps.
const GOOD_RATIO: f64 = 0.5;
const NULL_STEPS_BEFORE_RISE: i32 = 4;

pub struct Adaptive {
    /// Serious steps at one `rho` after which it is halved, however poor they were.
    patience: i32,
    /// Scales the fitted `rho`.
    boldness: f64,
    /// Serious steps (positive) or null steps (negative) in a row since `rho` last changed.
    streak: i32,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self { patience: 3, boldness: 1.0, streak: 1 }
    }
}

impl RhoSchedule for Adaptive {
    fn update(&mut self, step: &Step, serious: bool) -> Result<f64> {
        let rho = step.rho;
        let ratio = step.success();
        let fitted = 2.0 * rho * (1.0 - ratio);
        let next = match serious {
            true if ratio >= GOOD_RATIO && self.streak > 0 => {
                (self.boldness * fitted).max(rho / LARGEST_FALL)
            }
            true if ratio >= GOOD_RATIO => fitted.max(rho / 2.0),
            true if self.streak > self.patience => rho / 2.0,
            false if self.streak < -NULL_STEPS_BEFORE_RISE && step.is_cut_useless() => {
                fitted.min(2.0 * rho).max(rho)
            }
            _ => rho,
        };
        let sign = if serious { 1 } else { -1 };
        let continues = next == rho && self.streak.signum() == sign;
        self.streak = if continues { self.streak.saturating_add(sign) } else { sign };
        Ok(next)
    }

    fn is_adaptive(&self) -> bool {
        true
    }
}

/// Lowers `rho` sooner than `Adaptive`, and after null steps evaluates part of the way along the
/// master's step. A larger `rho` would also bring the cuts nearer, but it would turn the step
/// towards steepest descent, which crawls along a narrow valley.
pub struct Damped {
    control: Adaptive,
    /// Null steps, partly forgiven by each serious one.
    failures: f64,
}

const SHRINKAGE: f64 = 0.85;
const SHORTEST_REACH: f64 = 0.25;
const FAILURES_KEPT: f64 = 0.6;

impl Default for Damped {
    fn default() -> Self {
        Self { control: Adaptive { patience: 1, boldness: 0.9, streak: 1 }, failures: 0.0 }
    }
}

impl RhoSchedule for Damped {
    fn initial(&mut self, start: &Start) -> Result<f64> {
        Ok(start.bold_rho())
    }

    fn update(&mut self, step: &Step, serious: bool) -> Result<f64> {
        self.failures = if serious { FAILURES_KEPT * self.failures } else { self.failures + 1.0 };
        self.control.update(step, serious)
    }

    fn in_out(&mut self, _: Bearing) -> InOut {
        let reach = SHRINKAGE.powf(self.failures - 1.0).clamp(SHORTEST_REACH, 1.0);
        InOut { reach, averaging: 0.0 }
    }

    fn is_adaptive(&self) -> bool {
        true
    }
}
