//! Changing the units of the variables under a live master.
//!
//! The master works in `x / scale`. Scales are powers of two, so no change of units rounds.

use super::Master;
use crate::evaluation::Evaluation;
use crate::{Result, kernels};

impl Master {
    /// Multiplies each variable's scale by its factor. Cuts keep their errors and weights.
    pub fn rescale(&mut self, factors: &[f64]) -> Result<()> {
        // Only this can fail, and it then changes nothing.
        self.smooth.rescale(factors)?;
        if let Some(outer) = &mut self.outer {
            outer.whole.rescale(factors)?;
        }
        self.scale.resize(factors.len(), 1.0);
        kernels::multiply(&mut self.scale, factors);
        self.bundle.rescale(factors);
        self.domain.rescale(factors);
        self.averaging.rescale(factors);
        for sample in [&mut self.centre, &mut self.candidate] {
            sample.rescale(factors);
        }
        kernels::divide(&mut self.step, factors);
        kernels::multiply(&mut self.qp.linear, factors);
        self.qp.set_curvature(self.smooth.known_curvature());
        (self.inner, self.predicted) = (None, f64::INFINITY);
        self.slope_size = self.qp.aggregate_size(&self.bundle);
        self.measure_domain();
        Ok(())
    }

    /// By variable; empty while the units are the caller's.
    pub fn scale(&self) -> &[f64] {
        &self.scale
    }

    pub fn in_callers_units(&self, point: &[f64]) -> Vec<f64> {
        let mut x = point.to_vec();
        kernels::multiply(&mut x, &self.scale);
        x
    }

    pub fn in_master_units(&self, mut x: Vec<f64>) -> Vec<f64> {
        kernels::divide(&mut x, &self.scale);
        x
    }

    /// The length of the last step, in the caller's units.
    pub fn step_length(&self) -> f64 {
        if self.scale.is_empty() {
            return kernels::norm(&self.step);
        }
        let squares = self.step.iter().zip(&self.scale).map(|(step, scale)| (step * scale).powi(2));
        squares.sum::<f64>().sqrt()
    }

    /// Turns the caller's slopes into the master's.
    pub fn convert(&self, answer: &mut Evaluation) {
        if !self.scale.is_empty() {
            (0..answer.cuts.len()).for_each(|index| answer.slopes.multiply(index, &self.scale));
        }
    }
}
