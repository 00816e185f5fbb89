//! In-out separation: the oracle is called between the centre and the master's solution, as the
//! schedule directs.

use super::Solver;
use super::step::Proximity;
use crate::evaluation::EarlyExit;
use crate::master::{Gains, Master};
use crate::rules::{Bearing, InOut, Step};
use crate::{Result, kernels};

/// Of the centre's past directions, the share that counts after each new one.
const HEADING_KEPT: f64 = 0.87;
/// Averaging must leave this share of a shortened step's due, out of the whole step's decrease.
const DECREASE_KEPT: f64 = 0.9;
const MOST_CORRECTIONS: usize = 20;
const TRIAL_GROWTH: f64 = 30.0;
/// After so many infeasible points in a row, a call stops short if the last cut moved it by this
/// share of its step at most.
const FEWEST_INFEASIBLE: u32 = 3;
const SETTLED: f64 = 0.3;
const MOST_POINTS: usize = 64;
/// The points take at most the memory of one cut in so many.
const CUTS_A_POINT: usize = 8;
const FEWEST_POINTS: usize = 4;

fn bearing(master: &Master, proximity: &Proximity) -> Bearing {
    let (step, heading) = (&master.step, &proximity.heading);
    let (length, predicted_decrease) = (kernels::norm(step), master.predicted);
    let or_zero = |ratio: f64| if ratio.is_finite() { ratio } else { 0.0 };
    let pull = proximity.in_force() * length * length;
    let along = if heading.is_empty() { 0.0 } else { kernels::dot(step, heading) };
    Bearing {
        predicted_decrease,
        pull_share: or_zero(pull / predicted_decrease).clamp(0.0, 1.0),
        persistence: or_zero(along / (length * kernels::norm(heading))),
    }
}

impl Solver {
    /// A step that is long on purpose, to outdo noise or to try the distance, is left as it is.
    pub(super) fn is_ordinary_step(&self) -> bool {
        !self.progress.is_on_trial && self.progress.trials == 0 && self.proximity.attenuation == 1.0
    }

    /// Solves the master again for as long as the schedule corrects `rho`. Returns whether the
    /// candidate can be used.
    pub(super) fn heed_corrections(&mut self) -> Result<bool> {
        for _ in 0..MOST_CORRECTIONS {
            let (rho, measure) = (self.proximity.rho, || bearing(&self.master, &self.proximity));
            let next = self.rules.rho.correct(rho, &measure).filter(|_| self.is_ordinary_step());
            let Some(next) = next.filter(|&next| next >= self.least_rho()) else { break };
            self.proximity.rho = next;
            if !self.solve_or_recover()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn place_candidate(&mut self) -> Result<()> {
        if self.stop_short_of_wall()? || self.stop_short_of_boundary()? {
            return Ok(());
        }
        if !self.is_ordinary_step() {
            return self.truncate_trial();
        }
        let bearing = bearing(&self.master, &self.proximity);
        let InOut { reach, averaging } = self.rules.rho.in_out(bearing);
        if self.early_exit == EarlyExit::Aggressive {
            return Ok(());
        }
        if reach < 1.0 {
            self.master.shorten(reach)?;
        }
        let whole = bearing.predicted_decrease;
        if averaging > 0.0 && whole > 0.0 {
            let least = DECREASE_KEPT * reach * whole;
            self.master.move_to_average(averaging, least, whole)?;
        }
        Ok(())
    }

    /// Feasibility cuts close in on a curved side from without, and never reach it. But the chord
    /// from the centre to a point near that side runs within. Returns whether it has gone there.
    fn stop_short_of_boundary(&mut self) -> Result<bool> {
        let (progress, master) = (&mut self.progress, &mut self.master);
        if self.settings.literal
            || progress.infeasible_in_a_row < progress.stopped_short_at + FEWEST_INFEASIBLE
        {
            return Ok(false);
        }
        let moved = kernels::distance(&master.candidate.x, &progress.last_infeasible);
        if moved == 0.0 || moved > SETTLED * kernels::norm(&master.step) {
            return Ok(false);
        }
        progress.stopped_short_at = progress.infeasible_in_a_row;
        master.shorten(0.5).map(|()| true)
    }

    /// A trial step may be a million radii long, and could overflow the oracle. A cut from much
    /// nearer usually shows as well that it fails.
    fn truncate_trial(&mut self) -> Result<()> {
        let share = self.progress.trial_radii * self.radius / kernels::norm(&self.master.step);
        if self.progress.is_on_trial && share < 1.0 && !self.settings.literal {
            self.progress.truncated = Some((share, self.master.predicted));
            self.master.shorten(share)?;
        }
        Ok(())
    }

    /// A trial that was cut short counts only if the new cut rules out its far end too, which one
    /// that adds nothing to the model cannot. Returns whether it is to be tried again, farther.
    pub(super) fn judge_truncated_trial(&mut self, step: &Step, gains: &Gains) -> bool {
        let Some((share, predicted)) = self.progress.truncated.take() else { return false };
        let far_value = step.cut_value + step.final_slope * (1.0 / share - 1.0);
        let is_open = far_value < step.centre_value - 0.1 * predicted || gains.lift <= gains.noise;
        if is_open {
            self.progress.trials = self.progress.trials.saturating_sub(1);
            self.progress.trial_radii *= TRIAL_GROWTH;
        }
        is_open
    }

    /// Must come before the centre moves, and before the evaluation's cuts are stored.
    pub(super) fn record_iterate(&mut self, value: f64, serious: bool) {
        if !self.rules.rho.averages_iterates() {
            return;
        }
        let points = (self.cut_limit() / CUTS_A_POINT).min(MOST_POINTS);
        let (master, kept) = (&mut self.master, if points >= FEWEST_POINTS { points } else { 0 });
        master.averaging.record(&master.candidate.x, value, kept);
        let (heading, length) = (&mut self.proximity.heading, kernels::norm(&master.step));
        if serious && length.is_normal() {
            heading.resize(master.step.len(), 0.0);
            let inverse = 1.0 / length;
            for (old, new) in heading.iter_mut().zip(&master.step) {
                *old = HEADING_KEPT * *old + inverse * new;
            }
        }
    }
}
