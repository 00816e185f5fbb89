//! Reading what Python callables return into the core's buffer.

use bundleopt_core::bundle::Primal;
use bundleopt_core::evaluation::{Evaluation, NewCut, describe_non_finite};
use bundleopt_core::{Error, Result};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};

use crate::host::{from_python, wrap_primal};
use crate::problem::Vector;

pub struct Reader {
    sign: f64,
    normalise: Py<PyAny>,
    capture: Py<PyAny>,
    pub slope: Vec<f64>,
}

/// `bundleopt._functions.bulk.Totals`, whose values are already as minimised.
#[derive(FromPyObject)]
pub struct Totals<'py> {
    groups: Vec<usize>,
    lower: Vector<'py>,
    upper: Vector<'py>,
    slopes: PyReadonlyArray2<'py, f64>,
    feasibility_cuts: Vec<(usize, f64, Vector<'py>)>,
}

impl Totals<'_> {
    pub fn add_to(&self, answer: &mut Evaluation) -> PyResult<Result<()>> {
        let (lower, upper) = (self.lower.as_slice()?, self.upper.as_slice()?);
        let slopes = self.slopes.as_slice()?.chunks(self.slopes.shape()[1]);
        let mut outcome = Ok(());
        for (at, (&term, slope)) in self.groups.iter().zip(slopes).enumerate() {
            answer.values[term] = upper[at];
            outcome =
                outcome.and(answer.add_cut(NewCut { term, value: lower[at], primal: None }, slope));
        }
        for &(source, value, ref normal) in &self.feasibility_cuts {
            answer.sources.push((answer.cuts.len(), source));
            let cut = NewCut { term: answer.values.len(), value, primal: None };
            outcome = outcome.and(answer.add_cut(cut, normal.as_slice()?));
        }
        Ok(outcome)
    }
}

type NormalCut<'py> = (f64, PyReadonlyArray1<'py, f64>, Bound<'py, PyAny>);

impl Reader {
    pub fn new(py: Python, sign: f64, normalise: Py<PyAny>, dimension: usize) -> PyResult<Self> {
        let capture = py.import("bundleopt._primal")?.getattr("capture")?.unbind();
        Ok(Self { sign, normalise, capture, slope: vec![0.0; dimension] })
    }

    /// Reads one term's answer, in the user's sense, as that of a function to minimise.
    pub fn read(&mut self, object: &Bound<PyAny>, answer: &mut Evaluation) -> Result<()> {
        let py = object.py();
        if let Some((value, primal)) = self.read_plain(object) {
            let primal = primal.map(|primal| self.capture.bind(py).call1((primal,))).transpose();
            answer.values[0] = self.sign * value;
            return self.add(answer, value, primal.map_err(from_python)?.and_then(wrap_primal));
        }
        let normal = self.normalise.bind(py).call1((object, self.slope.len(), self.sign));
        let (value, cuts): (Option<f64>, Vec<NormalCut>) =
            normal.and_then(|normal| normal.extract()).map_err(from_python)?;
        answer.values[0] = value.map_or(f64::INFINITY, |value| self.sign * value);
        for (cut_value, slope, primal) in cuts {
            self.slope.iter_mut().zip(slope.as_array()).for_each(|(out, entry)| *out = *entry);
            if value.is_some() {
                self.add(answer, cut_value, wrap_primal(primal))?;
            } else {
                let cut = NewCut { term: 1, value: cut_value, primal: wrap_primal(primal) };
                answer.add_cut(cut, &self.slope)?;
            }
        }
        Ok(())
    }

    /// The usual answer, a float and a float64 array, needs no Python code to read.
    fn read_plain<'py>(
        &mut self,
        object: &Bound<'py, PyAny>,
    ) -> Option<(f64, Option<Bound<'py, PyAny>>)> {
        let tuple =
            object.cast_exact::<PyTuple>().ok().filter(|tuple| (2..=3).contains(&tuple.len()))?;
        let value = tuple.get_borrowed_item(0).ok()?.cast::<PyFloat>().ok()?.value();
        let slope = tuple.get_borrowed_item(1).ok()?;
        let slope = slope
            .cast_exact::<PyArray1<f64>>()
            .ok()
            .filter(|slope| slope.len() == self.slope.len())?;
        // SAFETY: the GIL is held and no Python code runs while the slice is copied. The safe
        // borrow would cost more than the rest of a small iteration's conversions together.
        self.slope.copy_from_slice(unsafe { slope.as_slice() }.ok()?);
        Some((value, (tuple.len() == 3).then(|| tuple.get_item(2).ok()).flatten()))
    }

    fn add(&mut self, answer: &mut Evaluation, value: f64, primal: Option<Primal>) -> Result<()> {
        let flip = |slope: &mut [f64]| slope.iter_mut().for_each(|entry| *entry = -*entry);
        if self.sign < 0.0 {
            flip(&mut self.slope);
        }
        answer.add_cut(NewCut { term: 0, value: self.sign * value, primal }, &self.slope).map_err(
            |_| {
                // The message quotes the numbers as the user returned them.
                self.slope.iter_mut().for_each(|entry| *entry *= self.sign);
                Error::Oracle(describe_non_finite(value, &self.slope))
            },
        )
    }
}
