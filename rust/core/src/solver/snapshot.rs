//! A run's state as plain data, to be stored by the host and taken up in another process.

use super::{Noise, Purpose, Record, Solver};
use crate::Result;
use crate::bundle::Cut;
use crate::evaluation::Evaluation;
use crate::smooth::Sample;

pub struct StoredCut {
    pub cut: Cut,
    pub weight: f64,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}

pub struct Snapshot {
    pub centre: Vec<f64>,
    pub levels: Vec<f64>,
    pub cuts: Vec<StoredCut>,
    pub best_x: Vec<f64>,
    pub best_value: f64,
    pub best_lower: f64,
    pub bound: f64,
    pub first: (Vec<f64>, f64, f64),
    pub rho: f64,
    pub radius: f64,
    /// By variable, the unit that `rho` and `radius` are measured in; all else is in the caller's.
    pub scale: Vec<f64>,
    pub trials: u32,
    pub oracle_noise: Noise,
    /// Whether the first term's cuts include `g`.
    pub is_outer: bool,
    pub nfev: usize,
    pub n_serious: usize,
    pub oracle_time: f64,
    pub solver_time: f64,
    pub trace: Vec<Record>,
}

impl Solver {
    /// None while there is nothing to go on from. A run whose cuts were discarded has a snapshot
    /// without any, to replace those that hold them.
    pub fn snapshot(&self) -> Option<Snapshot> {
        let bundle = &self.master.bundle;
        let centred = self.purpose != Purpose::Start || bundle.size() == 0;
        let mut first = self.first.clone().filter(|_| centred && self.best_value.is_finite())?;
        first.0 = self.master.in_callers_units(&first.0);
        let scale = self.master.in_callers_units(&vec![1.0; self.best_x.len()]);
        let stored = bundle.slots().filter(|&slot| bundle.cuts[slot].is_from_oracle());
        let cuts = stored.map(|slot| {
            let (indices, mut values) = bundle.slopes.nonzeros(slot);
            values.iter_mut().zip(&indices).for_each(|(value, &at)| *value /= scale[at as usize]);
            let (cut, weight) = (bundle.cuts[slot].clone(), self.master.qp.weight(slot));
            StoredCut { cut, weight, indices, values }
        });
        Some(Snapshot {
            centre: self.master.in_callers_units(&self.master.centre.x),
            levels: self.master.levels.clone(),
            cuts: cuts.collect(),
            best_x: self.best_point(),
            best_value: self.best_value,
            best_lower: self.best_lower,
            bound: self.proof.bound,
            first,
            rho: self.proximity.rho,
            radius: self.radius,
            scale,
            trials: self.progress.trials,
            oracle_noise: self.oracle_noise,
            is_outer: self.master.has_outer_approximation(),
            nfev: self.nfev,
            n_serious: self.n_serious,
            oracle_time: self.oracle_time,
            solver_time: self.solver_time,
            trace: self.trace.clone(),
        })
    }

    /// Takes up a snapshot of the same problem, in a solver that has not yet run.
    pub fn restore(&mut self, snapshot: Snapshot) -> Result<()> {
        let master = &mut self.master;
        if snapshot.is_outer {
            master.approximate_smooth()?;
        }
        (master.centre.x, master.levels) = (snapshot.centre, snapshot.levels);
        master.smooth.evaluate(&mut master.centre)?;
        let mut slope = vec![0.0; snapshot.best_x.len()];
        for stored in snapshot.cuts {
            slope.fill(0.0);
            let nonzeros = stored.indices.iter().zip(stored.values);
            nonzeros.for_each(|(&at, value)| slope[at as usize] = value);
            let slot = master.bundle.insert(stored.cut, &slope);
            master.qp.set_weight(&master.bundle, slot, stored.weight);
        }
        master.measure_domain();
        (self.best_x, self.best_value) = (snapshot.best_x, snapshot.best_value);
        (self.best_lower, self.proof.bound, self.radius) =
            (snapshot.best_lower, snapshot.bound, snapshot.radius);
        (self.nfev, self.n_serious) = (snapshot.nfev, snapshot.n_serious);
        (self.oracle_time, self.solver_time) = (snapshot.oracle_time, snapshot.solver_time);
        (self.first, self.trace) = (Some(snapshot.first), snapshot.trace);
        self.oracle_noise = snapshot.oracle_noise;
        let same_units = self.restore_units(&snapshot.scale)?;
        // The stored rho may be another method's: Kelley's zero suits no other.
        let initial = self.rules.rho.initial(&self.describe_restart())?;
        let carried = same_units && self.rules.rho.continues() && snapshot.rho > 0.0;
        self.proximity.rho = if carried { snapshot.rho } else { initial };
        self.purpose = if self.master.bundle.size() == 0 { Purpose::Start } else { Purpose::Step };
        self.master.compress(self.cut_limit(), self.blend)?;
        self.reopen();
        self.progress.resume(self.best_value, snapshot.trials);
        Ok(())
    }

    /// Counts an evaluation made to check a snapshot; returns the lower and upper objective.
    pub fn count_side_call(&mut self, x: Vec<f64>, answer: &mut Evaluation) -> Result<(f64, f64)> {
        self.nfev += 1;
        let x = self.master.in_master_units(x);
        self.master.convert(answer);
        self.master.complete(Some(&x), answer)?;
        let mut point = Sample::at(x);
        self.master.smooth.evaluate(&mut point)?;
        Ok((point.value + answer.lower_value(), point.value + answer.upper_value()))
    }

    fn describe_restart(&self) -> crate::rules::Start {
        let bundle = &self.master.bundle;
        let norms = bundle.cut_slots().map(|slot| bundle.slopes.norm(slot));
        let norm = norms.fold(0.0, f64::max);
        crate::rules::Start {
            value: self.best_value,
            subgradient_norm: if norm > 0.0 { norm } else { 1.0 },
            length: self.radius,
            strong_convexity: self.master.smooth.strong_convexity,
            tolerance: self.tolerance(),
            is_rich: false,
            has_many_terms: self.master.has_many_terms(),
        }
    }
}
