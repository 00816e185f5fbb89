//! The subproblems of three Lagrangian relaxations, for Python.

mod column_scan;
mod knapsack;
mod one_tree;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

fn require(condition: bool, rule: &'static str) -> PyResult<()> {
    if condition { Ok(()) } else { Err(PyValueError::new_err(rule)) }
}

#[pymodule]
mod _oracles {
    use super::*;

    /// The least 1-tree's cost under node prices, and each node's degree less two.
    #[pyfunction]
    fn one_tree<'py>(
        py: Python<'py>,
        distances: PyReadonlyArray1<f64>,
        prices: PyReadonlyArray1<f64>,
    ) -> PyResult<(f64, Array<'py, f64>)> {
        let (distances, prices) = (distances.as_slice()?, prices.as_slice()?);
        let fits = prices.len() >= 3 && distances.len() == prices.len().pow(2);
        require(fits, "there must be a price for each of at least three nodes")?;
        let (value, excess) = py.detach(|| super::one_tree::solve(distances, prices));
        Ok((value, PyArray1::from_vec(py, excess)))
    }

    /// The greatest profit of a 0-1 knapsack, and its items as ones.
    #[pyfunction]
    fn knapsack<'py>(
        py: Python<'py>,
        profits: PyReadonlyArray1<f64>,
        weights: PyReadonlyArray1<u32>,
        capacity: usize,
    ) -> PyResult<(f64, Array<'py, f64>)> {
        let (profits, weights) = (profits.as_slice()?, weights.as_slice()?);
        require(profits.len() == weights.len(), "there must be a profit for each weight")?;
        let (value, chosen) = py.detach(|| super::knapsack::solve(profits, weights, capacity));
        Ok((value, PyArray1::from_vec(py, chosen)))
    }

    /// The value of a covering problem's relaxation, each row's shortfall, and the chosen columns.
    #[pyfunction]
    fn column_scan<'py>(
        py: Python<'py>,
        costs: PyReadonlyArray1<f64>,
        starts: PyReadonlyArray1<u32>,
        rows: PyReadonlyArray1<u32>,
        prices: PyReadonlyArray1<f64>,
    ) -> PyResult<(f64, Array<'py, f64>, Array<'py, bool>)> {
        let (costs, starts, rows) = (costs.as_slice()?, starts.as_slice()?, rows.as_slice()?);
        let prices = prices.as_slice()?;
        let found = py.detach(|| super::column_scan::solve(costs, starts, rows, prices));
        let (value, shortfall, chosen) =
            found.ok_or_else(|| PyValueError::new_err("there must be a price for each row"))?;
        Ok((value, PyArray1::from_vec(py, shortfall), PyArray1::from_vec(py, chosen)))
    }
}
