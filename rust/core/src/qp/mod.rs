//! The master's quadratic program, solved in the dual by a warm-started active-set method:
//!
//! ```text
//! minimise  linear . d + d'Hd / 2 + sum over terms of the greatest height of their cuts
//! subject to  the rows, and  lower <= d <= upper
//! ```
//!
//! The weights are feasible after every move, so even an unfinished solve proves a valid bound.
//! Where it pays, pivots are first made on the Gram matrix alone. The answer is always checked
//! and refined against the slopes themselves, which does not square their condition number.

mod active_set;
mod clip;
mod coordinate;
mod extended;
mod metric;
#[cfg(test)]
mod tests;
mod working;

pub use clip::Side;
pub use metric::Curvature;

use crate::bundle::Bundle;
use crate::{Result, Watch};
use active_set::{gram::Gram, moves};
use clip::Clip;
use metric::Metric;
use working::Working;

/// Below this dimension a pass over the slopes is as cheap as one over the Gram matrix.
const SHORTEST_FOR_GRAM: usize = 40;
const LARGEST_GRAM: usize = 2500;
const PIVOTS_BETWEEN_CHECKS: usize = 16;
/// The order from which a new factor costs much more than a solve.
const FEWEST_TO_SPARE: usize = 24;
const LARGEST_DETOUR: f64 = 1e3;
const REFINEMENTS_BEFORE_REFACTOR: usize = 3;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Outcome {
    Solved,
    /// Rounding stopped progress short of the tolerance.
    Inexact,
    /// The rows and bounds have no common point.
    Infeasible,
}

/// How moves are carried out.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// On the weights alone, heights coming from the Gram matrix.
    Gram,
    /// On the weights alone, with every coordinate kept on its side.
    Frozen,
    /// On the weights and the step, with a line search across the bounds.
    Exact,
}

/// Buffers that carry nothing from one operation to the next.
#[derive(Default)]
struct Scratch {
    slots: Vec<usize>,
    products: Vec<f64>,
    by_slot: Vec<f64>,
    column: Vec<f64>,
    coefficients: Vec<f64>,
    change: Vec<f64>,
    rates: Vec<f64>,
}

pub struct Qp {
    pub linear: Vec<f64>,
    pub step: Vec<f64>,
    /// By slot, at `step`.
    pub heights: Vec<f64>,
    pub pivots: usize,
    /// An error in the model's value that is not worth a slow solve.
    pub negligible: f64,
    metric: Metric,
    clip: Clip,
    working: Working,
    gram: Gram,
    mode: Mode,
    /// The step before clipping. Moves add to it, so that refinement can correct it more finely
    /// than the weights could when `H` is tiny.
    unclipped: Vec<f64>,
    /// The size of the numbers that make up a height, for each unit of slope.
    reach: f64,
    /// The rounding in a step computed from the weights, which a zero step still carries.
    least_reach: f64,
    /// The largest weighted slope that has gone into `unclipped` since it was computed.
    largest_move: f64,
    /// By slot, the slope's product with `linear`; for `Mode::Gram`.
    tilts: Vec<f64>,
    direction: moves::Direction,
    /// Entries that rounding keeps from entering, until the next solve.
    barred: Vec<usize>,
    /// Entries that hold weight but depend on the columns.
    stranded: Vec<usize>,
    conflict: Vec<(usize, f64)>,
    cursor: usize,
    /// The count of pivots at which the solve gives up. One budget serves all its nested loops.
    last_pivot: usize,
    rescue_debt: usize,
    /// The order from which a sparse factor is worth trying again.
    next_sparse_trial: usize,
    slack: f64,
    sweeps: coordinate::Sweeps,
    crashes: coordinate::Crashes,
    scratch: Scratch,
}

/// A solution set aside while the same bundle is solved with another `rho`.
#[derive(Default)]
pub struct Saved {
    working: Working,
    clip: Clip,
    shift: f64,
    is_rough: bool,
}

