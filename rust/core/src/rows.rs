//! Storage for many vectors of one length: dense ones in one block, sparse ones by their nonzeros.

use std::cell::RefCell;

use crate::kernels;

/// A gathered entry costs about as much as this many contiguous ones.
const SPARSE_COST: usize = 8;
const SHORTEST_SPARSE: usize = 64;
/// Rows begin on cache lines, so that no vector load straddles two.
const LINE: usize = 8;

#[derive(Default)]
struct Row {
    /// Where this slot's dense storage begins; kept for reuse while the slot is sparse.
    start: Option<usize>,
    sparse: bool,
    indices: Vec<u32>,
    values: Vec<f64>,
    norm: f64,
}

impl Row {
    fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.indices.iter().zip(&self.values).map(|(&index, &value)| (index as usize, value))
    }

    fn dense_start(&self) -> Option<usize> {
        self.start.filter(|_| !self.sparse)
    }
}

/// The dense rows of one request, gathered for a blocked kernel.
#[derive(Default)]
struct Batch {
    starts: Vec<usize>,
    factors: Vec<f64>,
}

pub struct Rows {
    length: usize,
    block: Vec<f64>,
    padding: usize,
    used: usize,
    rows: Vec<Row>,
    batch: RefCell<Batch>,
}

impl Rows {
    pub fn new(length: usize) -> Self {
        let batch = RefCell::default();
        Self { length, block: Vec::new(), padding: 0, used: 0, rows: Vec::new(), batch }
    }

    pub fn set(&mut self, slot: usize, vector: &[f64]) {
        let sparse = self.length >= SHORTEST_SPARSE
            && vector.iter().filter(|&&entry| entry != 0.0).count() * SPARSE_COST <= self.length;
        let row = self.clear(slot, sparse, kernels::norm(vector));
        if sparse {
            for (index, &value) in vector.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                row.indices.push(index as u32);
                row.values.push(value);
            }
        } else {
            self.dense_mut(slot).copy_from_slice(vector);
        }
    }

    pub fn copy(&mut self, slot: usize, source: &Rows, source_slot: usize) {
        let original = &source.rows[source_slot];
        let row = self.clear(slot, original.sparse, original.norm);
        match source.dense(original) {
            Some(vector) => self.dense_mut(slot).copy_from_slice(vector),
            None => {
                row.indices.extend_from_slice(&original.indices);
                row.values.extend_from_slice(&original.values);
            }
        }
    }

    fn clear(&mut self, slot: usize, sparse: bool, norm: f64) -> &mut Row {
        if slot >= self.rows.len() {
            self.rows.resize_with(slot + 1, Row::default);
        }
        let row = &mut self.rows[slot];
        row.indices.clear();
        row.values.clear();
        (row.sparse, row.norm) = (sparse, norm);
        row
    }

    fn dense_mut(&mut self, slot: usize) -> &mut [f64] {
        let start = self.rows[slot].start.unwrap_or_else(|| self.allocate());
        self.rows[slot].start = Some(start);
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

    fn dense(&self, row: &Row) -> Option<&[f64]> {
        row.dense_start().map(|start| &self.block[self.padding + start..][..self.length])
    }

    #[inline]
    pub fn norm(&self, slot: usize) -> f64 {
        self.rows[slot].norm
    }

    #[inline]
    pub fn entry(&self, slot: usize, index: usize) -> f64 {
        let row = &self.rows[slot];
        match row.dense_start() {
            Some(start) => self.block[self.padding + start + index],
            None => row.indices.binary_search(&(index as u32)).map_or(0.0, |at| row.values[at]),
        }
    }

    pub fn dot(&self, slot: usize, x: &[f64]) -> f64 {
        let row = &self.rows[slot];
        match self.dense(row) {
            Some(vector) => kernels::dot(vector, x),
            None => row.entries().map(|(index, value)| value * x[index]).sum(),
        }
    }

    /// The product with `x`, and the sum of its terms' magnitudes.
    pub fn dot_and_magnitude(&self, slot: usize, x: &[f64]) -> (f64, f64) {
        let row = &self.rows[slot];
        let add = |(sum, size): (f64, f64), term: f64| (sum + term, size + term.abs());
        match self.dense(row) {
            Some(vector) => vector.iter().zip(x).map(|(a, b)| a * b).fold((0.0, 0.0), add),
            None => row.entries().map(|(index, value)| value * x[index]).fold((0.0, 0.0), add),
        }
    }

    pub fn equals(&self, slot: usize, other: &Rows, other_slot: usize) -> bool {
        let (a, b) = (&self.rows[slot], &other.rows[other_slot]);
        a.norm == b.norm
            && self.dense(a) == other.dense(b)
            && (&a.indices, &a.values) == (&b.indices, &b.values)
    }

    pub fn nonzeros(&self, slot: usize) -> (Vec<u32>, Vec<f64>) {
        let row = &self.rows[slot];
        match self.dense(row) {
            Some(vector) => (0..).zip(vector.iter().copied()).filter(|pair| pair.1 != 0.0).unzip(),
            None => (row.indices.clone(), row.values.clone()),
        }
    }

    /// `y += factor * row`
    pub fn add(&self, slot: usize, factor: f64, y: &mut [f64]) {
        let row = &self.rows[slot];
        match self.dense(row) {
            Some(vector) => kernels::axpy(factor, vector, y),
            None => row.entries().for_each(|(index, value)| y[index] += factor * value),
        }
    }

    pub fn write(&self, slot: usize, out: &mut [f64]) {
        match self.dense(&self.rows[slot]) {
            Some(vector) => out.copy_from_slice(vector),
            None => {
                out.fill(0.0);
                self.add(slot, 1.0, out);
            }
        }
    }

    /// `out[k] = row(slots[k]) . x`
    pub fn dots(&self, slots: &[usize], x: &[f64], out: &mut Vec<f64>) {
        let starts = &mut self.batch.borrow_mut().starts;
        starts.clear();
        starts.extend(slots.iter().filter_map(|&slot| self.rows[slot].dense_start()));
        out.resize(slots.len(), 0.0);
        kernels::dot_rows(&self.block[self.padding..], starts, x, out);
        let mut dense = starts.len();
        if dense == slots.len() {
            return;
        }
        // The dense products lie packed at the front: spread them out from the back.
        for (k, &slot) in slots.iter().enumerate().rev() {
            out[k] = if self.rows[slot].sparse {
                self.dot(slot, x)
            } else {
                dense -= 1;
                out[dense]
            };
        }
    }

    /// `y += sum of factors[k] * row(slots[k])`
    pub fn combine(&self, slots: &[usize], factors: &[f64], y: &mut [f64]) {
        let batch = &mut *self.batch.borrow_mut();
        batch.starts.clear();
        batch.factors.clear();
        for (&slot, &factor) in slots.iter().zip(factors) {
            match self.rows[slot].dense_start() {
                Some(start) => {
                    batch.starts.push(start);
                    batch.factors.push(factor);
                }
                None => self.add(slot, factor, y),
            }
        }
        kernels::add_rows(&self.block[self.padding..], &batch.starts, &batch.factors, y);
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
        assert!(rows.rows[3].sparse && rows.rows[3].values.len() == 4 && !rows.rows[4].sparse);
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
