//! Taking in an evaluation: the serious-step test, the next `rho`, and the bundle's upkeep.
//!
//! Every rule is asked before the bundle changes, so a rule that fails leaves a run that can
//! go on.

use super::{Purpose, Record, Solver, Stall, Status};
use crate::evaluation::Evaluation;
use crate::master::Gains;
use crate::rules::{Cuts, Start, Step};
use crate::{Error, Result, kernels};

/// Numbers that the bundle may hold by default: a gigabyte.
const DEFAULT_MEMORY: usize = 1 << 27;
/// Beyond this many cuts for one term, pivots cost more than the cuts save.
const DEFAULT_CUTS: usize = 2000;
const DEFAULT_CUTS_A_TERM: usize = 8;
/// Answers in a row that add nothing to the model before the run is given up.
const MOST_IDLE_ANSWERS: u32 = 10;

/// Buffers for asking the bundle policy: what it sees, its answer, and the cuts' slots.
#[derive(Default)]
pub struct Selection {
    view: Cuts,
    keep: Vec<bool>,
    slots: Vec<usize>,
}

impl Solver {
    pub(super) fn accept(&mut self, answer: &Evaluation) -> Result<Record> {
        let mut record =
            Record { value: f64::INFINITY, rho: self.proximity.in_force(), ..Record::default() };
        if self.purpose == Purpose::Ray {
            record.value = self.accept_ray(answer)?;
            return Ok(record);
        }
        let centred = self.purpose == Purpose::Step;
        if centred {
            record.step_length = self.master.step_length();
            record.rho = self.weight_along_step(record.rho);
            record.predicted_decrease = self.master.predicted;
        }
        if !answer.is_feasible() {
            self.progress.infeasible_in_a_row += 1;
            self.accept_infeasible(answer, centred)?;
            return Ok(record);
        }
        self.progress.note_feasible();
        record.value = self.master.candidate.value + answer.upper_value();
        if record.value < self.best_value {
            self.best_value = record.value;
            self.best_lower = self.master.candidate.value + answer.lower_value();
            self.best_x.copy_from_slice(&self.master.candidate.x);
            self.proof.bound = self.proof.bound.min(record.value);
            self.extend_radius();
        }
        let gains = self.assess(answer, centred)?;
        if centred {
            record.serious = self.accept_step(answer, &gains, record.value)?;
        } else {
            self.accept_start(answer, record.value)?;
            record.rho = self.proximity.rho;
        }
        Ok(record)
    }

    fn assess(&mut self, answer: &Evaluation, centred: bool) -> Result<Gains> {
        let (tolerance, bearable) = (self.tolerance(), self.bearable_contradiction());
        let gains = self.master.assess(answer, tolerance, bearable, centred);
        let gains = gains.inspect_err(|_| self.discard_cuts())?;
        let change =
            self.master.candidate.value + answer.upper_value() - self.master.centre_value();
        self.note_contradiction(gains.contradiction, gains.is_gross, change);
        Ok(gains)
    }

    /// After a contradiction there is no telling which cuts are false, so nothing may rest on any.
    pub(super) fn discard_cuts(&mut self) {
        self.master.remove_where(|cut| cut.is_from_oracle());
        self.proof.withdraw();
        (self.purpose, self.planned) = (Purpose::Start, false);
        self.oracle_noise = Default::default();
    }

    fn accept_start(&mut self, answer: &Evaluation, value: f64) -> Result<()> {
        if self.proximity.rho.is_nan() {
            let start = self.describe_start(answer, value);
            self.proximity.rho = self.rules.rho.initial(&start)? / self.boldness().first;
            (self.radius, self.proximity.working_rho) = (start.length, self.proximity.rho);
            let lower = self.master.candidate.value + answer.lower_value();
            self.first = Some((self.master.candidate.x.clone(), lower, value));
        }
        self.make_room(answer)?;
        self.record_iterate(value, false);
        self.master.move_centre(answer);
        self.store_cuts(answer, true);
        self.master.predicted = f64::INFINITY;
        self.proximity.best_value = value;
        self.purpose = Purpose::Step;
        Ok(())
    }

