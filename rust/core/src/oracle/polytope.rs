//! The Frank-Wolfe oracle over a boxed polytope: `max of v . x + d` over `z = (v, d)` with
//! `A z <= b` and `lower <= z <= upper`.

use super::simplex::Simplex;
use crate::evaluation::{Evaluation, NewCut, Oracle};
use crate::{Result, Watch, kernels};

pub struct Polytope {
    simplex: Simplex,
    objective: Vec<f64>,
}

impl Polytope {
    /// `matrix` holds the rows of `A`. All bounds must be finite.
    pub fn new(matrix: &[f64], limits: &[f64], lower: &[f64], upper: &[f64]) -> Self {
        Self {
            simplex: Simplex::new(matrix, limits, lower, upper),
            objective: vec![1.0; lower.len()],
        }
    }
}

impl Oracle for Polytope {
    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, watch: &mut Watch) -> Result<()> {
        self.objective[..x.len()].copy_from_slice(x);
        let gap = self.simplex.maximise(&self.objective, watch)?;
        let vertex = self.simplex.vertex();
        let value = kernels::dot(vertex, &self.objective);
        answer.values[0] = value + gap;
        answer.add_cut(NewCut { term: 0, value, primal: None }, &vertex[..x.len()])
    }
}
