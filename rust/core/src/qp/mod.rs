//! The master's quadratic program, solved in the dual from the last solution:
//!
//! ```text
//! minimise  linear . d + d'Hd / 2 + sum over terms of the greatest height of their cuts
//! subject to  the rows, and  lower <= d <= upper
//! ```
//!
//! Each way to solve it is a `QpMethod`, and `chooser` picks among them.

mod active_set;
mod chooser;
mod clip;
mod coordinate;
mod extended;
mod iterate;
mod method;
mod metric;
mod problem;
#[cfg(test)]
mod tests;
mod working;

pub use clip::Side;
pub use method::Outcome;
pub use metric::Curvature;
pub use problem::Tolerance;

use crate::bundle::Bundle;
use crate::switches::Switches;
use crate::{Result, Watch};
use chooser::Chooser;
use iterate::{Iterate, WarmStart};
use metric::Metric;
use problem::Problem;

/// The order from which a new factor costs much more than a solve.
const FEWEST_TO_SPARE: usize = 24;

pub struct Qp {
    pub linear: Vec<f64>,
    /// As in `Problem`.
    pub negligible: f64,
    pub iterate: Iterate,
    metric: Metric,
    chooser: Chooser,
}

impl Qp {
    pub fn new(dimension: usize, curvature: Curvature, switches: &Switches) -> Self {
        Self {
            linear: vec![0.0; dimension],
            negligible: f64::INFINITY,
            iterate: Iterate::new(dimension),
            metric: Metric::new(curvature),
            chooser: Chooser::new(switches.clone()),
        }
    }

    /// Solves with `H = curvature + shift * I`.
    pub fn solve(
        &mut self,
        bundle: &Bundle,
        shift: f64,
        tolerance: Tolerance,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        if self.metric.set_shift(shift) {
            self.iterate.working.clear_columns();
        }
        let (linear, metric, negligible) = (&self.linear, &self.metric, self.negligible);
        let problem = Problem { bundle, linear, metric, tolerance, negligible };
        self.chooser.solve(&problem, &mut self.iterate, watch)
    }

    pub fn switches(&self) -> &Switches {
        &self.chooser.switches
    }

    pub fn pivots(&self) -> usize {
        self.chooser.active_set.history.pivots
    }

    /// Keeps the weights and the sides as the next solve's start.
    pub fn set_curvature(&mut self, curvature: Curvature) {
        self.metric = Metric::new(curvature);
        self.iterate.working.clear_columns();
    }

    /// The shift that the factor was made for, if it is large and another shift would undo it.
    pub fn costly_shift(&self) -> Option<f64> {
        let is_costly = self.iterate.working.columns.len() >= FEWEST_TO_SPARE;
        (is_costly && !self.metric.is_identity()).then(|| self.metric.shift())
    }

    /// Whether the coordinates are the variables, so that a bound can be met by clipping.
    pub fn can_clip(&self) -> bool {
        !matches!(self.metric.curvature, Curvature::Spectral(..))
    }

    /// Bounds the step so that `centre + step` lies within `lower` and `upper`.
    pub fn set_bounds(&mut self, lower: &[f64], upper: &[f64], centre: &[f64]) {
        self.iterate.clip.set_limits(lower, upper, centre);
    }

    pub fn sides(&self) -> &[Side] {
        &self.iterate.clip.sides
    }

    #[inline]
    pub fn weight(&self, slot: usize) -> f64 {
        self.iterate.weight(slot)
    }

    /// The slots that hold weight, in the bundle's order.
    pub fn weighted(&self, bundle: &Bundle) -> impl Iterator<Item = usize> {
        bundle.slots().filter(|&slot| self.weight(slot) != 0.0)
    }

    pub fn set_weight(&mut self, bundle: &Bundle, slot: usize, weight: f64) {
        self.iterate.working.fit(bundle);
        self.iterate.working.weights[slot] = weight;
    }

    /// The size of the numbers that cancel in the aggregate slope.
    pub fn aggregate_size(&self, bundle: &Bundle) -> f64 {
        self.iterate.aggregate_size(bundle, &self.linear)
    }

    /// Must be called before a slot leaves the bundle.
    pub fn forget(&mut self, bundle: &Bundle, slot: usize) {
        self.iterate.working.fit(bundle);
        self.iterate.working.release(bundle, slot);
    }

    /// Drops the warm start, the bounds included.
    pub fn restart(&mut self) {
        self.iterate.restore(WarmStart::default());
    }

    /// Sets the solution aside, with its shift, while the same bundle is solved with another.
    pub fn save(&self) -> (WarmStart, f64) {
        (self.iterate.save(), self.metric.shift())
    }

    /// Makes a saved solution the warm start; the next solve recomputes the step.
    pub fn restore(&mut self, (start, shift): (WarmStart, f64)) {
        self.iterate.restore(start);
        self.metric.set_shift(shift);
    }
}
