//! A basis as `L U`, followed by one elementary matrix for each pivot since.
//!
//! Everything is indexed by the step of the elimination. Step `k` pivots on row `rows[k]` and on
//! the basis's column `k`, which factoring reorders to that end.

mod elimination;
mod inverse;
#[cfg(test)]
mod tests;

pub use elimination::Elimination;

use inverse::Inverse;

use crate::sparse::{Diagonal, Entry, Lists, Marks, Sparse, TINY, axpy, dot};

const MOST_UPDATES: usize = 150;
/// An entry of a triangle costs about as much as so many of a dense matrix.
const SPARSE_PRICE: usize = 6;
/// From this share of nonzeros on, a solve is quicker without keeping track of them.
const DENSE: f32 = 0.3;

#[derive(Clone, Default)]
pub struct Factor {
    /// By step, its row; and by row, its step.
    pub rows: Vec<u32>,
    pub steps: Vec<u32>,
    lower: Triangle,
    upper: Lists,
    inverses: Vec<f64>,
    /// The two triangles by rows. Made at the first need, since many solves make no pivot.
    transposed: (Triangle, Lists),
    is_transposed: bool,
    updates: Lists,
    /// By update, its position and the inverse of its pivot.
    pivots: Vec<Entry>,
    /// The entries of updates that pivots have had to go through.
    burden: usize,
    /// Of recent solutions.
    density: f32,
    /// Where there is one, it stands for the triangles and takes the updates.
    inverse: Inverse,
}

/// One with a unit diagonal, most of whose lists are empty.
#[derive(Clone, Default)]
struct Triangle {
    lists: Lists,
    occupied: Marks,
}

impl Triangle {
    fn mark_occupied(&mut self) {
        self.occupied.0.clear();
        self.occupied.0.resize(self.lists.count().div_ceil(64), 0);
        if !self.lists.entries.is_empty() {
            let occupied = (0..self.lists.count()).filter(|&at| !self.lists.get(at).is_empty());
            occupied.for_each(|at| self.occupied.set(at));
        }
    }

    fn diagonal(&self) -> Diagonal<'_> {
        Diagonal::Unit { occupied: &self.occupied }
    }
}

impl Factor {
    pub fn size(&self) -> usize {
        self.lower.lists.entries.len() + self.upper.entries.len() + self.rows.len()
    }

    /// Takes all of another's but its transposes.
    pub fn copy_from(&mut self, other: &Self) {
        self.rows.clone_from(&other.rows);
        self.steps.clone_from(&other.steps);
        self.lower.lists.copy_from(&other.lower.lists);
        self.lower.occupied.0.clone_from(&other.lower.occupied.0);
        self.upper.copy_from(&other.upper);
        self.inverses.clone_from(&other.inverses);
        self.updates.copy_from(&other.updates);
        self.pivots.clone_from(&other.pivots);
        self.inverse.entries.clone_from(&other.inverse.entries);
        self.inverse.order = other.inverse.order;
        (self.is_transposed, self.density) = (false, other.density);
        self.burden = other.burden + other.updates.entries.len();
    }

    pub fn bytes(&self) -> usize {
        size_of::<Entry>() * (self.size() + self.rows.len() + self.updates.entries.len())
            + size_of_val(&self.inverse.entries[..])
    }

    /// For a new factor that is likely to see many pivots.
    pub fn invert_if_full(&mut self) {
        let order = self.rows.len();
        if order > Inverse::MOST_ORDER || SPARSE_PRICE * self.size() < order * order {
            return;
        }
        let mut entries = vec![0.0; order * order];
        for (step, column) in entries.chunks_exact_mut(order).enumerate() {
            column[step] = 1.0;
            self.solve_dense(column);
        }
        self.inverse = Inverse { entries, order };
        self.lower.lists.clear();
        self.upper.clear();
    }

    fn is_inverted(&self) -> bool {
        !self.inverse.entries.is_empty()
    }

    fn is_dense(&self) -> bool {
        self.density > DENSE || self.is_inverted()
    }

    pub fn is_updated(&self) -> bool {
        !self.pivots.is_empty()
    }

