//! The native oracle of a model's scenarios, on tables that it borrows from NumPy.

use std::sync::Mutex;

use bundleopt_core::Watch;
use bundleopt_core::oracle::recourse::{
    Choice, Part, Recourse, Request, Scenarios, Stage, Template, Variation,
};
use bundleopt_lp::OwnedProgram;
use numpy::{Element, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::data::borrow_slice;
use crate::host::{lock, poll_halt, to_python};
use crate::lp::Compressed;
use crate::problem::{Array, Vector, owned};

/// The part, the positions, the table, and a run length or else each scenario's outcome.
type VariationSpec<'py> = (String, Array<'py, u32>, Array<'py>, usize, Array<'py, u32>);

#[derive(FromPyObject)]
pub struct TemplateSpec<'py> {
    matrix: Compressed<'py>,
    links: Compressed<'py>,
    costs: Vector<'py>,
    rows: (Vector<'py>, Vector<'py>),
    r#box: (Vector<'py>, Vector<'py>),
    variations: Vec<VariationSpec<'py>>,
    is_native: bool,
    is_exact: bool,
}

#[pyclass(frozen, module = "bundleopt._core")]
pub struct NativeRecourse {
    /// Declared first, so that it is dropped before the arrays that it borrows.
    oracle: Mutex<Recourse<'static>>,
    _borrowed: Borrowed,
}

#[derive(Default)]
struct Borrowed(Vec<Py<PyAny>>);

impl Borrowed {
    fn slice<T: Element>(&mut self, array: &Array<T>) -> PyResult<&'static [T]> {
        self.0.push(array.clone().into_any().unbind());
        borrow_slice(array)
    }

    fn template(&mut self, spec: &TemplateSpec) -> PyResult<Template<'static>> {
        let data = OwnedProgram {
            matrix: spec.matrix.build()?,
            costs: owned(&spec.costs),
            rows: (owned(&spec.rows.0), owned(&spec.rows.1)),
            bounds: (owned(&spec.r#box.0), owned(&spec.r#box.1)),
        };
        let stage = Stage { data, links: spec.links.build()? };
        let variations = spec.variations.iter().map(|part| self.variation(part));
        let variations = variations.collect::<PyResult<_>>()?;
        Ok(Template { stage, variations, is_native: spec.is_native, is_exact: spec.is_exact })
    }

    fn variation(&mut self, spec: &VariationSpec) -> PyResult<Variation<'static>> {
        let (part, positions, table, run, listed) = spec;
        let part = match part.as_str() {
            "W" => Part::Matrix,
            "T" => Part::Links,
            "costs" => Part::Costs,
            "row_lower" => Part::RowLower,
            "row_upper" => Part::RowUpper,
            "lower" => Part::Lower,
            "upper" => Part::Upper,
            other => return Err(PyValueError::new_err(format!("a stage has no part {other}"))),
        };
        let choice =
            if *run > 0 { Choice::Every(*run) } else { Choice::Listed(self.slice(listed)?) };
        Ok(Variation { part, positions: self.slice(positions)?, table: self.slice(table)?, choice })
    }
}

#[pymethods]
impl NativeRecourse {
    #[new]
    fn new(
        templates: Vec<TemplateSpec>,
        places: (Array<u32>, Array<u32>),
        weights: Array<f64>,
        group_ends: Vec<usize>,
        lane_ends: Vec<usize>,
        threads: usize,
    ) -> PyResult<Self> {
        let mut borrowed = Borrowed::default();
        let templates = templates.iter().map(|spec| borrowed.template(spec));
        let scenarios = Scenarios {
            templates: templates.collect::<PyResult<_>>()?,
            owners: borrowed.slice(&places.0)?,
            members: borrowed.slice(&places.1)?,
            weights: borrowed.slice(&weights)?,
            group_ends,
        };
        let oracle = Mutex::new(Recourse::new(scenarios, &lane_ends, threads));
        Ok(Self { oracle, _borrowed: borrowed })
    }

    fn evaluate<'py>(
        &self,
        x: Vector<'py>,
        lanes: Vec<usize>,
        weights: Option<Vector>,
        wants_values: bool,
        wants_points: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, x) = (x.py(), owned(&x));
        let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
        let request = Request { x: &x, lanes: &lanes, weights, wants_values, wants_points };
        let oracle = &mut *lock(&self.oracle)?;
        let found = py.detach(|| oracle.evaluate(&request, &mut Watch::new(poll_halt)));
        let (found, array) = (found.map_err(to_python)?, |list| PyArray1::from_vec(py, list));
        let cuts = found.feasibility_cuts.into_iter();
        let cuts = cuts.map(|cut| (cut.scenario, cut.limit, array(cut.normal)));
        let dict = PyDict::new(py);
        dict.set_item("groups", found.groups)?;
        dict.set_item("lower", array(found.lower))?;
        dict.set_item("upper", array(found.upper))?;
        dict.set_item("slopes", array(found.slopes))?;
        dict.set_item("feasibility_cuts", PyList::new(py, cuts)?)?;
        dict.set_item("undecided", found.undecided)?;
        dict.set_item("values", array(found.values))?;
        dict.set_item("points", array(found.points))?;
        Ok(dict)
    }
}
