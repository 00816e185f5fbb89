//! Giving up on the inner loop: `g`, less its proven curvature, becomes part of the first term.
//!
//! Cutting planes cost more calls of `f` than an exact `g` does, but they do not mind a `g` whose
//! curvature spans many orders of magnitude.

use super::Master;
use crate::Result;
use crate::evaluation::Evaluation;
use crate::qp::Qp;
use crate::smooth::{Sample, Smooth};

/// The whole `g`, and a buffer for what is left of it without its curvature.
pub struct Folded {
    whole: Smooth,
    rest: Sample,
}

impl Folded {
    fn subtract_curvature(&mut self) {
        let Sample { x, value, gradient } = &mut self.rest;
        for (t, (x, gradient)) in x.iter().zip(gradient).enumerate() {
            let pull = self.whole.modulus(t) * x;
            *value -= 0.5 * pull * x;
            *gradient -= pull;
        }
    }

    pub(super) fn rescale(&mut self, factors: &[f64]) -> Result<()> {
        self.whole.rescale(factors)
    }
}

impl Master {
    pub fn is_folded(&self) -> bool {
        self.folded.is_some()
    }

    pub fn fold_smooth(&mut self) -> Result<()> {
        let n = self.step.len();
        let moduli = (0..n).map(|t| self.smooth.modulus(t)).collect();
        let whole = std::mem::replace(&mut self.smooth, Smooth::separable(moduli, vec![0.0; n]));
        let mut folded = Folded { whole, rest: self.centre.clone() };
        folded.subtract_curvature();
        // The tangent at the centre turns each old cut into one of the enlarged term.
        for slot in self.bundle.groups[0].clone() {
            self.scratch.copy_from_slice(&folded.rest.gradient);
            self.bundle.slopes.add(slot, 1.0, &mut self.scratch);
            self.bundle.replace(slot, self.bundle.cuts[slot].clone(), &self.scratch);
        }
        self.levels[0] += folded.rest.value;
        (self.folded, self.inner, self.predicted) = (Some(folded), None, f64::INFINITY);
        self.qp = Qp::new(n, self.smooth.known_curvature(), self.qp.switches());
        self.measure_domain();
        self.smooth.evaluate(&mut self.centre)
    }

    /// Adds the folded part of `g` to an answer at `x`, or else at the candidate.
    pub fn complete(&mut self, x: Option<&[f64]>, answer: &mut Evaluation) -> Result<()> {
        let Some(folded) = &mut self.folded else { return Ok(()) };
        folded.rest.x.copy_from_slice(x.unwrap_or(&self.candidate.x));
        folded.whole.evaluate(&mut folded.rest)?;
        folded.subtract_curvature();
        answer.values[0] += folded.rest.value;
        for (index, cut) in answer.cuts.iter_mut().enumerate().filter(|(_, cut)| cut.term == 0) {
            cut.value += folded.rest.value;
            self.scratch.copy_from_slice(&folded.rest.gradient);
            answer.slopes.add(index, 1.0, &mut self.scratch);
            answer.slopes.set(index, &self.scratch);
        }
        Ok(())
    }
}
