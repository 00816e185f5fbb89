//! Bounds on the step, met by clipping. They make the dual piecewise quadratic, so a line search
//! here may carry many coordinates across their bounds in one move.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::kernels;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Side {
    Free,
    Lower,
    Upper,
}

#[derive(Clone, Default)]
pub struct Clip {
    /// Limits of the step; both empty where no variable has a bound.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub sides: Vec<Side>,
    /// 1 on the free coordinates, 0 on the others.
    pub mask: Vec<f64>,
    pub held: usize,
    /// How far past a bound a coordinate may be and keep its side. Without it, one that rows pin
    /// to its bound would flip back and forth on rounding.
    pub margin: f64,
    /// The step of a held coordinate, and 0 for a free one.
    anchors: Vec<f64>,
    /// The range of the unclipped step over which each coordinate keeps its side.
    floors: Vec<f64>,
    ceilings: Vec<f64>,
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

    /// Keeps the sides, if there are any.
    pub fn set_limits(&mut self, lower: &[f64], upper: &[f64], centre: &[f64]) {
        self.sides.resize(centre.len(), Side::Free);
        self.mask.resize(centre.len(), 1.0);
        let Self { lower: below, upper: above, anchors, floors, ceilings, .. } = self;
        for vector in [below, above, anchors, floors, ceilings] {
            vector.resize(centre.len(), 0.0);
        }
        kernels::subtract(lower, centre, &mut self.lower);
        kernels::subtract(upper, centre, &mut self.upper);
        (0..centre.len()).for_each(|index| self.measure_region(index));
    }

    /// The product over the free coordinates.
    #[inline]
    pub fn free_dot(&self, a: &[f64], b: &[f64]) -> f64 {
        if self.is_active() { kernels::masked_dot(a, b, &self.mask) } else { kernels::dot(a, b) }
    }

    pub fn apply_mask(&self, vector: &mut [f64]) {
        kernels::multiply(vector, &self.mask);
    }

    pub fn confine(&self, step: &mut [f64]) {
        kernels::clamp(step, &self.lower, &self.upper);
    }

    #[inline]
    fn measure_region(&mut self, index: usize) {
        let (lower, upper, side) =
            (self.lower[index], self.upper[index], self.sides[index] as usize);
        let (below, above) = (f64::NEG_INFINITY, f64::INFINITY);
        // By table, since the sides follow no pattern that a branch predictor could learn.
        self.anchors[index] = [0.0, lower, upper][side];
        self.floors[index] = [lower, below, upper][side];
        self.ceilings[index] = [upper, lower, above][side];
        if lower == upper {
            // A fixed coordinate belongs held, wherever the unclipped step goes.
            (self.floors[index], self.ceilings[index]) =
                if side == 0 { (above, below) } else { (below, above) };
        }
    }

    /// The step for an unclipped one, with each coordinate on the side that the mask has.
    pub fn write_step(&self, unclipped: &[f64], step: &mut [f64]) {
        if !self.is_active() {
            return step.copy_from_slice(unclipped);
        }
        for (((step, free), mask), anchor) in
            step.iter_mut().zip(unclipped).zip(&self.mask).zip(&self.anchors)
        {
            *step = if *mask == 0.0 { *anchor } else { *free };
        }
    }

    /// Puts every coordinate on the side where the unclipped step lies.
    pub fn classify(&mut self, unclipped: &[f64], margin: f64) {
        self.margin = margin;
        for (index, &entry) in unclipped.iter().enumerate().take(self.lower.len()) {
            if (self.floors[index] - margin <= entry) & (entry <= self.ceilings[index] + margin) {
                continue;
            }
            let (lower, upper) = (self.lower[index], self.upper[index]);
            let side = if entry < lower || lower == upper {
                Side::Lower
            } else if entry > upper {
                Side::Upper
            } else {
                Side::Free
            };
            self.set_side(index, side);
        }
    }

    fn set_side(&mut self, index: usize, side: Side) {
        if (side == Side::Free) != (self.sides[index] == Side::Free) {
            self.flipped.push(index);
        }
        self.sides[index] = side;
        self.measure_region(index);
    }

    /// Leaves in `flipped` the coordinates that differ from the mask, the freed ones first.
    pub fn net_flips(&mut self) {
        let (sides, mask) = (&self.sides, &self.mask);
        self.flipped.retain(|&index| (sides[index] == Side::Free) != (mask[index] == 1.0));
        self.flipped.sort_unstable_by_key(|&index| (sides[index] != Side::Free, index));
        self.flipped.dedup();
    }

