//! The built-in serious-step tests.

use super::{SeriousTest, Step};
use crate::Result;

/// MPB-FA: the model is within half the tolerance of `f` at the candidate.
pub struct Absolute;

impl SeriousTest for Absolute {
    fn is_serious(&mut self, step: &Step) -> Result<bool> {
        Ok(step.cut_value - step.model_value <= 0.5 * step.tolerance)
    }
}

/// The classical test: the objective fell by a fraction of what the model predicted.
pub struct Relative;

const LEAST_SUCCESS: f64 = 0.1;

impl SeriousTest for Relative {
    fn is_serious(&mut self, step: &Step) -> Result<bool> {
        let decrease = step.actual_decrease;
        Ok(decrease > 0.0 && decrease >= LEAST_SUCCESS * step.predicted_decrease)
    }

    fn least_success(&self) -> Option<f64> {
        Some(LEAST_SUCCESS)
    }
}

/// Liang and Monteiro: the proximal problem is solved to within half the tolerance.
pub struct LiangMonteiro;

impl SeriousTest for LiangMonteiro {
    fn is_serious(&mut self, step: &Step) -> Result<bool> {
        let master_value = step.model_value + 0.5 * step.rho * step.length * step.length;
        let oracle_gap = step.value - step.cut_value;
        Ok(step.best_proximal_value - oracle_gap - master_value <= 0.5 * step.tolerance)
    }
}
