//! The simplex method, and the units and checks for other solvers that are driven from Python.
//!
//! Claims come in the solver's units, and go back checked and in the model's.

use std::sync::Mutex;

use bundleopt_core::Watch;
use bundleopt_core::kernels::multiply;
use bundleopt_lp::{
    Candidate, Circuits, Equilibration, Matrix, NO_LIMIT, PIVOTS_BETWEEN_POLLS, Program, Scratch,
    Solver, Units, Verdict,
};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::host::{lock, poll_halt, to_python};
use crate::problem::{Array, Vector, owned, sized};

/// `bundleopt._subproblems.data.Data`
#[derive(FromPyObject)]
pub struct DataSpec<'py> {
    costs: Vector<'py>,
    rows: (Vector<'py>, Vector<'py>),
    r#box: (Vector<'py>, Vector<'py>),
    cost_sizes: Vector<'py>,
    side_sizes: Vector<'py>,
}

impl DataSpec<'_> {
    pub fn program<'a>(&'a self, matrix: &'a Matrix, integer: &'a [bool]) -> PyResult<Program<'a>> {
        Ok(Program {
            matrix,
            costs: self.costs.as_slice()?,
            rows: (self.rows.0.as_slice()?, self.rows.1.as_slice()?),
            bounds: (self.r#box.0.as_slice()?, self.r#box.1.as_slice()?),
            cost_sizes: self.cost_sizes.as_slice()?,
            side_sizes: self.side_sizes.as_slice()?,
            integer,
        })
    }
}

/// The width and the arrays of a CSR matrix.
#[derive(FromPyObject)]
pub struct Compressed<'py>(
    usize,
    PyReadonlyArray1<'py, i64>,
    PyReadonlyArray1<'py, i64>,
    Vector<'py>,
);

impl Compressed<'_> {
    /// With the zeros that it stores.
    pub fn build(&self) -> PyResult<Matrix> {
        let (columns, values) = (self.2.as_slice()?, self.3.as_slice()?);
        let mut matrix = Matrix::new(self.0);
        for span in self.1.as_slice()?.windows(2) {
            let entries = span[0] as usize..span[1] as usize;
            matrix.push_pattern(entries.map(|at| (columns[at] as usize, values[at])));
        }
        Ok(matrix)
    }
}

#[derive(FromPyObject)]
struct UnitsSpec<'py>(Vector<'py>, Vector<'py>, f64);

impl UnitsSpec<'_> {
    fn build(&self) -> Units {
        Units { rows: owned(&self.0), columns: owned(&self.1), cost: self.2 }
    }
}

/// The sides times their factors, and whether any was left out. With a finite `loose`, that is
/// done to those beyond it, and to those that were written for no limit.
#[pyfunction]
pub fn scale_sides<'py>(
    py: Python<'py>,
    lower: Vector,
    upper: Vector,
    factors: Vector,
    loose: f64,
) -> PyResult<(Array<'py>, Array<'py>, bool)> {
    let (factors, mut any_hidden) = (factors.as_slice()?, false);
    let mut scale = |sides: &[f64], sign: f64| {
        let scaled = sides.iter().zip(factors).map(|(&side, factor)| {
            let is_far = sign * side * factor > loose || sign * side >= NO_LIMIT;
            let is_hidden = is_far && loose.is_finite() && side.is_finite();
            any_hidden |= is_hidden;
            if is_hidden { sign * f64::INFINITY } else { side * factor }
        });
        PyArray1::from_iter(py, scaled)
    };
    Ok((scale(lower.as_slice()?, -1.0), scale(upper.as_slice()?, 1.0), any_hidden))
}

#[pyfunction]
pub fn find_linking_columns(py: Python, matrix: Compressed) -> PyResult<Option<Vec<usize>>> {
    let matrix = matrix.build()?;
    Ok(py.detach(|| bundleopt_lp::find_linking_columns(&matrix)))
}

type Indices<'py> = Array<'py, usize>;
/// The values, the columns and the starts of the rows.
type Csr<'py> = (Array<'py>, Indices<'py>, Indices<'py>);

