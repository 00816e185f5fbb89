//! A constant Hessian by its rows, with the order in which its variables are eliminated.

use crate::kernels::Rows;
use crate::linalg::{SPARSE_COST, Shape, minimum_degree};

/// Of a factor: about half a gigabyte, with the unused half of its tail.
const MOST_ENTRIES: usize = 1 << 25;
/// What making a factor costs for each entry that a solve reads, apart from its multiplications.
const LAYOUT_COST: usize = 30;

pub struct Hessian {
    pub rows: Rows,
    pub order: Vec<usize>,
    pub product_work: usize,
}

impl Hessian {
    pub fn new(rows: Rows, dimension: usize) -> Option<Self> {
        let stored = || (0..dimension).map(|row| rows.stored(row));
        let order = match 4 * stored().sum::<usize>() > dimension * dimension {
            true => (0..dimension).collect(),
            false => minimum_degree(dimension, |row| rows.indices(row))?,
        };
        let work = |count| if count == dimension { count } else { SPARSE_COST * count };
        Some(Self { product_work: stored().map(work).sum(), rows, order })
    }

    /// Of the factor on these variables; none where that is too large.
    pub fn shape(&self, free: &[usize]) -> Option<Shape> {
        Shape::new(free, self.order.len(), |row| self.rows.indices(row), MOST_ENTRIES)
    }

    /// Of making a factor of this shape, and of a solve with it.
    pub fn work_of(&self, shape: &Shape) -> (usize, usize) {
        let solve = shape.solve_work() + SPARSE_COST * self.order.len();
        (shape.factor_work() + LAYOUT_COST * solve, solve)
    }

    /// `sum += Hessian * step`
    pub fn add_product(&self, step: &[f64], sum: &mut [f64]) {
        let (moved, by): (Vec<usize>, Vec<f64>) =
            step.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).unzip();
        self.rows.combine(&moved, &by, sum);
    }
}