impl Qp {
    pub fn new(dimension: usize, curvature: Curvature) -> Self {
        let zeros = || vec![0.0; dimension];
        Self {
            linear: zeros(),
            step: zeros(),
            heights: Vec::new(),
            pivots: 0,
            negligible: f64::INFINITY,
            metric: Metric::new(curvature),
            clip: Clip::default(),
            working: Working::default(),
            gram: Gram::default(),
            mode: Mode::Exact,
            unclipped: zeros(),
            reach: 0.0,
            least_reach: 0.0,
            largest_move: 0.0,
            tilts: Vec::new(),
            direction: moves::Direction::default(),
            barred: Vec::new(),
            stranded: Vec::new(),
            conflict: Vec::new(),
            cursor: 0,
            last_pivot: 0,
            rescue_debt: 0,
            next_sparse_trial: 0,
            slack: 0.0,
            sweeps: coordinate::Sweeps::default(),
            crashes: coordinate::Crashes::default(),
            scratch: Scratch { change: zeros(), rates: zeros(), ..Scratch::default() },
        }
    }

    /// Keeps the weights and the sides as the next solve's start.
    pub fn set_curvature(&mut self, curvature: Curvature) {
        self.metric = Metric::new(curvature);
        self.working.clear_columns();
    }

    /// The shift that the factor was made for, if it is large and another shift would undo it.
    pub fn costly_shift(&self) -> Option<f64> {
        let is_costly = self.working.columns.len() >= FEWEST_TO_SPARE;
        (is_costly && !self.metric.is_identity()).then(|| self.metric.shift())
    }

    pub fn can_clip(&self) -> bool {
        self.metric.is_separable()
    }

    /// Bounds the step so that `centre + step` lies within `lower` and `upper`.
    pub fn set_bounds(&mut self, lower: &[f64], upper: &[f64], centre: &[f64]) {
        if !self.clip.is_active() {
            self.clip.reset(centre.len());
        }
        crate::kernels::subtract(lower, centre, &mut self.clip.lower);
        crate::kernels::subtract(upper, centre, &mut self.clip.upper);
        self.clip.measure_regions();
    }

    /// After an infeasible solve, the rows that it takes to conflict, and their weights.
    pub fn conflict(&self) -> &[(usize, f64)] {
        &self.conflict
    }

    pub fn sides(&self) -> &[Side] {
        &self.clip.sides
    }

    #[inline]
    pub fn weight(&self, slot: usize) -> f64 {
        self.working.weights.get(slot).copied().unwrap_or(0.0)
    }

    pub fn set_weight(&mut self, bundle: &Bundle, slot: usize, weight: f64) {
        self.working.fit(bundle);
        self.working.weights[slot] = weight;
    }

    /// Must be called before a slot leaves the bundle.
    pub fn forget(&mut self, bundle: &Bundle, slot: usize) {
        self.working.fit(bundle);
        self.working.release(bundle, slot);
    }

    /// Drops the warm start, the bounds included.
    pub fn restart(&mut self) {
        self.working = Working::default();
        self.clip = Clip::default();
        self.crashes.is_rough = false;
    }

    pub fn save(&self, saved: &mut Saved) {
        saved.working.copy_from(&self.working);
        saved.clip.copy_sides_from(&self.clip);
        (saved.shift, saved.is_rough) = (self.metric.shift(), self.crashes.is_rough);
    }

    /// Makes the saved solution the warm start; the next solve recomputes the step.
    pub fn restore(&mut self, saved: &mut Saved) {
        std::mem::swap(&mut self.working, &mut saved.working);
        std::mem::swap(&mut self.clip, &mut saved.clip);
        self.clip.measure_regions();
        self.metric.set_shift(saved.shift);
        self.crashes.is_rough = saved.is_rough;
    }

