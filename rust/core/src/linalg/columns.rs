//! The columns to be factored anew, by their nonzeros on the free coordinates.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayViewMut2, s};

use crate::{Result, Watch};

/// A squared pivot above this share of its column is trusted as the Cholesky recurrence gives it.
const CLEAR_PIVOT: f64 = 1e-8;
/// Coordinates that are multiplied at once, and columns.
const CHUNK: usize = 512;
const PANEL: usize = 96;

pub struct Columns {
    pub dimension: usize,
    starts: Vec<usize>,
    /// Within a column, in the order of the coordinates.
    entries: Vec<(u32, f64)>,
    /// By column, a squared pivot that rounding alone could give it.
    noise: Vec<f64>,
}

impl Columns {
    pub fn new(dimension: usize) -> Self {
        Self { dimension, starts: vec![0], entries: Vec::new(), noise: Vec::new() }
    }

    pub fn push(&mut self, entries: impl Iterator<Item = (u32, f64)>, noise: f64) {
        self.entries.extend(entries.filter(|entry| entry.1 != 0.0));
        self.starts.push(self.entries.len());
        self.noise.push(noise);
    }

    pub fn count(&self) -> usize {
        self.noise.len()
    }

    pub fn get(&self, column: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[column]..self.starts[column + 1]]
    }

    /// The squared pivot below which a column of this squared length counts as dependent.
    pub fn least_pivot(&self, column: usize, square: f64) -> f64 {
        (CLEAR_PIVOT * square).max(self.noise[column])
    }

    /// Adds the products of these columns to the upper triangle of `sums`, and some below it.
    pub fn multiply_densely(
        &self,
        columns: &[usize],
        mut sums: ArrayViewMut2<f64>,
        watch: &mut Watch,
    ) -> Result<()> {
        let mut rest: Vec<_> = columns.iter().map(|&column| self.get(column)).collect();
        let mut chunk = Array2::zeros((columns.len(), CHUNK.min(self.dimension)));
        for first in (0..self.dimension).step_by(CHUNK) {
            chunk.fill(0.0);
            for (entries, mut row) in rest.iter_mut().zip(chunk.rows_mut()) {
                let count = entries.partition_point(|entry| (entry.0 as usize) < first + CHUNK);
                entries[..count].iter().for_each(|&(at, value)| row[at as usize - first] = value);
                *entries = &entries[count..];
            }
            for top in (0..columns.len()).step_by(PANEL) {
                watch.check()?;
                let end = columns.len().min(top + PANEL);
                let (panel, later) = (chunk.slice(s![top..end, ..]), chunk.slice(s![top.., ..]));
                let mut block = sums.slice_mut(s![top..end, top..]);
                general_mat_mul(1.0, &panel, &later.t(), 1.0, &mut block);
            }
        }
        Ok(())
    }
}