    fn describe_start(&self, answer: &Evaluation, value: f64) -> Start {
        let point = &self.master.candidate;
        let norm = self.master.sure_slope(answer);
        let subgradient_norm = if norm > 0.0 { norm } else { 1.0 };
        // Too short a guess costs a few calls; too long a one may overflow the oracle.
        let (size, to_zero) = (kernels::norm(&point.x), value.abs() / subgradient_norm);
        let mut length = if size > 0.0 { size } else { 1.0 };
        if size == 0.0 && to_zero > 0.0 {
            length = length.min(to_zero.max(1e-8));
        }
        // A slope that gains nothing over that length may be noise, which trial steps find out.
        let has_trials = !self.settings.literal && self.rules.rho.is_adaptive();
        let to_gain = self.tolerance() / subgradient_norm;
        length = length.max(if has_trials { to_gain.min(1.0) } else { to_gain });
        let strong_convexity = self.master.smooth.strong_convexity;
        let is_rich = answer.cuts.len() > answer.values.len() * (2 * point.x.len() + 10);
        Start {
            value,
            subgradient_norm,
            length,
            strong_convexity,
            tolerance: self.tolerance(),
            is_rich,
            has_many_terms: self.master.has_many_terms(),
        }
    }

    fn accept_step(&mut self, answer: &Evaluation, gains: &Gains, value: f64) -> Result<bool> {
        let (step, serious, rho) = match answer.is_partial() {
            true => self.judge_rejected_step(answer, gains)?,
            false => self.judge_step(answer, gains, value)?,
        };
        self.select_cuts(serious)?;

        let is_on_wall = self.note_wall(&step);
        let was_too_short = self.judge_truncated_trial(&step, gains);
        self.drop_unselected();
        self.make_room(answer)?;
        self.record_iterate(step.value, serious);
        if serious {
            self.master.move_centre(answer);
            self.n_serious += 1;
            if step.actual_decrease > 10.0 * step.tolerance {
                self.proximity.working_rho = step.rho;
            }
        }
        let held = self.master.bundle.size();
        self.store_cuts(answer, true);
        let learnt = self.master.bundle.size() > held;
        self.proximity.best_value = step.best_proximal_value;
        if serious || rho != step.rho {
            self.proximity.best_value = self.master.centre_value();
        }
        self.proximity.rho =
            if rho == step.rho { self.proximity.rho } else { rho * self.proximity.attenuation };
        if !(is_on_wall || was_too_short) {
            self.attenuate_noise(&step, gains, serious, learnt, answer.share());
        }
        Ok(serious)
    }

    /// The step, whether it is serious, and the next `rho`.
    fn judge_step(
        &mut self,
        answer: &Evaluation,
        gains: &Gains,
        value: f64,
    ) -> Result<(Step, bool, f64)> {
        let step = self.describe_step(answer, gains, value);
        let serious = self.rules.serious_test.is_serious(&Step {
            rho: self.weight_along_step(step.rho),
            length: self.master.step_length(),
            ..step
        })?;
        let serious = (serious && !self.is_on_wall(&step)) || self.has_left_wall(&step);
        let rho = self.rules.rho.update(&step, serious)?;
        Ok((step, serious, if serious { rho / self.boldness().later } else { rho }))
    }

    pub(super) fn describe_step(&self, answer: &Evaluation, gains: &Gains, value: f64) -> Step {
        let (rho, length) = (self.proximity.in_force(), kernels::norm(&self.master.step));
        let centre_value = self.master.centre_value();
        Step {
            iteration: self.trace.len() + 1,
            n_serious: self.n_serious,
            rho,
            tolerance: self.tolerance().max(2.0 * gains.noise),
            centre_value,
            value,
            cut_value: self.master.candidate.value + answer.lower_value(),
            model_value: centre_value - self.master.predicted,
            best_proximal_value: self.proximity.best_value.min(value + 0.5 * rho * length * length),
            length,
            cut_error: gains.error,
            predicted_decrease: self.master.predicted,
            actual_decrease: centre_value - value,
            final_slope: gains.error + answer.lower_value()
                - self.master.levels.iter().sum::<f64>()
                + kernels::dot(&self.master.candidate.gradient, &self.master.step),
            is_cramped: self
                .settings
                .max_cuts
                .is_some_and(|most| self.master.bundle.size() >= most),
        }
    }

    /// A null step whose cuts leave the model as it was would repeat for ever. Longer steps lift
    /// the predicted decrease above the oracle's noise, if there is any left to find.
    fn attenuate_noise(
        &mut self,
        step: &Step,
        gains: &Gains,
        serious: bool,
        learnt: bool,
        share: f64,
    ) {
        let expected = step.predicted_decrease.min(step.value - step.model_value);
        if serious && step.actual_decrease > gains.noise {
            (self.proximity.attenuation, self.progress.idle_answers) = (1.0, 0);
        } else if !learnt || gains.lift <= gains.noise.max(0.05 * expected * share) {
            self.progress.idle_answers += 1;
            if !serious || step.predicted_decrease <= 10.0 * gains.noise {
                self.proximity.attenuation *= 10.0;
            }
            if self.progress.idle_answers >= MOST_IDLE_ANSWERS {
                let inexact = step.value - step.cut_value > gains.noise;
                self.progress.stall =
                    Some(if inexact { Stall::OracleGap } else { Stall::Rounding });
            }
        } else if self.proximity.attenuation == 1.0 {
            self.progress.idle_answers = 0;
        }
    }

