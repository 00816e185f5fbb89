//! Choosing the next point, or finding that there is no need for one.

use std::time::{Duration, Instant};

use super::{Purpose, Solver, Stall, Status};
use crate::master::{Accuracy, Certificate};
use crate::qp::Outcome;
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
/// The error allowed in a master, as a share of its predicted decrease.
const MASTER_ERROR: f64 = 0.02;
/// An adaptive `rho` is lowered until a step promises this share of the tolerance. Asking for all
/// of it would send every step far away once the true gap is just below the tolerance.
const LEAST_PROMISE: f64 = 0.1;
const MOST_LOWERINGS: usize = 60;
/// The time that a run cut short may still spend on its bound.
const GRACE: Duration = Duration::from_millis(200);

impl Solver {
    pub(super) fn plan(&mut self) -> Result<()> {
        if self.status.is_some() || self.purpose == Purpose::Ray {
            return Ok(());
        }
        if self.purpose == Purpose::Start {
            return self.plan_start();
        }
        self.review_units(false)?;
        let mut verdict = self.solve_and_judge()?;
        let is_stuck =
            |verdict| matches!(verdict, Some(Status::Stalled(Stall::Rounding | Stall::Master)));
        if is_stuck(verdict) && self.master.scale().is_empty() && self.review_units(true)? {
            verdict = self.judge_afresh(self.progress.waives_proof)?;
        }
        if is_stuck(verdict) && self.needs_proof {
            // The point may be right though rounding hides the proof: judge it as if unbounded.
            verdict = self.judge_afresh(true)?;
        }
        self.status = match verdict {
            Some(Status::Stalled(Stall::Rounding | Stall::NoProgress | Stall::Master))
                if self.is_noisy() =>
            {
                Some(Status::Stalled(Stall::Noise))
            }
            verdict => verdict,
        };
        match self.status {
            None => {
                let reach = self.rules.rho.reach();
                if reach < 1.0 && self.progress.trials == 0 && self.attenuation == 1.0 {
                    self.master.shorten(reach)?;
                }
                self.consider_ray()
            }
            Some(Status::TargetReached) => self.tighten_bound(),
            Some(Status::Stalled(_) | Status::Converged) => {
                let local_gap = self.local_gap;
                self.tighten_bound()?;
                self.local_gap = local_gap;
                self.status = if self.is_optimal() { Some(Status::Optimal) } else { self.status };
                Ok(())
            }
            Some(_) => Ok(()),
        }
    }

    fn judge_afresh(&mut self, waives_proof: bool) -> Result<Option<Status>> {
        self.progress.restart(waives_proof);
        self.attenuation = 1.0;
        self.solve_and_judge()
    }

    fn solve_and_judge(&mut self) -> Result<Option<Status>> {
        if !self.solve_or_recover()? {
            return Ok(Some(Status::Stalled(Stall::Master)));
        }
        Ok(self.judge()?.or_else(|| self.judge_progress()))
    }

    fn plan_start(&mut self) -> Result<()> {
        match self.master.project_centre(&mut self.watch)? {
            (x, Outcome::Solved) => self.master.set_candidate(&x)?,
            (_, Outcome::Inexact) => self.status = Some(Status::Stalled(Stall::Master)),
            (_, Outcome::Infeasible) => self.status = Some(Status::Infeasible),
        }
        Ok(())
    }

    fn solve(&mut self, rho: f64) -> Result<bool> {
        let literal = self.settings.literal;
        let accuracy = Accuracy {
            share: if literal { 0.0 } else { MASTER_ERROR },
            lead: self.master.centre_value() - self.best_value,
            negligible_gradient: if literal { 1e-8 } else { 1e-3 } * self.tolerance() / self.radius,
        };
        self.master.qp.negligible = 0.5 * LEAST_PROMISE * self.reachable();
        let outcome = self.master.solve(rho, accuracy, &mut self.watch)?;
        Ok(outcome != Outcome::Infeasible
            && self.master.predicted.is_finite()
            && self.master.satisfies_rows(&self.master.candidate.x))
    }

