//! Simplex methods, branch and bound, and what every solver of linear programs is wrapped in:
//! units chosen from the data, and checks of its answers.
//! Nothing here knows of bundles or of Python.

mod check;
mod dense;
mod dependence;
mod factor;
mod integer;
mod linking;
mod matrix;
mod mend;
mod scalar;
mod scaling;
mod simplex;
mod solver;
mod sparse;
#[cfg(test)]
mod tests;

pub use check::{Optimality, ROUNDED_DATA, ROUNDED_LINKS, Scratch, TOLERANCE, UNDERFLOW};
pub use dense::DenseSimplex;
pub use dependence::{Candidate, Circuits, propose_circuits};
pub use integer::{Budget, IntegerSolver, Outcome};
pub use linking::find_linking_columns;
pub use matrix::Matrix;
pub use scaling::{Equilibration, NO_LIMIT, Units};
pub use simplex::{Basis, Ending, PIVOTS_BETWEEN_POLLS};
pub use solver::{Solver, Verdict};

/// The lower ones and the upper ones.
pub type Sides<'a> = (&'a [f64], &'a [f64]);

/// `min costs . y` with `rows.0 <= matrix y <= rows.1` and `bounds.0 <= y <= bounds.1`.
#[derive(Clone, Copy)]
pub struct Program<'a> {
    pub matrix: &'a Matrix,
    pub costs: &'a [f64],
    pub rows: Sides<'a>,
    pub bounds: Sides<'a>,
    /// By column, the size of the numbers that cancelled in its cost; empty for none.
    pub cost_sizes: &'a [f64],
    /// By row, the same for its sides.
    pub side_sizes: &'a [f64],
    /// By column, whether points have it rounded to a whole number; empty for none.
    pub integer: &'a [bool],
}

#[derive(Clone)]
pub struct OwnedProgram {
    pub matrix: Matrix,
    pub costs: Vec<f64>,
    pub rows: (Vec<f64>, Vec<f64>),
    pub bounds: (Vec<f64>, Vec<f64>),
}

impl OwnedProgram {
    #[inline]
    pub fn view(&self) -> Program<'_> {
        let Self { matrix, costs, rows, bounds } = self;
        Program::new(matrix, costs, (&rows.0, &rows.1), (&bounds.0, &bounds.1))
    }
}

impl<'a> Program<'a> {
    /// Of exact data, and with no integers.
    #[inline]
    pub fn new(matrix: &'a Matrix, costs: &'a [f64], rows: Sides<'a>, bounds: Sides<'a>) -> Self {
        Self { matrix, costs, rows, bounds, cost_sizes: &[], side_sizes: &[], integer: &[] }
    }

    fn cost_size(&self, column: usize) -> f64 {
        scalar::greater(
            self.cost_sizes.get(column).copied().unwrap_or(0.0),
            self.costs[column].abs(),
        )
    }

    /// Whether a point's entry is exact, and not the result of a solve.
    fn is_given(&self, column: usize) -> bool {
        self.bounds.0[column] == self.bounds.1[column] || self.integer.get(column) == Some(&true)
    }

    /// Whether some row or column has no value between its own two sides.
    fn is_crossed(&self) -> bool {
        [self.rows, self.bounds].iter().any(|(lower, upper)| {
            let is_open = |(&low, &high): (&f64, &f64)| {
                (low <= high) & (low < f64::INFINITY) & (high > f64::NEG_INFINITY)
            };
            !lower.iter().zip(*upper).fold(true, |all, sides| all & is_open(sides))
        })
    }

    fn side_size(&self, row: usize) -> f64 {
        self.side_sizes.get(row).copied().unwrap_or(0.0)
    }
}
