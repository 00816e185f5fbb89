//! What follows an evaluation: a step, a search where the step promises little, and a verdict.

use super::search::Finding;
use super::{Purpose, Solver, Stall, Status};
use crate::Result;

impl Solver {
    pub(super) fn plan(&mut self) -> Result<()> {
        if self.status.is_some() || self.purpose == Purpose::Ray {
            return Ok(());
        }
        if self.purpose == Purpose::Start {
            return self.step_to_start();
        }
        (self.progress.is_on_trial, self.progress.truncated) = (false, None);
        self.review_units(false)?;
        let mut verdict = self.step_and_judge()?;
        let is_stuck =
            |verdict| matches!(verdict, Some(Status::Stalled(Stall::Rounding | Stall::Master)));
        if is_stuck(verdict) && self.drop_walls() {
            verdict = self.judge_afresh(self.progress.waives_proof)?;
        }
        if is_stuck(verdict) && self.master.scale().is_empty() && self.review_units(true)? {
            verdict = self.judge_afresh(self.progress.waives_proof)?;
        }
        if is_stuck(verdict) && self.equilibrate_rows()? {
            verdict = self.judge_afresh(self.progress.waives_proof)?;
        }
        if is_stuck(verdict) && self.proof.is_needed {
            // The point may be right though rounding hides the proof: judge it as if unbounded.
            verdict = self.judge_afresh(true)?;
        }
        while let Some(status) = verdict {
            self.conclude(self.standing().name_true_cause(status))?;
            if !(self.status == Some(Status::Converged) || is_stuck(self.status))
                || !self.reopen_if_uncancelled()?
            {
                return Ok(());
            }
            verdict = self.judge_afresh(self.progress.waives_proof)?;
        }
        self.place_candidate()?;
        let is_in_doubt = self.progress.futile_cuts > 0 && !self.settings.literal;
        if !self.master.settle_candidate(is_in_doubt, &mut self.watch)? {
            return self.conclude(Status::Stalled(Stall::Master));
        }
        self.consider_ray()
    }

    fn judge_afresh(&mut self, waives_proof: bool) -> Result<Option<Status>> {
        self.progress.restart(waives_proof);
        self.proximity.attenuation = 1.0;
        self.step_and_judge()
    }

    fn step_and_judge(&mut self) -> Result<Option<Status>> {
        if !(self.solve_or_recover()? && self.heed_corrections()?) {
            return Ok(Some(Status::Stalled(Stall::Master)));
        }
        self.master.slope_size = self.master.qp.aggregate_size(&self.master.bundle);
        if self.standing().has_reached_target() {
            return Ok(Some(Status::TargetReached));
        }
        let certificate = self.certify_step();
        if self.standing().is_optimal() {
            return Ok(Some(Status::Optimal));
        }
        if self.has_diverged(&self.master.centre.x) {
            return Ok(Some(Status::Unbounded));
        }
        let finding = certificate.map_or(Ok(Finding::Nothing), |known| self.search(known))?;
        let standing = self.standing();
        if finding == Finding::Level && !standing.is_converged() {
            // The message then quotes the figure that failed the test.
            self.proof.local_gap += standing.rounding;
        }
        Ok(standing.judge(finding).or_else(|| self.judge_progress()))
    }

    /// Ends the run with the best bound that the bundle proves, which may yet make it optimal.
    fn conclude(&mut self, status: Status) -> Result<()> {
        self.status = Some(status);
        match status {
            Status::TargetReached => self.tighten_bound()?,
            Status::Stalled(_) | Status::Converged => {
                let local_gap = self.proof.local_gap;
                self.tighten_bound()?;
                if status == Status::Converged {
                    self.bound_by_cuts()?;
                }
                self.proof.local_gap = local_gap;
                if self.standing().is_optimal() {
                    self.status = Some(Status::Optimal);
                } else if status == Status::Converged && self.plan_closing_call()? {
                    self.status = None;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