    /// Follows `net_flips`, and brings the mask in line with the sides.
    pub fn commit_flips(&mut self) {
        for index in self.flipped.drain(..) {
            let free = self.sides[index] == Side::Free;
            self.mask[index] = f64::from(free);
            self.held = if free { self.held - 1 } else { self.held + 1 };
        }
    }

    /// Takes the sides of an unclipped step, where there is no factor to update.
    pub fn adopt(&mut self, unclipped: &[f64]) {
        self.classify(unclipped, 0.0);
        self.net_flips();
        self.commit_flips();
    }

    /// When a coordinate at `position`, moving at `rate`, next changes side.
    #[inline]
    fn next_crossing(&self, index: usize, position: f64, rate: f64) -> f64 {
        let limit = if rate > 0.0 { self.ceilings[index] } else { self.floors[index] };
        if rate == 0.0 { f64::INFINITY } else { ((limit - position) / rate).max(0.0).abs() }
    }

    /// Minimises the dual along a line, up to `longest`, changing sides on the way. The unclipped
    /// step moves at `rates` and the aggregate slope at `change`.
    pub fn search(&mut self, line: Line, unclipped: &[f64], rates: &[f64], change: &[f64]) -> f64 {
        let mut walk = Walk { line, level: 1e-11 * line.slope, now: 0.0, peak: line.curvature };
        // Most searches end near where they would without bounds, so look there first.
        let near = (1.5 * line.minimiser()).min(line.longest);
        for horizon in [near, line.longest] {
            self.cross_until(horizon, &mut walk, [unclipped, rates, change]);
            if walk.end() <= horizon {
                break;
            }
        }
        // An endless descent is judged from the last crossing, where the sides are final.
        if walk.end().is_finite() || self.flipped.is_empty() { walk.end() } else { walk.now }
    }

    fn cross_until(&mut self, horizon: f64, walk: &mut Walk, vectors: [&[f64]; 3]) {
        let [unclipped, rates, change] = vectors;
        let mut crossings = std::mem::take(&mut self.crossings);
        crossings.clear();
        let regions = self.floors.iter().zip(&self.ceilings);
        for (index, ((&position, &rate), (&floor, &ceiling))) in
            unclipped.iter().zip(rates).zip(regions).enumerate()
        {
            let end = position + horizon * rate;
            if (end < floor - self.margin) | (end > ceiling + self.margin) {
                let time = self.next_crossing(index, position, rate);
                crossings.extend((time < horizon).then_some(Reverse((time.to_bits(), index))));
            }
        }
        let mut queue = BinaryHeap::from(crossings);
        while let Some(Reverse((bits, index))) = queue.pop() {
            if !walk.proceed_to(f64::from_bits(bits)) {
                break;
            }
            let bend = -rates[index] * change[index];
            if self.sides[index] == Side::Free {
                self.set_side(index, if rates[index] > 0.0 { Side::Upper } else { Side::Lower });
                walk.bend(-bend);
            } else {
                self.set_side(index, Side::Free);
                walk.bend(bend);
                let exit = self.next_crossing(index, unclipped[index], rates[index]);
                if exit < horizon {
                    queue.push(Reverse((exit.to_bits(), index)));
                }
            }
        }
        self.crossings = queue.into_vec();
    }
}

/// A line search under way: `line` describes the dual from `now` on.
struct Walk {
    line: Line,
    /// A slope above this is rounding, which must not send the search along level ground.
    level: f64,
    now: f64,
    peak: f64,
}

impl Walk {
    /// Returns false where the minimum comes first.
    fn proceed_to(&mut self, time: f64) -> bool {
        let time = time.max(self.now);
        let slope = self.line.slope + self.line.curvature * (time - self.now);
        if slope >= self.level {
            self.line.longest = time;
            return false;
        }
        (self.line.slope, self.now) = (slope, time);
        true
    }

    fn bend(&mut self, change: f64) {
        let curvature = self.line.curvature + change;
        self.peak = self.peak.max(curvature);
        self.line.curvature =
            if curvature < 64.0 * f64::EPSILON * self.peak { 0.0 } else { curvature };
    }

    fn end(&self) -> f64 {
        (self.now - self.line.slope / self.line.curvature).min(self.line.longest)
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
