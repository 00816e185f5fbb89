//! Candidates that are rejected from some of the terms and the models of the rest.
//!
//! Such a step is a null step whose value stays unknown. It never gives a centre or a best point.

use super::{Purpose, Solver};
use crate::evaluation::{Cutoff, EarlyExit, Evaluation};
use crate::master::Gains;
use crate::rules::Step;
use crate::switches::Accelerator;
use crate::{Result, kernels};

/// An aggressive run does not finish a call that looks like a poor serious step.
const AGGRESSIVE_ALLOWANCE: f64 = 0.8;

/// What the schedule's `rho` is divided by: the first one, and one after a serious step.
pub struct Boldness {
    pub first: f64,
    pub later: f64,
}

impl Solver {
    /// Only an ordinary step that promises more than the tolerance may be cut short.
    pub(super) fn set_cutoff(&mut self, early_exit: EarlyExit, cutoff: &mut Cutoff) {
        let least_success = self.rules.serious_test.least_success();
        let is_on = self.master.qp.switches().chooses(Accelerator::PartialEvaluation, true);
        self.early_exit =
            if is_on && least_success.is_some() { early_exit } else { EarlyExit::Never };
        let master = &self.master;
        if self.early_exit == EarlyExit::Never
            || self.purpose != Purpose::Step
            || !self.is_ordinary_step()
            || master.has_outer_approximation()
            // Margins overcome rounding in feasibility cuts, and grow with each term's cut.
            || self.progress.futile_cuts > 0
            || !(self.standing().reachable()..f64::INFINITY).contains(&master.predicted)
        {
            return;
        }
        let share =
            if self.early_exit == EarlyExit::Aggressive { AGGRESSIVE_ALLOWANCE } else { 1.0 };
        cutoff.allowance = share * (1.0 - least_success.unwrap_or(0.0)) * master.predicted;
        cutoff
            .floors
            .extend(master.levels.iter().zip(&master.tops).map(|(level, top)| level + top));
    }

    pub(super) fn boldness(&self) -> Boldness {
        match self.early_exit {
            EarlyExit::Aggressive if self.rules.rho.drifts() => {
                Boldness { first: 30.0, later: 1.5 }
            }
            _ => Boldness { first: 1.0, later: 1.0 },
        }
    }

    /// The schedule sees the step as it would be if the other terms were like those evaluated.
    pub(super) fn judge_rejected_step(
        &mut self,
        answer: &Evaluation,
        gains: &Gains,
    ) -> Result<(Step, bool, f64)> {
        let (master, (lift, share)) = (&self.master, answer.lift());
        master.qp.switches().count(Accelerator::PartialEvaluation, 1);
        let (rise, error) = (lift / share - master.predicted, gains.error / share);
        let value = master.centre_value() + rise;
        let bend = kernels::dot(&master.candidate.gradient, &master.step)
            - (master.candidate.value - master.centre.value);
        let step = Step {
            cut_value: value,
            cut_error: error,
            final_slope: error + rise + bend,
            best_proximal_value: self.proximity.best_value,
            ..self.describe_step(answer, gains, value)
        };
        let asked = self.rules.rho.update(&step, false)?;
        // A part of a call counts for that part of a null step.
        let is_damped = self.early_exit == EarlyExit::Cautious && self.rules.rho.drifts();
        let rho = if is_damped { step.rho * (asked / step.rho).powf(share) } else { asked };
        Ok((step, false, rho))
    }
}
