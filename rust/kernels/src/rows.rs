//! Storage for many vectors of one length: dense ones in one block, sparse ones by their nonzeros.

use std::cell::RefCell;

/// A gathered entry costs about as much as this many contiguous ones.
const SPARSE_COST: usize = 8;
const SHORTEST_SPARSE: usize = 64;
/// Rows begin on cache lines, so that no vector load straddles two.
const LINE: usize = 8;

/// In `Rows::starts`, marks a row that is stored by its nonzeros.
const SPARSE: usize = usize::MAX;

#[derive(Default)]
struct Storage {
    /// Where this slot's dense storage begins; kept for reuse while the slot is sparse.
    start: Option<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Storage {
    fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.indices.iter().zip(&self.values).map(|(&index, &value)| (index as usize, value))
    }
}

/// The dense rows of one request, gathered for a blocked kernel.
#[derive(Default)]
struct Batch {
    slots: Vec<usize>,
    factors: Vec<f64>,
}

#[derive(Default)]
pub struct Rows {
    length: usize,
    block: Vec<f64>,
    padding: usize,
    used: usize,
    /// By slot. Apart from `storage`, since every pivot runs over them.
    starts: Vec<usize>,
    norms: Vec<f64>,
    storage: Vec<Storage>,
    any_sparse: bool,
    batch: RefCell<Batch>,
}

impl Rows {
    pub fn new(length: usize) -> Self {
        Self { length, ..Self::default() }
    }

