//! Iterate averaging: steps towards a mean of the points where the latest cuts were made.
//!
//! The master's weights cancel the cuts' slopes. The same weights, put on the cuts' points, give a
//! point that lies between the kinks which those points straddle, and that averages out their
//! scatter along the curved directions. It is often nearer the solution than any of them.

use super::Master;
use crate::{Result, kernels};

/// The latest point's weight beside that of all together, on top of its cuts' own.
const LATEST: f64 = 0.25;
/// How often, and by what factor, a move to the mean that predicts too little is cut back.
const SHARES_TRIED: usize = 6;
const SHARE_KEPT: f64 = 0.65;

struct Visit {
    number: u32,
    x: Vec<f64>,
    value: f64,
    weight: f64,
}

#[derive(Default)]
pub struct Averaging {
    /// A ring, in which a visit's place is its number modulo the length.
    visits: Vec<Visit>,
    /// The number of the latest visit. No visit has the number 0.
    latest: u32,
    /// From the centre to the weighted mean of the points.
    offset: Vec<f64>,
}

impl Averaging {
    pub fn latest(&self) -> u32 {
        self.latest
    }

    pub fn clear(&mut self) {
        self.visits.iter_mut().for_each(|visit| visit.number = 0);
    }

    pub fn record(&mut self, x: &[f64], value: f64, capacity: usize) {
        if capacity != self.visits.len() {
            let unused = |_| Visit { number: 0, x: Vec::new(), value, weight: 0.0 };
            self.visits = (0..capacity).map(unused).collect();
        }
        self.latest = self.latest.wrapping_add(1);
        if capacity > 0 {
            let visit = &mut self.visits[self.latest as usize % capacity];
            (visit.number, visit.value) = (self.latest, value);
            x.clone_into(&mut visit.x);
        }
    }

    pub fn rescale(&mut self, factors: &[f64]) {
        self.visits.iter_mut().for_each(|visit| kernels::divide(&mut visit.x, factors));
    }

    fn credit(&mut self, number: u32, weight: f64) {
        let place = (number as usize).checked_rem(self.visits.len()).filter(|_| number != 0);
        if let Some(visit) = place.map(|at| &mut self.visits[at]).filter(|v| v.number == number) {
            visit.weight += weight;
        }
    }
}

impl Master {
    /// Moves the candidate back towards the centre, to this share of its step.
    pub fn shorten(&mut self, share: f64) -> Result<()> {
        let moves = self.candidate.x.iter_mut().zip(&self.centre.x).zip(&mut self.step);
        // A point that is never past the far end stays within the bounds.
        for ((x, centre), step) in moves {
            let near = centre + share * *step;
            *x = if (near < *x) == (*step > 0.0) { near } else { *x };
            *step = *x - centre;
        }
        for slot in self.bundle.cut_slots() {
            let (height, error) =
                (&mut self.qp.iterate.heights[slot], self.bundle.cuts[slot].error);
            *height = share * (*height + error) - error;
        }
        self.value_candidate()
    }

    /// Moves a shortened candidate by up to `most` of the way from the centre to the mean of the
    /// cuts' points, as far as the model still predicts a decrease of `least`. The candidate stays
    /// a convex combination of feasible points if `most` is at most what `shorten` left out.
    /// `scale` is a difference in value by which a point is clearly worse than the centre.
    pub fn move_to_average(&mut self, most: f64, least: f64, scale: f64) -> Result<()> {
        if !self.average_points(scale) {
            return Ok(());
        }
        self.slots.clear();
        self.slots.extend(self.bundle.cut_slots());
        self.bundle.slopes.dots(&self.slots, &self.averaging.offset, &mut self.products);
        let mut share = most;
        for _ in 0..SHARES_TRIED {
            if self.predicted_after(share) >= least {
                self.move_along_offset(share)?;
                // The curvature of `g` was left out of that prediction.
                if self.predicted >= 0.5 * least && self.is_near_rows(&self.candidate.x) {
                    return Ok(());
                }
                return self.move_along_offset(-share);
            }
            share *= SHARE_KEPT;
        }
        Ok(())
    }

    /// Returns false where no weighted cut's point is known.
    fn average_points(&mut self, scale: f64) -> bool {
        let (centre_value, averaging) = (self.centre_value(), &mut self.averaging);
        averaging.visits.iter_mut().for_each(|visit| visit.weight = 0.0);
        for slot in self.bundle.cut_slots().filter(|&slot| self.qp.weight(slot) > 0.0) {
            averaging.credit(self.bundle.cuts[slot].visit, self.qp.weight(slot));
        }
        let mut total = 0.0;
        for visit in averaging.visits.iter_mut().filter(|visit| visit.weight > 0.0) {
            visit.weight /= (1.0 + (visit.value - centre_value).max(0.0) / scale).powi(2);
            total += visit.weight;
        }
        if !total.is_normal() {
            return false;
        }
        averaging.credit(averaging.latest, LATEST * total);
        total *= 1.0 + LATEST;
        averaging.offset.clear();
        averaging.offset.resize(self.step.len(), 0.0);
        for visit in averaging.visits.iter().filter(|visit| visit.weight > 0.0) {
            let share = visit.weight / total;
            for ((sum, x), centre) in averaging.offset.iter_mut().zip(&visit.x).zip(&self.centre.x)
            {
                *sum += share * (x - centre);
            }
        }
        true
    }

    /// With `g` linearised, and `products` holding the cuts' rates along the offset.
    fn predicted_after(&self, share: f64) -> f64 {
        let mut rates = self.products.iter();
        let mut rise = share * kernels::dot(&self.candidate.gradient, &self.averaging.offset);
        for (members, top) in self.bundle.groups.iter().zip(&self.tops) {
            let heights = members.iter().zip(&mut rates);
            let heights = heights.map(|(&slot, rate)| self.qp.iterate.heights[slot] + share * rate);
            rise += heights.fold(f64::MIN, f64::max) - top;
        }
        self.predicted - rise
    }

    fn move_along_offset(&mut self, share: f64) -> Result<()> {
        kernels::axpy(share, &self.averaging.offset, &mut self.candidate.x);
        if self.bounded {
            self.domain.clip(&mut self.candidate.x);
        }
        kernels::subtract(&self.candidate.x, &self.centre.x, &mut self.step);
        for (&slot, rate) in self.slots.iter().zip(&self.products) {
            self.qp.iterate.heights[slot] += share * rate;
        }
        self.value_candidate()
    }
}
