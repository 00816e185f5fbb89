//! The last test of a linear model's run that has no bound: whether its slopes cancel.
//!
//! The aggregate slope is what the recovered solution misses by: a Lagrangian's primal its relaxed
//! rows, and a second stage's duals the costs of x. Each entry counts beside its own terms, which
//! takes no units. So it shows a variable that has far to go in a unit that is far too short.

use super::{Solver, Stall, Status};
use crate::bundle::Kind;
use crate::{Result, kernels};

/// Of a variable's usual slope, what rounding in a subproblem may leave of a zero.
const NOISE: f64 = 1e-14;
/// Weights up to which the master's own errors may reach. The solution may go without those.
const SLIGHT_WEIGHTS: [f64; 7] = [0.0, 1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5];
/// Of its terms, the slope that is always allowed, and the one that never is.
const LEAST_SHARE: f64 = 1e-3;
const MOST_SHARE: f64 = 0.5;
/// Changes of units, after which the run has stalled; and after which a stuck run stays so.
const MOST_CHANGES: usize = 30;
const MOST_IF_STUCK: usize = 3;

/// By variable and in the caller's units. Few runs need them, so they are worked out when asked for.
pub type UsualSlopes = Box<dyn Fn() -> Result<Vec<f64>> + Send>;

impl Solver {
    /// Follows a run's end as converged or stuck. Returns whether it goes on, in other units.
    pub(super) fn reopen_if_uncancelled(&mut self) -> Result<bool> {
        // An interruption must not leave a success that has not passed.
        let status = self.status.take();
        let is_converged = status == Some(Status::Converged);
        let most = if is_converged { MOST_CHANGES } else { MOST_IF_STUCK };
        match self.units_for_uncancelled()? {
            Some(units) if self.chooses_units() && self.reviews.forced_changes < most => {
                self.reviews.forced_changes += 1;
                return self.take_even_terms(&units).map(|()| true);
            }
            Some(_) if is_converged => self.status = Some(Status::Stalled(Stall::Units)),
            _ => self.status = status,
        }
        Ok(false)
    }

    /// If the master's weights leave a slope, the units that give all slopes the same terms.
    fn units_for_uncancelled(&self) -> Result<Option<Vec<f64>>> {
        let Some(usual_slopes) = &self.usual_slopes else { return Ok(None) };
        let none = vec![0.0; self.best_x.len()];
        let whole = self.slopes_and_terms(&none, 0.0);
        if self.do_cancel(&whole, &none) {
            return Ok(None);
        }
        let mut usual = usual_slopes()?;
        kernels::multiply(&mut usual, self.master.scale());
        let cancel_above = |&weight| self.do_cancel(&self.slopes_and_terms(&usual, weight), &usual);
        if SLIGHT_WEIGHTS.iter().any(cancel_above) {
            return Ok(None);
        }
        let unit = |(&(_, terms), &usual): (&(f64, f64), &f64)| {
            let is_likely = NOISE * usual < terms && NOISE * terms < usual;
            let size = if is_likely { terms } else { usual };
            (-size.log2()).round().exp2()
        };
        Ok(Some(whole.iter().zip(&usual).map(unit).collect()))
    }

    fn take_even_terms(&mut self, units: &[f64]) -> Result<()> {
        self.settle_units(units)?;
        // Over this radius, no slope that fails the test passes for level.
        let least = 10.0 * self.tolerance() / self.allowed_share();
        self.radius = kernels::norm(&self.best_x).max(least);
        self.extend_radius();
        self.proximity.rho = 1.0 / self.radius;
        Ok(())
    }

    /// A slope that does not cancel may still gain next to nothing on the way to its bound.
    fn do_cancel(&self, slopes: &[(f64, f64)], usual: &[f64]) -> bool {
        let ((lower, upper), share) = (&self.master.domain.enclosure, self.allowed_share());
        slopes.iter().zip(&self.best_x).enumerate().all(|(t, (&(slope, terms), &x))| {
            let room = if slope > 0.0 { x - lower[t] } else { upper[t] - x };
            let room = room.min(slope.abs() / self.master.smooth.modulus(t));
            slope.abs() <= share * terms + NOISE * usual[t]
                || slope.abs() * room <= self.tolerance()
        })
    }

    /// By variable, the aggregate slope and the size of its terms, without the slight weights.
    fn slopes_and_terms(&self, usual: &[f64], slight_weight: f64) -> Vec<(f64, f64)> {
        let (master, bundle) = (&self.master, &self.master.bundle);
        let length = |slot: usize| {
            // The weight of a row means nothing without its length.
            let mut longest = 0f64;
            let lengthen = |at: usize, entry: f64| longest = longest.max(entry.abs() / usual[at]);
            bundle.slopes.for_each_nonzero(slot, lengthen);
            longest
        };
        let counts = |&(slot, weight): &(usize, f64)| match bundle.cuts[slot].kind {
            Kind::Cut => weight > slight_weight,
            Kind::Bound => false,
            _ => weight != 0.0 && weight.abs() * length(slot) > slight_weight,
        };
        let weights: Vec<_> =
            bundle.slots().map(|slot| (slot, master.qp.weight(slot))).filter(counts).collect();
        let mut slope = master.candidate.gradient.clone();
        weights.iter().for_each(|&(slot, weight)| bundle.slopes.add(slot, weight, &mut slope));
        let sizes = weights.iter().map(|&(slot, weight)| (slot, weight.abs()));
        slope.into_iter().zip(master.terms_of_slope(&bundle.slopes, sizes)).collect()
    }

    /// Far more than the tolerance would leave in good units.
    fn allowed_share(&self) -> f64 {
        let share = (self.tolerance() / self.best_value.abs()).sqrt();
        if share < MOST_SHARE { share.max(LEAST_SHARE) } else { MOST_SHARE }
    }
}
