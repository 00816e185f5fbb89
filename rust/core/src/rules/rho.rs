//! The schedules for `rho` that do not look at the function's values.

use super::{RhoSchedule, Start, Step};
use crate::Result;

pub struct Constant(pub f64);

impl RhoSchedule for Constant {
    fn initial(&mut self, _: &Start) -> Result<f64> {
        Ok(self.0)
    }

    fn update(&mut self, _: &Step, _: bool) -> Result<f64> {
        Ok(self.0)
    }

    fn continues(&self) -> bool {
        false
    }
}

/// `rho_0 / (1 + serious steps)`, with `rho_0` from the first subgradient.
#[derive(Default)]
pub struct Diminishing;

impl RhoSchedule for Diminishing {
    fn update(&mut self, step: &Step, serious: bool) -> Result<f64> {
        let count = step.n_serious as f64;
        Ok(if serious { step.rho * (count + 1.0) / (count + 2.0) } else { step.rho })
    }
}

/// `eps^(1/9) log(1/eps)^(2/9)`, the order in the paper's rate, with its constant taken as 1.
pub struct Theory;

fn theoretical(tolerance: f64) -> f64 {
    let eps = tolerance.max(f64::EPSILON);
    eps.powf(1.0 / 9.0) * (-eps.ln()).max(1.0).powf(2.0 / 9.0)
}

impl RhoSchedule for Theory {
    fn initial(&mut self, start: &Start) -> Result<f64> {
        Ok(theoretical(start.tolerance))
    }

    /// A relative tolerance moves with the value; `rho` follows it down at serious steps only.
    fn update(&mut self, step: &Step, serious: bool) -> Result<f64> {
        Ok(if serious { step.rho.min(theoretical(step.tolerance)) } else { step.rho })
    }
}