    /// Adds the weighted slopes to `sum`.
    pub fn add_aggregate(&mut self, bundle: &Bundle, sum: &mut [f64]) {
        let Scratch { slots, products, .. } = &mut self.scratch;
        let weights = &self.working.weights;
        slots.clear();
        slots.extend((0..weights.len()).filter(|&slot| weights[slot] != 0.0));
        products.clear();
        products.extend(slots.iter().map(|&slot| weights[slot]));
        bundle.slopes.combine(slots, products, sum);
    }

    /// Solves with `H = curvature + shift * I`, leaving no cut more than `slack` above its term's
    /// weighted height.
    pub fn solve(
        &mut self,
        bundle: &Bundle,
        shift: f64,
        slack: f64,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        self.slack = slack;
        self.prepare(bundle, shift);
        let slots = bundle.cuts.len();
        let gram_pays = !self.clip.is_active()
            && self.metric.is_identity()
            && bundle.dimension >= SHORTEST_FOR_GRAM
            && slots <= LARGEST_GRAM.min(3 * bundle.dimension);
        let budget = 30 * (slots + bundle.dimension.min(slots)) + 1000;
        self.rescue_debt = self.rescue_debt.saturating_sub(20 * slots * bundle.dimension);
        let has_starts = self.has_many_sparse_rows(bundle);
        let outcome = if has_starts { self.try_starts(bundle, watch)? } else { None };
        self.last_pivot = self.pivots + budget;
        let mut outcome = match outcome {
            Some(outcome) => outcome,
            None => self.descend(bundle, gram_pays, watch)?,
        };
        self.working.normalise(bundle);
        // Very steep cuts hide within the rounding of a step that was computed from the weights.
        let is_blurred = self.reach < 2.0 * self.least_reach;
        let in_doubt = outcome == Outcome::Inexact || !self.barred.is_empty() || is_blurred;
        if in_doubt && outcome != Outcome::Infeasible && self.falls_short(bundle) {
            outcome = if self.rescue(bundle, watch)? { Outcome::Solved } else { outcome };
        }
        Ok(outcome)
    }

    fn descend(&mut self, bundle: &Bundle, on_gram: bool, watch: &mut Watch) -> Result<Outcome> {
        if on_gram {
            self.enter_gram_mode(bundle);
            self.admit_weighted(bundle, watch)?;
            self.measure_residuals(bundle);
            self.pivot_to_optimum(bundle, 4 * bundle.cuts.len() + 20, watch)?;
            self.barred.clear();
        } else if self.clip.is_active() && !self.working.columns.is_empty() {
            // A new centre or rho throws the old weights' step far across the bounds. The best
            // weights for the old sides are a much closer start.
            self.mode = Mode::Frozen;
            self.compute_step(bundle, watch)?;
            self.measure_residuals(bundle);
            self.settle(bundle, watch)?;
        }
        self.mode = Mode::Exact;
        self.compute_step(bundle, watch)?;
        self.admit_weighted(bundle, watch)?;
        self.solve_exactly(bundle, watch)
    }

    fn prepare(&mut self, bundle: &Bundle, shift: f64) {
        self.working.fit(bundle);
        self.heights.resize(bundle.cuts.len(), 0.0);
        self.scratch.by_slot.resize(bundle.cuts.len(), 0.0);
        self.barred.clear();
        self.stranded.clear();
        self.conflict.clear();
        if self.metric.set_shift(shift) {
            self.working.clear_columns();
        }
        self.working.normalise(bundle);
    }

    fn enter_gram_mode(&mut self, bundle: &Bundle) {
        self.mode = Mode::Gram;
        self.gram.update(bundle, &mut self.scratch.change);
        self.tilts.clear();
        self.tilts.resize(bundle.cuts.len(), 0.0);
        if self.linear.iter().any(|&entry| entry != 0.0) {
            let Scratch { slots, products, .. } = &mut self.scratch;
            slots.clear();
            slots.extend(bundle.slots());
            bundle.slopes.dots(slots, &self.linear, products);
            slots.iter().zip(products).for_each(|(&slot, tilt)| self.tilts[slot] = *tilt);
        }
        self.reach = self.aggregate_size(bundle) / self.metric.scale;
    }