    pub fn set(&mut self, slot: usize, vector: &[f64]) {
        let sparse = self.is_sparse_with(|| crate::count_nonzeros(vector));
        let row = self.clear(slot, sparse, crate::norm(vector));
        if sparse {
            for (index, &value) in vector.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                row.indices.push(index as u32);
                row.values.push(value);
            }
        } else {
            self.dense_mut(slot).copy_from_slice(vector);
        }
    }

    /// Takes the nonzeros in the order of their indices.
    pub fn set_nonzeros(&mut self, slot: usize, indices: &[u32], values: &[f64]) {
        let sparse = self.is_sparse_with(|| values.len());
        let row = self.clear(slot, sparse, crate::norm(values));
        if sparse {
            row.indices.extend_from_slice(indices);
            row.values.extend_from_slice(values);
        } else {
            let vector = self.dense_mut(slot);
            vector.fill(0.0);
            indices.iter().zip(values).for_each(|(&at, &value)| vector[at as usize] = value);
        }
    }

    fn is_sparse_with(&self, nonzeros: impl Fn() -> usize) -> bool {
        self.length >= SHORTEST_SPARSE && nonzeros() * SPARSE_COST <= self.length
    }

    pub fn copy(&mut self, slot: usize, source: &Rows, source_slot: usize) {
        let dense = source.dense(source_slot);
        let row = self.clear(slot, dense.is_none(), source.norms[source_slot]);
        match dense {
            Some(vector) => self.dense_mut(slot).copy_from_slice(vector),
            None => {
                row.indices.extend_from_slice(&source.storage[source_slot].indices);
                row.values.extend_from_slice(&source.storage[source_slot].values);
            }
        }
    }

    /// Multiplies each entry of a row by its factor.
    pub fn multiply(&mut self, slot: usize, factors: &[f64]) {
        let values = if self.starts[slot] == SPARSE {
            let Storage { indices, values, .. } = &mut self.storage[slot];
            values.iter_mut().zip(indices).for_each(|(value, at)| *value *= factors[*at as usize]);
            values
        } else {
            let values = self.dense_mut(slot);
            crate::multiply(values, factors);
            values
        };
        self.norms[slot] = crate::norm(values);
    }

    fn clear(&mut self, slot: usize, sparse: bool, norm: f64) -> &mut Storage {
        if slot >= self.storage.len() {
            self.storage.resize_with(slot + 1, Storage::default);
            self.starts.resize(slot + 1, SPARSE);
            self.norms.resize(slot + 1, 0.0);
        }
        self.any_sparse |= sparse;
        (self.starts[slot], self.norms[slot]) = (SPARSE, norm);
        let row = &mut self.storage[slot];
        row.indices.clear();
        row.values.clear();
        row
    }

    fn dense_mut(&mut self, slot: usize) -> &mut [f64] {
        let start = self.storage[slot].start.unwrap_or_else(|| self.allocate());
        (self.storage[slot].start, self.starts[slot]) = (Some(start), start);
        &mut self.block[self.padding + start..][..self.length]
    }

    fn allocate(&mut self) -> usize {
        let start = self.used;
        self.used += self.length.next_multiple_of(LINE);
        self.block.resize(self.used + LINE, 0.0);
        let padding = self.block.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        if padding != self.padding {
            self.block.copy_within(self.padding..self.padding + start, padding);
            self.padding = padding;
        }
        start
    }

    #[inline]
    fn dense(&self, slot: usize) -> Option<&[f64]> {
        let start = self.starts[slot];
        (start != SPARSE).then(|| &self.block[self.padding + start..][..self.length])
    }

    pub fn has_sparse(&self) -> bool {
        self.any_sparse
    }

    /// How many numbers a row takes.
    pub fn stored(&self, slot: usize) -> usize {
        if self.starts[slot] == SPARSE { self.storage[slot].values.len() } else { self.length }
    }

    #[inline]
    pub fn norm(&self, slot: usize) -> f64 {
        self.norms[slot]
    }

    #[inline]
    pub fn entry(&self, slot: usize, index: usize) -> f64 {
        if self.starts[slot] != SPARSE {
            return self.block[self.padding + self.starts[slot] + index];
        }
        let row = &self.storage[slot];
        row.indices.binary_search(&(index as u32)).map_or(0.0, |at| row.values[at])
    }

    #[inline]
    pub fn dot(&self, slot: usize, x: &[f64]) -> f64 {
        match self.dense(slot) {
            Some(vector) => crate::dot(vector, x),
            None => crate::sparse_dot(&self.storage[slot].indices, &self.storage[slot].values, x),
        }
    }

    /// The product with `x`, and the sum of its terms' magnitudes.
    pub fn dot_and_magnitude(&self, slot: usize, x: &[f64]) -> (f64, f64) {
        let add = |(sum, size): (f64, f64), term: f64| (sum + term, size + term.abs());
        match self.dense(slot) {
            Some(vector) => vector.iter().zip(x).map(|(a, b)| a * b).fold((0.0, 0.0), add),
            None => {
                self.storage[slot].entries().map(|(at, value)| value * x[at]).fold((0.0, 0.0), add)
            }
        }
    }

    pub fn equals(&self, slot: usize, other: &Rows, other_slot: usize) -> bool {
        let (a, b) = (&self.storage[slot], &other.storage[other_slot]);
        self.norms[slot] == other.norms[other_slot]
            && self.dense(slot) == other.dense(other_slot)
            && (&a.indices, &a.values) == (&b.indices, &b.values)
    }

    pub fn nonzeros(&self, slot: usize) -> (Vec<u32>, Vec<f64>) {
        match self.dense(slot) {
            Some(vector) => (0..).zip(vector.iter().copied()).filter(|pair| pair.1 != 0.0).unzip(),
            None => (self.storage[slot].indices.clone(), self.storage[slot].values.clone()),
        }
    }

    /// Of the row's nonzeros, in order.
    pub fn indices(&self, slot: usize) -> impl Iterator<Item = usize> {
        let dense = self.dense(slot).unwrap_or_default().iter().enumerate();
        let dense = dense.filter(|entry| *entry.1 != 0.0).map(|entry| entry.0);
        dense.chain(self.storage[slot].indices.iter().map(|&index| index as usize))
    }

    #[inline]
    pub fn for_each_nonzero(&self, slot: usize, mut visit: impl FnMut(usize, f64)) {
        match self.dense(slot) {
            Some(vector) => {
                let entries = vector.iter().enumerate().filter(|entry| *entry.1 != 0.0);
                entries.for_each(|(at, &value)| visit(at, value));
            }
            None => self.storage[slot].entries().for_each(|(at, value)| visit(at, value)),
        }
    }

    /// `y += factor * row`
    #[inline]
    pub fn add(&self, slot: usize, factor: f64, y: &mut [f64]) {
        match self.dense(slot) {
            Some(vector) => crate::axpy(factor, vector, y),
            None => self.storage[slot].entries().for_each(|(at, value)| y[at] += factor * value),
        }
    }

    /// `sizes += weight * |row|` and `masses += weight`, at the entries above their floors.
    pub fn tally(
        &self,
        slot: usize,
        weight: f64,
        floors: &[f64],
        sizes: &mut [f64],
        masses: &mut [f64],
    ) {
        let add = |entry: f64, floor: f64, size: &mut f64, mass: &mut f64| {
            let weight = if entry.abs() > floor { weight } else { 0.0 };
            *size += weight * entry.abs();
            *mass += weight;
        };
        let Some(vector) = self.dense(slot) else {
            let entries = self.storage[slot].entries();
            return entries
                .for_each(|(at, value)| add(value, floors[at], &mut sizes[at], &mut masses[at]));
        };
        for ((size, mass), (&entry, &floor)) in
            sizes.iter_mut().zip(masses).zip(vector.iter().zip(floors))
        {
            add(entry, floor, size, mass);
        }
    }

    pub fn write(&self, slot: usize, out: &mut [f64]) {
        match self.dense(slot) {
            Some(vector) => out.copy_from_slice(vector),
            None => {
                out.fill(0.0);
                self.add(slot, 1.0, out);
            }
        }
    }

    /// `out[k] = row(slots[k]) . x`
    pub fn dots(&self, slots: &[usize], x: &[f64], out: &mut Vec<f64>) {
        out.resize(slots.len(), 0.0);
        let block = &self.block[self.padding..];
        if !self.any_sparse {
            return crate::dot_rows(block, &self.starts, slots, x, out);
        }
        let dense = &mut self.batch.borrow_mut().slots;
        dense.clear();
        dense.extend(slots.iter().filter(|&&slot| self.starts[slot] != SPARSE));
        crate::dot_rows(block, &self.starts, dense, x, out);
        // The dense products lie packed at the front: spread them out from the back.
        let mut packed = dense.len();
        for (k, &slot) in slots.iter().enumerate().rev() {
            out[k] = if self.starts[slot] == SPARSE {
                self.dot(slot, x)
            } else {
                packed -= 1;
                out[packed]
            };
        }
    }

    /// `y += sum of factors[k] * row(slots[k])`
    pub fn combine(&self, slots: &[usize], factors: &[f64], y: &mut [f64]) {
        let block = &self.block[self.padding..];
        if !self.any_sparse {
            return crate::add_rows(block, &self.starts, slots, factors, y);
        }
        let batch = &mut *self.batch.borrow_mut();
        batch.slots.clear();
        batch.factors.clear();
        for (&slot, &factor) in slots.iter().zip(factors) {
            if self.starts[slot] == SPARSE {
                self.add(slot, factor, y);
            } else {
                batch.slots.push(slot);
                batch.factors.push(factor);
            }
        }
        crate::add_rows(block, &self.starts, &batch.slots, &batch.factors, y);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixed_rows_act_as_dense_ones() {
        let n = 100;
        let vector = |slot: usize| -> Vec<f64> {
            let every = if slot.is_multiple_of(3) { 25 } else { 1 };
            (0..n).map(|t| if t % every == 0 { (t + slot) as f64 } else { 0.0 }).collect()
        };
        let mut rows = Rows::new(n);
        for slot in 0..11 {
            rows.set(slot, &vector(slot + 1));
            rows.set(slot, &vector(slot));
        }
        assert!(rows.dense(3).is_none() && rows.dense(4).is_some());
        assert_eq!(rows.storage[3].values.len(), 4);
        let slots: Vec<usize> = (0..11).rev().collect();
        let (mut products, mut sum) = (Vec::new(), vec![0.0; n]);
        rows.dots(&slots, &vec![1.0; n], &mut products);
        rows.combine(&slots, &[2.0; 11], &mut sum);
        for (&slot, product) in slots.iter().zip(products) {
            assert_eq!(product, vector(slot).iter().sum::<f64>());
            assert_eq!(rows.entry(slot, 26), vector(slot)[26]);
        }
        assert_eq!(sum[25], (0..11).map(|slot| 2.0 * vector(slot)[25]).sum::<f64>());
    }
}
