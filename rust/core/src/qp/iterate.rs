//! Weights and a step: one solve's answer, the next one's warm start, and the tests of both.

use super::clip::Clip;
use super::problem::Problem;
use super::working::Working;
use crate::bundle::Bundle;
use crate::kernels;

/// Rounding in a height, relative to the size of its terms.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The share of the decrease that a solve may leave unlevelled.
const LARGEST_ERROR: f64 = 0.1;
/// How many roundings a row may be off.
const LARGEST_EXCESS: f64 = 1e2;

#[derive(Default)]
pub struct Iterate {
    pub step: Vec<f64>,
    /// By slot, at `step`.
    pub heights: Vec<f64>,
    /// After an infeasible solve, the rows' weights that prove it (a Farkas certificate).
    pub farkas: Vec<(usize, f64)>,
    pub(super) working: Working,
    pub(super) clip: Clip,
    /// The step before clipping. Moves add to it, so that refinement can correct it more finely
    /// than the weights could when `H` is tiny.
    pub(super) unclipped: Vec<f64>,
    /// The size of the numbers that make up a height, for each unit of slope.
    pub(super) reach: f64,
    /// The rounding in a step computed from the weights, which a zero step still carries.
    pub(super) least_reach: f64,
    /// Whether the weights are those of coordinate ascent.
    pub(super) is_rough: bool,
    slots: Vec<usize>,
    products: Vec<f64>,
}

/// The part of an iterate from which a solve recomputes the rest.
#[derive(Default)]
pub struct WarmStart(Working, Clip, bool);

impl Iterate {
    pub(super) fn new(dimension: usize) -> Self {
        Self { step: vec![0.0; dimension], unclipped: vec![0.0; dimension], ..Self::default() }
    }

    pub(super) fn save(&self) -> WarmStart {
        WarmStart(self.working.clone(), self.clip.clone(), self.is_rough)
    }

    pub(super) fn restore(&mut self, start: WarmStart) {
        WarmStart(self.working, self.clip, self.is_rough) = start;
    }

    /// Makes it a feasible start for this bundle.
    pub(super) fn prepare(&mut self, bundle: &Bundle) {
        self.working.fit(bundle);
        self.heights.resize(bundle.cuts.len(), 0.0);
        self.farkas.clear();
        self.working.normalise(bundle);
    }

    #[inline]
    pub(super) fn weight(&self, slot: usize) -> f64 {
        self.working.weights.get(slot).copied().unwrap_or(0.0)
    }

    /// Adds the weighted slopes to `sum`.
    pub fn add_aggregate(&mut self, bundle: &Bundle, sum: &mut [f64]) {
        let (weights, slots, products) =
            (&self.working.weights, &mut self.slots, &mut self.products);
        slots.clear();
        slots.extend((0..weights.len()).filter(|&slot| weights[slot] != 0.0));
        products.clear();
        products.extend(slots.iter().map(|&slot| weights[slot]));
        bundle.slopes.combine(slots, products, sum);
    }

    /// The size of the numbers that cancel in the aggregate slope.
    pub(super) fn aggregate_size(&self, bundle: &Bundle, linear: &[f64]) -> f64 {
        let weights = self.working.weights.iter().enumerate();
        let sizes = weights.map(|(slot, weight)| weight.abs() * bundle.slopes.norm(slot));
        kernels::norm(linear) + sizes.sum::<f64>()
    }

    pub(super) fn refresh_step(&mut self) {
        self.clip.write_step(&self.unclipped, &mut self.step);
        self.reach = kernels::norm(&self.step) + self.least_reach;
        self.clip.margin = 4.0 * f64::EPSILON * self.reach;
    }

    pub(super) fn measure_heights(&mut self, bundle: &Bundle) {
        self.slots.clear();
        self.slots.extend(bundle.slots());
        bundle.slopes.dots(&self.slots, &self.step, &mut self.products);
        for (&slot, product) in self.slots.iter().zip(&self.products) {
            self.heights[slot] = product - bundle.cuts[slot].error;
        }
    }

    /// The height of a term's cuts, averaged by their weights.
    pub(super) fn level(&self, members: &[usize]) -> f64 {
        members.iter().map(|&slot| self.weight(slot) * self.heights[slot]).sum()
    }

    /// Of an entry's height above its reference.
    #[inline]
    pub(super) fn rounding(&self, bundle: &Bundle, slot: usize, reference: Option<usize>) -> f64 {
        let size = |slot| bundle.slopes.norm(slot) * self.reach + bundle.cuts[slot].error.abs();
        match reference {
            Some(reference) => ROUNDING * (size(slot) + size(reference)),
            None => ROUNDING * size(slot) + bundle.cuts[slot].noise,
        }
    }

    #[inline]
    pub(super) fn tolerance(&self, problem: &Problem, slot: usize, base: Option<usize>) -> f64 {
        let slack = if base.is_some() { problem.tolerance.slack } else { 0.0 };
        self.rounding(problem.bundle, slot, base).max(slack)
    }

    /// Whether the model at the step stands well above the weighted cuts, or a row is not met.
    pub(super) fn falls_short(&self, problem: &Problem) -> bool {
        let (mut error, mut decrease) = (0.0, -kernels::dot(problem.linear, &self.step));
        let (bundle, length) = (problem.bundle, kernels::norm(&self.step));
        for members in &bundle.groups[..bundle.terms()] {
            let level = self.level(members);
            let blur = |at| bundle.slopes.norm(at) * length + bundle.cuts[at].error.abs();
            let sure = |&at: &usize| self.heights[at] - 4.0 * ROUNDING * blur(at);
            error += members.iter().map(sure).fold(level, f64::max) - level;
            decrease -= level;
        }
        error > problem.negligible.max(LARGEST_ERROR * decrease) || self.violates_rows(bundle)
    }

    pub(super) fn violates_rows(&self, bundle: &Bundle) -> bool {
        bundle.rows().iter().any(|&slot| {
            let (cut, rounding) = (&bundle.cuts[slot], self.rounding(bundle, slot, None));
            cut.violation(self.heights[slot]) > LARGEST_EXCESS * rounding + cut.margin()
        })
    }
}
