//! The master's quadratic program by itself: the Frank-Wolfe methods project with it, and tests
//! and benchmarks compare it with other solvers.

use std::sync::Mutex;

use bundleopt_core::Watch;
use bundleopt_core::bundle::{Bundle, Cut, Kind};
use bundleopt_core::qp::{Curvature, Qp, Tolerance};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::host::{lock, poll_signals, to_python};
use crate::problem::{Array, Vector, sized};

/// `min linear . d + rho/2 |d|^2 + sum over terms of max(slope . d - error)`, warm-started.
#[pyclass(frozen, module = "bundleopt._core")]
pub struct QuadraticMaster(Mutex<(Bundle, Qp)>);

#[pymethods]
impl QuadraticMaster {
    #[new]
    fn new(dimension: usize, terms: usize) -> Self {
        let qp = Qp::new(dimension, Curvature::Scalar(0.0), &Default::default());
        Self(Mutex::new((Bundle::new(dimension, terms), qp)))
    }

    /// Returns the slot. A `term` past the last makes the row `slope . d <= error`.
    fn add(&self, term: usize, slope: Vector, error: f64) -> PyResult<usize> {
        let bundle = &mut lock(&self.0)?.0;
        let mut cut = Cut::new(term.min(bundle.terms()), error);
        if term >= bundle.terms() {
            cut.kind = Kind::Constraint { index: 0, sign: 1.0, equality: false };
        }
        Ok(bundle.insert(cut, sized(slope.as_slice()?, bundle.dimension)?))
    }

    fn remove(&self, slot: usize) -> PyResult<()> {
        let (bundle, qp) = &mut *lock(&self.0)?;
        qp.forget(bundle, slot);
        bundle.remove(slot);
        Ok(())
    }

    /// By slot.
    fn set_errors(&self, errors: Vector) -> PyResult<()> {
        let cuts = &mut lock(&self.0)?.0.cuts;
        cuts.iter_mut().zip(errors.as_array()).for_each(|(cut, error)| cut.error = *error);
        Ok(())
    }

    fn set_bounds(&self, lower: Vector, upper: Vector) -> PyResult<()> {
        let (bundle, qp) = &mut *lock(&self.0)?;
        let n = bundle.dimension;
        qp.set_bounds(sized(lower.as_slice()?, n)?, sized(upper.as_slice()?, n)?, &vec![0.0; n]);
        Ok(())
    }

    /// The step, and the weights by slot. A cut may be left `slack` above the weighted ones.
    #[pyo3(signature = (rho, linear, slack = 0.0))]
    fn solve<'py>(
        &self,
        py: Python<'py>,
        rho: f64,
        linear: Vector,
        slack: f64,
    ) -> PyResult<[Array<'py>; 2]> {
        let (bundle, qp) = &mut *lock(&self.0)?;
        qp.linear.copy_from_slice(sized(linear.as_slice()?, bundle.dimension)?);
        let tolerance = Tolerance { slack, gap: None };
        qp.solve(bundle, rho, tolerance, &mut Watch::new(poll_signals)).map_err(to_python)?;
        let weights = (0..bundle.cuts.len()).map(|slot| qp.weight(slot));
        Ok([PyArray1::from_slice(py, &qp.iterate.step), PyArray1::from_iter(py, weights)])
    }
}
