//! What the core needs of Python: errors both ways, Ctrl-C, and primal objects.

use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use bundleopt_core::bundle::Primal;
use bundleopt_core::{Error, Result};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(bundleopt._errors, OracleError);
pyo3::import_exception!(bundleopt._errors, DeadlinePassed);

/// One reference to a Python object, which its owner can show to the garbage collector while the
/// core uses it.
pub type Handle = Arc<Py<PyAny>>;

#[derive(Default)]
pub struct References(pub Vec<Handle>);

impl References {
    pub fn hold(&mut self, object: Bound<PyAny>) -> Handle {
        let handle = Arc::new(object.unbind());
        self.0.push(handle.clone());
        handle
    }
}

/// An error that says whose answers disagree, so that Python can tell if they are the user's.
fn from_answers(attribute: &str, index: usize, message: String) -> PyErr {
    let error = OracleError::new_err(message);
    Python::attach(|py| error.value(py).setattr(attribute, index)).err().unwrap_or(error)
}

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Oracle(message) => {
            OracleError::new_err(format!("bad answer from the oracle: {message}"))
        }
        Error::BadFeasibilityCut { source, message } => {
            from_answers("_term", source, format!("bad answer from the oracle: {message}"))
        }
        Error::NotConvex { term, excess } => from_answers(
            "_model",
            term,
            format!(
                "the oracle's answers contradict convexity (concavity, when maximising): a cut of \
             model {term} passes the function by {excess:.3e}. The usual cause is a subgradient \
             with the wrong sign, or minimize where maximize was meant. If the subproblem is \
             solved inexactly, return a bundleopt.Evaluation. bundleopt.check_oracle tests an \
             oracle."
            ),
        ),
        Error::SmoothNotConvex { excess } => OracleError::new_err(format!(
            "g contradicts convexity (concavity, when maximising): a tangent passes it by \
             {excess:.3e}. Check the sign of its gradient, and its strong_convexity."
        )),
        Error::Input(message) => PyValueError::new_err(message),
        Error::Deadline => DeadlinePassed::new_err("the time limit passed"),
        Error::Host(error) => match error.downcast::<PyErr>() {
            Ok(error) => *error,
            Err(error) => PyRuntimeError::new_err(error.to_string()),
        },
    }
}

pub fn from_python(error: PyErr) -> Error {
    let is_deadline = Python::try_attach(|py| error.is_instance_of::<DeadlinePassed>(py));
    if is_deadline == Some(true) { Error::Deadline } else { Error::Host(Box::new(error)) }
}

/// Runs Python code from inside the core.
pub fn call<T>(work: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
    Python::attach(work).map_err(from_python)
}

pub fn poll_signals() -> Result<()> {
    Python::try_attach(|py| py.check_signals().map_err(from_python)).unwrap_or(Ok(()))
}

/// Also ends a subproblem whose time is up, or that nobody waits for any more.
pub fn poll_halt() -> Result<()> {
    poll_signals()?;
    let check = |py: Python| {
        let deadline = py.import("bundleopt._base.deadline")?.call_method0("current_deadline")?;
        deadline.call_method0("check").map(drop)
    };
    Python::try_attach(|py| check(py).map_err(from_python)).unwrap_or(Ok(()))
}

pub fn wrap_primal(object: Bound<PyAny>) -> Option<Primal> {
    (!object.is_none()).then(|| Arc::new(object.unbind()) as Primal)
}

pub fn unwrap_primal(py: Python, primal: Option<&Primal>) -> Py<PyAny> {
    let object = primal.and_then(|primal| primal.downcast_ref::<Py<PyAny>>());
    object.map_or_else(|| py.None(), |object| object.clone_ref(py))
}

pub fn blend(parts: &[(f64, &Primal)]) -> Result<Primal> {
    call(|py| {
        let unwrap = |&(weight, primal): &(f64, &Primal)| (weight, unwrap_primal(py, Some(primal)));
        let parts: Vec<_> = parts.iter().map(unwrap).collect();
        let blended = py.import("bundleopt._primal")?.call_method1("blend", (parts,))?;
        Ok(Arc::new(blended.unbind()) as Primal)
    })
}

/// Never waits: a wait with the GIL held could deadlock.
pub fn lock<T>(state: &Mutex<T>) -> PyResult<MutexGuard<'_, T>> {
    state.try_lock().map_err(|error| {
        PyRuntimeError::new_err(match error {
            TryLockError::WouldBlock => {
                "this Solver is in the middle of an iteration; an oracle, a rule or another \
                 thread must use a Solver of its own"
            }
            TryLockError::Poisoned(_) => "this Solver failed earlier and cannot be used again",
        })
    })
}
