//! Steps that end far up a wall, as of `1 / x` at a tiny bound.
//!
//! A cut from there rules out only a sliver of its step, or nothing once it is lowered by its
//! rounding, so the master would go there again. As a centre, the point would drown all other
//! slopes. So the step is a null step, and the next call stops short.

use super::Solver;
use crate::rules::Step;
use crate::{Result, kernels};

/// A cut that rules out less than this share of its step was made on a wall.
const SLIVER: f64 = 1e-5;
/// The share of the next step that is then taken. It falls ever faster while walls follow.
const RETREAT: f64 = 0.9;
const MOST_IN_A_ROW: i32 = 10;
/// Beside a cut this many times steeper, the master cannot resolve those at the centre.
const TOO_STEEP: f64 = 1e8;

#[derive(Default)]
pub struct Walls {
    in_a_row: i32,
    /// The best value when their cuts were last dropped.
    dropped_at: Option<f64>,
}

impl Solver {
    pub(super) fn is_on_wall(&self, step: &Step) -> bool {
        let rise = (step.cut_value - step.centre_value).max(0.0);
        !self.settings.literal
            && self.walls.in_a_row < MOST_IN_A_ROW
            && step.predicted_decrease > 0.0
            && rise + step.predicted_decrease < SLIVER * step.final_slope
    }

    /// Whether the step ended so far below the centre that the centre's rounding would hide all
    /// further progress. It is then serious, whatever was predicted.
    pub(super) fn has_left_wall(&self, step: &Step) -> bool {
        !self.settings.literal
            && step.centre_value > TOO_STEEP * step.value.abs()
            && 1e3 * f64::EPSILON * step.centre_value > self.tolerance()
    }

    /// Returns whether the step ended on one.
    pub(super) fn note_wall(&mut self, step: &Step) -> bool {
        let is_on_wall = self.is_on_wall(step);
        self.walls.in_a_row = if is_on_wall { self.walls.in_a_row + 1 } else { 0 };
        is_on_wall
    }

    /// Returns whether it has placed the candidate.
    pub(super) fn stop_short_of_wall(&mut self) -> Result<bool> {
        if self.walls.in_a_row == 0 || self.progress.is_on_trial {
            return Ok(false);
        }
        self.master.shorten(RETREAT.powi(self.walls.in_a_row.pow(2))).map(|()| true)
    }

    /// For a run that is stuck: forgets such cuts, and a `rho` that was fitted to them. Returns
    /// whether there were any. Only a run that has gained since may do so again.
    pub(super) fn drop_walls(&mut self) -> bool {
        let has_gained = |old: f64| self.best_value < old - self.tolerance();
        if self.settings.literal || !self.walls.dropped_at.is_none_or(has_gained) {
            return false;
        }
        let bundle = &self.master.bundle;
        let by_error =
            |a: &&usize, b: &&usize| bundle.cuts[**a].error.total_cmp(&bundle.cuts[**b].error);
        let nearest =
            bundle.groups[..bundle.terms()].iter().filter_map(|cuts| cuts.iter().min_by(by_error));
        let usual = kernels::norm(&self.master.centre.gradient)
            + nearest.map(|&slot| bundle.slopes.norm(slot)).sum::<f64>();
        let is_steep = |&slot: &usize| usual > 0.0 && bundle.slopes.norm(slot) > TOO_STEEP * usual;
        let steep: Vec<usize> = bundle.cut_slots().filter(is_steep).collect();
        if steep.is_empty() {
            return false;
        }
        steep.into_iter().for_each(|slot| self.master.remove(slot));
        (self.walls.dropped_at, self.master.slope_size) = (Some(self.best_value), usual);
        if self.rules.rho.is_adaptive() {
            self.proximity.rho = usual / self.radius;
        }
        true
    }
}