/// The fields of `bundleopt_lp::Circuits`.
#[pyfunction]
pub fn propose_circuits<'py>(
    py: Python<'py>,
    matrix: Compressed,
    rows: PyReadonlyArray1<'py, i64>,
    signs: PyReadonlyArray1<'py, i8>,
    ranks: PyReadonlyArray1<'py, u8>,
    work: usize,
) -> PyResult<(Csr<'py>, Indices<'py>, Array<'py>, Array<'py>)> {
    let matrix = matrix.build()?;
    let rows = rows.as_slice()?.iter().zip(signs.as_slice()?).zip(ranks.as_slice()?);
    let rows: Vec<_> =
        rows.map(|((&row, &sign), &rank)| Candidate { row: row as usize, sign, rank }).collect();
    let Circuits { weights, last_rows, clearances, dropped } =
        py.detach(|| bundleopt_lp::propose_circuits(&matrix, &rows, work));
    let rows = (0..weights.height()).flat_map(|at| weights.row(at)).map(|pair| pair.0);
    let starts = std::iter::once(0).chain(weights.spans().map(|span| span.end));
    let csr = (
        PyArray1::from_slice(py, weights.values()),
        PyArray1::from_iter(py, rows),
        PyArray1::from_iter(py, starts),
    );
    Ok((
        csr,
        PyArray1::from_vec(py, last_rows),
        PyArray1::from_vec(py, clearances),
        PyArray1::from_vec(py, dropped),
    ))
}

/// Whether there is a point, if that was decided; the row that most had to give way for it,
/// if any; and the point.
#[pyfunction]
pub fn find_rounded_conflict<'py>(
    py: Python<'py>,
    matrix: Compressed,
    data: DataSpec,
    integer: Vec<bool>,
    most_pivots: usize,
) -> PyResult<(Option<bool>, Option<usize>, Array<'py>)> {
    let (matrix, mut polls) = (matrix.build()?, 0..most_pivots / PIVOTS_BETWEEN_POLLS);
    let program = data.program(&matrix, &integer)?;
    let (verdict, solver) = py.detach(|| {
        let mut solver = Solver::new(&program);
        (solver.solve_finely(&program, &mut || polls.next().is_some()), solver)
    });
    let is_met = match verdict {
        Verdict::Optimum { .. } | Verdict::Ray => Some(true),
        Verdict::Farkas { .. } => Some(false),
        Verdict::Undecided | Verdict::Interrupted => None,
    };
    Ok((is_met, solver.rounded_row, PyArray1::from_vec(py, solver.point)))
}

#[pyclass(frozen, module = "bundleopt._core")]
pub struct Checker {
    matrix: Matrix,
    scaling: Equilibration,
    integer: Vec<bool>,
}

impl Checker {
    fn program<'a>(&'a self, data: &'a DataSpec) -> PyResult<Program<'a>> {
        data.program(&self.matrix, &self.integer)
    }
}

type UnitArrays<'py> = (Array<'py>, Array<'py>, f64);

