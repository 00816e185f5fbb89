//! Factoring a basis. Most of one is a permuted triangle, which costs no arithmetic. The rest, its
//! nucleus, is eliminated a column at a time (Gilbert and Peierls, 1988), the shortest first.

use super::Factor;
use crate::sparse::{Entry, Lists, Marks, Sparse, Stack, TINY};

const OPEN: u32 = u32::MAX;
/// A pivot of the nucleus is at least this share of its column's largest entry.
const THRESHOLD: f64 = 0.1;
/// In the solver's units, a column with no larger pivot depends on the others.
const LEAST_PIVOT: f64 = 1e-11;
/// Columns with more open entries than this are not told apart.
const LONG: usize = 16;

/// The work space, and the outcome: by step, where its column stood in the basis.
#[derive(Clone, Default)]
pub struct Elimination {
    /// None for a row's own slack, which took the place of a dependent column.
    pub origins: Vec<Option<u32>>,
    /// The positions that the first passes left, with their entries in open rows, both ways.
    waiting: Vec<u32>,
    by_column: Lists,
    by_row: Lists,
    /// Open entries, by waiting column and by row. A column that is done has `OPEN`.
    column_counts: Vec<u32>,
    row_counts: Vec<u32>,
    queue: Vec<u32>,
    buckets: Vec<Vec<u32>>,
    column: Sparse,
    pending: Marks,
    remainder: Stack<Entry>,
}

impl Elimination {
    /// Returns false if the factor outgrew `most` entries, and is of no use.
    pub fn run(
        &mut self,
        factor: &mut Factor,
        columns: &Lists,
        basis: &[u32],
        most: usize,
    ) -> bool {
        self.begin(factor, basis.len());
        self.take_in_order(factor, columns, basis);
        if !self.waiting.is_empty() {
            self.list_open_entries(factor, columns, basis);
            self.peel_columns(factor, columns, basis);
            self.peel_rows(factor, columns, basis);
            if !self.eliminate_nucleus(factor, columns, basis, most) {
                return false;
            }
        }
        if factor.rows.len() < basis.len() {
            self.fill_with_slacks(factor);
        }
        for entry in &mut factor.lower.lists.entries {
            entry.index = factor.steps[entry.at()];
        }
        factor.lower.mark_occupied();
        true
    }

    fn begin(&mut self, factor: &mut Factor, height: usize) {
        factor.rows.clear();
        factor.steps.clear();
        factor.steps.resize(height, OPEN);
        factor.inverses.clear();
        factor.pivots.clear();
        factor.inverse.entries.clear();
        factor.lower.lists.clear();
        factor.upper.clear();
        factor.updates.clear();
        (factor.is_transposed, factor.burden) = (false, 0);
        self.origins.clear();
        self.waiting.clear();
        if self.column.values.len() != height {
            (self.column, self.pending) = (Sparse::new(height), Marks::new(height));
            self.remainder = Stack::new(height);
            self.buckets.resize(LONG + 1, Vec::new());
        }
    }

    fn fill_with_slacks(&mut self, factor: &mut Factor) {
        for row in 0..factor.steps.len() {
            if factor.steps[row] == OPEN {
                self.close_step(factor, None, Entry::new(row, -1.0));
            }
        }
    }

    #[inline]
    fn close_step(&mut self, factor: &mut Factor, position: Option<u32>, pivot: Entry) {
        factor.steps[pivot.at()] = factor.rows.len() as u32;
        factor.rows.push(pivot.index);
        factor.inverses.push(1.0 / pivot.value);
        factor.upper.close();
        factor.lower.lists.close();
        self.origins.push(position);
    }

    /// Pivots on a column that no earlier step changes. Returns false if the pivot is too small.
    #[inline]
    fn pivot_plainly(
        &mut self,
        factor: &mut Factor,
        position: u32,
        column: &[Entry],
        pivot: Entry,
    ) -> bool {
        if pivot.value.abs() < LEAST_PIVOT {
            return false;
        }
        for entry in column.iter().filter(|entry| entry.index != pivot.index) {
            match factor.steps[entry.at()] {
                OPEN => {
                    let value = entry.value / pivot.value;
                    factor.lower.lists.entries.push(Entry { value, ..*entry });
                }
                index => factor.upper.entries.push(Entry { index, ..*entry }),
            }
        }
        self.close_step(factor, Some(position), pivot);
        true
    }

    /// A basis keeps the order of its last factor, in which most columns have one open entry.
    fn take_in_order(&mut self, factor: &mut Factor, columns: &Lists, basis: &[u32]) {
        for (position, &variable) in (0..).zip(basis) {
            let column = columns.get(variable as usize);
            let mut open = column.iter().filter(|entry| factor.steps[entry.at()] == OPEN);
            let is_done = match (open.next(), open.next()) {
                (Some(&pivot), None) => self.pivot_plainly(factor, position, column, pivot),
                _ => false,
            };
            if !is_done {
                self.waiting.push(position);
            }
        }
    }

    fn list_open_entries(&mut self, factor: &Factor, columns: &Lists, basis: &[u32]) {
        self.by_column.clear();
        self.column_counts.clear();
        for &position in &self.waiting {
            let column = columns.get(basis[position as usize] as usize);
            let before = self.by_column.entries.len();
            let open = column.iter().filter(|entry| factor.steps[entry.at()] == OPEN);
            self.by_column.entries.extend(open);
            self.by_column.close();
            self.column_counts.push((self.by_column.entries.len() - before) as u32);
        }
        self.by_row.transpose(&self.by_column, basis.len());
    }

