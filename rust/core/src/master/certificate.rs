//! What the master's weights prove.
//!
//! Any feasible weights give `h(x) >= value + z . (x - y) + mu/2 |x - y|^2` on the domain, with
//! `g` expanded at the candidate `y`. Nothing here assumes that the master was solved exactly.

use super::Master;
use crate::bundle::{FEASIBILITY, Kind};
use crate::evaluation::Evaluation;
use crate::kernels::{self, Rows};

const ROUNDING: f64 = 4.0 * f64::EPSILON;
const MOST_LEVERAGE: f64 = 1e5;

#[derive(Clone, Copy)]
pub struct Certificate {
    /// The aggregate minorant at the point that was asked about.
    pub value: f64,
    /// The length of its slope. Parts that push against a bound are left out of both.
    pub slope: f64,
    /// Its minimum over the domain, less all rounding: a proven bound, or minus infinity.
    pub bound: f64,
    /// The least gap that rounding lets the weights show.
    pub noise: f64,
}

/// The weighted cuts and rows, with `g` expanded at the candidate.
#[derive(Clone, Copy)]
pub struct Minorant {
    /// At the candidate, and its rounding.
    value: f64,
    noise: f64,
    /// The size of the numbers that cancel in its slope.
    pub size: f64,
}

impl Minorant {
    /// What is sure to be left after such a drop.
    pub fn less(self, drop: f64) -> f64 {
        let bound = self.value - self.noise - drop * (1.0 + 1e-12);
        if bound.is_nan() { f64::NEG_INFINITY } else { bound }
    }
}

impl Master {
    /// Whether every coordinate is held by curvature or by the domain, so that bounds are finite.
    pub fn can_prove(&self) -> bool {
        let (lower, upper) = &self.domain.enclosure;
        (0..lower.len()).all(|t| self.smooth.modulus(t) > 0.0 || (upper[t] - lower[t]).is_finite())
    }

    /// The farthest that a proof must look along any variable.
    pub fn reach_of_proof(&self, rise: f64) -> f64 {
        (0..self.step.len()).map(|t| self.reach_along(t, rise)).fold(0.0, f64::max)
    }

    /// Across the domain, or to where the curvature of `g` has added `rise`.
    pub fn reach_along(&self, t: usize, rise: f64) -> f64 {
        let ((lower, upper), modulus) = (&self.domain.enclosure, self.smooth.modulus(t));
        let width = upper[t] - lower[t];
        if modulus > 0.0 { width.min((2.0 * rise / modulus).sqrt()) } else { width }
    }

    /// The length of the last certificate's slope, each entry multiplied by its stretch. Entries
    /// that are only rounding beside their own terms are left out.
    pub fn stretched_slope(&self, stretches: &[f64]) -> f64 {
        let weights = self.bundle.slots().map(|slot| (slot, self.qp.weight(slot).abs()));
        let mut terms = self.terms_of_slope(&self.bundle.slopes, weights);
        let mut slope = self.scratch.clone();
        kernels::multiply(&mut terms, stretches);
        kernels::multiply(&mut slope, stretches);
        // Where the entries' rows depend on each other, the master spreads their disagreement
        // over all of them, the small ones too.
        let pushed = slope.iter().zip(&terms).map(|(z, size)| z.abs() * size).sum::<f64>();
        let spread = self.data_rounding * pushed / slope.iter().map(|z| z.abs()).sum::<f64>();
        let sure = |(z, size): (&f64, f64)| z.abs() - (self.level_share() * size).max(spread);
        slope.iter().zip(terms).map(|entry| sure(entry).max(0.0).powi(2)).sum::<f64>().sqrt()
    }

    /// The slope of the objective that an answer gives at the candidate, by its length. Entries
    /// that are only rounding beside their own terms are left out.
    pub fn sure_slope(&self, answer: &Evaluation) -> f64 {
        let mut slope = self.candidate.gradient.clone();
        answer.highest.iter().for_each(|&index| answer.slopes.add(index, 1.0, &mut slope));
        let terms = self.terms_of_slope(&answer.slopes, answer.highest.iter().map(|&at| (at, 1.0)));
        for (z, size) in slope.iter_mut().zip(terms) {
            *z *= f64::from(z.abs() > self.level_share() * size);
        }
        kernels::norm(&slope)
    }

    /// A slope within this share of its terms is level.
    pub fn level_share(&self) -> f64 {
        self.data_rounding.max(4.0 * ROUNDING)
    }

    /// By variable, the magnitudes that add up to the slope of `g` and these weighted slopes.
    pub(crate) fn terms_of_slope(
        &self,
        slopes: &Rows,
        weights: impl Iterator<Item = (usize, f64)>,
    ) -> Vec<f64> {
        let mut terms: Vec<f64> = self.candidate.gradient.iter().map(|entry| entry.abs()).collect();
        for (slot, weight) in weights.filter(|entry| entry.1 != 0.0) {
            slopes.for_each_nonzero(slot, |at, entry| terms[at] += weight * entry.abs());
        }
        terms
    }

    /// Leaves in `scratch` the slope of the aggregate minorant at the candidate.
    fn aggregate_slope(&mut self) {
        self.scratch.copy_from_slice(&self.candidate.gradient);
        self.qp.iterate.add_aggregate(&self.bundle, &mut self.scratch);
    }

