//! A sparse matrix by rows.

use std::ops::Range;
use std::sync::OnceLock;

#[derive(Clone)]
pub struct Matrix {
    width: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    transposed: OnceLock<Box<Matrix>>,
}

impl Matrix {
    pub fn new(width: usize) -> Self {
        Self {
            width,
            starts: vec![0],
            columns: Vec::new(),
            values: Vec::new(),
            transposed: OnceLock::new(),
        }
    }

    /// Zeros are left out.
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        self.push_pattern(entries.into_iter().filter(|entry| entry.1 != 0.0));
    }

    /// Zeros stay, since they may be given a value later.
    pub fn push_pattern(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in entries {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
        self.transposed.take();
    }

    /// Made at the first need, and kept until an entry changes.
    pub(crate) fn transposed(&self) -> &Self {
        self.transposed.get_or_init(|| {
            let mut starts = vec![0; self.width + 2];
            self.columns.iter().for_each(|&column| starts[column as usize + 2] += 1);
            (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
            let (mut columns, mut values) = (self.columns.clone(), self.values.clone());
            for row in 0..self.height() {
                for (column, value) in self.row(row) {
                    let next = &mut starts[column + 1];
                    (columns[*next], values[*next]) = (row as u32, value);
                    *next += 1;
                }
            }
            starts.pop();
            Box::new(Self { starts, columns, values, ..Self::new(self.height()) })
        })
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn length(&self, row: usize) -> usize {
        self.starts[row + 1] - self.starts[row]
    }

    /// The entries, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        self.transposed.take();
        &mut self.values
    }

    /// By row, where its entries are.
    #[inline]
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.starts.iter().zip(&self.starts[1..]).map(|(&first, &last)| first..last)
    }

    /// Of a row with a vector.
    #[inline(always)]
    pub fn product(&self, span: Range<usize>, vector: &[f64]) -> f64 {
        let entries = self.columns[span.clone()].iter().zip(&self.values[span]);
        entries.fold(0.0, |sum, (&column, value)| sum + value * vector[column as usize])
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.starts[row]..self.starts[row + 1];
        let columns = self.columns[span.clone()].iter().map(|&column| column as usize);
        columns.zip(self.values[span].iter().copied())
    }
}
