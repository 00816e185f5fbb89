//! The hinge loss of a linear classifier: binary, or Crammer and Singer's for more classes.
//!
//! Each sample's loss is a maximum of affine pieces, and the oracle remembers which piece is on
//! top. That cannot change before `x` has travelled the sample's distance to the next piece, so
//! late in a run a call looks at few samples, and the subgradient is updated, not rebuilt.

use std::ops::Range;

use super::matrix::{Matrix, WORTH_THREADS};
use crate::evaluation::{Evaluation, Oracle};
use crate::workers::Workers;
use crate::{Result, Watch, kernels};

const MOST_PARTS_OF_A_TERM: usize = 16;

#[derive(Clone, Copy)]
struct Data<'a> {
    samples: Matrix<'a>,
    labels: &'a [u32],
    classes: usize,
}

/// A range of samples, whose loss is `losing + slope . x`.
#[derive(Default)]
struct Part {
    rows: Range<usize>,
    /// By sample, the class on top: its own where it has no loss.
    rivals: Vec<u32>,
    /// By sample, the length of path after which its rival may have changed.
    safe_until: Vec<f64>,
    /// By sample, the least path for each unit of change in a margin.
    inverse_norms: Vec<f64>,
    slope: Vec<f64>,
    losing: usize,
    updates: usize,
    visited: usize,
    due: Vec<u32>,
}

pub struct Hinge<'a> {
    data: Data<'a>,
    weight: f64,
    terms: usize,
    parts: Vec<Part>,
    workers: Workers,
    previous: Vec<f64>,
    path: f64,
    slope: Vec<f64>,
}

impl<'a> Hinge<'a> {
    /// Labels count from zero. Two classes have one weight vector, with class 1 positive; more
    /// have one each, laid end to end. The samples are split into `terms` terms.
    pub fn new(
        samples: Matrix<'a>,
        labels: &'a [u32],
        classes: usize,
        weight: f64,
        terms: usize,
        threads: usize,
    ) -> Self {
        let (rows, features) = samples.shape();
        let dimension = if classes == 2 { features } else { classes * features };
        let terms = terms.clamp(1, rows);
        let wanted = samples.stored_entries() / WORTH_THREADS.max(20 * features) / terms;
        let count = terms * wanted.clamp(1, MOST_PARTS_OF_A_TERM).min(rows / terms);
        let part = |index: usize| {
            let rows = index * rows / count..(index + 1) * rows / count;
            Part {
                rivals: labels[rows.clone()].to_vec(),
                safe_until: vec![-1.0; rows.len()],
                slope: vec![0.0; dimension],
                visited: rows.len(),
                due: vec![0; rows.len()],
                rows,
                ..Part::default()
            }
        };
        Self {
            data: Data { samples, labels, classes },
            weight,
            terms,
            parts: (0..count).map(part).collect(),
            workers: Workers::new(threads),
            previous: vec![0.0; dimension],
            path: 0.0,
            slope: vec![0.0; dimension],
        }
    }
}

impl Data<'_> {
    /// The class on top for a sample, and its lead over the next.
    #[inline]
    fn rival(&self, row: usize, x: &[f64]) -> (u32, f64) {
        let label = self.labels[row];
        if self.classes == 2 {
            let loss = 1.0 - (2.0 * f64::from(label) - 1.0) * self.samples.dot(row, x);
            return (label ^ u32::from(loss > 0.0), loss.abs());
        }
        let (mut rival, mut top, mut second) = (label, f64::NEG_INFINITY, f64::NEG_INFINITY);
        for (class, weights) in (0..).zip(x.chunks(x.len() / self.classes)) {
            let score = self.samples.dot(row, weights) + f64::from(class != label);
            second = second.max(score.min(top));
            if score > top {
                (rival, top) = (class, score);
            }
        }
        (rival, (top - second) * std::f64::consts::FRAC_1_SQRT_2)
    }

    /// Adds `sign` times the slope of a sample's piece for `rival`.
    fn add_piece(&self, row: usize, rival: u32, sign: f64, slope: &mut [f64]) {
        let label = self.labels[row];
        if rival == label {
            return;
        }
        if self.classes == 2 {
            return self.samples.add(row, sign * (1.0 - 2.0 * f64::from(label)), slope);
        }
        let features = slope.len() / self.classes;
        self.samples.add(row, sign, &mut slope[rival as usize * features..][..features]);
        self.samples.add(row, -sign, &mut slope[label as usize * features..][..features]);
    }

    fn refresh(&self, part: &mut Part, x: &[f64], path: f64) {
        if part.inverse_norms.is_empty() {
            let norms = part.rows.clone().map(|row| self.samples.row_norm(row));
            part.inverse_norms.extend(norms.map(|norm| (1.0 - 1e-9) / norm.max(1e-300)));
        }
        // Listing the samples first keeps an unpredictable branch out of the loop below.
        part.visited = 0;
        for (at, &safe_until) in (0..).zip(&part.safe_until) {
            part.due[part.visited] = at;
            part.visited += usize::from(safe_until <= path);
        }
        for &at in &part.due[..part.visited] {
            let (at, row) = (at as usize, part.rows.start + at as usize);
            let (rival, lead) = self.rival(row, x);
            part.safe_until[at] = path + lead * part.inverse_norms[at];
            let old = std::mem::replace(&mut part.rivals[at], rival);
            if old != rival {
                self.add_piece(row, old, -1.0, &mut part.slope);
                self.add_piece(row, rival, 1.0, &mut part.slope);
                part.losing += usize::from(rival != self.labels[row]);
                part.losing -= usize::from(old != self.labels[row]);
                part.updates += 1;
            }
        }
        // Rebuilt before the updates' rounding outgrows that of a plain sum.
        if part.updates > 4 * part.losing {
            part.slope.fill(0.0);
            for (row, &rival) in part.rows.clone().zip(&part.rivals) {
                self.add_piece(row, rival, 1.0, &mut part.slope);
            }
            part.updates = 0;
        }
    }
}

impl Oracle for Hinge<'_> {
    fn terms(&self) -> usize {
        self.terms
    }

    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, _: &mut Watch) -> Result<()> {
        let moved = kernels::distance(x, &self.previous);
        self.previous.copy_from_slice(x);
        // Rounded up, so that a short step after a long path is not lost.
        self.path = (self.path + moved).next_up();
        if !self.path.is_finite() {
            self.path = 0.0;
            self.parts.iter_mut().for_each(|part| part.safe_until.fill(-1.0));
        }
        let (data, path) = (self.data, self.path);
        let visited: usize = self.parts.iter().map(|part| part.visited).sum();
        let work = data.samples.stored_entries() / data.labels.len() * visited * (data.classes - 1);
        let parallel = work > WORTH_THREADS / 2;
        self.workers.for_each(&mut self.parts, parallel, |part| data.refresh(part, x, path));
        for (term, parts) in self.parts.chunks(self.parts.len() / self.terms).enumerate() {
            self.slope.fill(0.0);
            parts.iter().for_each(|part| kernels::axpy(self.weight, &part.slope, &mut self.slope));
            let losing: usize = parts.iter().map(|part| part.losing).sum();
            let value = self.weight * losing as f64 + kernels::dot(&self.slope, x);
            answer.set_exact(term, value, &self.slope)?;
        }
        Ok(())
    }
}
