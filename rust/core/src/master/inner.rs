//! The master for a `g` with no usable Hessian: proximal-gradient steps, each one a warm solve of
//! the quadratic master, accelerated by L-BFGS under a line search on the forward-backward
//! envelope (the PANOC method). It calls `g`, never `f`.

use super::reduced_space::ReducedStart;
use super::{Accuracy, Master};
use crate::kernels::{axpy, distance, dot, norm, subtract};
use crate::qp::{Outcome, Tolerance};
use crate::smooth::Sample;
use crate::{Error, Result, Watch};

const MEMORY: usize = 20;
const MOST_STEPS: usize = 3000;
/// Steps without a smaller residual, after which rounding is taken to have the last word.
const PATIENCE: usize = 200;

#[derive(Default)]
struct Lbfgs {
    /// Changes of the point and of the residual, with their product; oldest first.
    pairs: Vec<(Vec<f64>, Vec<f64>, f64)>,
    count: usize,
}

impl Lbfgs {
    fn record(&mut self, points: [&[f64]; 2], residuals: [&[f64]; 2]) {
        if self.pairs.len() == self.count {
            self.pairs.push((points[0].to_vec(), points[0].to_vec(), 0.0));
        }
        let (moved, changed, product) = &mut self.pairs[self.count];
        subtract(points[1], points[0], moved);
        subtract(residuals[1], residuals[0], changed);
        *product = dot(moved, changed);
        if *product > 1e-12 * norm(moved) * norm(changed) {
            if self.count == MEMORY {
                self.pairs.rotate_left(1);
            } else {
                self.count += 1;
            }
        }
    }

    fn apply(&self, vector: &mut [f64]) {
        let pairs = &self.pairs[..self.count];
        let mut alphas = [0.0; MEMORY];
        for ((moved, changed, product), alpha) in pairs.iter().zip(&mut alphas).rev() {
            *alpha = dot(moved, vector) / product;
            axpy(-*alpha, changed, vector);
        }
        if let Some((_, changed, product)) = pairs.last() {
            let scale = product / dot(changed, changed);
            vector.iter_mut().for_each(|entry| *entry *= scale);
        }
        for ((moved, changed, product), alpha) in pairs.iter().zip(alphas) {
            axpy(alpha - dot(changed, vector) / product, moved, vector);
        }
    }
}

#[derive(Default)]
pub struct Inner {
    pub reduced: ReducedStart,
    lipschitz: f64,
    /// Where `g` is linearised.
    base: Sample,
    lbfgs: Lbfgs,
    previous: Vec<f64>,
    previous_residual: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
}

/// One proximal-gradient step from `Inner::base` to the master's candidate.
struct Forward {
    envelope: f64,
    noise: f64,
    /// The length of the proximal problem's gradient at the candidate.
    defect: f64,
    rescaled: bool,
    outcome: Outcome,
}

impl Master {
    pub(super) fn solve_by_inner_loop(
        &mut self,
        rho: f64,
        accuracy: Accuracy,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let mut inner = self.inner.take().unwrap_or_else(|| {
            let zeros = || vec![0.0; self.step.len()];
            Box::new(Inner {
                lipschitz: rho + self.smooth.strong_convexity,
                base: self.centre.clone(),
                previous: zeros(),
                previous_residual: zeros(),
                residual: zeros(),
                direction: zeros(),
                ..Inner::default()
            })
        });
        let outcome = self.iterate(&mut inner, rho, accuracy, watch);
        self.inner = Some(inner);
        outcome
    }

    fn iterate(
        &mut self,
        inner: &mut Inner,
        rho: f64,
        accuracy: Accuracy,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let modulus = rho + self.smooth.strong_convexity;
        inner.lipschitz = (0.7 * inner.lipschitz).max(self.smooth.strong_convexity).max(1e-3 * rho);
        let start = if self.predicted.is_finite() { &self.candidate } else { &self.centre };
        inner.base.copy_from(start);
        inner.lbfgs.count = 0;
        let mut has_reduced = inner.reduced.begin_master()
            && self.solve_reduced(&mut inner.reduced, &mut inner.base, (rho, accuracy), watch)?;
        let mut now = self.forward(inner, rho, watch)?;
        let (mut least_defect, mut waited) = (f64::INFINITY, 0);
        // Cutting planes are the better tool for a hard `g` only while the variables are few.
        let steps = if accuracy.share > 0.0 { 200 + 5 * self.step.len() } else { MOST_STEPS };
        let mut made = 0;
        loop {
            let moved = norm(&inner.residual);
            if now.defect <= accuracy.allowed_gradient(modulus, self.predicted)
                || moved <= 4.0 * f64::EPSILON * (norm(&self.candidate.x) + norm(&self.step))
            {
                let is_infeasible = now.outcome == Outcome::Infeasible;
                return Ok(if is_infeasible { now.outcome } else { Outcome::Solved });
            }
            waited = if now.defect < least_defect { 0 } else { waited + 1 };
            least_defect = least_defect.min(now.defect);
            made += 1;
            let is_failing = waited > PATIENCE || made == steps.min(MOST_STEPS);
            let spent = if is_failing { f64::INFINITY } else { made as f64 };
            if !has_reduced && self.is_reduced_due(&mut inner.reduced, spent)? {
                has_reduced = true;
                let Inner { reduced, base, .. } = inner;
                if self.solve_reduced(reduced, base, (rho, accuracy), watch)? {
                    (inner.lbfgs.count, made, waited, least_defect) = (0, 0, 0, f64::INFINITY);
                    now = self.forward(inner, rho, watch)?;
                    continue;
                }
            }
            if is_failing || !now.envelope.is_finite() {
                break;
            }
            watch.check()?;
            now = self.accelerated_step(inner, rho, &now, watch)?;
        }
        Ok(Outcome::Inexact)
    }

