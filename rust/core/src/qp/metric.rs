//! The master's Hessian `H = curvature + shift * I`, as `scale * M`.
//!
//! The factor depends on `M` alone. Where the curvature is a number, `M` is the identity and one
//! factor serves every `rho`.

use std::sync::Arc;

#[derive(Clone)]
pub enum Curvature {
    Scalar(f64),
    Diagonal(Arc<[f64]>),
    /// Eigenvalues, and the reflections that lead to their basis. The QP is given in that basis.
    Spectral(Arc<[f64]>, Arc<[f64]>),
}

pub struct Metric {
    pub curvature: Curvature,
    pub scale: f64,
    pub smallest_inverse: f64,
    /// The eigenvalues of the inverse of `M`; empty for the identity.
    inverse: Vec<f64>,
    shift: f64,
}

impl Metric {
    pub fn new(curvature: Curvature) -> Self {
        Self { curvature, scale: 1.0, smallest_inverse: 1.0, inverse: Vec::new(), shift: f64::NAN }
    }

    /// Returns whether `M` changed.
    pub fn set_shift(&mut self, shift: f64) -> bool {
        let changed = shift != self.shift;
        self.shift = shift;
        match &self.curvature {
            Curvature::Scalar(curvature) => {
                self.scale = curvature + shift;
                false
            }
            Curvature::Diagonal(values) | Curvature::Spectral(values, _) => {
                if changed {
                    self.inverse.clear();
                    self.inverse.extend(values.iter().map(|value| 1.0 / (value + shift)));
                    self.smallest_inverse = self.inverse.iter().copied().fold(f64::MAX, f64::min);
                }
                changed
            }
        }
    }

    pub fn shift(&self) -> f64 {
        self.shift
    }

    pub fn is_identity(&self) -> bool {
        matches!(self.curvature, Curvature::Scalar(_))
    }

    /// A diagonal entry of the inverse of `M`.
    pub fn inverse_entry(&self, index: usize) -> f64 {
        self.inverse.get(index).copied().unwrap_or(1.0)
    }

    /// `out = factor * inverse(M) z`
    pub fn apply_inverse(&self, factor: f64, z: &[f64], out: &mut [f64]) {
        match &self.curvature {
            Curvature::Scalar(_) => out.iter_mut().zip(z).for_each(|(out, z)| *out = factor * z),
            Curvature::Diagonal(_) | Curvature::Spectral(..) => {
                for ((out, z), inverse) in out.iter_mut().zip(z).zip(&self.inverse) {
                    *out = factor * z * inverse;
                }
            }
        }
    }
}
