//! An upper triangular `R` with `R'R` the Gram matrix of the working columns, kept by updates.
//!
//! Stored by rows, so that every rotation and both solves run over contiguous memory.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayViewMut2, Axis, s};

use super::SMALLEST_REMAINDER;
use crate::kernels::{self, givens, stride_above};
use crate::{Result, Watch};

/// Rows that a new factor gets at a time.
const PANEL: usize = 48;
/// On the diagonal, this makes the solves pass over a row of zeros.
const LEFT_OUT: f64 = 1e300;

#[derive(Clone, Default)]
pub struct Triangle {
    entries: Vec<f64>,
    stride: usize,
    order: usize,
    scratch: Vec<f64>,
}

impl Triangle {
    /// Room for a Gram matrix, which `factorise` turns into its factor.
    pub fn zeros(order: usize) -> Self {
        let stride = stride_above(order);
        Self { entries: vec![0.0; stride * stride], stride, order, scratch: Vec::new() }
    }

    pub fn matrix(&mut self) -> ArrayViewMut2<'_, f64> {
        let square = ArrayViewMut2::from_shape((self.stride, self.stride), &mut self.entries);
        square.expect("the entries fill a square").slice_move(s![..self.order, ..self.order])
    }

    /// Returns, by column, whether its squared pivot was above the `least`. The others are left out.
    pub fn factorise(&mut self, least: &[f64], watch: &mut Watch) -> Result<Vec<bool>> {
        let (order, stride, mut kept) = (self.order, self.stride, Vec::new());
        for top in (0..order).step_by(PANEL) {
            watch.check()?;
            let end = order.min(top + PANEL);
            let (done, mut rest) = self.matrix().split_at(Axis(0), top);
            let (panel, later) = (done.slice(s![.., top..end]), done.slice(s![.., top..]));
            let mut block = rest.slice_mut(s![..end - top, top..]);
            general_mat_mul(-1.0, &panel.t(), &later, 1.0, &mut block);
            for (row, &least) in (top..end).zip(&least[top..]) {
                let (above, tail) = self.entries.split_at_mut(row * stride);
                let tail = &mut tail[row..order];
                for other in above.chunks(stride).skip(top) {
                    kernels::axpy(-other[row], &other[row..order], tail);
                }
                kept.push(tail[0] > least);
                let inverse = if kept[row] { 1.0 / tail[0].sqrt() } else { 0.0 };
                tail.iter_mut().for_each(|entry| *entry *= inverse);
                tail[0] = if kept[row] { tail[0] } else { LEFT_OUT };
            }
        }
        Ok(kept)
    }

    /// Closes the gaps of the columns that `factorise` left out.
    pub fn retain(&mut self, kept: &[bool]) {
        let kept: Vec<usize> = (0..self.order).filter(|&at| kept[at]).collect();
        for (row, &from) in kept.iter().enumerate().filter(|_| kept.len() < self.order) {
            for (column, &at) in kept.iter().enumerate().skip(row) {
                self.entries[row * self.stride + column] = self.entries[from * self.stride + at];
            }
        }
        self.order = kept.len();
    }

    pub fn clear(&mut self) {
        self.order = 0;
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
        let stride = stride_above(self.stride * 3 / 2);
        let mut entries = vec![0.0; stride * stride];
        for row in 0..self.order {
            entries[row * stride..][..self.order]
                .copy_from_slice(&self.entries[row * self.stride..][..self.order]);
        }
        (self.entries, self.stride) = (entries, stride);
    }

    pub fn remove(&mut self, column: usize) {
        self.scratch.resize(self.order, 0.0);
        let Self { entries, stride, order, scratch } = self;
        kernels::delete_column(entries, *stride, *order, column, scratch);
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

    /// `R'R -= x x'`, as `Factor::downdate` describes.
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