    fn accelerated_step(
        &mut self,
        inner: &mut Inner,
        rho: f64,
        now: &Forward,
        watch: &mut Watch,
    ) -> Result<Forward> {
        inner.previous.copy_from_slice(&inner.base.x);
        inner.previous_residual.copy_from_slice(&inner.residual);
        inner.direction.copy_from_slice(&inner.residual);
        inner.lbfgs.apply(&mut inner.direction);
        let required = 0.01 * inner.lipschitz * dot(&inner.residual, &inner.residual);
        let mut share = if inner.lbfgs.count == 0 { 0.0 } else { 1.0 };
        loop {
            inner.base.x.copy_from_slice(&inner.previous);
            axpy(share - 1.0, &inner.previous_residual, &mut inner.base.x);
            axpy(-share, &inner.direction, &mut inner.base.x);
            self.domain.clip(&mut inner.base.x);
            self.smooth.evaluate(&mut inner.base)?;
            let next = self.forward(inner, rho, watch)?;
            if next.rescaled {
                inner.lbfgs.count = 0;
                return Ok(next);
            }
            if share == 0.0 || next.envelope <= now.envelope - required + now.noise {
                let residuals = [&inner.previous_residual[..], &inner.residual];
                inner.lbfgs.record([&inner.previous, &inner.base.x], residuals);
                return Ok(next);
            }
            share = if share > 1e-3 { 0.25 * share } else { 0.0 };
        }
    }

    /// Raises the Lipschitz estimate until the step's quadratic model lies above `g`.
    fn forward(&mut self, inner: &mut Inner, rho: f64, watch: &mut Watch) -> Result<Forward> {
        let mut rescaled = false;
        loop {
            let (base, lipschitz) = (&inner.base, inner.lipschitz);
            subtract(&self.centre.x, &base.x, &mut self.scratch);
            self.qp.linear.copy_from_slice(&base.gradient);
            axpy(lipschitz, &self.scratch, &mut self.qp.linear);
            let outcome = self.solve_quadratic(lipschitz + rho, Tolerance::default(), watch)?;
            let (y, residual) = (&self.candidate, &mut inner.residual);
            subtract(&base.x, &y.x, residual);
            subtract(&base.gradient, &y.gradient, &mut self.scratch);
            let (square, bend) = (dot(residual, residual), dot(&self.scratch, residual));
            let gradients = norm(&base.gradient) + norm(&y.gradient);
            let linear = base.value - dot(&base.gradient, residual);
            let size = base.value.abs() + y.value.abs() + gradients * (norm(&y.x) + square.sqrt());
            let shortfall = linear + 0.5 * self.smooth.strong_convexity * square - y.value;
            if shortfall > 1e-5 * size + 1e-12 {
                return Err(Error::SmoothNotConvex { excess: shortfall });
            }
            let noise = 1e-9 * gradients * distance(&base.x, &y.x);
            if bend > 0.9 * lipschitz * square + noise && square > 1e-26 * dot(&y.x, &y.x) {
                inner.lipschitz = (1.2 * bend / square).clamp(1.5 * lipschitz, 1e3 * lipschitz);
                rescaled = true;
                watch.check()?;
                continue;
            }
            axpy(-lipschitz, residual, &mut self.scratch);
            let model = self.tops.iter().sum::<f64>() + 0.5 * rho * dot(&self.step, &self.step);
            return Ok(Forward {
                envelope: linear + 0.5 * lipschitz * square + model,
                noise: 16.0 * f64::EPSILON * (size + model.abs()),
                defect: norm(&self.scratch),
                rescaled,
                outcome,
            });
        }
    }
}
