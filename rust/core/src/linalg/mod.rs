//! A square root of the working columns' Gram matrix `G`, kept by updates.
//!
//! `solve_transposed` maps a vector to an *image*, and `solve` maps an image back, so that the two
//! together apply the inverse of `G`. Images may be longer than the order.

mod columns;
mod double_double;
mod gram;
mod product;
mod shape;
mod sparse;
#[cfg(test)]
mod tests;
mod triangle;

pub use columns::Columns;
pub use double_double::Wide;
pub use shape::{SPARSE_COST, Shape, minimum_degree};
pub use sparse::{Cholesky, Column};
pub use triangle::Triangle;

use crate::{Result, Watch};
use gram::SparseGram;
use product::Product;

/// A downdate that leaves less than this share of a direction has lost too many digits.
const SMALLEST_REMAINDER: f64 = 1e-7;

#[derive(Clone, Default)]
pub struct Factor {
    dense: Triangle,
    /// Takes the place of `dense` where the columns are many and sparse.
    sparse: Option<Product>,
}

impl Factor {
    pub fn clear(&mut self) {
        self.dense.clear();
        self.sparse = None;
    }

    pub fn is_sparse(&self) -> bool {
        self.sparse.is_some()
    }

    /// Whether so many further updates would cost more than a new factor.
    pub fn is_worn_after(&self, updates: usize) -> bool {
        self.sparse.as_ref().is_some_and(|sparse| sparse.is_worn_after(updates))
    }

    /// Factors these columns by their nonzeros, unless that would save little. Returns, by
    /// column, whether it is independent of the others, and so in the factor.
    pub fn refactorise_sparse(
        &mut self,
        columns: &Columns,
        watch: &mut Watch,
    ) -> Result<Option<Vec<bool>>> {
        let Some(base) = SparseGram::new(columns, watch)? else { return Ok(None) };
        let kept = base.places.iter().map(Option::is_some).collect();
        (self.dense, self.sparse) = (Triangle::default(), Some(Product::new(base)));
        Ok(Some(kept))
    }

    /// The same for a dense factor, in the columns' order.
    pub fn refactorise_dense(&mut self, columns: &Columns, watch: &mut Watch) -> Result<Vec<bool>> {
        let mut dense = Triangle::zeros(columns.count());
        let all: Vec<usize> = (0..columns.count()).collect();
        columns.multiply_densely(&all, dense.matrix(), watch)?;
        let matrix = dense.matrix();
        let least: Vec<f64> =
            all.iter().map(|&at| columns.least_pivot(at, matrix[[at, at]])).collect();
        let kept = dense.factorise(&least, watch)?;
        dense.retain(&kept);
        (self.dense, self.sparse) = (dense, None);
        Ok(kept)
    }

    #[inline]
    pub fn solve_transposed(&self, x: &mut Vec<f64>) {
        match &self.sparse {
            Some(sparse) => sparse.solve_transposed(x),
            None => self.dense.solve_transposed(x),
        }
    }

    #[inline]
    pub fn solve(&self, x: &mut Vec<f64>) {
        match &self.sparse {
            Some(sparse) => sparse.solve(x),
            None => self.dense.solve(x),
        }
    }

    /// Undoes `solve`. Only a dense factor can.
    pub fn multiply(&self, x: &mut [f64]) {
        self.dense.multiply(x);
    }

    /// Takes the image of the new column's products with the others.
    pub fn append(&mut self, image: &[f64], pivot: f64) {
        match &mut self.sparse {
            Some(sparse) => sparse.append(image, pivot),
            None => self.dense.append(image, pivot),
        }
    }

    /// Subtracts a column from some later ones, and then removes it.
    pub fn remove(&mut self, column: usize, subtracted_from: &[usize]) {
        match &mut self.sparse {
            Some(sparse) => sparse.remove(column, subtracted_from),
            None => {
                if !subtracted_from.is_empty() {
                    self.dense.subtract_column(column, subtracted_from);
                }
                self.dense.remove(column);
            }
        }
    }

    /// `G += x x'`; overwrites `x`.
    pub fn update(&mut self, x: &mut Vec<f64>) {
        match &mut self.sparse {
            Some(sparse) => _ = sparse.modify(x, 1.0),
            None => self.dense.update(x),
        }
    }

    /// `G -= x x'`. Where that would be singular, changes nothing, leaves the null vector in `x`
    /// and returns false.
    pub fn downdate(&mut self, x: &mut Vec<f64>) -> bool {
        match &mut self.sparse {
            Some(sparse) => sparse.modify(x, -1.0),
            None => self.dense.downdate(x),
        }
    }
}
