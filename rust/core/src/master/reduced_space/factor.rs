//! The Cholesky factor of a shifted Hessian on the free variables. In the coordinates that it
//! defines, that Hessian is the identity.

use super::Hessian;
use crate::linalg::{Cholesky, Column};
use crate::{Result, Watch};

/// The least shift, as a share of a diagonal entry: it keeps a singular Hessian's pivots positive.
const LEAST_SHIFT: f64 = 1e-11;

pub struct ReducedFactor {
    /// The variables, in the factor's order.
    free: Vec<usize>,
    cholesky: Cholesky,
    pub rho: f64,
    pub work: usize,
    pub solve_work: usize,
}

impl ReducedFactor {
    /// None where the factor is too large, or rounding leaves it without a pivot.
    pub fn new(
        hessian: &Hessian,
        free: Vec<usize>,
        rho: f64,
        watch: &mut Watch,
    ) -> Result<Option<Self>> {
        let Some(shape) = hessian.shape(&free) else { return Ok(None) };
        let fill = |column: &mut Column| {
            let (variable, mut shift) = (free[column.place], rho);
            hessian.rows.for_each_nonzero(variable, |other, value| {
                if shape.places[other] <= column.place {
                    column.add(shape.places[other], value);
                }
                shift = if other == variable { rho.max(LEAST_SHIFT * value) } else { shift };
            });
            column.add(column.place, shift);
            0.1 * shift
        };
        let mut cholesky = Cholesky::zeros(&shape);
        let is_whole = !cholesky.eliminate(&shape, fill, watch)?.contains(&false);
        let (work, solve_work) = hessian.work_of(&shape);
        Ok(is_whole.then_some(Self { free, cholesky, rho, work, solve_work }))
    }

    pub fn order(&self) -> usize {
        self.free.len()
    }

    /// A slope, given by variable, in the factor's coordinates.
    pub fn turn(&self, slope: &[f64]) -> Vec<f64> {
        let mut turned: Vec<f64> = self.free.iter().map(|&variable| slope[variable]).collect();
        self.cholesky.solve_transposed(&mut turned);
        turned
    }

    /// Adds a step in the factor's coordinates to one by variable.
    pub fn add_step(&self, mut turned: Vec<f64>, step: &mut [f64]) {
        self.cholesky.solve(&mut turned);
        self.free.iter().zip(turned).for_each(|(&variable, change)| step[variable] += change);
    }
}
