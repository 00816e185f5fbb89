//! A bound from the cuts alone, where neither the domain nor `g` holds every variable.
//!
//! The weights must give a slope that rises along every open side, by more than its rounding. So
//! the master is solved with a slight tilt towards those sides, which the weights have to outdo.

use super::Master;
use crate::bundle::Kind;
use crate::qp::Tolerance;
use crate::{Result, Watch, kernels};

/// Past this many weighted entries, an exact solve costs more than the rest of a run.
const MOST_WEIGHTED: usize = 5000;

impl Master {
    /// 1 or -1 for a variable that can run off only that way, and NaN if it can go both ways.
    fn open_ways(&self) -> Vec<f64> {
        let (lower, upper) = &self.domain.enclosure;
        let way = |t: usize| match (lower[t].is_finite(), upper[t].is_finite()) {
            _ if self.smooth.modulus(t) > 0.0 => 0.0,
            (true, true) => 0.0,
            (true, false) => 1.0,
            (false, true) => -1.0,
            (false, false) => f64::NAN,
        };
        (0..lower.len()).map(way).collect()
    }

    pub fn may_bound_by_cuts(&self) -> bool {
        let free = self.open_ways().iter().filter(|way| way.is_nan()).count();
        let weighted = self.qp.weighted(&self.bundle).count();
        self.smooth.hessian.is_some() && weighted <= MOST_WEIGHTED && self.may_cancel(free)
    }

    /// A point of the domain at this distance from the centre, towards all open sides at once.
    /// None where some variable is free: one cut could not close both its sides.
    pub fn towards_open_sides(&self, distance: f64) -> Option<Vec<f64>> {
        let (ways, mut x) = (self.open_ways(), self.centre.x.clone());
        let length = Some(kernels::norm(&ways)).filter(|&length| length > 0.0)?;
        kernels::axpy(distance / length, &ways, &mut x);
        self.is_on_rows(&x).then_some(x)
    }

    /// A proven bound or minus infinity, from one solve at a tiny `rho`. The tilt lowers it by
    /// about `loss`, if the model is least within `radius` of the centre.
    pub fn bound_by_cuts(
        &mut self,
        rho: f64,
        (loss, radius): (f64, f64),
        watch: &mut Watch,
    ) -> Result<f64> {
        let (ways, (lower, upper)) = (self.open_ways(), &self.domain.enclosure);
        let one_sided = || (0..ways.len()).filter(|&t| ways[t].abs() == 1.0);
        let from_side = |t: usize| (self.centre.x[t] - lower[t]).min(upper[t] - self.centre.x[t]);
        let tilt = loss / (one_sided().map(from_side).sum::<f64>().max(0.0) + radius);
        self.qp.linear.copy_from_slice(&self.centre.gradient);
        one_sided().for_each(|t| self.qp.linear[t] -= tilt * ways[t]);
        self.solve_quadratic(rho, Tolerance::default(), watch)?;
        if !self.predicted.is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        let free: Vec<usize> = (0..ways.len()).filter(|&t| ways[t].is_nan()).collect();
        Ok(self.bound_on_open_domain(&free))
    }

    fn bound_on_open_domain(&mut self, free: &[usize]) -> f64 {
        let minorant = self.minorant();
        // No side is there to limit the harm, so the sum's rounding is taken at its worst.
        let weighted = || self.qp.weighted(&self.bundle);
        let doubt = (weighted().count() + 4) as f64 * f64::EPSILON * minorant.size;
        let change = if free.is_empty() { 0.0 } else { self.change_to_cancel(free, doubt) };
        let errors = weighted().map(|slot| {
            let cut = &self.bundle.cuts[slot];
            let noise = if cut.kind == Kind::Cut { 0.0 } else { cut.noise };
            self.qp.weight(slot).abs() * (cut.error.abs() + cut.margin() + noise)
        });
        let shift = change * (errors.sum::<f64>() + minorant.size * kernels::norm(&self.step));
        let drop = self.greatest_drop(doubt + change * minorant.size, free);
        minorant.less(shift + drop)
    }
}
