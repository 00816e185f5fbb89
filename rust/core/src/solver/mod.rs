//! The one loop, as a state machine: `ask` for a point, `tell` its evaluation. `iterate` makes the
//! same two steps with an oracle.

mod accept;
mod closing;
mod in_out;
mod noise;
mod plan;
mod progress;
mod ray;
mod rejection;
mod search;
mod snapshot;
mod status;
mod step;
mod uncancelled;
mod units;
mod verdict;
mod walls;

pub use noise::Noise;
pub use search::Proof;
pub use snapshot::{Snapshot, StoredCut};
pub use status::{Record, Settings, Stall, Status};
pub use uncancelled::UsualSlopes;

use std::time::{Duration, Instant};

use crate::domain::Domain;
use crate::evaluation::{EarlyExit, Evaluation, Oracle};
use crate::master::{Blend, Master};
use crate::rules::Rules;
use crate::scaling::Scaling;
use crate::{Error, Result, Watch, kernels};

/// What the point handed out by `ask` is for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// To become the first centre.
    Start,
    Step,
    /// To see whether the objective falls for ever along a ray.
    Ray,
}

pub struct Solver {
    pub master: Master,
    pub settings: Settings,
    pub watch: Watch,
    /// Only where the function stands for a linear model.
    pub usual_slopes: Option<UsualSlopes>,
    /// Like every point here, in the master's units.
    best_x: Vec<f64>,
    pub best_value: f64,
    /// The cuts' value at the best point: below `best_value` for an inexact oracle.
    best_lower: f64,
    pub proof: Proof,
    pub radius: f64,
    pub status: Option<Status>,
    pub trace: Vec<Record>,
    pub nfev: usize,
    pub n_serious: usize,
    pub oracle_time: f64,
    pub solver_time: f64,
    /// The first feasible point, with the lower and upper value found there.
    first: Option<(Vec<f64>, f64, f64)>,
    rules: Rules,
    blend: Blend,
    purpose: Purpose,
    planned: bool,
    proximity: step::Proximity,
    oracle_noise: Noise,
    progress: progress::Progress,
    ray: ray::Ray,
    walls: walls::Walls,
    scaling: Scaling,
    reviews: units::Reviews,
    /// The point handed out, in the caller's units.
    asked: Vec<f64>,
    /// The count of calls at which the run pauses.
    last_call: Option<usize>,
    selection: accept::Selection,
    early_exit: EarlyExit,
}

impl Solver {
    pub fn new(master: Master, rules: Rules, settings: Settings, blend: Blend) -> Self {
        Self {
            best_x: master.centre.x.clone(),
            proof: Proof::new(master.can_prove()),
            last_call: settings.max_calls,
            scaling: Scaling::new(master.centre.x.len()),
            reviews: units::Reviews::default(),
            asked: Vec::new(),
            master,
            settings,
            watch: Watch::default(),
            usual_slopes: None,
            best_value: f64::INFINITY,
            best_lower: f64::NEG_INFINITY,
            radius: 0.0,
            status: None,
            trace: Vec::new(),
            nfev: 0,
            n_serious: 0,
            oracle_time: 0.0,
            solver_time: 0.0,
            first: None,
            rules,
            blend,
            purpose: Purpose::Start,
            planned: false,
            proximity: step::Proximity::default(),
            oracle_noise: Noise::default(),
            progress: progress::Progress::new(),
            ray: ray::Ray::new(),
            walls: walls::Walls::default(),
            selection: accept::Selection::default(),
            early_exit: EarlyExit::Never,
        }
    }

    /// The error at which the run stops.
    pub fn tolerance(&self) -> f64 {
        let size = if self.best_value.is_finite() { self.best_value.abs() } else { 0.0 };
        self.settings.atol + self.settings.rtol * size
    }

    /// Starts the limits afresh, less what is already spent, and takes up a run that was cut short.
    pub fn resume(&mut self, seconds: f64, calls: usize) {
        let Settings { max_calls, time_limit, .. } = self.settings;
        let calls_left = max_calls.map(|most| most.saturating_sub(calls).max(1));
        self.last_call = calls_left.map(|left| self.nfev.saturating_add(left));
        let limit =
            time_limit.and_then(|s| Duration::try_from_secs_f64((s - seconds).max(0.0)).ok());
        self.watch.deadline = limit.and_then(|limit| Instant::now().checked_add(limit));
        if self.status.is_some_and(Status::is_pause) {
            self.status = None;
        }
    }

    /// Judges the kept bundle again, after the settings changed.
    pub fn reopen(&mut self) {
        (self.status, self.planned) = (None, false);
        self.progress = progress::Progress::new();
        self.proximity.attenuation = 1.0;
        self.resume(0.0, 0);
    }

