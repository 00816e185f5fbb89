//! The duality gap between a step and weights that sweeps have made, measured in double precision.

use crate::bundle::Bundle;
use crate::kernels;
use crate::qp::Qp;

#[derive(Clone, Copy)]
pub struct Gap {
    /// How far the model stands above the weighted cuts, and the weighted rows are from binding.
    pub unlevelled: f64,
    /// What a step that answered the weights would gain.
    pub unsettled: f64,
    /// Of the model, at the step.
    pub decrease: f64,
    /// The weights' bound on the QP's optimum.
    dual: f64,
}

impl Gap {
    pub fn total(&self) -> f64 {
        self.unlevelled + self.unsettled
    }

    pub fn is_better_than(&self, other: &Self) -> bool {
        self.total().is_finite() && self.dual >= other.dual
    }
}

impl Qp {
    /// Leaves the weighted slope in `aggregate`, and the heights at the step.
    pub(super) fn measure_gap(&mut self, bundle: &Bundle, aggregate: &mut Vec<f64>) -> Gap {
        aggregate.clone_from(&self.linear);
        self.add_aggregate(bundle, aggregate);
        self.measure_all(bundle);
        let (mut unlevelled, mut decrease) = (0.0, -kernels::dot(&self.linear, &self.step));
        for members in &bundle.groups[..bundle.terms()] {
            let top = members.iter().map(|&slot| self.heights[slot]).fold(f64::MIN, f64::max);
            let below = members.iter().map(|&slot| self.weight(slot) * (top - self.heights[slot]));
            unlevelled += below.sum::<f64>();
            decrease -= top;
        }
        for &slot in bundle.rows() {
            unlevelled += (self.weight(slot) * self.heights[slot]).abs();
        }
        let error: f64 = bundle.slots().map(|at| self.weight(at) * bundle.cuts[at].error).sum();
        let (curvature, best) = (self.metric.scale, &mut self.scratch.change);
        best.iter_mut().zip(aggregate.iter()).for_each(|(best, slope)| *best = -slope / curvature);
        self.clip.confine(best);
        let dual =
            kernels::dot(best, aggregate) + 0.5 * curvature * kernels::dot(best, best) - error;
        let parts = self.step.iter().zip(best.iter()).zip(aggregate.iter());
        let unsettled = parts.map(|((d, best), z)| (d - best) * (z + 0.5 * curvature * (d + best)));
        Gap { unlevelled, unsettled: unsettled.sum::<f64>().abs(), decrease, dual }
    }
}
