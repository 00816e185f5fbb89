//! The products of all stored slopes with one another, extended by a row for each new slope.

use crate::bundle::Bundle;
use crate::kernels;

#[derive(Default)]
pub struct Gram {
    entries: Vec<f64>,
    stride: usize,
    starts: Vec<usize>,
    /// The bundle's stamp of the slope that each row was computed for.
    stamps: Vec<u64>,
    /// By slot, the slope's product with the linear part.
    tilts: Vec<f64>,
    known: Vec<usize>,
    products: Vec<f64>,
}

impl Gram {
    pub fn update(&mut self, bundle: &Bundle, linear: &[f64], scratch: &mut [f64]) {
        self.reserve(bundle.cuts.len());
        self.known.clear();
        self.known.extend(bundle.slots().filter(|&slot| self.stamps[slot] == bundle.stamps[slot]));
        for slot in bundle.slots() {
            if self.stamps[slot] == bundle.stamps[slot] {
                continue;
            }
            self.stamps[slot] = bundle.stamps[slot];
            self.known.push(slot);
            bundle.slopes.write(slot, scratch);
            bundle.slopes.dots(&self.known, scratch, &mut self.products);
            for (&other, &product) in self.known.iter().zip(&self.products) {
                self.entries[slot * self.stride + other] = product;
                self.entries[other * self.stride + slot] = product;
            }
        }
        self.tilts.clear();
        self.tilts.resize(bundle.cuts.len(), 0.0);
        if linear.iter().any(|&entry| entry != 0.0) {
            self.known.clear();
            self.known.extend(bundle.slots());
            bundle.slopes.dots(&self.known, linear, &mut self.products);
            self.known.iter().zip(&self.products).for_each(|(&at, &tilt)| self.tilts[at] = tilt);
        }
    }

    fn reserve(&mut self, slots: usize) {
        self.stamps.resize(slots, 0);
        if slots > self.stride {
            let stride = kernels::stride_above(slots * 3 / 2);
            let mut entries = vec![0.0; stride * stride];
            for row in 0..self.stride {
                entries[row * stride..][..self.stride]
                    .copy_from_slice(&self.entries[row * self.stride..][..self.stride]);
            }
            (self.entries, self.stride) = (entries, stride);
            self.starts = (0..stride).map(|row| row * stride).collect();
        }
    }

    #[inline]
    pub fn row(&self, slot: usize) -> &[f64] {
        &self.entries[slot * self.stride..][..self.stamps.len()]
    }

    /// The slopes' products with the step, which is `factor` times the aggregate slope.
    pub fn dots(&self, slots: &[usize], weights: &[f64], factor: f64, out: &mut Vec<f64>) {
        out.resize(slots.len(), 0.0);
        kernels::dot_rows(&self.entries, &self.starts, slots, weights, out);
        slots.iter().zip(out).for_each(|(&slot, out)| *out = factor * (*out + self.tilts[slot]));
    }
}
