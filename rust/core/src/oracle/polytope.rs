//! The Frank-Wolfe oracle over a boxed polytope: `max of v . x + d` over `z = (v, d)` with
//! `A z <= b` and `lower <= z <= upper`.

use bundleopt_lp::{
    DenseSimplex, Ending, Equilibration, Matrix, OwnedProgram, Scratch, TOLERANCE, Units,
};

use crate::evaluation::{Evaluation, Oracle};
use crate::{Error, Result, Watch, kernels};

pub struct Polytope {
    simplex: DenseSimplex,
    /// As minimised, for the checks.
    data: OwnedProgram,
    units: Units,
    objective: Vec<f64>,
    vertex: Vec<f64>,
    duals: Vec<f64>,
    scratch: Scratch,
}

impl Polytope {
    /// `matrix` holds the rows of `A`. All bounds must be finite.
    pub fn new(matrix: &[f64], limits: &[f64], lower: &[f64], upper: &[f64]) -> Self {
        let mut data = OwnedProgram {
            matrix: Matrix::new(lower.len()),
            costs: vec![0.0; lower.len()],
            rows: (vec![f64::NEG_INFINITY; limits.len()], limits.to_vec()),
            bounds: (lower.to_vec(), upper.to_vec()),
        };
        for row in matrix.chunks(lower.len()) {
            data.matrix.push_row(row.iter().copied().enumerate());
        }
        Self {
            simplex: DenseSimplex::new(matrix, limits, lower, upper),
            units: Equilibration::new(&data.matrix, &[]).units(&data.view()),
            data,
            objective: vec![1.0; lower.len()],
            vertex: vec![0.0; lower.len()],
            duals: vec![0.0; limits.len()],
            scratch: Scratch::default(),
        }
    }
}

impl Oracle for Polytope {
    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, watch: &mut Watch) -> Result<()> {
        let Self { simplex, data, units, objective, vertex, duals, scratch } = self;
        objective[..x.len()].copy_from_slice(x);
        data.costs.iter_mut().zip(&*objective).for_each(|(cost, gain)| *cost = -gain);
        match watch.during(|goes_on| simplex.maximise(objective, vertex, duals, goes_on))? {
            Ending::Optimal => {
                let found = data.view().mend_optimum(units, vertex, duals, scratch);
                if found.primal_defect.max(found.dual_defect) <= TOLERANCE {
                    let value = kernels::dot(vertex, objective);
                    return answer.set_exact(0, value, &vertex[..x.len()]);
                }
            }
            Ending::Infeasible if data.view().mend_farkas(units, duals).is_some() => {
                let message = "the Polytope is empty: no z within its bounds has A z <= b";
                return Err(Error::Input(message.into()));
            }
            _ => {}
        }
        Err(Error::Oracle(
            "the Polytope is too ill-conditioned, or its box too loose, for the native simplex; \
             pass solver=\"highs\""
                .into(),
        ))
    }
}
