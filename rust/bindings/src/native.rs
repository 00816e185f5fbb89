//! The core's oracles as Python objects.

use std::sync::Mutex;

use bundleopt_core::evaluation::{Evaluation, Oracle};
use bundleopt_core::oracle::{Hinge, MaxAffine, Polytope};
use bundleopt_core::{Error, Result, Watch};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::data::{Data, borrow_slice};
use crate::host::{call, from_python, lock, poll_signals, to_python};
use crate::problem::{Array, Vector, owned};

/// An oracle with its working state, for one solve at a time.
#[pyclass(frozen, module = "bundleopt._core")]
pub struct Native {
    /// Declared first, so that it is dropped before the arrays that it borrows.
    oracle: Mutex<Box<dyn Oracle>>,
    #[pyo3(get)]
    pub terms: usize,
    _borrowed: Vec<Py<PyAny>>,
}

impl Native {
    fn new(oracle: impl Oracle + 'static, borrowed: &[&Bound<PyAny>]) -> Self {
        let _borrowed = borrowed.iter().map(|&object| object.clone().unbind()).collect();
        Self { terms: oracle.terms(), oracle: Mutex::new(Box::new(oracle)), _borrowed }
    }

    pub fn evaluate(&self, x: &[f64], answer: &mut Evaluation, watch: &mut Watch) -> Result<()> {
        lock(&self.oracle).map_err(from_python)?.evaluate(x, answer, watch)
    }
}

/// Asks a Python oracle wherever the native one has no answer that passes its check.
struct WithFallback {
    first: Polytope,
    second: Py<PyAny>,
}

impl Oracle for WithFallback {
    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, watch: &mut Watch) -> Result<()> {
        match self.first.evaluate(x, answer, watch) {
            Err(Error::Oracle(_)) => {}
            outcome => return outcome,
        }
        let (value, slope) = call(|py| {
            let found = self.second.bind(py).call1((PyArray1::from_slice(py, x),))?;
            found.extract::<(f64, Vector)>().map(|(value, slope)| (value, owned(&slope)))
        })?;
        answer.set_exact(0, value, &slope)
    }
}

#[pymethods]
impl Native {
    #[staticmethod]
    fn max_affine(
        slopes: Bound<Data>,
        offsets: Bound<PyArray1<f64>>,
        pool: usize,
        threads: usize,
    ) -> PyResult<Self> {
        let oracle = MaxAffine::new(slopes.get().matrix, borrow_slice(&offsets)?, pool, threads);
        Ok(Self::new(oracle, &[slopes.as_any(), offsets.as_any()]))
    }

    #[staticmethod]
    fn hinge(
        samples: Bound<Data>,
        labels: Bound<PyArray1<u32>>,
        classes: usize,
        weight: f64,
        terms: usize,
        threads: usize,
    ) -> PyResult<Self> {
        let (matrix, classes_of) = (samples.get().matrix, borrow_slice(&labels)?);
        let oracle = Hinge::new(matrix, classes_of, classes, weight, terms, threads);
        Ok(Self::new(oracle, &[samples.as_any(), labels.as_any()]))
    }

    #[staticmethod]
    fn polytope(
        matrix: Vec<f64>,
        limits: Vec<f64>,
        lower: Vec<f64>,
        upper: Vec<f64>,
        fallback: Option<Py<PyAny>>,
    ) -> Self {
        let first = Polytope::new(&matrix, &limits, &lower, &upper);
        match fallback {
            Some(second) => Self::new(WithFallback { first, second }, &[]),
            None => Self::new(first, &[]),
        }
    }

    /// The value and a subgradient, for an oracle of one term.
    fn __call__<'py>(&self, py: Python<'py>, x: Vector) -> PyResult<(f64, Array<'py>)> {
        let mut vector = x.as_slice()?.to_vec();
        let value = py.detach(|| {
            let mut answer = Evaluation::new(vector.len(), self.terms);
            self.evaluate(&vector, &mut answer, &mut Watch::new(poll_signals))?;
            answer.slopes.write(answer.highest[0], &mut vector);
            Ok(answer.lower_value())
        });
        Ok((value.map_err(to_python)?, PyArray1::from_vec(py, vector)))
    }
}
