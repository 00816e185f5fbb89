//! An upper triangular `R` with `R'R` the Gram matrix of the working columns, kept by updates.
//!
//! Stored by rows, so that every rotation and both solves run over contiguous memory.

use crate::kernels::{self, givens};

/// A downdate that leaves less than this share of a direction has lost too many digits.
const SMALLEST_REMAINDER: f64 = 1e-7;

#[derive(Default)]
pub struct Factor {
    entries: Vec<f64>,
    stride: usize,
    order: usize,
    scratch: Vec<f64>,
}

impl Factor {
    pub fn clear(&mut self) {
        self.order = 0;
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.entries.resize(other.entries.len(), 0.0);
        (self.stride, self.order) = (other.stride, other.order);
        for row in 0..self.order {
            let span = row * (self.stride + 1)..row * self.stride + self.order;
            self.entries[span.clone()].copy_from_slice(&other.entries[span]);
        }
    }

    pub fn solve_transposed(&self, x: &mut [f64]) {
        kernels::solve_transposed(&self.entries, self.stride, x);
    }

    pub fn solve(&self, x: &mut [f64]) {
        kernels::solve_upper(&self.entries, self.stride, x);
    }

    pub fn multiply(&self, x: &mut [f64]) {
        for row in 0..self.order {
            x[row] = kernels::dot(&self.entries[row * self.stride..][row..self.order], &x[row..]);
        }
    }

    pub fn append(&mut self, column: &[f64], pivot: f64) {
        if self.order == self.stride {
            self.grow();
        }
        for (row, &entry) in column.iter().enumerate() {
            self.entries[row * self.stride + self.order] = entry;
        }
        self.entries[self.order * (self.stride + 1)] = pivot;
        self.order += 1;
    }

    fn grow(&mut self) {
        // An odd number of cache lines a row keeps a column from falling into one cache set.
        let stride = ((self.stride * 3 / 2 / 8 + 1) | 1) * 8;
        let mut entries = vec![0.0; stride * stride];
        for row in 0..self.order {
            entries[row * stride..][..self.order]
                .copy_from_slice(&self.entries[row * self.stride..][..self.order]);
        }
        (self.entries, self.stride) = (entries, stride);
    }

    pub fn remove(&mut self, column: usize) {
        self.scratch.resize(self.order, 0.0);
        kernels::delete_column(
            &mut self.entries,
            self.stride,
            self.order,
            column,
            &mut self.scratch,
        );
        self.order -= 1;
    }

    /// Subtracts a column from later ones, which keeps the triangle.
    pub fn subtract_column(&mut self, source: usize, targets: &[usize]) {
        for row in self.entries.chunks_mut(self.stride).take(source + 1) {
            let entry = row[source];
            targets.iter().for_each(|&target| row[target] -= entry);
        }
    }

    /// `R'R += x x'`; overwrites `x`.
    pub fn update(&mut self, x: &mut [f64]) {
        for i in 0..self.order {
            if x[i] != 0.0 {
                let row = &mut self.entries[i * self.stride..][..self.order];
                let (cos, sin, length) = givens(row[i], x[i]);
                row[i] = length;
                kernels::rotate(cos, sin, &mut row[i + 1..], &mut x[i + 1..]);
            }
        }
    }

    /// `R'R -= x x'`. Where that would be singular, changes nothing, leaves the null vector in
    /// `x` and returns false.
    pub fn downdate(&mut self, x: &mut [f64]) -> bool {
        self.solve_transposed(x);
        let remainder = 1.0 - kernels::dot(x, x);
        if remainder.is_nan() || remainder < SMALLEST_REMAINDER {
            self.solve(x);
            return false;
        }
        self.scratch.clear();
        self.scratch.resize(self.order, 0.0);
        let mut length = remainder.sqrt();
        for i in (0..self.order).rev() {
            let (cos, sin, longer) = givens(length, x[i]);
            length = longer;
            let row = &mut self.entries[i * self.stride..][i..self.order];
            kernels::rotate(cos, sin, &mut self.scratch[i..], row);
        }
        true
    }
}
