//! The duality gap between a step and weights that coordinate ascent has made, in double precision.

use crate::kernels;
use crate::qp::iterate::Iterate;
use crate::qp::problem::Problem;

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

    /// Leaves the weighted slope in `aggregate`, and the heights at the step.
    pub fn measure(problem: &Problem, iterate: &mut Iterate, aggregate: &mut Vec<f64>) -> Self {
        let (bundle, curvature) = (problem.bundle, problem.metric.scale);
        problem.linear.clone_into(aggregate);
        iterate.add_aggregate(bundle, aggregate);
        iterate.measure_heights(bundle);
        let (step, heights, weight) = (&iterate.step, &iterate.heights, |at| iterate.weight(at));
        let (mut unlevelled, mut decrease) = (0.0, -kernels::dot(problem.linear, step));
        for members in &bundle.groups[..bundle.terms()] {
            let top = members.iter().map(|&slot| heights[slot]).fold(f64::MIN, f64::max);
            let below = members.iter().map(|&slot| weight(slot) * (top - heights[slot]));
            unlevelled += below.sum::<f64>();
            decrease -= top;
        }
        for &slot in bundle.rows() {
            unlevelled += (weight(slot) * heights[slot]).abs();
        }
        let error: f64 = bundle.slots().map(|at| weight(at) * bundle.cuts[at].error).sum();
        let best = &mut aggregate.iter().map(|slope| -slope / curvature).collect::<Vec<_>>();
        iterate.clip.confine(best);
        let dual =
            kernels::dot(best, aggregate) + 0.5 * curvature * kernels::dot(best, best) - error;
        let parts = step.iter().zip(best.iter()).zip(aggregate.iter());
        let unsettled = parts.map(|((d, best), z)| (d - best) * (z + 0.5 * curvature * (d + best)));
        Self { unlevelled, unsettled: unsettled.sum::<f64>().abs(), decrease, dual }
    }
}