    /// Whether the updates have by now cost more than starting afresh does.
    pub fn is_worn(&self, price: usize) -> bool {
        self.burden > price || self.pivots.len() >= MOST_UPDATES
    }

    /// Adds a multiple of a column, which is given by rows.
    pub fn gather(&self, factor: f64, column: &[Entry], into: &mut Sparse) {
        for entry in column {
            into.add(self.steps[entry.at()] as usize, factor * entry.value);
        }
    }

    pub fn solve(&self, vector: &mut Sparse) {
        if self.is_dense() {
            vector.is_dense = true;
            return self.solve_dense(&mut vector.values);
        }
        vector.substitute::<true>(&self.lower.lists, self.lower.diagonal());
        vector.substitute::<false>(&self.upper, Diagonal::Inverses(&self.inverses));
        for (update, pivot) in self.pivots.iter().enumerate() {
            let value = vector.values[pivot.at()];
            if value != 0.0 {
                let value = value * pivot.value;
                vector.values[pivot.at()] = value;
                if value.abs() > TINY {
                    vector.add_list(-value, self.updates.get(update));
                }
            }
        }
    }

    pub fn solve_transposed(&mut self, vector: &mut Sparse) {
        if self.is_dense() {
            vector.is_dense = true;
            return self.solve_dense_transposed(&mut vector.values);
        }
        if !self.is_transposed {
            self.transposed.0.lists.transpose(&self.lower.lists, self.rows.len());
            self.transposed.0.mark_occupied();
            self.transposed.1.transpose(&self.upper, self.rows.len());
            self.is_transposed = true;
        }
        for (update, pivot) in self.pivots.iter().enumerate().rev() {
            let rest = dot(self.updates.get(update), &vector.values);
            let value = (vector.values[pivot.at()] - rest) * pivot.value;
            vector.values[pivot.at()] = value;
            if value != 0.0 {
                vector.marks.set(pivot.at());
            }
        }
        vector.substitute::<true>(&self.transposed.1, Diagonal::Inverses(&self.inverses));
        vector.substitute::<false>(&self.transposed.0.lists, self.transposed.0.diagonal());
    }

    pub fn solve_dense(&self, vector: &mut [f64]) {
        if self.is_inverted() {
            return self.inverse.solve(vector);
        }
        self.lower
            .occupied
            .for_each(|step| axpy(-vector[step], self.lower.lists.get(step), vector));
        for (step, inverse) in self.inverses.iter().enumerate().rev() {
            vector[step] *= inverse;
            axpy(-vector[step], self.upper.get(step), vector);
        }
        for (update, pivot) in self.pivots.iter().enumerate() {
            vector[pivot.at()] *= pivot.value;
            axpy(-vector[pivot.at()], self.updates.get(update), vector);
        }
    }

    pub fn solve_dense_transposed(&self, vector: &mut [f64]) {
        if self.is_inverted() {
            return self.inverse.solve_transposed(vector);
        }
        for (update, pivot) in self.pivots.iter().enumerate().rev() {
            let rest = dot(self.updates.get(update), vector);
            vector[pivot.at()] = (vector[pivot.at()] - rest) * pivot.value;
        }
        for (step, inverse) in self.inverses.iter().enumerate() {
            vector[step] = (vector[step] - dot(self.upper.get(step), vector)) * inverse;
        }
        if !self.lower.lists.entries.is_empty() {
            for step in (0..vector.len()).rev() {
                vector[step] -= dot(self.lower.lists.get(step), vector);
            }
        }
    }

    /// Replaces the column at `position` by the one that `solve` turned into `solved`.
    pub fn update(&mut self, position: usize, pivot: f64, solved: &[Entry]) {
        self.pivots.push(Entry::new(position, 1.0 / pivot));
        if self.is_inverted() {
            return self.inverse.update(position, pivot, solved);
        }
        self.updates.entries.extend(solved.iter().filter(|entry| entry.at() != position));
        self.updates.close();
        self.density += 0.1 * (solved.len() as f32 / self.rows.len() as f32 - self.density);
        self.burden += self.updates.entries.len() + 4 * self.pivots.len();
    }
}
