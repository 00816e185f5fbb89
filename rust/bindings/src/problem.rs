//! The smooth part, the domain and the settings, read from the Python layer's descriptions.

use bundleopt_core::Result;
use bundleopt_core::domain::Domain;
use bundleopt_core::kernels::Rows;
use bundleopt_core::qp::Curvature;
use bundleopt_core::smooth::{Smooth, SmoothFunction, Spectrum};
use bundleopt_core::solver::Settings;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::data::Data;
use crate::host::{Handle, References, call};

pub type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type Vector<'py> = PyReadonlyArray1<'py, f64>;

pub fn owned(vector: &Vector) -> Vec<f64> {
    vector.as_array().to_vec()
}

pub fn sized<T: AsRef<[f64]>>(entries: T, length: usize) -> PyResult<T> {
    let fits = entries.as_ref().len() == length;
    fits.then_some(entries).ok_or_else(|| PyValueError::new_err("wrong length"))
}

struct Callable {
    function: Handle,
    diagonalise: Option<Handle>,
    matrix: Option<Handle>,
}

impl SmoothFunction for Callable {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        call(|py| {
            let answer = self.function.bind(py).call1((PyArray1::from_slice(py, x),))?;
            let (value, found): (f64, Vector) = answer.extract()?;
            gradient.iter_mut().zip(found.as_array()).for_each(|(out, entry)| *out = *entry);
            Ok(value)
        })
    }

    fn spectrum(&mut self, scale: &[f64]) -> Result<Option<Spectrum>> {
        let Some(diagonalise) = &self.diagonalise else { return Ok(None) };
        call(|py| {
            let answer = diagonalise.bind(py).call1((PyArray1::from_slice(py, scale),))?;
            let spectrum: Option<(Vector, Vector, Vector)> = answer.extract()?;
            let Some((values, vectors, moduli)) = spectrum else { return Ok(None) };
            let curvature = Curvature::Spectral(owned(&values).into(), owned(&vectors).into());
            Ok(Some(Spectrum { curvature, moduli: owned(&moduli) }))
        })
    }

    fn matrix(&mut self, scale: &[f64]) -> Result<Option<Rows>> {
        let Some(matrix) = &self.matrix else { return Ok(None) };
        call(|py| {
            let data: Option<Bound<Data>> = matrix.bind(py).call0()?.extract()?;
            let Some(matrix) = data.as_ref().map(|data| &data.get().matrix) else {
                return Ok(None);
            };
            let (order, unit) = (matrix.shape().0, |at: usize| scale.get(at).unwrap_or(&1.0));
            let mut rows = Rows::new(order);
            for row in 0..order {
                let (indices, mut values) = matrix.nonzeros(row);
                let entries = values.iter_mut().zip(&indices);
                entries.for_each(|(value, &at)| *value *= unit(row) * unit(at as usize));
                rows.set_nonzeros(row, &indices, &values);
            }
            Ok(Some(rows))
        })
    }
}

#[derive(FromPyObject)]
pub struct SmoothSpec<'py> {
    function: Option<Bound<'py, PyAny>>,
    /// With no function, the diagonal of a quadratic; with reflections, the eigenvalues.
    curvature: Option<Vector<'py>>,
    reflections: Option<Vector<'py>>,
    /// Gives those two again for scaled variables, with proven moduli.
    diagonalise: Option<Bound<'py, PyAny>>,
    diagonal: Option<Vector<'py>>,
    /// Gives a constant Hessian, or None where it is too large to form.
    matrix: Option<Bound<'py, PyAny>>,
    linear: Option<Vector<'py>>,
    strong_convexity: f64,
}

impl SmoothSpec<'_> {
    pub fn build(self, references: &mut References) -> Smooth {
        let curvature = self.curvature.as_ref().map(owned);
        let Some(function) = self.function else {
            let parts = curvature.zip(self.linear.as_ref().map(owned));
            return parts.map_or_else(Smooth::absent, |(curvature, linear)| {
                Smooth::separable(curvature, linear)
            });
        };
        let spectrum = curvature.zip(self.reflections.as_ref().map(owned));
        let function = Callable {
            function: references.hold(function),
            diagonalise: self.diagonalise.map(|diagonalise| references.hold(diagonalise)),
            matrix: self.matrix.map(|matrix| references.hold(matrix)),
        };
        let mut smooth = Smooth::new(
            Some(Box::new(function)),
            spectrum.map(|(values, vectors)| Curvature::Spectral(values.into(), vectors.into())),
            self.strong_convexity,
        );
        smooth.diagonal = self.diagonal.as_ref().map(owned).unwrap_or_default();
        smooth
    }
}

#[derive(FromPyObject)]
pub struct DomainSpec<'py> {
    lower: Vector<'py>,
    upper: Vector<'py>,
    enclosure: (Vector<'py>, Vector<'py>),
    rows: Option<Bound<'py, Data>>,
    row_lower: Vector<'py>,
    row_upper: Vector<'py>,
}

impl DomainSpec<'_> {
    pub fn build(self) -> Domain {
        let mut domain = Domain::new(owned(&self.lower), owned(&self.upper));
        domain.enclosure = (owned(&self.enclosure.0), owned(&self.enclosure.1));
        if let Some(rows) = self.rows {
            let limits = owned(&self.row_lower).into_iter().zip(owned(&self.row_upper));
            for (row, (low, high)) in limits.enumerate() {
                let (indices, values) = rows.get().matrix.nonzeros(row);
                domain.add_constraint(&indices, &values, low, high);
            }
        }
        domain
    }
}

#[derive(FromPyObject)]
pub struct SettingsSpec {
    rtol: f64,
    atol: f64,
    target: Option<f64>,
    max_calls: Option<usize>,
    time_limit: Option<f64>,
    max_cuts: Option<usize>,
    literal: bool,
}

impl SettingsSpec {
    pub fn build(self, sign: f64) -> Settings {
        let Self { rtol, atol, target, max_calls, time_limit, max_cuts, literal } = self;
        let target = target.map(|target| sign * target);
        Settings { rtol, atol, target, max_calls, time_limit, max_cuts, literal }
    }
}
