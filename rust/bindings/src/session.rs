//! One solve: the core's solver with its function, driven from Python in slices of time.
//!
//! Values here are those of the problem as minimised; the Python layer restores the user's sign.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Instant;

use bundleopt_core::bundle::Kind;
use bundleopt_core::evaluation::{Evaluation, Oracle};
use bundleopt_core::master::Master;
use bundleopt_core::solver::{Solver, Status};
use bundleopt_core::switches::Switches;
use bundleopt_core::{Result, Watch};
use numpy::PyArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};

use crate::function::{Function, FunctionSpec};
use crate::host::{Handle, References, blend, call, lock, poll_signals, to_python, unwrap_primal};
use crate::problem::{Array, DomainSpec, SettingsSpec, SmoothSpec, Vector, owned};
use crate::rules::RulesSpec;
use crate::snapshot;

/// A Python oracle in so few variables keeps the GIL throughout: its masters take less time
/// than handing the lock to another thread and waiting for it again.
const SMALL: usize = 32;

struct State {
    solver: Solver,
    function: Function,
    answer: Evaluation,
    /// While a point is waiting for its answer, since when.
    asked_at: Option<Instant>,
}

#[pyclass(frozen, module = "bundleopt._core")]
pub struct Session {
    state: Mutex<State>,
    references: References,
    sign: f64,
    keeps_gil: bool,
    switches: Switches,
    count_uses: Handle,
}

#[derive(FromPyObject)]
struct ProblemSpec<'py> {
    start: Vector<'py>,
    sign: f64,
    function: FunctionSpec<'py>,
    smooth: SmoothSpec<'py>,
    domain: DomainSpec<'py>,
    usual_slopes: Option<Bound<'py, PyAny>>,
    switches: HashMap<String, bool>,
    count_uses: Bound<'py, PyAny>,
}

impl Session {
    fn read(&self, object: &Bound<PyAny>) -> PyResult<()> {
        let State { function, answer, .. } = &mut *lock(&self.state)?;
        answer.clear();
        function.read(object, answer).map_err(to_python)
    }