    /// Positive on an upper bound and negative on a lower one.
    pub fn bound_multipliers(&mut self) -> Vec<f64> {
        let mut multipliers = vec![0.0; self.step.len()];
        for &slot in self.bundle.rows() {
            if self.bundle.cuts[slot].kind == Kind::Bound {
                self.bundle.slopes.add(slot, self.qp.weight(slot), &mut multipliers);
            }
        }
        if self.bounded && self.qp.can_clip() {
            self.aggregate_slope();
            for t in (0..multipliers.len()).filter(|&t| self.is_blocked(t)) {
                multipliers[t] = -self.scratch[t];
            }
        }
        kernels::divide(&mut multipliers, &self.scale);
        multipliers
    }

    /// Leaves its slope in `scratch`.
    pub(super) fn minorant(&mut self) -> Minorant {
        let (mut error, mut noise, mut size) = (0.0, 0.0, 0.0);
        let (mut of_cuts, mut row_terms) = (0.0, 0.0);
        for slot in self.bundle.slots() {
            let (weight, cut) = (self.qp.weight(slot), &self.bundle.cuts[slot]);
            // Rows that conflict by rounding bear any weights, so one that the centre misses must
            // not raise the bound.
            let part = weight * (cut.error + cut.margin());
            error += if cut.kind == Kind::Cut || part > 0.0 { part } else { 0.0 };
            let uncounted = if cut.kind == Kind::Cut { 0.0 } else { cut.noise };
            noise += weight.abs() * (uncounted + ROUNDING * cut.error.abs());
            size += weight.abs() * self.bundle.slopes.norm(slot);
            match cut.kind {
                Kind::Cut => of_cuts += weight * self.bundle.slopes.norm(slot),
                Kind::Bound => {}
                _ => row_terms += weight.abs() * cut.noise / ROUNDING,
            }
        }
        self.aggregate_slope();
        let (y, z) = (&self.candidate, &self.scratch);
        let rise = kernels::dot(z, &self.step) - kernels::dot(&y.gradient, &self.step);
        let value = self.levels.iter().sum::<f64>() + y.value - error + rise;
        size += kernels::norm(&y.gradient);
        let magnitude = self.levels.iter().map(|level| level.abs()).sum::<f64>() + y.value.abs();
        noise += ROUNDING * (magnitude + size * kernels::norm(&self.step));
        // Weights far beyond what the objective asks for rest on the last digits of the rows.
        let reach = (of_cuts + kernels::norm(&y.gradient)) * kernels::norm(&self.centre.x);
        if row_terms > MOST_LEVERAGE * (magnitude + reach) {
            noise += FEASIBILITY * row_terms;
        }
        Minorant { value, noise, size }
    }

    pub fn certify(&mut self, point: &[f64]) -> Certificate {
        let minorant @ Minorant { value, noise, size } = self.minorant();
        let bound = minorant.less(self.greatest_drop(ROUNDING * size, &[]));
        for t in (0..point.len()).filter(|_| self.bounded) {
            self.scratch[t] *= f64::from(!self.is_blocked(t));
        }
        let moves = point.iter().zip(&self.candidate.x).zip(&self.scratch);
        let value = value + moves.map(|((x, y), z)| z * (x - y)).sum::<f64>();
        // Even a fresh cut here would carry this much; and a slope within rounding is level.
        let noise = noise + 0.5 * ROUNDING * size * kernels::norm(point);
        let mut slope = (kernels::norm(&self.scratch) - 4.0 * ROUNDING * size).max(0.0);
        if slope > 0.0 && slope <= self.data_rounding * size {
            slope = slope.min(self.stretched_slope(&[]));
        }
        if slope == 0.0 && self.scratch.iter().any(|&z| z != 0.0) {
            slope = self.uncancelled_slope();
        }
        Certificate { value, slope, bound, noise }
    }

    /// The length of the entries that are most of their own terms, and so no rounding of others'.
    fn uncancelled_slope(&self) -> f64 {
        let weights = self.bundle.slots().map(|slot| (slot, self.qp.weight(slot).abs()));
        let entries = self.scratch.iter().zip(self.terms_of_slope(&self.bundle.slopes, weights));
        entries.filter(|(z, size)| z.abs() > 0.5 * size).map(|(z, _)| z * z).sum::<f64>().sqrt()
    }

    /// How far the minorant can fall within the enclosure, its slope being off by up to `doubt`.
    /// It is known to be level along the variables in `level`, which are in order.
    pub(super) fn greatest_drop(&self, doubt: f64, level: &[usize]) -> f64 {
        let (lower, upper) = &self.domain.enclosure;
        let mut total = 0.0;
        for (t, (&z, &y)) in self.scratch.iter().zip(&self.candidate.x).enumerate() {
            if level.binary_search(&t).is_ok() {
                continue;
            }
            let modulus = self.smooth.modulus(t);
            let drop = |rate: f64, room: f64| {
                if rate <= 0.0 {
                    return 0.0;
                }
                let length = (rate / modulus).min(room.max(0.0));
                if modulus > 0.0 { length * (rate - 0.5 * modulus * length) } else { length * rate }
            };
            total += drop(doubt + z, y - lower[t]).max(drop(doubt - z, upper[t] - y));
            if total == f64::INFINITY {
                break;
            }
        }
        total
    }

    /// Whether descent along the aggregate slope would take a coordinate through its bound.
    fn is_blocked(&self, t: usize) -> bool {
        let limits = if self.scratch[t] > 0.0 { &self.domain.lower } else { &self.domain.upper };
        self.candidate.x[t] == limits[t]
    }
}
