//! The verdict: which status a run has earned, from its figures alone.

use super::search::Finding;
use super::{Noise, Solver, Stall, Status};

/// The figures that a verdict rests on. All are values of the objective, or differences of them.
#[derive(Clone, Copy)]
pub struct Standing {
    pub value: f64,
    pub bound: f64,
    pub local_gap: f64,
    pub tolerance: f64,
    pub target: Option<f64>,
    /// The least error that floating point lets us certify.
    pub rounding: f64,
    pub oracle_noise: Noise,
}

impl Standing {
    pub fn has_reached_target(&self) -> bool {
        self.target.is_some_and(|target| self.value <= target)
    }

    pub fn is_optimal(&self) -> bool {
        self.value - self.bound <= self.tolerance
    }

    /// Whether the local certificate meets the tolerance, rounding included.
    pub fn is_converged(&self) -> bool {
        self.local_gap + self.rounding <= self.tolerance && !self.is_noisy()
    }

    /// Whether it is the oracle's noise that stands in the way of the tolerance.
    pub fn is_noisy(&self) -> bool {
        let Noise { size, is_gross } = self.oracle_noise;
        is_gross || size > (0.5 * self.tolerance).max(4.0 * self.rounding)
    }

    /// The tolerance, or what rounding and the oracle's noise allow if that is more.
    pub fn reachable(&self) -> f64 {
        self.tolerance.max(4.0 * self.rounding).max(4.0 * self.oracle_noise.size)
    }

    fn attainable(&self, needs_proof: bool) -> f64 {
        if self.oracle_noise.is_gross || !self.value.is_finite() {
            return f64::INFINITY;
        }
        let local = if needs_proof { f64::INFINITY } else { self.local_gap + self.rounding };
        (self.value - self.bound).min(local).max(4.0 * self.oracle_noise.size)
    }

    /// None where the run goes on.
    pub fn judge(&self, finding: Finding) -> Option<Status> {
        Some(match finding {
            Finding::Proof => Status::Optimal,
            Finding::Level if self.is_converged() => Status::Converged,
            Finding::Level | Finding::Rounding => Status::Stalled(Stall::Rounding),
            Finding::NoMaster => Status::Stalled(Stall::Master),
            Finding::Nothing => return None,
        })
    }

    /// Under a noisy oracle, most stalls are only its symptoms.
    pub fn name_true_cause(&self, status: Status) -> Status {
        match status {
            Status::Stalled(Stall::Rounding | Stall::NoProgress | Stall::Master)
                if self.is_noisy() =>
            {
                Status::Stalled(Stall::Noise)
            }
            status => status,
        }
    }
}

impl Solver {
    /// The least tolerance under which the run would have ended well by now; infinite for none.
    pub fn attainable(&self) -> f64 {
        self.standing().attainable(self.proof.is_needed)
    }

    pub fn infeasible_in_a_row(&self) -> u32 {
        self.progress.infeasible_in_a_row
    }

    pub(super) fn standing(&self) -> Standing {
        Standing {
            value: self.best_value,
            bound: self.proof.bound,
            local_gap: self.proof.local_gap,
            tolerance: self.tolerance(),
            target: self.settings.target,
            rounding: self.proof.rounding,
            oracle_noise: self.oracle_noise,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEVEL: Standing = Standing {
        value: 1.0,
        bound: f64::NEG_INFINITY,
        local_gap: 6e-7,
        tolerance: 1e-6,
        target: None,
        rounding: 1e-12,
        oracle_noise: Noise { size: 0.0, is_gross: false },
    };

    #[test]
    fn a_level_model_is_no_success_where_rounding_or_noise_could_explain_it() {
        let verdict = |standing: Standing| {
            standing.judge(Finding::Level).map(|status| standing.name_true_cause(status))
        };
        assert_eq!(verdict(LEVEL), Some(Status::Converged));
        let coarse = Standing { rounding: 5e-7, ..LEVEL };
        assert_eq!(verdict(coarse), Some(Status::Stalled(Stall::Rounding)));
        let noisy = Standing { oracle_noise: Noise { size: 6e-7, is_gross: false }, ..LEVEL };
        assert_eq!(verdict(noisy), Some(Status::Stalled(Stall::Noise)));
    }

    #[test]
    fn only_a_bound_makes_an_optimum() {
        assert!(!LEVEL.is_optimal());
        assert!(!Standing { value: f64::INFINITY, bound: f64::INFINITY, ..LEVEL }.is_optimal());
        assert!(Standing { bound: 1.0 - 9e-7, ..LEVEL }.is_optimal());
    }
}
