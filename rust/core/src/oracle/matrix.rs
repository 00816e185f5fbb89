//! A borrowed matrix in any of the layouts that users hold, read by rows.

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, s};

use crate::kernels;
use crate::workers::Workers;

/// Entries from which a pass is worth waking a second thread.
pub const WORTH_THREADS: usize = 200_000;

#[derive(Clone, Copy)]
pub enum Indices<'a> {
    Narrow(&'a [i32]),
    Wide(&'a [i64]),
}

impl Indices<'_> {
    #[inline]
    fn at(self, position: usize) -> usize {
        match self {
            Self::Narrow(indices) => indices[position] as usize,
            Self::Wide(indices) => indices[position] as usize,
        }
    }
}

#[derive(Clone, Copy)]
pub enum Matrix<'a> {
    Double(ArrayView2<'a, f64>),
    Single(ArrayView2<'a, f32>),
    /// Compressed rows, with no index repeated in a row.
    Sparse {
        shape: (usize, usize),
        starts: Indices<'a>,
        columns: Indices<'a>,
        values: &'a [f64],
    },
}

/// The kernels that differ between the two precisions.
trait Entry: Copy + Into<f64> {
    fn dot(row: &[Self], x: &[f64]) -> f64;
    fn axpy(factor: f64, row: &[Self], y: &mut [f64]);
}

impl Entry for f64 {
    fn dot(row: &[f64], x: &[f64]) -> f64 {
        kernels::dot(row, x)
    }

    fn axpy(factor: f64, row: &[f64], y: &mut [f64]) {
        kernels::axpy(factor, row, y);
    }
}

impl Entry for f32 {
    fn dot(row: &[f32], x: &[f64]) -> f64 {
        kernels::dot_single(row, x)
    }

    fn axpy(factor: f64, row: &[f32], y: &mut [f64]) {
        kernels::axpy_single(factor, row, y);
    }
}

fn dense_dot<T: Entry>(view: &ArrayView2<T>, row: usize, x: &[f64]) -> f64 {
    let row = view.row(row);
    match row.as_slice() {
        Some(row) => T::dot(row, x),
        None => row.iter().zip(x).map(|(&entry, x)| entry.into() * x).sum(),
    }
}

fn dense_add<T: Entry>(view: &ArrayView2<T>, row: usize, factor: f64, y: &mut [f64]) {
    let row = view.row(row);
    match row.as_slice() {
        Some(row) => T::axpy(factor, row, y),
        None => y.iter_mut().zip(row).for_each(|(y, &entry)| *y += factor * entry.into()),
    }
}

fn dense_products<T: Entry>(view: &ArrayView2<T>, rows: Range<usize>, x: &[f64], out: &mut [f64]) {
    if view.strides()[0] == 1 && view.ncols() > 1 {
        out.fill(0.0);
        for (column, &x) in view.slice(s![rows, ..]).columns().into_iter().zip(x) {
            T::axpy(x, column.as_slice().unwrap_or_default(), out);
        }
    } else {
        rows.zip(out).for_each(|(row, out)| *out = dense_dot(view, row, x));
    }
}

fn single_norm(row: ArrayView1<f32>) -> f64 {
    let mut sums = [0.0; 4];
    row.iter().enumerate().for_each(|(at, &entry)| sums[at % 4] += f64::from(entry).powi(2));
    sums.iter().sum::<f64>().sqrt()
}

#[inline]
fn gather<I: Copy + Into<i64>>(columns: &[I], values: &[f64], x: &[f64]) -> f64 {
    let at = |column: I| x[column.into() as usize];
    let ((columns, last_column), (values, last_value)) =
        (columns.as_chunks::<2>(), values.as_chunks::<2>());
    let (mut even, mut odd) = (0.0, 0.0);
    for (columns, values) in columns.iter().zip(values) {
        even += values[0] * at(columns[0]);
        odd += values[1] * at(columns[1]);
    }
    even + odd + last_column.first().map_or(0.0, |&column| last_value[0] * at(column))
}

impl Matrix<'_> {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Double(view) => view.dim(),
            Self::Single(view) => view.dim(),
            Self::Sparse { shape, .. } => *shape,
        }
    }

    pub fn stored_entries(&self) -> usize {
        match self {
            Self::Sparse { values, .. } => values.len(),
            _ => self.shape().0 * self.shape().1,
        }
    }

    #[inline]
    pub fn dot(&self, row: usize, x: &[f64]) -> f64 {
        match self {
            Self::Double(view) => dense_dot(view, row, x),
            Self::Single(view) => dense_dot(view, row, x),
            Self::Sparse { starts, columns, values, .. } => {
                let span = starts.at(row)..starts.at(row + 1);
                match columns {
                    Indices::Narrow(columns) => gather(&columns[span.clone()], &values[span], x),
                    Indices::Wide(columns) => gather(&columns[span.clone()], &values[span], x),
                }
            }
        }
    }

    /// `y += factor * row`
    #[inline]
    pub fn add(&self, row: usize, factor: f64, y: &mut [f64]) {
        match self {
            Self::Double(view) => dense_add(view, row, factor, y),
            Self::Single(view) => dense_add(view, row, factor, y),
            Self::Sparse { starts, columns, values, .. } => {
                for position in starts.at(row)..starts.at(row + 1) {
                    y[columns.at(position)] += factor * values[position];
                }
            }
        }
    }

    /// The columns and the values of a row's nonzeros, in order.
    pub fn nonzeros(&self, row: usize) -> (Vec<u32>, Vec<f64>) {
        let mut entries: Vec<(u32, f64)> = match self {
            Self::Double(view) => (0..).zip(view.row(row).iter().copied()).collect(),
            Self::Single(view) => (0..).zip(view.row(row).iter().map(|&v| v.into())).collect(),
            Self::Sparse { starts, columns, values, .. } => {
                let span = starts.at(row)..starts.at(row + 1);
                span.map(|position| (columns.at(position) as u32, values[position])).collect()
            }
        };
        entries.sort_unstable_by_key(|entry| entry.0);
        entries.into_iter().filter(|entry| entry.1 != 0.0).unzip()
    }

    pub fn row_norm(&self, row: usize) -> f64 {
        match self {
            Self::Double(view) => view.row(row).dot(&view.row(row)).sqrt(),
            Self::Single(view) => single_norm(view.row(row)),
            Self::Sparse { starts, values, .. } => {
                kernels::norm(&values[starts.at(row)..starts.at(row + 1)])
            }
        }
    }

    pub fn largest_norm(&self, rows: Range<usize>) -> f64 {
        let columns = self.shape().1;
        match self {
            Self::Double(view) if view.is_standard_layout() => {
                let data =
                    &view.as_slice().unwrap_or_default()[rows.start * columns..rows.end * columns];
                kernels::largest_square(data, columns).sqrt()
            }
            _ => rows.map(|row| self.row_norm(row)).fold(0.0, f64::max),
        }
    }

    pub fn products(&self, rows: Range<usize>, x: &[f64], out: &mut [f64]) {
        match self {
            Self::Double(view) => match view.as_slice() {
                Some(data) => kernels::dot_strided(&data[rows.start * x.len()..], x.len(), x, out),
                None => dense_products(view, rows, x, out),
            },
            Self::Single(view) => dense_products(view, rows, x, out),
            Self::Sparse { .. } => rows.zip(out).for_each(|(row, out)| *out = self.dot(row, x)),
        }
    }

    /// The first row that holds a NaN or an infinity. One pass, with no temporary array.
    pub fn first_non_finite_row(&self, threads: usize) -> Option<usize> {
        const BLOCK: usize = 4096;
        let (rows, columns) = self.shape();
        // Zero times an entry is zero unless the entry is not finite.
        let zeros = vec![0.0; columns];
        let mut blocks: Vec<_> = (0..rows).step_by(BLOCK).map(|start| (start, None)).collect();
        let parallel = self.stored_entries() > 10 * WORTH_THREADS;
        Workers::new(threads).for_each(&mut blocks, parallel, |(start, found)| {
            let products = &mut [0.0; BLOCK][..BLOCK.min(rows - *start)];
            self.products(*start..*start + products.len(), &zeros, products);
            *found = products.iter().position(|product| product.is_nan()).map(|at| *start + at);
        });
        blocks.iter().find_map(|block| block.1)
    }
}
