//! A brake on a rise of `rho` that does not pay.
//!
//! Near a sharp minimum, `rho` should rise a thousandfold, and serious steps then come often. Where
//! hundreds of kinks meet, the same signals only show that the model is still short of cuts. Each
//! rise then shortens the steps, the cuts from farther out fall idle and are dropped, and the run
//! converges to a point that is no minimum.

use super::Step;

/// The first steps only find the size of `rho`.
const FIRST_STEPS: u32 = 30;
/// While `rho` is this many times its lowest, it should earn this share of serious steps.
const HIGH: f64 = 10.0;
const SERIOUS_SHARE: f64 = 0.21;
/// The serious steps that may be missing from that share.
const MOST_MISSING: f64 = 3.0;
/// Of the rise, what the brake leaves.
const RISE_KEPT: f64 = 3.0;
/// Of a dip below the lowest, what is left after each step. Only one that lasts sets a new lowest.
const DIP_KEPT: f64 = 0.99;
/// It holds until the run is so many times as old.
const HOLD: u32 = 4;

#[derive(Default)]
pub struct Brake {
    steps: u32,
    /// The logarithm of `rho` over its lowest.
    rise: f64,
    /// The last that was given; the solver may have lowered it since.
    rho: f64,
    missing: f64,
    /// The step at which the brake lets go.
    until: u32,
}

impl Brake {
    /// Takes the factor on `rho` that a schedule asks for, and gives the one to apply.
    pub fn limit(&mut self, factor: f64, step: &Step, serious: bool) -> f64 {
        if step.rho < self.rho {
            self.rise += (step.rho / self.rho).ln();
        }
        let factor = self.follow(factor, step, serious);
        self.rho = step.rho * factor;
        factor
    }

    fn follow(&mut self, mut factor: f64, step: &Step, serious: bool) -> f64 {
        self.steps = self.steps.saturating_add(1);
        // A bundle that may not grow has only shorter steps to help it.
        if self.steps <= FIRST_STEPS || step.is_cramped || (factor > 1.0 && step.is_cut_useless()) {
            return factor;
        }
        if self.rise > HIGH.ln() {
            self.missing = (self.missing + SERIOUS_SHARE - f64::from(serious)).max(0.0);
        }
        if self.missing > MOST_MISSING {
            (self.missing, self.until) = (0.0, self.steps.saturating_mul(HOLD));
        }
        if self.steps < self.until {
            factor = factor.min(RISE_KEPT * (-self.rise).exp());
        }
        self.rise += factor.ln();
        if self.rise < 0.0 {
            self.rise *= DIP_KEPT;
        }
        factor
    }
}