    /// The size of the numbers that cancel in the aggregate slope.
    pub fn aggregate_size(&self, bundle: &Bundle) -> f64 {
        let weights = self.working.weights.iter().enumerate();
        let sizes = weights.map(|(slot, weight)| weight.abs() * bundle.slopes.norm(slot));
        crate::kernels::norm(&self.linear) + sizes.sum::<f64>()
    }

    fn compute_step(&mut self, bundle: &Bundle, watch: &mut Watch) -> Result<()> {
        let mut aggregate = std::mem::take(&mut self.scratch.change);
        aggregate.copy_from_slice(&self.linear);
        self.add_aggregate(bundle, &mut aggregate);
        self.metric.apply_inverse(-1.0 / self.metric.scale, &aggregate, &mut self.unclipped);
        self.scratch.change = aggregate;
        self.largest_move = self.aggregate_size(bundle);
        let unit = self.metric.smallest_inverse / self.metric.scale;
        self.least_reach = 16.0 * f64::EPSILON * self.largest_move * unit;
        if self.mode == Mode::Exact {
            self.clip.margin = self.least_reach;
            self.clip.classify(&self.unclipped);
            self.absorb_flips(bundle, watch)?;
        }
        self.refresh_step();
        Ok(())
    }

    fn refresh_step(&mut self) {
        self.clip.write_step(&self.unclipped, &mut self.step);
        self.reach = crate::kernels::norm(&self.step) + self.least_reach;
        self.clip.margin = 4.0 * f64::EPSILON * self.reach;
    }

    fn solve_exactly(&mut self, bundle: &Bundle, watch: &mut Watch) -> Result<Outcome> {
        let mut stationary = self.measure_residuals(bundle);
        for round in 1..=3 * REFINEMENTS_BEFORE_REFACTOR {
            if stationary {
                self.working.residuals.fill(0.0);
            }
            let pivots_before = self.pivots;
            let outcome = self.pivot_to_optimum(bundle, usize::MAX, watch)?;
            if outcome != Outcome::Solved {
                self.measure_all(bundle);
                return Ok(outcome);
            }
            let moved = !stationary || self.pivots != pivots_before;
            // Weights that were huge on the way have left their rounding in the step.
            let drifted = moved && self.largest_move > LARGEST_DETOUR * self.aggregate_size(bundle);
            if drifted {
                self.compute_step(bundle, watch)?;
            }
            if moved {
                stationary = self.measure_residuals(bundle);
            }
            // What was barred early may be able to enter now.
            let retry = drifted || (round < REFINEMENTS_BEFORE_REFACTOR && !self.barred.is_empty());
            if stationary && !retry {
                return Ok(Outcome::Solved);
            }
            self.barred.clear();
            if round == REFINEMENTS_BEFORE_REFACTOR {
                self.working.clear_columns();
                self.admit_weighted(bundle, watch)?;
                self.measure_residuals(bundle);
            }
        }
        self.measure_all(bundle);
        Ok(Outcome::Inexact)
    }

    fn pivot_to_optimum(
        &mut self,
        bundle: &Bundle,
        budget: usize,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        for _ in 0..budget {
            self.settle(bundle, watch)?;
            if !self.conflict.is_empty() {
                return Ok(Outcome::Infeasible);
            }
            if self.is_spent() {
                break;
            }
            let Some((slot, violation)) = self.find_violated(bundle) else {
                return Ok(Outcome::Solved);
            };
            self.count_pivot(watch)?;
            self.enter(bundle, slot, violation, watch)?;
        }
        Ok(Outcome::Inexact)
    }

    fn is_spent(&self) -> bool {
        self.pivots >= self.last_pivot
    }

    fn count_pivot(&mut self, watch: &mut Watch) -> Result<()> {
        self.pivots += 1;
        let long_pivots = self.step.len() > 20_000;
        if long_pivots || self.pivots.is_multiple_of(PIVOTS_BETWEEN_CHECKS) {
            watch.check()?;
        }
        Ok(())
    }
}
