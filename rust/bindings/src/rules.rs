//! Rules by name for the core's own, and adapters for those written in Python.

use bundleopt_core::Result;
use bundleopt_core::rules::{self, BundlePolicy, RhoSchedule, Rules, SeriousTest};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::host::{Handle, References, call};

/// A read-only Python class with the fields of the core's struct of the same name.
macro_rules! mirror {
    ($(#[$doc:meta])* $name:ident { $($field:ident: $ty:ty),* }) => {
        $(#[$doc])*
        #[pyclass(frozen, module = "bundleopt.rules")]
        pub struct $name(rules::$name);

        #[pymethods]
        impl $name {
            $(#[getter] fn $field(&self) -> $ty { self.0.$field })*

            fn __repr__(&self) -> String {
                format!("{:?}", self.0)
            }
        }
    };
}

mirror! {
    /// What is known after the first evaluation.
    Start { value: f64, subgradient_norm: f64, length: f64, strong_convexity: f64, tolerance: f64 }
}

mirror! {
    /// A candidate and its evaluation. All values are of the whole objective, as minimised.
    Step {
        iteration: usize, n_serious: usize, rho: f64, tolerance: f64, centre_value: f64,
        value: f64, cut_value: f64, model_value: f64, best_proximal_value: f64, length: f64,
        cut_error: f64,  predicted_decrease: f64, actual_decrease: f64
    }
}

/// The cuts of the master just solved. The newest cuts are not among them, and always stay.
#[pyclass(frozen, get_all, module = "bundleopt.rules")]
pub struct Cuts {
    serious: bool,
    weights: Py<PyArray1<f64>>,
    errors: Py<PyArray1<f64>>,
    idle: Py<PyArray1<i64>>,
    terms: Py<PyArray1<i64>>,
}

struct PythonRule(Handle);

impl SeriousTest for PythonRule {
    fn is_serious(&mut self, step: &rules::Step) -> Result<bool> {
        call(|py| self.0.call_method1(py, intern!(py, "is_serious"), (Step(*step),))?.extract(py))
    }
}

impl BundlePolicy for PythonRule {
    fn select(&mut self, cuts: &rules::Cuts, keep: &mut [bool]) -> Result<()> {
        call(|py| {
            let cuts = Cuts {
                serious: cuts.serious,
                weights: PyArray1::from_slice(py, &cuts.weights).unbind(),
                errors: PyArray1::from_slice(py, &cuts.errors).unbind(),
                idle: PyArray1::from_iter(py, cuts.idle.iter().map(|&idle| idle.into())).unbind(),
                terms: PyArray1::from_iter(py, cuts.terms.iter().map(|&term| term as i64)).unbind(),
            };
            let mask = self.0.bind(py).call_method1(intern!(py, "keep"), (cuts,))?;
            let mask: PyReadonlyArray1<bool> = mask.extract()?;
            keep.iter_mut().zip(mask.as_array()).for_each(|(keep, kept)| *keep = *kept);
            Ok(())
        })
    }
}

impl RhoSchedule for PythonRule {
    fn initial(&mut self, start: &rules::Start) -> Result<f64> {
        call(|py| self.0.call_method1(py, intern!(py, "initial"), (Start(*start),))?.extract(py))
    }

    fn update(&mut self, step: &rules::Step, serious: bool) -> Result<f64> {
        call(|py| {
            self.0.call_method1(py, intern!(py, "update"), (Step(*step), serious))?.extract(py)
        })
    }
}

/// Each is the name of one of the core's rules or a Python object; `rho` may be a number.
#[derive(FromPyObject)]
pub struct RulesSpec<'py> {
    serious_test: Bound<'py, PyAny>,
    bundle_policy: Bound<'py, PyAny>,
    rho: Bound<'py, PyAny>,
}

impl RulesSpec<'_> {
    pub fn build(self, references: &mut References) -> PyResult<Rules> {
        let name = |object: &Bound<PyAny>| object.extract::<String>().ok();
        let unknown = |name: &str| Err(PyValueError::new_err(format!("no native rule {name:?}")));
        let mut python = |object| Box::new(PythonRule(references.hold(object)));
        let serious_test: Box<dyn SeriousTest> = match name(&self.serious_test).as_deref() {
            Some("absolute") => Box::new(rules::Absolute),
            Some("relative") => Box::new(rules::Relative),
            Some("liang-monteiro") => Box::new(rules::LiangMonteiro),
            Some(other) => return unknown(other),
            None => python(self.serious_test),
        };
        let bundle_policy: Box<dyn BundlePolicy> = match name(&self.bundle_policy).as_deref() {
            Some("all-cut") => Box::new(rules::AllCut),
            Some("active-cut") => Box::new(rules::ActiveCut),
            Some("single-cut") => Box::new(rules::SingleCut),
            Some("idle") => Box::new(rules::Idle),
            Some(other) => return unknown(other),
            None => python(self.bundle_policy),
        };
        let rho: Box<dyn RhoSchedule> = match (name(&self.rho).as_deref(), self.rho.extract()) {
            (Some("adaptive"), _) => Box::new(rules::Adaptive::default()),
            (Some("balanced"), _) => Box::new(rules::Balanced::default()),
            (Some("level"), _) => Box::new(rules::Level::default()),
            (Some("doubly-stabilised"), _) => Box::new(rules::DoublyStabilised::default()),
            (Some("damped"), _) => Box::new(rules::Damped::default()),
            (Some("diminishing"), _) => Box::new(rules::Diminishing),
            (Some("theory"), _) => Box::new(rules::Theory),
            (Some(other), _) => return unknown(other),
            (None, Ok(constant)) => Box::new(rules::Constant(constant)),
            (None, Err(_)) => python(self.rho),
        };
        Ok(Rules { serious_test, bundle_policy, rho })
    }
}