    fn peel_columns(&mut self, factor: &mut Factor, columns: &Lists, basis: &[u32]) {
        self.queue.clear();
        self.queue
            .extend((0..).zip(&self.column_counts).filter(|pair| *pair.1 == 1).map(|pair| pair.0));
        while let Some(at) = self.queue.pop().map(|at| at as usize) {
            let position = self.waiting[at];
            let open = self.by_column.get(at).iter().find(|entry| factor.steps[entry.at()] == OPEN);
            let column = columns.get(basis[position as usize] as usize);
            let Some(&pivot) = open else { continue };
            if !self.pivot_plainly(factor, position, column, pivot) {
                continue;
            }
            self.column_counts[at] = OPEN;
            for other in self.by_row.get(pivot.at()) {
                let count = &mut self.column_counts[other.at()];
                *count -= u32::from(*count != OPEN);
                if *count == 1 {
                    self.queue.push(other.index);
                }
            }
        }
    }

    /// An open row has entries in no column that `peel_columns` took.
    fn peel_rows(&mut self, factor: &mut Factor, columns: &Lists, basis: &[u32]) {
        self.row_counts.clear();
        for (row, &step) in factor.steps.iter().enumerate() {
            let count = if step == OPEN { self.by_row.get(row).len() as u32 } else { 0 };
            self.row_counts.push(count);
            if count == 1 {
                self.queue.push(row as u32);
            }
        }
        while let Some(row) = self.queue.pop().map(|row| row as usize) {
            let open =
                self.by_row.get(row).iter().find(|entry| self.column_counts[entry.at()] != OPEN);
            let Some(&entry) = open else { continue };
            let position = self.waiting[entry.at()];
            let column = columns.get(basis[position as usize] as usize);
            if !self.pivot_plainly(factor, position, column, Entry::new(row, entry.value)) {
                continue;
            }
            self.column_counts[entry.at()] = OPEN;
            for other in self.by_column.get(entry.at()) {
                if factor.steps[other.at()] == OPEN {
                    self.row_counts[other.at()] -= 1;
                    if self.row_counts[other.at()] == 1 {
                        self.queue.push(other.index);
                    }
                }
            }
        }
    }

    fn eliminate_nucleus(
        &mut self,
        factor: &mut Factor,
        columns: &Lists,
        basis: &[u32],
        most: usize,
    ) -> bool {
        self.buckets.iter_mut().for_each(Vec::clear);
        for (at, &count) in (0..).zip(&self.column_counts).filter(|pair| *pair.1 != OPEN) {
            self.buckets[LONG.min(count as usize)].push(at);
        }
        while let Some(at) = self.buckets.iter_mut().find_map(Vec::pop).map(|at| at as usize) {
            if std::mem::replace(&mut self.column_counts[at], OPEN) == OPEN {
                continue;
            }
            for entry in self.by_column.get(at) {
                self.row_counts[entry.at()] = self.row_counts[entry.at()].saturating_sub(1);
            }
            let position = self.waiting[at];
            let column = columns.get(basis[position as usize] as usize);
            let Some(row) = self.eliminate(factor, position, column) else { continue };
            if factor.size() > most {
                return false;
            }
            for other in self.by_row.get(row) {
                let count = &mut self.column_counts[other.at()];
                if *count != OPEN {
                    *count -= 1;
                    self.buckets[LONG.min(*count as usize)].push(other.index);
                }
            }
        }
        true
    }

    /// Returns the pivot's row; none for a dependent column.
    fn eliminate(&mut self, factor: &mut Factor, position: u32, column: &[Entry]) -> Option<usize> {
        let before = factor.upper.entries.len();
        self.spread(&factor.steps, 1.0, column);
        for word in 0..self.pending.0.len() {
            while self.pending.0[word] != 0 {
                let step = 64 * word + self.pending.0[word].trailing_zeros() as usize;
                self.pending.0[word] &= self.pending.0[word] - 1;
                let value = std::mem::take(&mut self.column.values[factor.rows[step] as usize]);
                if value.abs() > TINY {
                    factor.upper.entries.push(Entry::new(step, value));
                    self.spread(&factor.steps, -value, factor.lower.lists.get(step));
                }
            }
        }
        self.remainder.clear();
        self.column.drain_into(&mut self.remainder, |_| true);
        let largest = self.remainder.iter().fold(0f64, |most, entry| most.max(entry.value.abs()));
        let least = (THRESHOLD * largest).max(LEAST_PIVOT);
        let merit = |entry: &&Entry| (self.row_counts[entry.at()], !entry.value.abs().to_bits());
        let stable = self.remainder.iter().filter(|entry| entry.value.abs() >= least);
        let Some(&pivot) = stable.min_by_key(merit) else {
            factor.upper.entries.truncate(before);
            return None;
        };
        let others = self.remainder.iter().filter(|entry| entry.index != pivot.index);
        let inverse = 1.0 / pivot.value;
        let multipliers = others.map(|entry| Entry { value: entry.value * inverse, ..*entry });
        factor.lower.lists.entries.extend(multipliers);
        self.close_step(factor, Some(position), pivot);
        Some(pivot.at())
    }

    #[inline]
    fn spread(&mut self, steps: &[u32], factor: f64, list: &[Entry]) {
        for entry in list {
            self.column.values[entry.at()] += factor * entry.value;
            match steps[entry.at()] {
                OPEN => self.column.marks.set(entry.at()),
                step => self.pending.set(step as usize),
            }
        }
    }
}