    /// Keeps the cuts, and starts again from the point of the new domain nearest the centre.
    pub fn set_domain(&mut self, domain: Domain) {
        if let Some((first, ..)) = self.first.take_if(|_| self.status == Some(Status::Unbounded)) {
            // What was learnt on the way to infinity is all rounding here.
            self.discard_cuts();
            (self.master.centre.x, self.best_value, self.proximity.rho) =
                (first, f64::INFINITY, f64::NAN);
        } else if self.rules.rho.is_adaptive() {
            self.proximity.return_to_work();
        }
        self.rules.rho.meet_new_domain();
        self.master.set_domain(domain);
        self.proof.is_possible = self.master.can_prove();
        let inside = self.master.domain.within_bounds(&self.best_x);
        if !(inside && self.master.admits(&self.best_x)) {
            self.best_value = f64::INFINITY;
        }
        self.proof.withdraw();
        (self.purpose, self.ray) = (Purpose::Start, ray::Ray::new());
        self.reopen();
    }

    /// The next point to evaluate; none once the run has ended.
    pub fn ask(&mut self) -> Result<Option<&[f64]>> {
        if !self.planned && self.status.is_none() {
            let began = Instant::now();
            let outcome = self.advance();
            self.solver_time += began.elapsed().as_secs_f64();
            outcome?;
        }
        let point =
            if self.purpose == Purpose::Ray { &self.ray.point } else { &self.master.candidate };
        self.asked.clone_from(&point.x);
        kernels::multiply(&mut self.asked, self.master.scale());
        Ok(self.status.is_none().then_some(&self.asked))
    }

    /// The best point, in the caller's units.
    pub fn best_point(&self) -> Vec<f64> {
        self.master.in_callers_units(&self.best_x)
    }

    /// Takes the evaluation of the point that `ask` gave, and plans the next.
    pub fn tell(&mut self, answer: &mut Evaluation, oracle_began: Instant) -> Result<()> {
        let began = Instant::now();
        self.oracle_time += (began - oracle_began).as_secs_f64();
        self.nfev += 1;
        self.master.convert(answer);
        self.master
            .complete((self.purpose == Purpose::Ray).then_some(&self.ray.point.x[..]), answer)?;
        let mut record = self.accept(answer)?;
        self.planned = false;
        let outcome = self.advance();
        let now = Instant::now();
        self.solver_time += (now - began).as_secs_f64();
        (record.nfev, record.fun, record.bound) = (self.nfev, self.best_value, self.proof.bound);
        (record.bundle_size, record.time) = (self.master.bundle.size(), self.elapsed());
        self.trace.push(record);
        outcome?;
        match self.watch.check_at(now) {
            Err(Error::Deadline) => self.pause(Status::TimeLimit),
            polled => polled,
        }
    }

    fn advance(&mut self) -> Result<()> {
        // A plan that was cut off leaves a candidate that nothing may start from.
        match self.plan().inspect_err(|_| self.master.predicted = f64::INFINITY) {
            Err(Error::Deadline) => return self.pause(Status::TimeLimit),
            planned => planned?,
        }
        self.planned = self.status.is_none();
        if self.last_call.is_some_and(|last| self.nfev >= last) {
            self.pause(Status::CallLimit)?;
        }
        Ok(())
    }

    /// Cuts a run short, with the best bound that its bundle proves in a moment.
    pub fn pause(&mut self, status: Status) -> Result<()> {
        if self.status.is_none() {
            self.status = Some(status);
            self.tighten_bound()?;
            if let Some(last) = self.trace.last_mut() {
                last.bound = self.proof.bound;
            }
        }
        Ok(())
    }

    pub fn elapsed(&self) -> f64 {
        self.oracle_time + self.solver_time
    }

    /// Makes one iteration with the oracle; returns false if there was none left to make.
    pub fn iterate(&mut self, oracle: &mut dyn Oracle, answer: &mut Evaluation) -> Result<bool> {
        if self.ask()?.is_none() {
            return Ok(false);
        }
        answer.clear();
        self.set_cutoff(oracle.early_exit(), &mut answer.cutoff);
        let began = Instant::now();
        match oracle.evaluate(&self.asked, answer, &mut self.watch) {
            Ok(()) => self.tell(answer, began).map(|()| true),
            Err(error) => {
                self.oracle_time += began.elapsed().as_secs_f64();
                match error {
                    Error::Deadline => self.pause(Status::TimeLimit).map(|()| false),
                    error => Err(error),
                }
            }
        }
    }
}
