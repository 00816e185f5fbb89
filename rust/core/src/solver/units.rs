//! When the master's units change, and what must change with them.

use super::Solver;
use crate::{Result, kernels};

/// The slopes are looked at in each of so many first iterations, and then ever more rarely.
const CLOSELY_WATCHED: usize = 16;
/// A large change of units may multiply the predicted decrease by this much; `rho` takes the rest.
const MOST_GAIN: f64 = 3.0;
/// Feasibility cuts in a row that cut nothing off, after which the units are blamed.
const FUTILE_CUTS: u32 = 10;

#[derive(Default)]
pub struct Reviews {
    next_look: usize,
    /// A change costs a new factor, so a small one waits for as many iterations as that is worth.
    next_small_change: usize,
    /// Whether the slopes have lost their say.
    is_settled: bool,
    /// The changes that slopes which do not cancel have led to.
    pub forced_changes: usize,
}

impl Solver {
    /// A `rho` of the caller's own is meant in the caller's units.
    pub(super) fn chooses_units(&self) -> bool {
        !self.settings.literal && self.rules.rho.is_adaptive()
    }

    pub(super) fn may_rescale(&self) -> bool {
        self.chooses_units() && !self.reviews.is_settled
    }

    /// Returns whether they changed.
    pub(super) fn review_units(&mut self, is_stuck: bool) -> Result<bool> {
        if self.progress.futile_cuts == FUTILE_CUTS && self.may_rescale() {
            return self.give_up_units();
        }
        let iteration = self.trace.len() + 1;
        if iteration < self.reviews.next_look && !is_stuck {
            return Ok(false);
        }
        let wait = if iteration < CLOSELY_WATCHED { 1 } else { 4.max(iteration / 32) };
        self.reviews.next_look = iteration + wait;
        self.scaling.observe(&self.master, self.best_value, self.tolerance());
        let proposal = match self.master.scale() {
            _ if !self.may_rescale() => None,
            [] => self.scaling.propose_first(is_stuck),
            _ => self.scaling.propose_later(iteration >= self.reviews.next_small_change),
        };
        let Some(proposal) = proposal else { return Ok(false) };
        self.reviews.next_small_change = iteration + (self.best_x.len() / 16).min(iteration);
        let promised = self.master.predicted;
        self.rescale(&proposal.factors)?;
        self.scaling.spare = proposal.factors;
        self.refit_radius();
        if proposal.is_large {
            self.hold_promise(promised)?;
        }
        Ok(true)
    }

    /// Units that suit the slopes may leave a feasibility cut too lopsided to be met, and the
    /// margins that it then gets may close a thin domain.
    fn give_up_units(&mut self) -> Result<bool> {
        let factors: Vec<f64> = self.master.scale().iter().map(|scale| 1.0 / scale).collect();
        if factors.is_empty() {
            return Ok(false);
        }
        let (promised, least) = (self.master.predicted, self.radii().0);
        self.master.drop_margins();
        self.settle_units(&factors)?;
        (self.progress.futile_cuts, self.radius) = (0, least);
        self.extend_radius();
        self.hold_promise(promised).map(|()| true)
    }

    /// Where the rows make some variables many times the others, as along a chain that grows, the
    /// slopes do not show it. A run that is stuck tries the units that make all entries alike.
    pub(super) fn equilibrate_rows(&mut self) -> Result<bool> {
        let Some(factors) = self.may_rescale().then(|| self.master.units_of_rows()).flatten()
        else {
            return Ok(false);
        };
        self.settle_units(&factors)?;
        let (length, slope) = (kernels::norm(&self.best_x), self.master.slope_size);
        self.radius = if length > 0.0 { length } else { self.radius };
        self.extend_radius();
        if slope > 0.0 {
            self.proximity.rho = slope / self.radius;
        }
        Ok(true)
    }

    pub(super) fn settle_units(&mut self, factors: &[f64]) -> Result<()> {
        self.rescale(factors).map(|()| self.reviews.is_settled = true)
    }

    fn rescale(&mut self, factors: &[f64]) -> Result<()> {
        self.master.rescale(factors)?;
        self.scaling.rescale(factors);
        kernels::divide(&mut self.best_x, factors);
        if let Some((first, ..)) = &mut self.first {
            kernels::divide(first, factors);
        }
        self.ray.rescale(factors);
        kernels::divide(&mut self.proximity.heading, factors);
        self.proof.is_possible = self.master.can_prove();
        Ok(())
    }

    /// The first radius and `rho` came from the length of the start, which has another one now.
    fn refit_radius(&mut self) {
        let length = self.first.as_ref().map_or(0.0, |first| kernels::norm(&first.0));
        if length > 0.0 {
            self.radius = self.radius.min(length);
            if self.n_serious == 0 {
                self.proximity.rho = self.proximity.rho.max(self.scaling.slope_size() / length);
            }
        }
        self.extend_radius();
    }

    /// The predicted decrease is the one measure of a step's length that has no units.
    fn hold_promise(&mut self, promised: f64) -> Result<()> {
        let most = MOST_GAIN * promised.max(self.tolerance());
        for _ in 0..8 {
            if !self.solve_or_recover()? || self.master.predicted <= most {
                break;
            }
            self.proximity.rho *= (self.master.predicted / most).max(2.0);
        }
        Ok(())
    }

    /// Returns whether the stored `rho` is in the units now in force.
    pub(super) fn restore_units(&mut self, scale: &[f64]) -> Result<bool> {
        if scale.iter().all(|&entry| entry == 1.0) {
            return Ok(true);
        }
        if self.may_rescale() {
            self.rescale(scale)?;
        } else {
            self.radius *= scale.iter().copied().fold(f64::INFINITY, f64::min);
            self.extend_radius();
        }
        Ok(self.may_rescale())
    }

    /// How far the last certificate's minorant falls over the radius in units that make the flat
    /// variables as steep as the others. A slope that is gentle only for its unit shows here.
    pub(super) fn fall_in_even_units(&self) -> f64 {
        let stretches = self.scaling.stretches();
        let (Some((first, ..)), false) = (&self.first, stretches.is_empty()) else { return 0.0 };
        let shrunk = |entry: &dyn Fn(usize) -> f64| {
            stretches.iter().enumerate().map(|(t, by)| (entry(t) / by).powi(2)).sum::<f64>().sqrt()
        };
        let radius = shrunk(&|t| self.best_x[t] - first[t]).max(shrunk(&|t| first[t]));
        let radius = if radius > 0.0 { radius.min(self.radius) } else { self.radius };
        self.master.stretched_slope(&stretches) * radius
    }

    /// The least and the greatest reach of the radius along a variable, in the caller's units.
    pub fn radii(&self) -> (f64, f64) {
        let scale = || self.master.scale().iter().copied();
        let reach = |unit: Option<f64>| self.radius * unit.unwrap_or(1.0);
        (reach(scale().reduce(f64::min)), reach(scale().reduce(f64::max)))
    }

    /// The weight that gives the last step the same proximal term in the caller's units.
    pub(super) fn weight_along_step(&self, rho: f64) -> f64 {
        if self.master.scale().is_empty() {
            return rho;
        }
        let ratio = kernels::norm(&self.master.step) / self.master.step_length();
        if ratio.is_finite() { rho * ratio * ratio } else { rho }
    }
}