fn unit_arrays(py: Python<'_>, units: Units) -> UnitArrays<'_> {
    (PyArray1::from_vec(py, units.rows), PyArray1::from_vec(py, units.columns), units.cost)
}

#[pymethods]
impl Checker {
    /// `integer` is by column, or empty.
    #[new]
    fn new(py: Python, matrix: Compressed, integer: Vec<bool>) -> PyResult<Self> {
        let matrix = matrix.build()?;
        Ok(py.detach(|| Self { scaling: Equilibration::new(&matrix, &integer), matrix, integer }))
    }

    fn units<'py>(&self, py: Python<'py>, data: DataSpec) -> PyResult<UnitArrays<'py>> {
        Ok(unit_arrays(py, self.scaling.units(&self.program(&data)?)))
    }

    /// Units that undo a chain's growth or decay in full.
    fn compounding_units<'py>(&self, py: Python<'py>, data: DataSpec) -> PyResult<UnitArrays<'py>> {
        Ok(unit_arrays(py, Equilibration::compounding(&self.matrix).units(&self.program(&data)?)))
    }

    fn reaches<'py>(&self, py: Python<'py>, data: DataSpec) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_vec(py, self.scaling.reaches(&self.program(&data)?)))
    }

    fn cost_factor(&self, data: DataSpec, units: UnitsSpec) -> PyResult<f64> {
        Ok(units.build().cost_factor(&self.program(&data)?))
    }

    /// The point and the duals; the lower and upper value; the primal and the dual defect.
    /// `posed` are the rows' sides as the solver had them.
    fn optimum<'py>(
        &self,
        py: Python<'py>,
        data: DataSpec,
        posed: (Vector, Vector),
        units: UnitsSpec,
        point: Vec<f64>,
        duals: Vec<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>, f64, f64, f64, f64)> {
        let units = units.build();
        let mut point = sized(point, self.matrix.width())?;
        let mut duals = sized(duals, self.matrix.height())?;
        multiply(&mut point, &units.columns);
        duals.iter_mut().zip(&units.rows).for_each(|(dual, row)| *dual *= row / units.cost);
        let (program, rows) = (self.program(&data)?, (posed.0.as_slice()?, posed.1.as_slice()?));
        let (posed, scratch) = (Program { rows, ..program }, &mut Scratch::default());
        let mut found = posed.mend_optimum(&units, &mut point, &mut duals, scratch);
        if rows != program.rows && found.primal_defect.is_finite() {
            found = program.check_optimum(&mut point, &mut duals, scratch);
        }
        let (point, duals) = (PyArray1::from_vec(py, point), PyArray1::from_vec(py, duals));
        Ok((point, duals, found.lower, found.upper, found.primal_defect, found.dual_defect))
    }

    /// Of a point in the model's units: itself, mended and within its bounds, and its defect.
    fn point<'py>(
        &self,
        py: Python<'py>,
        data: DataSpec,
        units: UnitsSpec,
        point: Vector,
    ) -> PyResult<(Array<'py>, f64)> {
        let mut point = sized(owned(&point), self.matrix.width())?;
        let defect = self.program(&data)?.mend_point(&units.build().columns, &mut point);
        Ok((PyArray1::from_vec(py, point), defect))
    }

    /// By row, the violation that would give it this defect at a point.
    fn allowances<'py>(
        &self,
        py: Python<'py>,
        data: DataSpec,
        point: Vector,
        defect: f64,
    ) -> PyResult<Array<'py>> {
        let point = sized(owned(&point), self.matrix.width())?;
        Ok(PyArray1::from_vec(py, self.program(&data)?.allowances(&point, defect)))
    }

    /// Of duals in the model's units: themselves and the violation, if they prove one.
    fn conflict<'py>(
        &self,
        py: Python<'py>,
        data: DataSpec,
        units: UnitsSpec,
        duals: Vector,
    ) -> PyResult<Option<(Array<'py>, f64)>> {
        let mut duals = sized(owned(&duals), self.matrix.height())?;
        let margin = self.program(&data)?.mend_farkas(&units.build(), &mut duals);
        Ok(margin.map(|violation| (PyArray1::from_vec(py, duals), violation)))
    }

    /// Of a ray in the model's units: itself, if the cost falls along it for ever.
    fn ray<'py>(
        &self,
        py: Python<'py>,
        data: DataSpec,
        units: UnitsSpec,
        ray: Vector,
    ) -> PyResult<Option<Array<'py>>> {
        let mut ray = sized(owned(&ray), self.matrix.width())?;
        let margin = self.program(&data)?.mend_ray(&units.build(), &mut ray);
        Ok(margin.map(|_| PyArray1::from_vec(py, ray)))
    }
}

/// One matrix, solved for changing data from the last basis.
#[pyclass(frozen, module = "bundleopt._core")]
pub struct Simplex {
    matrix: Matrix,
    solver: Mutex<Option<Solver>>,
}

/// What was shown; the point or the ray; the duals; the lower and upper value, or the violation.
type Finding<'py> = (&'static str, Array<'py>, Array<'py>, f64, f64);

#[pymethods]
impl Simplex {
    #[new]
    fn new(matrix: Compressed) -> PyResult<Self> {
        Ok(Self { matrix: matrix.build()?, solver: Mutex::new(None) })
    }

    /// Starts from the basis of one with the same columns. By row, `origins` has that one's row.
    fn inherit(&self, old: &Self, origins: Vec<Option<usize>>, data: DataSpec) -> PyResult<()> {
        if let Some(old) = lock(&old.solver)?.as_ref() {
            let program = data.program(&self.matrix, &[])?;
            *lock(&self.solver)? = Some(Solver::succeeding(old, &program, &origins));
        }
        Ok(())
    }

    /// None where no answer passed its check.
    fn solve<'py>(&self, py: Python<'py>, data: DataSpec) -> PyResult<Option<Finding<'py>>> {
        let (program, solver) = (data.program(&self.matrix, &[])?, &mut *lock(&self.solver)?);
        let (verdict, solver) = py.detach(|| {
            let solver = solver.get_or_insert_with(|| Solver::new(&program));
            (Watch::new(poll_halt).during(|goes_on| solver.solve(&program, goes_on)), solver)
        });
        let (name, lower, upper) = match verdict.map_err(to_python)? {
            Verdict::Optimum { lower, upper } => ("optimum", lower, upper),
            Verdict::Farkas { violation } => ("conflict", violation, violation),
            Verdict::Ray => ("ray", f64::NEG_INFINITY, f64::NEG_INFINITY),
            Verdict::Undecided | Verdict::Interrupted => return Ok(None),
        };
        let [point, duals] =
            [&solver.point, &solver.duals].map(|found| PyArray1::from_slice(py, found));
        Ok(Some((name, point, duals, lower, upper)))
    }
}
