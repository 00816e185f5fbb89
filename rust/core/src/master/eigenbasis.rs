//! The master for a dense Hessian, solved in the basis that makes it diagonal.
//!
//! Each slope is turned once, when it is new. A pivot then costs no product with the Hessian.

use super::Master;
use crate::kernels::Rows;
use crate::qp::{Curvature, Outcome, Tolerance};
use crate::{Result, Watch, kernels};

/// The bundle's slopes in that basis.
pub struct Turned {
    slopes: Rows,
    /// The bundle's stamp of the slope that each was made from.
    stamps: Vec<u64>,
}

impl Turned {
    pub fn new(dimension: usize) -> Self {
        Self { slopes: Rows::new(dimension), stamps: Vec::new() }
    }
}

/// Applies the reflections with these numbers. Number `k` is stored as row `k`, has squared length
/// 2 or 0, and leaves the first `k` entries alone.
fn reflect(reflections: &[f64], numbers: impl Iterator<Item = usize>, x: &mut [f64]) {
    let n = x.len();
    for k in numbers {
        let (mirror, rest) = (&reflections[k * n..][k..n], &mut x[k..]);
        kernels::axpy(-kernels::dot(mirror, rest), mirror, rest);
    }
}

impl Master {
    /// Solves the QP, and leaves its step and linear part in the variables' own basis.
    pub(super) fn solve_qp(
        &mut self,
        shift: f64,
        tolerance: Tolerance,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let Some(Curvature::Spectral(_, reflections)) = &self.smooth.hessian else {
            return self.qp.solve(&self.bundle, shift, tolerance, watch);
        };
        let (bundle, turned) = (&mut self.bundle, &mut self.turned);
        let numbers = 0..reflections.len() / bundle.dimension;
        turned.stamps.resize(bundle.cuts.len(), 0);
        for slot in bundle.slots() {
            if turned.stamps[slot] != bundle.stamps[slot] {
                watch.check()?;
                bundle.slopes.write(slot, &mut self.scratch);
                reflect(reflections, numbers.clone(), &mut self.scratch);
                turned.slopes.set(slot, &self.scratch);
                turned.stamps[slot] = bundle.stamps[slot];
            }
        }
        self.scratch.copy_from_slice(&self.qp.linear);
        reflect(reflections, numbers.clone(), &mut self.qp.linear);
        std::mem::swap(&mut bundle.slopes, &mut turned.slopes);
        let outcome = self.qp.solve(bundle, shift, tolerance, watch);
        std::mem::swap(&mut bundle.slopes, &mut turned.slopes);
        self.qp.linear.copy_from_slice(&self.scratch);
        reflect(reflections, numbers.rev(), &mut self.qp.iterate.step);
        outcome
    }
}