    /// A master that fails is solved again from cold, and then with a larger `rho`.
    pub(super) fn solve_or_recover(&mut self) -> Result<bool> {
        if self.rules.rho.is_adaptive() {
            self.rho = self.rho.max(self.least_rho() * self.attenuation);
        }
        let mut rho = (self.rho / self.attenuation).max(self.rho.min(self.least_rho()));
        for _ in 0..6 {
            if self.solve(rho)? {
                return Ok(true);
            }
            self.master.qp.restart();
            self.master.measure_domain();
            self.master.predicted = f64::INFINITY;
            rho = 100.0 * rho.max(self.least_rho());
        }
        Ok(false)
    }

    /// Below this, `rho` changes nothing or leaves the step to rounding.
    fn least_rho(&self) -> f64 {
        self.least_rho_over(self.radius)
    }

    fn least_rho_over(&self, length: f64) -> f64 {
        let by_rounding = 1e-14 * self.master.slope_size / length;
        by_rounding.max(1e-4 * self.master.smooth.strong_convexity).max(1e-290)
    }

    fn certify(&mut self) -> Certificate {
        let certificate = self.master.certify(&self.best_x);
        if !(self.is_noisy() || self.forgoes_bounds) {
            let bound = certificate.bound.min(self.best_value) - self.oracle_noise.size;
            self.bound = self.bound.max(bound);
        }
        self.local_gap = self.gap_within(&certificate, 1.0);
        self.noise = certificate.noise;
        certificate
    }

    /// The most that the objective can fall within so many radii of the best point.
    fn gap_within(&self, certificate: &Certificate, radii: f64) -> f64 {
        (self.best_value - certificate.value).max(0.0) + certificate.slope * radii * self.radius
    }

    /// Whether the last certificate shows no fall within so many radii, in any likely units.
    fn is_level(&self, certificate: &Certificate, radii: f64) -> bool {
        let reachable = self.reachable();
        self.gap_within(certificate, radii) <= reachable
            && self.gap_within(certificate, 0.0) + radii * self.fall_in_even_units() <= reachable
    }

    fn is_optimal(&self) -> bool {
        self.best_value - self.bound <= self.tolerance()
    }

    /// What the model promises below the best value; the true gap may be no smaller.
    fn promised(&self) -> f64 {
        self.master.predicted - (self.master.centre_value() - self.best_value)
    }

    /// The tolerance, or what rounding and the oracle's noise allow if that is more.
    fn reachable(&self) -> f64 {
        self.tolerance().max(4.0 * self.noise).max(4.0 * self.oracle_noise.size)
    }

    fn judge(&mut self) -> Result<Option<Status>> {
        self.master.slope_size = self.master.qp.aggregate_size(&self.master.bundle);
        if self.settings.target.is_some_and(|target| self.best_value <= target) {
            return Ok(Some(Status::TargetReached));
        }
        let close = self.promised() <= self.reachable();
        let is_due = close || self.trace.len() % 16 == 1;
        if is_due {
            self.needs_proof = self.provable
                && !(self.progress.waives_proof || self.is_noisy() || self.forgoes_bounds)
                && self.master.reach_of_proof(self.tolerance()) <= LOOSE * self.radius;
        }
        let certificate = (self.provable || is_due).then(|| self.certify());
        if self.is_optimal() {
            return Ok(Some(Status::Optimal));
        }
        if self.has_diverged(self.master.centre.x.as_slice()) {
            return Ok(Some(Status::Unbounded));
        }
        let Some(certificate) = certificate.filter(|_| close) else { return Ok(None) };
        let level = LEAST_PROMISE * self.reachable();
        let forced = self.rules.rho.is_adaptive() && self.master.predicted <= level;
        let last_chance = self.progress.stall.is_some();
        if !(self.progress.may_probe(self.trace.len()) || forced || last_chance) {
            return Ok(None);
        }
        self.master.qp.save(&mut self.saved);
        let (predicted, trials) = (self.master.predicted, self.progress.trials);
        let (status, rho) = self.lower_rho(certificate)?;
        if status.is_some() || self.progress.trials > trials {
            return Ok(status);
        }
        self.master.qp.restore(&mut self.saved);
        if forced {
            let factor = (2.0 * level / predicted.max(0.0)).min(100.0);
            self.rho = (self.rho / factor).max(rho * self.attenuation);
        }
        Ok((!self.solve_or_recover()?).then_some(Status::Stalled(Stall::Master)))
    }

