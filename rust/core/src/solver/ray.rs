//! Recognising an unbounded problem.
//!
//! An adaptive `rho` shrinks until the centre runs off by itself. Under any other schedule the
//! centre only walks, so a steady descent is followed by side evaluations ever farther along its
//! direction. They add no cuts and leave the method's own iterates as they were.

use super::{Purpose, Solver, Status};
use crate::evaluation::Evaluation;
use crate::smooth::Sample;
use crate::{Result, kernels};

/// A descent that lasts to this many times the size of the start is taken to be endless.
const DIVERGED: f64 = 1e15;
const FIRST_CHECK: usize = 64;

#[derive(Default)]
pub struct Ray {
    pub point: Sample,
    /// The centre, its value and the count of serious steps at the last check.
    anchor: (Vec<f64>, f64, usize),
    /// The decrease for each serious step before that.
    rate: f64,
    direction: Vec<f64>,
    last_value: f64,
}

impl Ray {
    pub fn new() -> Self {
        Self { anchor: (Vec::new(), f64::INFINITY, 0), rate: f64::INFINITY, ..Self::default() }
    }

    /// Between checks only the anchor is in use.
    pub fn rescale(&mut self, factors: &[f64]) {
        kernels::divide(&mut self.anchor.0, factors);
    }
}

impl Solver {
    pub(super) fn has_diverged(&self, x: &[f64]) -> bool {
        let Some((first, _, first_value)) = &self.first else { return false };
        let is_far = |length: f64, start: f64| {
            // From a start as far out as that, a run may well be on its way back.
            length > DIVERGED * start.clamp(1.0, 1e50) && length > 1e3 * start
        };
        let callers_length = |point| kernels::norm(&self.master.in_callers_units(point));
        self.proof.bound == f64::NEG_INFINITY
            && self.best_value < *first_value
            && is_far(kernels::norm(x), kernels::norm(first))
            // The master's units are a guess, and in short ones any point is far.
            && is_far(callers_length(x), callers_length(first))
    }

    pub(super) fn consider_ray(&mut self) -> Result<()> {
        let (anchor, anchor_value, anchor_count) = &self.ray.anchor;
        if self.proof.is_possible || self.n_serious < FIRST_CHECK.max(2 * anchor_count) {
            return Ok(());
        }
        let (centre, value) = (&self.master.centre, self.master.centre_value());
        let rate = (anchor_value - value) / (self.n_serious - anchor_count) as f64;
        let steady = rate > 0.0 && rate.is_finite() && rate >= 0.99 * self.ray.rate;
        self.ray.direction = centre.x.iter().zip(anchor).map(|(x, anchor)| x - anchor).collect();
        (self.ray.anchor, self.ray.rate) = ((centre.x.clone(), value, self.n_serious), rate);
        if steady {
            (self.ray.point, self.ray.last_value) = (centre.clone(), value);
            if self.extend_ray() {
                self.master.smooth.evaluate(&mut self.ray.point)?;
                self.purpose = Purpose::Ray;
            }
        }
        Ok(())
    }

    /// Moves the ray's point ten times as far; false where that leaves the domain.
    fn extend_ray(&mut self) -> bool {
        let Ray { point, direction, .. } = &mut self.ray;
        direction.iter_mut().for_each(|entry| *entry *= 10.0);
        kernels::axpy(1.0, direction, &mut point.x);
        self.master.domain.clip(&mut point.x);
        self.master.is_near_rows(&point.x) && self.master.admits(&point.x)
    }

    pub(super) fn accept_ray(&mut self, answer: &Evaluation) -> Result<f64> {
        let value = self.ray.point.value + answer.upper_value();
        self.purpose = Purpose::Step;
        if answer.is_feasible() && value < self.ray.last_value {
            self.ray.last_value = value;
            if value < self.best_value {
                (self.best_lower, self.best_value) =
                    (self.ray.point.value + answer.lower_value(), value);
                self.best_x.copy_from_slice(&self.ray.point.x);
            }
            let reached = self.settings.target.is_some_and(|target| value <= target);
            if self.has_diverged(&self.ray.point.x) {
                self.status = Some(Status::Unbounded);
            } else if !reached && self.extend_ray() {
                self.planned = false;
                self.master.smooth.evaluate(&mut self.ray.point)?;
                self.purpose = Purpose::Ray;
            }
        }
        Ok(value)
    }
}
