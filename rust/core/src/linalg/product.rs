//! A sparse Cholesky factor, followed by one dense vector for each change made since.
//!
//! No update touches the sparse factor. The square root that results is not triangular, which
//! nothing needs it to be.

use std::sync::Arc;

use super::SMALLEST_REMAINDER;
use super::gram::SparseGram;
use crate::kernels::{axpy, dot};

/// Each change costs about this many passes over those before it.
const PASSES_A_CHANGE: usize = 4;
/// Rounding gathers with the changes, however cheap they are.
const MOST_CHANGES: usize = 200;

#[derive(Clone)]
enum Change {
    /// Takes `rate * vector . image` times the vector from the image.
    Stretch { vector: Arc<[f64]>, rate: f64 },
    /// Adds an entry to the image, for a column with this image and pivot.
    Border { image: Arc<[f64]>, pivot: f64 },
}

#[derive(Clone)]
pub struct Product {
    base: Arc<SparseGram>,
    changes: Vec<Change>,
    /// By column, its entry in the vector that becomes an image.
    places: Vec<usize>,
    length: usize,
}

impl Product {
    pub fn new(base: SparseGram) -> Self {
        let (places, length) = (base.places.iter().flatten().copied().collect(), base.places.len());
        Self { base: Arc::new(base), changes: Vec::new(), places, length }
    }

    pub fn is_worn_after(&self, updates: usize) -> bool {
        let count = self.changes.len() + updates;
        let solves = updates * self.base.solve_work;
        count > MOST_CHANGES
            || PASSES_A_CHANGE * count * count * self.length + solves > self.base.work
    }

    pub fn solve_transposed(&self, x: &mut Vec<f64>) {
        let mut image = vec![0.0; self.length];
        self.places.iter().zip(&*x).for_each(|(&place, &entry)| image[place] = entry);
        self.base.cholesky.solve_transposed(&mut image[..self.base.places.len()]);
        for change in &self.changes {
            match change {
                Change::Stretch { vector, rate } => stretch(vector, *rate, &mut image),
                Change::Border { image: above, pivot } => {
                    let (earlier, last) = image.split_at_mut(above.len());
                    last[0] = (last[0] - dot(above, earlier)) / pivot;
                }
            }
        }
        *x = image;
    }

    pub fn solve(&self, image: &mut Vec<f64>) {
        for change in self.changes.iter().rev() {
            match change {
                Change::Stretch { vector, rate } => stretch(vector, *rate, image),
                Change::Border { image: above, pivot } => {
                    let (earlier, last) = image.split_at_mut(above.len());
                    last[0] /= pivot;
                    axpy(-last[0], above, earlier);
                }
            }
        }
        self.base.cholesky.solve(&mut image[..self.base.places.len()]);
        *image = self.places.iter().map(|&place| image[place]).collect();
    }

    pub fn append(&mut self, image: &[f64], pivot: f64) {
        self.changes.push(Change::Border { image: image.into(), pivot });
        self.places.push(self.length);
        self.length += 1;
    }

    /// The products with the columns that are left fix those with the old ones only up to one
    /// direction, which is projected out of every image.
    pub fn remove(&mut self, column: usize, subtracted_from: &[usize]) {
        let mut lost = vec![0.0; self.places.len()];
        subtracted_from.iter().chain([&column]).for_each(|&at| lost[at] = 1.0);
        self.solve_transposed(&mut lost);
        self.changes.push(Change::Stretch { rate: 1.0 / dot(&lost, &lost), vector: lost.into() });
        self.places.remove(column);
    }

    /// Adds `sign * x x'`, as `Factor::downdate` describes.
    pub fn modify(&mut self, x: &mut Vec<f64>, sign: f64) -> bool {
        if x.iter().all(|&entry| entry == 0.0) {
            return true;
        }
        self.solve_transposed(x);
        let remainder = 1.0 + sign * dot(x, x);
        if remainder.is_nan() || remainder < SMALLEST_REMAINDER {
            self.solve(x);
            return false;
        }
        let rate = sign / (remainder + remainder.sqrt());
        self.changes.push(Change::Stretch { vector: x[..].into(), rate });
        true
    }
}

fn stretch(vector: &[f64], rate: f64, image: &mut [f64]) {
    let image = &mut image[..vector.len()];
    axpy(-rate * dot(vector, image), vector, image);
}