    fn accept_infeasible(&mut self, answer: &Evaluation, centred: bool) -> Result<()> {
        let (x, terms) = (&self.master.candidate.x, answer.values.len());
        let mut cuts_off = false;
        for index in (0..answer.cuts.len()).filter(|&index| answer.cuts[index].term == terms) {
            let (here, source) = (answer.measure_violation(index, x), answer.source_of(index));
            if here.excess < -1e-6 * here.size - 1e-9 {
                let room = -here.excess;
                let message =
                    format!("the feasibility cut must exclude x, which has slack {room:.3e} in it");
                return Err(Error::BadFeasibilityCut { source, message });
            }
            let best = answer.measure_violation(index, &self.best_x);
            if self.best_value.is_finite() && best.excess > 1e-5 * (1.0 + best.size) {
                self.discard_cuts();
                let message =
                    "the feasibility cut excludes a point that the oracle accepted earlier";
                return Err(Error::BadFeasibilityCut { source, message: message.into() });
            }
            cuts_off |= !here.is_rounding() && here.excess > 1e-9 * here.terms;
        }
        // A point that comes back was not cut off, whatever its excess.
        cuts_off &= *x != self.progress.last_infeasible;
        self.progress.last_infeasible.clone_from(x);
        self.progress.futile_cuts = if cuts_off { 0 } else { self.progress.futile_cuts + 1 };
        if self.progress.futile_cuts > 2 * MOST_IDLE_ANSWERS {
            self.status = Some(Status::Stalled(Stall::Rounding));
        }
        self.master.has_futile_cuts = self.progress.futile_cuts > 3;
        self.assess(answer, centred)?;
        self.master.prune_feasibility_cuts();
        self.make_room(answer)?;
        self.store_cuts(answer, centred);
        Ok(())
    }

    fn select_cuts(&mut self, serious: bool) -> Result<()> {
        let (Selection { view, keep, slots }, master) = (&mut self.selection, &self.master);
        slots.clear();
        for members in &master.bundle.groups[..master.levels.len()] {
            slots.extend_from_slice(members);
        }
        let count = slots.len();
        view.reset(count, serious);
        let columns = view
            .weights
            .iter_mut()
            .zip(&mut view.errors)
            .zip(view.idle.iter_mut().zip(&mut view.terms));
        for (&slot, ((weight, error), (idle, term))) in slots.iter().zip(columns) {
            let cut = &master.bundle.cuts[slot];
            (*weight, *error, *term) = (master.qp.weight(slot), cut.error, cut.group);
            *idle = cut.idle.saturating_add(1) * u32::from(*weight <= 0.0);
        }
        keep.clear();
        keep.resize(count, true);
        self.rules.bundle_policy.select(view, keep)
    }

    fn drop_unselected(&mut self) {
        let Selection { view, keep, slots } = &self.selection;
        for ((&slot, &keep), &idle) in slots.iter().zip(keep).zip(&view.idle) {
            self.master.bundle.cuts[slot].idle = idle;
            if !keep {
                self.master.remove(slot);
            }
        }
    }

    /// Compresses before the new cuts come in: they have no weight yet, and would be dropped first.
    fn make_room(&mut self, answer: &Evaluation) -> Result<()> {
        let (limit, terms) = (self.cut_limit(), answer.values.len());
        let incoming = answer.cuts.len().min(limit / 2).max(terms);
        self.master.compress(limit - incoming, self.blend)
    }

    fn store_cuts(&mut self, answer: &Evaluation, centred: bool) {
        self.master.insert(answer, self.cut_limit(), !self.settings.literal, centred);
    }

    /// Never fewer than two a term: its aggregate and its newest cut.
    pub fn cut_limit(&self) -> usize {
        let terms = self.master.levels.len();
        let by_memory = DEFAULT_MEMORY / self.best_x.len();
        let default = if self.rules.bundle_policy.keeps_everything() {
            by_memory
        } else {
            by_memory.min(DEFAULT_CUTS + DEFAULT_CUTS_A_TERM * terms)
        };
        self.settings.max_cuts.unwrap_or(default.max(10)).max(2 * terms)
    }
}