    fn work<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut State) -> Result<T> + Send,
    ) -> PyResult<T> {
        let state = &mut *lock(&self.state)?;
        let outcome = if self.keeps_gil { work(state) } else { py.detach(|| work(state)) };
        let count = |uses| self.count_uses.call1(py, uses).map(drop);
        let counted = self.switches.take_uses().try_for_each(count);
        outcome.map_err(to_python).and_then(|value| counted.map(|()| value))
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(
        py: Python,
        problem: ProblemSpec,
        rules: RulesSpec,
        settings: SettingsSpec,
    ) -> PyResult<Self> {
        let mut references = References::default();
        let (start, sign) = (owned(&problem.start), problem.sign);
        let function = Function::new(py, problem.function, start.len(), sign, &mut references)?;
        let keeps_gil = function.calls_python() && start.len() * function.terms() <= SMALL;
        let answer = Evaluation::new(start.len(), function.terms());
        let (smooth, domain) = (problem.smooth.build(&mut references), problem.domain.build());
        let switches = Switches::new(|name| problem.switches.get(name).copied());
        let count_uses = references.hold(problem.count_uses);
        let master = Master::new(start, function.terms(), smooth, domain, &switches);
        let mut solver =
            Solver::new(master, rules.build(&mut references)?, settings.build(sign), blend);
        solver.watch = Watch::new(poll_signals);
        if let Some(usual) = problem.usual_slopes.map(|slopes| references.hold(slopes)) {
            let ask = move || call(|py| Ok(owned(&usual.bind(py).call0()?.extract()?)));
            solver.usual_slopes = Some(Box::new(ask));
        }
        let state = Mutex::new(State { solver, function, answer, asked_at: None });
        Ok(Self { state, references, sign, keeps_gil, switches, count_uses })
    }

    fn __traverse__(&self, visit: PyVisit) -> std::result::Result<(), PyTraverseError> {
        self.references.0.iter().try_for_each(|object| visit.call(&**object))
    }

    fn resume(&self, seconds: f64, calls: usize) -> PyResult<()> {
        let state = &mut lock(&self.state)?;
        state.asked_at = None;
        state.solver.resume(seconds, calls);
        Ok(())
    }

    /// Iterates until the run ends or `seconds` have passed; returns the iterations made.
    fn advance(&self, py: Python, seconds: f64) -> PyResult<usize> {
        self.work(py, |State { solver, function, answer, .. }| {
            let (until, before) = (solver.elapsed() + seconds, solver.trace.len());
            while solver.iterate(function, answer)? && solver.elapsed() < until {}
            Ok(solver.trace.len() - before)
        })
    }

    /// Hands out `aside` if given, to be answered through `probe`, and else the solver's point.
    fn ask<'py>(&self, py: Python<'py>, aside: Option<Vector>) -> PyResult<Option<Array<'py>>> {
        let aside = aside.as_ref().map(owned);
        let point = self.work(py, |state| {
            state.asked_at = None;
            let point =
                if aside.is_some() { aside } else { state.solver.ask()?.map(<[f64]>::to_vec) };
            state.asked_at = point.is_some().then(Instant::now);
            Ok(point)
        })?;
        Ok(point.map(|point| PyArray1::from_vec(py, point)))
    }

    fn is_waiting(&self) -> PyResult<bool> {
        Ok(lock(&self.state)?.asked_at.is_some())
    }

    /// A malformed answer leaves the point waiting; one that was read uses it up, come what may.
    fn tell(&self, object: &Bound<PyAny>) -> PyResult<()> {
        self.read(object)?;
        let asked_at = lock(&self.state)?.asked_at.take().ok_or_else(|| {
            PyRuntimeError::new_err("tell() answers the point of an ask(), and none is waiting")
        })?;
        self.work(object.py(), |state| state.solver.tell(&mut state.answer, asked_at))
    }

    /// The lower and upper value at `x`, from an answer or else from the oracle. Counts as a
    /// call, and adds nothing to the model.
    fn probe(&self, py: Python, x: Vector, object: Option<&Bound<PyAny>>) -> PyResult<(f64, f64)> {
        let x = owned(&x);
        object.map(|object| self.read(object)).transpose()?;
        let answered = object.is_some();
        self.work(py, |State { solver, function, answer, asked_at }| {
            *asked_at = None;
            if !answered {
                let began = Instant::now();
                answer.clear();
                function.evaluate(&x, answer, &mut Watch::new(poll_signals))?;
                solver.oracle_time += began.elapsed().as_secs_f64();
            }
            solver.count_side_call(x, answer)
        })
    }

    fn forgo_bounds(&self) -> PyResult<()> {
        lock(&self.state).map(|mut state| state.solver.proof.is_forgone = true)
    }

    fn allow_rounded_data(&self, share: f64) -> PyResult<()> {
        lock(&self.state).map(|mut state| state.solver.master.data_rounding = share)
    }

    fn stop(&self, py: Python) -> PyResult<()> {
        self.work(py, |state| state.solver.pause(Status::Stopped))
    }

    fn update(&self, settings: SettingsSpec, domain: Option<DomainSpec>) -> PyResult<()> {
        let State { solver, asked_at, .. } = &mut *lock(&self.state)?;
        *asked_at = None;
        solver.settings = settings.build(self.sign);
        match domain {
            Some(domain) => solver.set_domain(domain.build()),
            None => solver.reopen(),
        }
        Ok(())
    }

    fn has_ended(&self) -> PyResult<bool> {
        Ok(lock(&self.state)?.solver.status.is_some())
    }

    /// The number of iterations, and the last one's entries in the trace.
    fn last_record(&self) -> PyResult<(usize, snapshot::RecordFields)> {
        let trace = &lock(&self.state)?.solver.trace;
        Ok((trace.len(), snapshot::record_fields(&trace.last().copied().unwrap_or_default())))
    }

    fn best_x<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_vec(py, lock(&self.state)?.solver.best_point()))
    }

    fn trace<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        snapshot::write_trace(py, &lock(&self.state)?.solver.trace)
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (solver, dict) = (&lock(&self.state)?.solver, PyDict::new(py));
        dict.set_item("x", PyArray1::from_vec(py, solver.best_point()))?;
        dict.set_item("fun", solver.best_value)?;
        dict.set_item("bound", solver.proof.bound)?;
        dict.set_item("status", solver.status.map(Status::name))?;
        dict.set_item("cause", solver.status.and_then(Status::cause))?;
        dict.set_item("tolerance", solver.tolerance())?;
        // The least tolerance that would have been met.
        dict.set_item("attainable", solver.attainable())?;
        dict.set_item("infeasible_in_a_row", solver.infeasible_in_a_row())?;
        dict.set_item("local_gap", solver.proof.local_gap)?;
        dict.set_item("radii", solver.radii())?;
        // The terms whose feasibility cuts show the problem to be infeasible.
        dict.set_item("conflict", &solver.master.infeasible_terms)?;
        dict.set_item("oracle_noise", solver.oracle_noise())?;
        dict.set_item("can_prove", solver.master.can_prove())?;
        dict.set_item("pivots", solver.master.qp.pivots())?;
        dict.set_item("nfev", solver.nfev)?;
        dict.set_item("n_serious", solver.n_serious)?;
        dict.set_item("oracle_time", solver.oracle_time)?;
        dict.set_item("solver_time", solver.solver_time)?;
        Ok(dict)
    }

    /// The model, weight and primal of every weighted cut; feasibility cuts come last.
    fn atoms(&self, py: Python) -> PyResult<Vec<(usize, f64, Py<PyAny>)>> {
        let master = &lock(&self.state)?.solver.master;
        let cuts =
            master.bundle.slots().map(|slot| (&master.bundle.cuts[slot], master.qp.weight(slot)));
        let weighted = cuts.filter(|(cut, weight)| *weight > 0.0 && cut.is_from_oracle());
        Ok(weighted
            .map(|(cut, weight)| (cut.group, weight, unwrap_primal(py, cut.primal.as_ref())))
            .collect())
    }

    /// Of the bounds, and of the constraints.
    fn multipliers<'py>(&self, py: Python<'py>) -> PyResult<[Array<'py>; 2]> {
        let master = &mut lock(&self.state)?.solver.master;
        let mut constraints = vec![0.0; master.domain.constraints()];
        for &slot in master.bundle.rows() {
            if let Kind::Constraint { index, sign, .. } = master.bundle.cuts[slot].kind {
                constraints[index] += sign * master.qp.weight(slot);
            }
        }
        Ok([master.bound_multipliers(), constraints].map(|vector| PyArray1::from_vec(py, vector)))
    }

    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let snapshot = lock(&self.state)?.solver.snapshot();
        snapshot.map(|snapshot| snapshot::write(py, snapshot)).transpose()
    }

    fn restore(&self, stored: &Bound<PyDict>) -> PyResult<()> {
        let snapshot = snapshot::read(stored)?;
        self.work(stored.py(), |state| state.solver.restore(snapshot))
    }
}
