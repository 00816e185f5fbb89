//! A sparse Cholesky factor, with a dense tail.

use ndarray::ArrayViewMut2;

use super::shape::Shape;
use super::triangle::Triangle;
use crate::{Result, Watch};

pub struct Cholesky {
    /// The rows of the head, right of the diagonal, one after another.
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    /// The reciprocals of the head's diagonal; zero for a dependent column.
    inverses: Vec<f64>,
    tail: Triangle,
}

/// The column that is being eliminated.
pub struct Column<'a> {
    pub place: usize,
    entries: Vec<f64>,
    /// The rows of the head where the factor's column has nonzeros.
    reached: Vec<usize>,
    /// By row of the head, the last place that reached it.
    seen: Vec<usize>,
    parents: &'a [usize],
}

impl Column<'_> {
    /// Adds to the matrix's entry in the row with this place, which is not past the diagonal.
    #[inline]
    pub fn add(&mut self, mut row: usize, value: f64) {
        self.entries[row] += value;
        while row < self.seen.len().min(self.place) && self.seen[row] != self.place {
            self.seen[row] = self.place;
            self.reached.push(row);
            row = self.parents[row];
        }
    }
}

impl Cholesky {
    pub fn zeros(shape: &Shape) -> Self {
        let mut starts = vec![0];
        shape.counts.iter().for_each(|count| starts.push(starts[starts.len() - 1] + count));
        let entries = starts[shape.counts.len()];
        Self {
            starts,
            indices: vec![0; entries],
            values: vec![0.0; entries],
            inverses: vec![0.0; shape.counts.len()],
            tail: Triangle::zeros(shape.tail()),
        }
    }

    /// Entries of the matrix may be put here before `eliminate`.
    pub fn tail(&mut self) -> ArrayViewMut2<'_, f64> {
        self.tail.matrix()
    }

    /// `fill` gives each column in turn its entries, and returns the squared pivot that it must
    /// exceed. Returns, by place, whether it did: the others are left out.
    pub fn eliminate(
        &mut self,
        shape: &Shape,
        mut fill: impl FnMut(&mut Column) -> f64,
        watch: &mut Watch,
    ) -> Result<Vec<bool>> {
        let (head, order) = (self.inverses.len(), self.inverses.len() + shape.tail());
        let (entries, seen, parents) = (vec![0.0; order], vec![usize::MAX; head], &shape.parents);
        let mut column = Column { place: 0, entries, reached: Vec::new(), seen, parents };
        let (mut ends, mut kept, mut least_in_tail) = (self.starts.clone(), Vec::new(), Vec::new());
        for place in 0..order {
            if place % 64 == 0 {
                watch.check()?;
            }
            column.place = place;
            let least = fill(&mut column);
            let Column { entries, reached, .. } = &mut column;
            reached.sort_unstable();
            for row in reached.drain(..) {
                let entry = std::mem::take(&mut entries[row]) * self.inverses[row];
                (self.indices[ends[row]], self.values[ends[row]]) = (place as u32, entry);
                ends[row] += 1;
                let span = self.starts[row]..ends[row];
                for (&later, value) in self.indices[span.clone()].iter().zip(&self.values[span]) {
                    entries[later as usize] -= entry * value;
                }
            }
            if place >= head {
                let mut tail = self.tail.matrix();
                for (row, left) in entries[head..=place].iter_mut().enumerate() {
                    tail[[row, place - head]] += std::mem::take(left);
                }
                least_in_tail.push(least);
                continue;
            }
            let pivot = std::mem::take(&mut entries[place]);
            kept.push(pivot > least);
            self.inverses[place] = if kept[place] { 1.0 / pivot.sqrt() } else { 0.0 };
        }
        kept.extend(self.tail.factorise(&least_in_tail, watch)?);
        Ok(kept)
    }

    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.starts[row]..self.starts[row + 1];
        self.indices[span.clone()].iter().zip(&self.values[span]).map(|(&at, &v)| (at as usize, v))
    }

    pub fn solve_transposed(&self, x: &mut [f64]) {
        for (row, inverse) in self.inverses.iter().enumerate() {
            x[row] *= inverse;
            let solved = x[row];
            if solved != 0.0 {
                self.row(row).for_each(|(at, value)| x[at] -= solved * value);
            }
        }
        self.tail.solve_transposed(&mut x[self.inverses.len()..]);
    }

    pub fn solve(&self, x: &mut [f64]) {
        self.tail.solve(&mut x[self.inverses.len()..]);
        for (row, inverse) in self.inverses.iter().enumerate().rev() {
            let span = self.starts[row]..self.starts[row + 1];
            let known =
                crate::kernels::sparse_dot(&self.indices[span.clone()], &self.values[span], x);
            x[row] = (x[row] - known) * inverse;
        }
    }
}
