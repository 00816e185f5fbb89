//! The native solver of small mixed-integer programs.

use std::sync::Mutex;
use std::time::Instant;

use bundleopt_core::Watch;
use bundleopt_lp::{Budget, IntegerSolver, Matrix};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::host::{lock, poll_halt, to_python};
use crate::lp::{Compressed, DataSpec};
use crate::problem::{Array, Vector};

#[pyclass(frozen, module = "bundleopt._core")]
pub struct BranchAndBound {
    matrix: Matrix,
    integer: Vec<bool>,
    solver: Mutex<IntegerSolver>,
}

#[pymethods]
impl BranchAndBound {
    #[new]
    fn new(matrix: Compressed, integer: Vec<bool>) -> PyResult<Self> {
        let matrix = matrix.build()?;
        Ok(Self { solver: Mutex::new(IntegerSolver::new(&matrix, &integer)), matrix, integer })
    }

    /// The bound, the best point, and whether the search is finished.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        data: DataSpec,
        gap: f64,
        work: usize,
        seconds: f64,
    ) -> PyResult<(f64, Option<Array<'py>>, bool)> {
        let program = data.program(&self.matrix, &self.integer)?;
        let (solver, began) = (&mut *lock(&self.solver)?, Instant::now());
        let search = |is_wanted: &mut dyn FnMut() -> bool| {
            let goes_on = &mut || is_wanted() && began.elapsed().as_secs_f64() < seconds;
            solver.solve(&program, gap, &mut Budget { work, goes_on })
        };
        let found = py.detach(|| Watch::new(poll_halt).during(search)).map_err(to_python)?;
        Ok((found.bound, found.point.map(|x| PyArray1::from_vec(py, x)), found.is_finished))
    }

    fn remember(&self, point: Vector) -> PyResult<()> {
        lock(&self.solver)?.remember(point.as_slice()?);
        Ok(())
    }
}
