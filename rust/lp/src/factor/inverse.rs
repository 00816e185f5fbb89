//! The inverse itself, for a small basis whose factor is nearly full. Its loops run in vectors.

use crate::sparse::Entry;

/// By columns; empty while it is not in use.
#[derive(Clone, Default)]
pub struct Inverse {
    pub entries: Vec<f64>,
    pub order: usize,
}

impl Inverse {
    pub const MOST_ORDER: usize = 128;

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.entries.chunks_exact(self.order)
    }

    pub fn solve(&self, vector: &mut [f64]) {
        let sum = &mut [0.0; Self::MOST_ORDER][..self.order];
        for (column, &factor) in self.columns().zip(&*vector).filter(|pair| *pair.1 != 0.0) {
            sum.iter_mut().zip(column).for_each(|(sum, entry)| *sum += factor * entry);
        }
        vector.copy_from_slice(sum);
    }

    pub fn solve_transposed(&self, vector: &mut [f64]) {
        let sum = &mut [0.0; Self::MOST_ORDER][..self.order];
        for (row, &factor) in vector.iter().enumerate().filter(|pair| *pair.1 != 0.0) {
            sum.iter_mut()
                .zip(self.columns())
                .for_each(|(sum, column)| *sum += factor * column[row]);
        }
        vector.copy_from_slice(sum);
    }

    pub fn update(&mut self, position: usize, pivot: f64, solved: &[Entry]) {
        let rates = &mut [0.0; Self::MOST_ORDER][..self.order];
        solved.iter().for_each(|entry| rates[entry.at()] = entry.value);
        for column in self.entries.chunks_exact_mut(self.order) {
            let value = column[position] / pivot;
            column.iter_mut().zip(&*rates).for_each(|(entry, rate)| *entry -= value * rate);
            column[position] = value;
        }
    }
}
