//! Outer approximation of `g`, where the inner loop fails: less its proven curvature, it becomes
//! part of the first term.
//!
//! Cutting planes cost more calls of `f` than an exact `g` does, but they do not mind a `g` whose
//! curvature spans many orders of magnitude.

use super::Master;
use crate::Result;
use crate::evaluation::Evaluation;
use crate::qp::Qp;
use crate::smooth::{Sample, Smooth};

/// The whole `g`, and a buffer for what is left of it without its curvature.
pub struct OuterApproximation {
    pub whole: Smooth,
    rest: Sample,
}

impl OuterApproximation {
    fn subtract_curvature(&mut self) {
        let Sample { x, value, gradient } = &mut self.rest;
        for (t, (x, gradient)) in x.iter().zip(gradient).enumerate() {
            let pull = self.whole.modulus(t) * x;
            *value -= 0.5 * pull * x;
            *gradient -= pull;
        }
    }
}

impl Master {
    pub fn has_outer_approximation(&self) -> bool {
        self.outer.is_some()
    }

    pub fn approximate_smooth(&mut self) -> Result<()> {
        let n = self.step.len();
        let moduli = (0..n).map(|t| self.smooth.modulus(t)).collect();
        let whole = std::mem::replace(&mut self.smooth, Smooth::separable(moduli, vec![0.0; n]));
        let mut outer = OuterApproximation { whole, rest: self.centre.clone() };
        outer.subtract_curvature();
        // The tangent at the centre turns each old cut into one of the enlarged term.
        for slot in self.bundle.groups[0].clone() {
            self.scratch.copy_from_slice(&outer.rest.gradient);
            self.bundle.slopes.add(slot, 1.0, &mut self.scratch);
            self.bundle.replace(slot, self.bundle.cuts[slot].clone(), &self.scratch);
        }
        self.levels[0] += outer.rest.value;
        (self.outer, self.inner, self.predicted) = (Some(outer), None, f64::INFINITY);
        self.qp = Qp::new(n, self.smooth.known_curvature(), self.qp.switches());
        self.measure_domain();
        self.smooth.evaluate(&mut self.centre)
    }

    /// Adds the approximated part of `g` to an answer at `x`, or else at the candidate.
    pub fn complete(&mut self, x: Option<&[f64]>, answer: &mut Evaluation) -> Result<()> {
        let Some(outer) = &mut self.outer else { return Ok(()) };
        outer.rest.x.copy_from_slice(x.unwrap_or(&self.candidate.x));
        outer.whole.evaluate(&mut outer.rest)?;
        outer.subtract_curvature();
        answer.values[0] += outer.rest.value;
        for (index, cut) in answer.cuts.iter_mut().enumerate().filter(|(_, cut)| cut.term == 0) {
            cut.value += outer.rest.value;
            self.scratch.copy_from_slice(&outer.rest.gradient);
            answer.slopes.add(index, 1.0, &mut self.scratch);
            answer.slopes.set(index, &self.scratch);
        }
        Ok(())
    }
}
