//! The last word of a converged run: a bound from the cuts, if they close the domain's open sides.

use super::Solver;
use crate::Result;

/// Shares of the tolerance that the tilt may cost. The smaller serves where the model is least far
/// away, or only just bounded.
const LOSSES: [f64; 2] = [2e-2, 2e-4];
/// How far above the least `rho` the master is solved.
const HEADROOM: f64 = 10.0;

impl Solver {
    /// Leaves the master's solution as it was, for the primal and the multipliers.
    pub(super) fn bound_by_cuts(&mut self) -> Result<()> {
        if !self.may_close() {
            return Ok(());
        }
        let (candidate, step) = (self.master.candidate.clone(), self.master.step.clone());
        let outcome = self.solve_aside(Self::try_tilts);
        (self.master.candidate, self.master.step) = (candidate, step);
        outcome
    }

    /// Cuts from near the solution may leave the model flat along an open side. One from well
    /// beyond it usually rises along them all. Returns whether that call is now planned.
    pub(super) fn plan_closing_call(&mut self) -> Result<bool> {
        let has_calls = self.last_call.is_none_or(|last| self.nfev < last);
        if self.progress.has_closed || self.settings.literal || !has_calls || !self.may_close() {
            return Ok(false);
        }
        let Some(x) = self.master.towards_open_sides(self.radius) else { return Ok(false) };
        self.master.set_candidate(&x)?;
        (self.master.predicted, self.progress.has_closed) = (self.tolerance(), true);
        Ok(true)
    }

    fn may_close(&self) -> bool {
        let is_barred = self.proof.is_forgone || self.standing().is_noisy();
        !(self.proof.is_possible || is_barred) && self.master.may_bound_by_cuts()
    }

    fn try_tilts(&mut self) -> Result<()> {
        for loss in LOSSES {
            let (rho, reach) =
                (HEADROOM * self.least_rho(), (loss * self.tolerance(), self.radius));
            let bound = self.master.bound_by_cuts(rho, reach, &mut self.watch)?;
            let bound = bound.min(self.best_value) - self.oracle_noise.size;
            self.proof.bound = self.proof.bound.max(bound);
            if self.standing().is_optimal() || !self.master.domain.has_bounds() {
                break;
            }
        }
        Ok(())
    }
}
