//! Noticing that a run has stopped getting anywhere.

use super::{Solver, Stall, Status};
use crate::kernels;

/// Iterations without progress that any run is allowed, before those for its size and age.
const LEAST_PATIENCE: usize = 1000;

#[derive(Default)]
pub struct Progress {
    pub stall: Option<Stall>,
    /// Answers since the last decrease that added nothing to the model.
    pub idle_answers: u32,
    /// Feasibility cuts in a row that cut nothing off.
    pub futile_cuts: u32,
    pub last_infeasible: Vec<f64>,
    /// Infeasible points in a row, and their count when a call last stopped short of them.
    pub infeasible_in_a_row: u32,
    pub stopped_short_at: u32,
    /// Times since the last decrease that `rho` could go no lower.
    pub exhausted: u32,
    /// Long trial steps since the last decrease.
    pub trials: u32,
    /// Whether the candidate is such a step.
    pub is_on_trial: bool,
    /// How many radii it may go at once.
    pub trial_radii: f64,
    /// Where it was cut short: the share that was taken, and the whole step's predicted decrease.
    pub truncated: Option<(f64, f64)>,
    /// Whether a proof has been found to be out of rounding's reach.
    pub waives_proof: bool,
    /// Whether a call has been spent on closing the open sides of the domain.
    pub has_closed: bool,
    next_probe: usize,
    marked_at: Option<usize>,
    marked_value: f64,
    marked_gap: f64,
}

impl Progress {
    pub fn new() -> Self {
        Self {
            trial_radii: 1.0,
            marked_value: f64::INFINITY,
            marked_gap: f64::INFINITY,
            ..Self::default()
        }
    }

    pub fn resume(&mut self, value: f64, trials: u32) {
        (self.marked_value, self.trials) = (value, trials);
    }

    pub fn restart(&mut self, waives_proof: bool) {
        *self = Self { waives_proof, marked_value: self.marked_value, ..Self::new() };
    }

    pub fn note_feasible(&mut self) {
        if self.stopped_short_at > 0 {
            self.futile_cuts = 0;
        }
        (self.infeasible_in_a_row, self.stopped_short_at) = (0, 0);
    }

    /// Spaces out the extra solves of a fixed `rho`, at a cost of at most 2% more calls.
    pub fn may_probe(&mut self, iteration: usize) -> bool {
        let due = iteration >= self.next_probe;
        if due {
            self.next_probe = iteration + 1 + iteration / 50;
        }
        due
    }
}

impl Solver {
    pub(super) fn extend_radius(&mut self) {
        if let Some((first, ..)) = &self.first {
            self.radius = self.radius.max(kernels::distance(first, &self.best_x));
        }
    }

    /// Progress is a decrease by half the tolerance, or a gap that has fallen by a third.
    pub(super) fn judge_progress(&mut self) -> Option<Status> {
        let (iteration, tolerance) = (self.trace.len(), self.tolerance().max(self.proof.rounding));
        let gap = if self.proof.is_needed {
            self.best_value - self.proof.bound
        } else {
            self.proof.local_gap
        };
        let progress = &mut self.progress;
        if self.best_value < progress.marked_value - 0.5 * tolerance {
            (progress.marked_value, progress.marked_gap) = (self.best_value, f64::INFINITY);
            (progress.marked_at, progress.trials, progress.exhausted) = (None, 0, 0);
        } else if gap < progress.marked_gap / 1.5 {
            (progress.marked_gap, progress.marked_at) = (gap, None);
        }
        let marked_at = *progress.marked_at.get_or_insert(iteration);
        let patience = (LEAST_PATIENCE + 2 * self.best_x.len().min(5000)).max(marked_at);
        let exhausted = (iteration - marked_at > patience).then_some(Stall::NoProgress);
        progress.stall.or(exhausted).map(Status::Stalled)
    }
}