    /// A small predicted decrease proves nothing, since a large `rho` gives one anywhere. Lowers
    /// `rho` until the weights certify the tolerance or the model promises more than it.
    fn lower_rho(&mut self, mut certificate: Certificate) -> Result<(Option<Status>, f64)> {
        let mut rho = self.rho / self.attenuation;
        let radii = match (self.rules.rho.is_adaptive(), self.gain() < LITTLE_GAIN) {
            (true, _) => 1.0,
            (false, false) => WITHOUT_TRIALS,
            (false, true) => FAR,
        };
        let mut certified = None;
        for _ in 0..MOST_LOWERINGS {
            if self.is_optimal() {
                return Ok((Some(Status::Optimal), rho));
            }
            if !self.needs_proof && self.is_level(&certificate, radii) {
                if radii > 1.0 || self.has_looked_enough(&certificate) {
                    return Ok((Some(self.without_bound()), rho));
                }
                certified = Some(rho);
            }
            if self.promised() > self.reachable() {
                self.progress.trials += u32::from(certified.is_some());
                return Ok((None, rho));
            }
            // A step that is far longer than the radius bears more rounding too.
            let least = self.least_rho_over(self.radius.max(kernels::norm(&self.master.step)));
            if rho <= least {
                break;
            }
            let shortfall = self.reachable() - self.promised();
            let pull = rho * kernels::dot(&self.master.step, &self.master.step);
            let factor = if certified.is_some() {
                100.0
            } else {
                (1.0 + shortfall / pull).clamp(2.0, 100.0)
            };
            let lower = (rho / if factor.is_nan() { 100.0 } else { factor }).max(least);
            if !self.solve(lower)? {
                if !self.solve_or_recover()? {
                    return Ok((Some(Status::Stalled(Stall::Master)), rho));
                }
                break;
            }
            rho = lower;
            certificate = self.certify();
        }
        self.progress.exhausted += 1;
        let status = if certified.is_some() {
            Some(self.without_bound())
        } else {
            // New cuts near the centre may carry less rounding than the old: allow a few.
            (self.progress.exhausted > 5).then_some(Status::Stalled(Stall::Rounding))
        };
        Ok((status, rho))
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
        self.progress.trials >= trials || self.gap_within(certificate, far) <= self.reachable()
    }

    fn without_bound(&mut self) -> Status {
        let within = self.local_gap + self.noise <= self.tolerance() && !self.is_noisy();
        self.local_gap += if within { 0.0 } else { self.noise };
        if within { Status::Converged } else { Status::Stalled(Stall::Rounding) }
    }

    /// Raises the bound to what the whole bundle proves, as far as a moment allows.
    pub(super) fn tighten_bound(&mut self) -> Result<()> {
        if !self.provable || self.purpose != Purpose::Step {
            return Ok(());
        }
        self.planned = false;
        let deadline = self.watch.deadline;
        self.watch.deadline = deadline.map(|deadline| deadline.max(Instant::now()) + GRACE);
        self.master.qp.save(&mut self.saved);
        let outcome = self.sweep_rho();
        self.master.qp.restore(&mut self.saved);
        self.master.predicted = f64::INFINITY;
        self.watch.deadline = deadline;
        match outcome {
            Err(Error::Deadline) => Ok(()),
            outcome => outcome,
        }
    }

    fn sweep_rho(&mut self) -> Result<()> {
        let mut rho = self.rho / self.attenuation;
        while rho > self.least_rho() {
            rho = (rho / 10.0).max(self.least_rho());
            if !self.solve(rho)? {
                break;
            }
            self.certify();
            if self.best_value - self.bound <= 1.01 * self.promised() {
                break;
            }
        }
        Ok(())
    }
}
