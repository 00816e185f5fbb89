//! The search for a certificate: masters at smaller `rho`, solved on the side.

use std::time::{Duration, Instant};

use super::step::LEAST_PROMISE;
use super::{Purpose, Solver};
use crate::master::Certificate;
use crate::{Error, Result, kernels};

/// A model that falls by less than the tolerance over this many radii needs no trial step.
const FAR: f64 = 1e6;
/// A proof that must look this many radii away is not insisted on: such bounds stand for none.
const LOOSE: f64 = 1e7;
/// Long trial steps that must fail before a run without a bound is called converged.
const TRIALS: u32 = 3;
/// So many more at most, where the whole run has gained fewer tolerances than `LITTLE_GAIN`.
const MOST_TRIALS: usize = 40;
const LITTLE_GAIN: f64 = 500.0;
/// A fixed `rho` leaves no room for trial steps, and must certify this many radii instead.
const WITHOUT_TRIALS: f64 = 10.0;
const MOST_LOWERINGS: usize = 60;
/// The time that a run cut short may still spend on its bound.
const GRACE: Duration = Duration::from_millis(200);

/// What the certificates so far have shown, and what is asked of the next.
pub struct Proof {
    pub bound: f64,
    /// The most that the objective can fall within the radius of the best point.
    pub local_gap: f64,
    /// The least error that floating point lets us certify.
    pub rounding: f64,
    /// Whether the domain or `g` allow a finite bound.
    pub is_possible: bool,
    /// Whether only a bound may end the run well.
    pub is_needed: bool,
    /// For a function that stands in for another, which its bounds would not hold for.
    pub is_forgone: bool,
}

impl Proof {
    pub(super) fn new(is_possible: bool) -> Self {
        Self {
            bound: f64::NEG_INFINITY,
            local_gap: f64::INFINITY,
            rounding: 0.0,
            is_possible,
            is_needed: false,
            is_forgone: false,
        }
    }

    pub(super) fn withdraw(&mut self) {
        (self.bound, self.local_gap) = (f64::NEG_INFINITY, f64::INFINITY);
    }
}

/// How a search ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Finding {
    /// A bound within the tolerance.
    Proof,
    /// No fall near the best point, and no reason to look farther.
    Level,
    /// Rounding keeps `rho` from going low enough to tell.
    Rounding,
    NoMaster,
    /// The candidate is worth a call.
    Nothing,
}

impl Solver {
    /// The certificate of the master just solved, where its step promises too little to be taken
    /// on trust. Otherwise the weights only get to raise the bound.
    pub(super) fn certify_step(&mut self) -> Option<Certificate> {
        let standing = self.standing();
        let is_close = self.promised() - self.pull_of_rounding() <= standing.reachable();
        let is_due = is_close || self.trace.len() % 16 == 1;
        if is_due {
            self.proof.is_needed = self.proof.is_possible
                && !(self.progress.waives_proof || standing.is_noisy() || self.proof.is_forgone)
                && self.master.reach_of_proof(standing.tolerance) <= LOOSE * self.radius;
        }
        (self.proof.is_possible || is_due).then(|| self.certify()).filter(|_| is_close)
    }

    /// The part of the promise that comes from a slope which may be only rounding.
    fn pull_of_rounding(&self) -> f64 {
        let length = kernels::norm(&self.master.step);
        let slope = self.proximity.in_force() * length;
        if slope <= self.master.level_share() * self.master.slope_size {
            slope * length
        } else {
            0.0
        }
    }

    /// Finding nothing, it leaves the master with the run's own step or with a long trial step.
    pub(super) fn search(&mut self, certificate: Certificate) -> Result<Finding> {
        let level = LEAST_PROMISE * self.standing().reachable();
        let forced = self.rules.rho.is_adaptive() && self.master.predicted <= level;
        let last_chance = self.progress.stall.is_some();
        if !(self.progress.may_probe(self.trace.len()) || forced || last_chance) {
            return Ok(Finding::Nothing);
        }
        let saved = self.master.qp.save();
        let (predicted, trials) = (self.master.predicted, self.progress.trials);
        let (finding, rho) = self.lower_rho(certificate)?;
        self.progress.is_on_trial = self.progress.trials > trials;
        if finding != Finding::Nothing || self.progress.is_on_trial {
            return Ok(finding);
        }
        self.master.qp.restore(saved);
        if forced {
            let factor = (2.0 * level / predicted.max(0.0)).min(100.0);
            let proximity = &mut self.proximity;
            proximity.rho = (proximity.rho / factor).max(rho * proximity.attenuation);
        }
        Ok(if self.solve_or_recover()? { Finding::Nothing } else { Finding::NoMaster })
    }

