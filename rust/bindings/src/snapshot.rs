//! The trace and the solver's snapshot as dicts of arrays. The keys are the checkpoint format's.

use bundleopt_core::bundle::{Cut, Kind};
use bundleopt_core::solver::{Noise, Record, Snapshot, StoredCut};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::host::{unwrap_primal, wrap_primal};

fn put<T: Element>(
    dict: &Bound<PyDict>,
    key: &str,
    entries: impl IntoIterator<Item = T>,
) -> PyResult<()> {
    dict.set_item(key, PyArray1::from_iter(dict.py(), entries))
}

fn take<T: Element + Copy>(dict: &Bound<PyAny>, key: &str) -> PyResult<Vec<T>> {
    Ok(dict.get_item(key)?.extract::<PyReadonlyArray1<T>>()?.as_array().to_vec())
}

/// Everything that lists the trace's columns, from one list of fields and stored types.
macro_rules! trace_columns {
    ($($field:ident: $stored:ty),*) => {
        pub type RecordFields = ($($stored),*);

        pub fn record_fields(record: &Record) -> RecordFields {
            ($(record.$field as $stored),*)
        }

        pub fn write_trace<'py>(py: Python<'py>, trace: &[Record]) -> PyResult<Bound<'py, PyDict>> {
            let dict = PyDict::new(py);
            $(put(&dict, stringify!($field), trace.iter().map(|record| record.$field as $stored))?;)*
            Ok(dict)
        }

        fn read_trace(dict: &Bound<PyAny>) -> PyResult<Vec<Record>> {
            let mut trace = vec![Record::default(); dict.get_item("fun")?.len()?];
            $(for (record, entry) in trace.iter_mut().zip(take::<$stored>(dict, stringify!($field))?) {
                record.$field = entry as _;
            })*
            Ok(trace)
        }
    };
}

trace_columns!(
    nfev: i64, fun: f64, bound: f64, value: f64, predicted_decrease: f64, step_length: f64,
    rho: f64, serious: bool, bundle_size: i64, time: f64
);

pub fn write(py: Python, snapshot: Snapshot) -> PyResult<Bound<PyDict>> {
    let dict = PyDict::new(py);
    let (first_x, first_lower, first_upper) = snapshot.first;
    put(&dict, "centre", snapshot.centre)?;
    put(&dict, "levels", snapshot.levels)?;
    put(&dict, "best_x", snapshot.best_x)?;
    put(&dict, "first_x", first_x)?;
    put(&dict, "scale", snapshot.scale)?;
    let Snapshot { best_value, best_lower, bound, rho, radius, oracle_time, solver_time, .. } =
        snapshot;
    put(&dict, "values", [best_lower, best_value, first_lower, first_upper])?;
    put(&dict, "numbers", [bound, rho, radius, oracle_time, solver_time])?;
    let Snapshot { nfev, n_serious, trials, is_outer, .. } = snapshot;
    put(&dict, "counts", [nfev as i64, n_serious as i64, trials.into(), is_outer.into()])?;
    let Noise { size, is_gross } = snapshot.oracle_noise;
    put(&dict, "noise", [size, is_gross.into()])?;
    let cuts = || snapshot.cuts.iter();
    put(&dict, "cut_model", cuts().map(|stored| stored.cut.group as i64))?;
    put(&dict, "cut_idle", cuts().map(|stored| stored.cut.idle))?;
    put(&dict, "cut_nonzeros", cuts().map(|stored| stored.indices.len() as i64))?;
    let numbers = |StoredCut { cut, weight, .. }: &StoredCut| {
        [*weight, cut.error, cut.noise, cut.limit, cut.margin()]
    };
    put(&dict, "cut_numbers", cuts().flat_map(numbers))?;
    put(&dict, "slope_indices", cuts().flat_map(|stored| stored.indices.iter().copied()))?;
    put(&dict, "slope_values", cuts().flat_map(|stored| stored.values.iter().copied()))?;
    let primals: Vec<_> =
        cuts().map(|stored| unwrap_primal(py, stored.cut.primal.as_ref())).collect();
    dict.set_item("primals", primals)?;
    dict.set_item("trace", write_trace(py, &snapshot.trace)?)?;
    Ok(dict)
}

/// The Python layer has checked every length and index.
pub fn read(dict: &Bound<PyAny>) -> PyResult<Snapshot> {
    let (values, numbers) = (take::<f64>(dict, "values")?, take::<f64>(dict, "numbers")?);
    let (counts, levels) = (take::<i64>(dict, "counts")?, take::<f64>(dict, "levels")?);
    let noise = take::<f64>(dict, "noise")?;
    Ok(Snapshot {
        oracle_noise: Noise { size: noise[0].abs(), is_gross: noise[1] != 0.0 },
        centre: take(dict, "centre")?,
        cuts: read_cuts(dict, levels.len())?,
        levels,
        best_x: take(dict, "best_x")?,
        best_lower: values[0],
        best_value: values[1],
        first: (take(dict, "first_x")?, values[2], values[3]),
        bound: numbers[0],
        rho: numbers[1],
        radius: numbers[2],
        scale: take(dict, "scale")?,
        oracle_time: numbers[3],
        solver_time: numbers[4],
        nfev: counts[0] as usize,
        n_serious: counts[1] as usize,
        trials: counts[2] as u32,
        is_outer: counts[3] != 0,
        trace: read_trace(&dict.get_item("trace")?)?,
    })
}

fn read_cuts(dict: &Bound<PyAny>, terms: usize) -> PyResult<Vec<StoredCut>> {
    let (groups, nonzeros) = (take::<i64>(dict, "cut_model")?, take::<i64>(dict, "cut_nonzeros")?);
    let (idle, numbers) = (take::<u32>(dict, "cut_idle")?, take::<f64>(dict, "cut_numbers")?);
    let mut indices = take::<u32>(dict, "slope_indices")?.into_iter();
    let mut values = take::<f64>(dict, "slope_values")?.into_iter();
    let primals = dict.get_item("primals")?;
    let read_cut = |(at, &[weight, error, noise, limit, margin]): (usize, &[f64; 5])| {
        let (group, count) = (groups[at] as usize, nonzeros[at] as usize);
        let kind =
            if group == terms { Kind::Feasibility { margin, source: None } } else { Kind::Cut };
        let primal = wrap_primal(primals.get_item(at)?);
        Ok(StoredCut {
            cut: Cut { group, kind, error, noise, limit, idle: idle[at], visit: 0, primal },
            weight,
            indices: indices.by_ref().take(count).collect(),
            values: values.by_ref().take(count).collect(),
        })
    };
    numbers.as_chunks().0.iter().enumerate().map(read_cut).collect()
}
