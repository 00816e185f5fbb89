//! Bounds on the step, met by clipping. They make the dual piecewise quadratic, so a line search
//! here may carry many coordinates across their bounds in one move.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Side {
    Free,
    Lower,
    Upper,
}

#[derive(Default)]
pub struct Clip {
    /// Limits of the step; both empty where no variable has a bound.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub sides: Vec<Side>,
    /// 1 on the free coordinates, 0 on the others.
    pub mask: Vec<f64>,
    pub held: usize,
    /// Coordinates that were freed or held since the factor last heard of it.
    pub flipped: Vec<usize>,
    /// The bits of a non-negative float order as the float does.
    crossings: Vec<Reverse<(u64, usize)>>,
}

impl Clip {
    #[inline]
    pub fn is_active(&self) -> bool {
        !self.lower.is_empty()
    }

    pub fn reset(&mut self, dimension: usize) {
        *self = Self {
            lower: vec![f64::NEG_INFINITY; dimension],
            upper: vec![f64::INFINITY; dimension],
            sides: vec![Side::Free; dimension],
            mask: vec![1.0; dimension],
            ..Self::default()
        };
    }

    pub fn copy_sides_from(&mut self, other: &Self) {
        self.lower.clone_from(&other.lower);
        self.upper.clone_from(&other.upper);
        self.sides.clone_from(&other.sides);
        self.mask.clone_from(&other.mask);
        self.held = other.held;
    }

    pub fn apply_mask(&self, vector: &mut [f64]) {
        vector.iter_mut().zip(&self.mask).for_each(|(entry, mask)| *entry *= mask);
    }

    /// The step for an unclipped one, with each coordinate on the side that it has now.
    pub fn write_step(&self, unclipped: &[f64], step: &mut [f64]) {
        if !self.is_active() {
            return step.copy_from_slice(unclipped);
        }
        let limits = self.lower.iter().zip(&self.upper);
        for (((step, &free), &side), (&lower, &upper)) in
            step.iter_mut().zip(unclipped).zip(&self.sides).zip(limits)
        {
            let held = if side == Side::Lower { lower } else { upper };
            *step = if side == Side::Free { free } else { held };
        }
    }

    /// Puts every coordinate on the side where the unclipped step lies.
    pub fn classify(&mut self, unclipped: &[f64]) {
        for (index, &entry) in unclipped.iter().enumerate().take(self.lower.len()) {
            let (lower, upper) = (self.lower[index], self.upper[index]);
            let side = if entry < lower || lower == upper {
                Side::Lower
            } else if entry > upper {
                Side::Upper
            } else {
                Side::Free
            };
            if side != self.sides[index] {
                self.set_side(index, side);
            }
        }
    }

    fn set_side(&mut self, index: usize, side: Side) {
        if (side == Side::Free) != (self.sides[index] == Side::Free) {
            self.flipped.push(index);
        }
        self.sides[index] = side;
    }

    /// Leaves in `flipped` the coordinates that differ from the mask, the freed ones first.
    pub fn net_flips(&mut self) {
        let (sides, mask) = (&self.sides, &self.mask);
        self.flipped.retain(|&index| (sides[index] == Side::Free) != (mask[index] == 1.0));
        self.flipped.sort_unstable_by_key(|&index| (sides[index] != Side::Free, index));
        self.flipped.dedup();
    }

    pub fn commit_flip(&mut self, index: usize) {
        let free = self.sides[index] == Side::Free;
        self.mask[index] = f64::from(free);
        self.held = if free { self.held - 1 } else { self.held + 1 };
    }

    /// When a coordinate at `position`, moving at `rate`, next changes side.
    #[inline]
    fn next_crossing(&self, index: usize, position: f64, rate: f64) -> f64 {
        let (lower, upper) = (self.lower[index], self.upper[index]);
        let limit = match self.sides[index] {
            _ if rate == 0.0 || lower == upper => return f64::INFINITY,
            Side::Free if rate > 0.0 => upper,
            Side::Free => lower,
            Side::Lower if rate > 0.0 => lower,
            Side::Upper if rate < 0.0 => upper,
            _ => return f64::INFINITY,
        };
        let time = (limit - position) / rate;
        if time > 0.0 { time } else { 0.0 }
    }

    /// Minimises the dual along a line, up to `longest`, changing sides on the way. The unclipped
    /// step moves at `rates` and the aggregate slope at `change`.
    pub fn search(&mut self, line: Line, unclipped: &[f64], rates: &[f64], change: &[f64]) -> f64 {
        let Line { mut slope, mut curvature, mut longest } = line;
        let mut crossings = std::mem::take(&mut self.crossings);
        crossings.clear();
        for index in 0..self.lower.len() {
            let time = self.next_crossing(index, unclipped[index], rates[index]);
            if time < longest {
                crossings.push(Reverse((time.to_bits(), index)));
            }
        }
        let mut queue = BinaryHeap::from(crossings);
        let (mut now, mut peak) = (0.0, curvature);
        while let Some(Reverse((bits, index))) = queue.pop() {
            let time = f64::from_bits(bits).max(now);
            let slope_there = slope + curvature * (time - now);
            // Past a crossing the line may be level, and rounding must not send us along it.
            if slope_there >= 1e-11 * line.slope {
                longest = time;
                break;
            }
            (slope, now) = (slope_there, time);
            let share = -rates[index] * change[index];
            if self.sides[index] == Side::Free {
                self.set_side(index, if rates[index] > 0.0 { Side::Upper } else { Side::Lower });
                curvature -= share;
                if curvature < 64.0 * f64::EPSILON * peak {
                    curvature = 0.0;
                }
            } else {
                self.set_side(index, Side::Free);
                curvature += share;
                peak = peak.max(curvature);
                let exit = self.next_crossing(index, unclipped[index], rates[index]);
                if exit < longest {
                    queue.push(Reverse((exit.to_bits(), index)));
                }
            }
        }
        self.crossings = queue.into_vec();
        let length = (now - slope / curvature).min(longest);
        // An endless descent is judged from the last crossing, where the sides are final.
        if length.is_finite() || self.flipped.is_empty() { length } else { now }
    }
}

/// The dual along a descent direction, where it starts.
#[derive(Clone, Copy)]
pub struct Line {
    pub slope: f64,
    pub curvature: f64,
    pub longest: f64,
}

impl Line {
    pub fn minimiser(self) -> f64 {
        (-self.slope / self.curvature).min(self.longest)
    }
}