    /// A small predicted decrease proves nothing, since a large `rho` gives one anywhere. Lowers
    /// `rho` until the weights certify the tolerance or the model promises more than it.
    fn lower_rho(&mut self, mut certificate: Certificate) -> Result<(Finding, f64)> {
        let mut rho = self.proximity.in_force();
        let radii = match (self.rules.rho.is_adaptive(), self.gain() < LITTLE_GAIN) {
            (true, _) => 1.0,
            (false, false) => WITHOUT_TRIALS,
            (false, true) => FAR,
        };
        let mut was_level = false;
        for _ in 0..MOST_LOWERINGS {
            let standing = self.standing();
            if standing.is_optimal() {
                return Ok((Finding::Proof, rho));
            }
            if !self.proof.is_needed && self.is_level(&certificate, radii) {
                if radii > 1.0 || self.has_looked_enough(&certificate) {
                    return Ok((Finding::Level, rho));
                }
                was_level = true;
            } else if self.is_level_but_for_units(&certificate) {
                return Ok((Finding::Rounding, rho));
            }
            if self.promised() > standing.reachable() {
                self.progress.trials += u32::from(was_level);
                return Ok((Finding::Nothing, rho));
            }
            let Some(lower) = self.next_lower_rho(rho, was_level) else { break };
            if !self.solve(lower)? {
                if !self.solve_or_recover()? {
                    return Ok((Finding::NoMaster, rho));
                }
                break;
            }
            rho = lower;
            certificate = self.certify();
        }
        self.progress.exhausted += 1;
        let finding = match self.progress.exhausted {
            _ if was_level => Finding::Level,
            // New cuts near the centre may carry less rounding than the old: allow a few.
            ..=5 => Finding::Nothing,
            _ => Finding::Rounding,
        };
        Ok((finding, rho))
    }

    fn next_lower_rho(&self, rho: f64, was_level: bool) -> Option<f64> {
        // A step that is far longer than the radius bears more rounding too.
        let least = self.least_rho_over(self.radius.max(kernels::norm(&self.master.step)));
        if rho <= least {
            return None;
        }
        let shortfall = self.standing().reachable() - self.promised();
        let pull = rho * kernels::dot(&self.master.step, &self.master.step);
        let factor = if was_level { 100.0 } else { (1.0 + shortfall / pull).clamp(2.0, 100.0) };
        Some((rho / if factor.is_nan() { 100.0 } else { factor }).max(least))
    }

    fn certify(&mut self) -> Certificate {
        let certificate = self.master.certify(&self.best_x);
        if !(self.standing().is_noisy() || self.proof.is_forgone) {
            let bound = certificate.bound.min(self.best_value) - self.oracle_noise.size;
            self.proof.bound = self.proof.bound.max(bound);
        }
        self.proof.local_gap = self.gap_within(&certificate, 1.0);
        self.proof.rounding = certificate.noise;
        certificate
    }

    /// The most that the objective can fall within so many radii of the best point.
    fn gap_within(&self, certificate: &Certificate, radii: f64) -> f64 {
        (self.best_value - certificate.value).max(0.0) + certificate.slope * radii * self.radius
    }

    /// Whether the last certificate shows no fall within so many radii, in any likely units.
    fn is_level(&self, certificate: &Certificate, radii: f64) -> bool {
        let reachable = self.standing().reachable();
        self.gap_within(certificate, radii) <= reachable
            && self.gap_within(certificate, 0.0) + radii * self.fall_in_even_units() <= reachable
    }

    /// Whether rounded data may account for the whole slope, which only even units can show.
    fn is_level_but_for_units(&self, certificate: &Certificate) -> bool {
        self.master.data_rounding > 0.0
            && !self.proof.is_needed
            && self.master.scale().is_empty()
            && self.may_rescale()
            && certificate.slope == 0.0
            && self.fall_in_even_units() > 0.0
    }

    /// The run's whole decrease, in tolerances. After few, it has seen little of the function, and
    /// its radius says little of the distance to go.
    fn gain(&self) -> f64 {
        self.first.as_ref().map_or(0.0, |first| first.2 - self.best_value) / self.tolerance()
    }

    /// Whether a point with a certificate over its radius needs no more trial steps. The less a
    /// run has gained, the more directions it must try.
    fn has_looked_enough(&self, certificate: &Certificate) -> bool {
        let directions = (2 * self.best_x.len()).min(MOST_TRIALS) as f64;
        let trials = TRIALS + (LITTLE_GAIN / self.gain()).abs().min(directions) as u32;
        let far = if self.gain() < LITTLE_GAIN { FAR * FAR } else { FAR };
        // Before any gain, the radius may be any number of times too short for the slope.
        let has_scale = self.gain() >= 1.0 || self.settings.literal || certificate.slope == 0.0;
        self.progress.trials >= trials
            || (has_scale && self.gap_within(certificate, far) <= self.standing().reachable())
    }

    /// Raises the bound to what the whole bundle proves, as far as a moment allows.
    pub(super) fn tighten_bound(&mut self) -> Result<()> {
        if !self.proof.is_possible || self.purpose != Purpose::Step {
            return Ok(());
        }
        self.planned = false;
        let deadline = self.watch.deadline;
        self.watch.deadline = deadline.map(|deadline| deadline.max(Instant::now()) + GRACE);
        let outcome = self.solve_aside(Self::scan_rho);
        self.watch.deadline = deadline;
        outcome
    }

    /// Leaves the master's weights as they were. A deadline only cuts the work short.
    pub(super) fn solve_aside(&mut self, work: fn(&mut Self) -> Result<()>) -> Result<()> {
        let saved = self.master.qp.save();
        let outcome = work(self);
        self.master.qp.restore(saved);
        self.master.predicted = f64::INFINITY;
        if matches!(outcome, Err(Error::Deadline)) { Ok(()) } else { outcome }
    }

    fn scan_rho(&mut self) -> Result<()> {
        let mut rho = self.proximity.in_force();
        while rho > self.least_rho() {
            rho = (rho / 10.0).max(self.least_rho());
            if !self.solve(rho)? {
                break;
            }
            self.certify();
            if self.best_value - self.proof.bound <= 1.01 * self.promised() {
                break;
            }
        }
        Ok(())
    }
}
