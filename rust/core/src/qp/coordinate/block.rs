//! The cuts of one term that passes work on, gathered on the coordinates where they differ.

use pulp::{Simd, WithSimd};

use super::caratheodory::reduce_support;
use super::lanes::{LANES, Lanes, dot};
use crate::bundle::Bundle;
use crate::kernels;

#[derive(Default)]
pub struct Block {
    pub slots: Vec<usize>,
    pub weights: Vec<f64>,
    pub coordinates: Vec<u32>,
    /// For each cut, a row: its slope less the first's, on the coordinates.
    differences: Vec<f64>,
    /// Their largest magnitude, which is the unit of `slopes` and `gram`.
    pub size: f64,
    /// The differences again, by padded rows.
    pub slopes: Vec<Lanes>,
    /// Their products with one another, by padded rows.
    pub gram: Vec<Lanes>,
    /// The cuts' heights where the passes began. The padding lies far below.
    pub heights: Vec<Lanes>,
    /// Zero for a cut that has weight to give, and otherwise infinite.
    pub barriers: Vec<Lanes>,
}

/// Buffers for all blocks.
#[derive(Default)]
pub struct Workspace {
    /// By coordinate, one more than its place in the block being gathered; otherwise zero.
    places: Vec<u32>,
    entries: Vec<f64>,
}

impl Block {
    pub fn is_idle(&self) -> bool {
        self.slots.len() < 2
    }

    /// About the multiplications in a visit.
    pub fn work(&self) -> usize {
        if self.is_idle() { 0 } else { LANES * (self.slopes.len() + 64) }
    }

    /// Follows a change of `slots`.
    pub fn gather(&mut self, bundle: &Bundle, workspace: &mut Workspace) {
        if self.is_idle() {
            return;
        }
        self.subtract_first(bundle, workspace);
        let (count, width) = (self.slots.len(), self.coordinates.len());
        self.size = kernels::largest_magnitude(&self.differences).max(f64::MIN_POSITIVE);
        let groups = width.div_ceil(LANES).max(1);
        self.slopes.clear();
        self.slopes.resize(count * groups, [0.0; LANES]);
        let rows = self.slopes.chunks_mut(groups).zip(self.differences.chunks(width.max(1)));
        for (padded, row) in rows {
            let entries = padded.as_flattened_mut().iter_mut().zip(row);
            entries.for_each(|(single, entry)| *single = (entry / self.size) as f32);
        }
        self.gram.resize(count * count.div_ceil(LANES), [0.0; LANES]);
        kernels::dispatch(MultiplyRows(self));
    }

    fn subtract_first(&mut self, bundle: &Bundle, workspace: &mut Workspace) {
        let Workspace { places, entries } = workspace;
        places.resize(bundle.dimension, 0);
        self.coordinates.clear();
        for &slot in &self.slots {
            bundle.slopes.for_each_nonzero(slot, |at, _| {
                if places[at] == 0 {
                    self.coordinates.push(at as u32);
                    places[at] = self.coordinates.len() as u32;
                }
            });
        }
        let (count, width) = (self.slots.len(), self.coordinates.len());
        entries.clear();
        entries.resize(count * width, 0.0);
        for (row, &slot) in self.slots.iter().enumerate() {
            let row = &mut entries[row * width..];
            bundle.slopes.for_each_nonzero(slot, |at, value| row[places[at] as usize - 1] = value);
        }
        self.coordinates.iter().for_each(|&at| places[at as usize] = 0);
        let differs = |&at: &usize| (1..count).any(|row| entries[row * width + at] != entries[at]);
        let kept: Vec<usize> = (0..width).filter(differs).collect();
        self.coordinates = kept.iter().map(|&at| self.coordinates[at]).collect();
        self.differences.clear();
        for row in 0..count {
            self.differences.extend(kept.iter().map(|&at| entries[row * width + at] - entries[at]));
        }
    }

    /// Takes the heights by slot, for steps that are measured in `length`.
    pub fn begin(&mut self, heights: &[f64], length: f64) {
        let top = self.slots.iter().map(|&slot| heights[slot]).fold(f64::MIN, f64::max);
        let (groups, unit) = (self.slots.len().div_ceil(LANES), self.size * length);
        for (lanes, padding) in [(&mut self.heights, f32::MIN), (&mut self.barriers, f32::INFINITY)]
        {
            lanes.clear();
            lanes.resize(groups, [padding; LANES]);
        }
        for (at, (&slot, &weight)) in self.slots.iter().zip(&self.weights).enumerate() {
            self.heights.as_flattened_mut()[at] = ((heights[slot] - top) / unit) as f32;
            self.barriers.as_flattened_mut()[at] = barrier(weight);
        }
    }

    /// Passes spread the weight over far more cuts than it needs, which would slow the next solve.
    pub fn reduce_support(&mut self, bundle: &Bundle, workspace: &mut Workspace) {
        if self.slots.len() > 2 {
            let errors: Vec<f64> = self.slots.iter().map(|&slot| bundle.cuts[slot].error).collect();
            reduce_support(&self.differences, &errors, &mut self.weights, &mut workspace.entries);
        }
    }
}

#[inline(always)]
pub fn barrier(weight: f64) -> f32 {
    if weight > 0.0 { 0.0 } else { f32::INFINITY }
}

struct MultiplyRows<'a>(&'a mut Block);

impl WithSimd for MultiplyRows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Block { slots, slopes, gram, .. } = self.0;
        let (groups, span) = (slopes.len() / slots.len(), LANES * slots.len().div_ceil(LANES));
        let gram = gram.as_flattened_mut();
        gram.fill(0.0);
        for (a, row) in slopes.chunks_exact(groups).enumerate() {
            for (b, other) in slopes.chunks_exact(groups).enumerate().take(a + 1) {
                let product = dot(simd, row, other);
                (gram[a * span + b], gram[b * span + a]) = (product, product);
            }
        }
    }
}
