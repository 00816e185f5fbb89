//! Level steps: the point nearest the centre at which the model has fallen by a chosen depth.
//!
//! That point is also the proximal step for some `rho`, so the master is solved again at other
//! values of `rho` until its predicted decrease is the depth.

use super::{Bearing, LARGEST_FALL, RhoSchedule, Start, Step};
use crate::Result;

/// The relative error with which the depth is met.
const CLOSE: f64 = 0.05;
/// Below this share of the pull in the decrease, the level is near the model's least value or
/// below it, and the step is no longer stabilised. The depth is then cut to a share.
const EXHAUSTED: f64 = 0.15;
const DEPTH_KEPT: f64 = 0.7;
/// The share of the predicted decrease after which the depth is doubled.
const GOOD: f64 = 0.5;

/// One iteration's search for the `1 / rho` that gives a depth.
#[derive(Default)]
struct Depth {
    wanted: f64,
    was_cut: bool,
    too_short: f64,
    too_long: Option<f64>,
    longest: Option<f64>,
}

impl Depth {
    fn new(wanted: f64) -> Self {
        Self { wanted, ..Self::default() }
    }

    fn correct(&mut self, rho: f64, bearing: Bearing) -> Option<f64> {
        let (length, found) = (1.0 / rho, bearing.predicted_decrease);
        let longest = *self.longest.get_or_insert(LARGEST_FALL * length);
        if bearing.pull_share < EXHAUSTED && !self.was_cut {
            let wanted = DEPTH_KEPT * found.min(self.wanted);
            *self = Self { was_cut: true, longest: self.longest, ..Self::new(wanted) };
        }
        let shortfall = self.wanted / found - 1.0;
        if found <= 0.0 || shortfall.abs() <= CLOSE || (shortfall > 0.0 && length > 0.99 * longest)
        {
            return None;
        }
        if shortfall > 0.0 {
            self.too_short = length;
        } else {
            self.too_long = Some(length);
        }
        // While the weights stay, only the pull's part of the decrease grows with the length.
        let factor = 1.0 + shortfall / bearing.pull_share.max(1e-3);
        let guess = (factor.clamp(0.1, 10.0) * length).min(longest);
        let is_outside = |&far: &f64| guess >= far || guess <= self.too_short;
        let middle = self.too_long.filter(is_outside).map(|far| (self.too_short + far) / 2.0);
        Some(1.0 / middle.unwrap_or(guess))
    }

    fn first(start: &Start) -> Self {
        Self::new(start.subgradient_norm * start.length)
    }

    fn after(step: &Step, wanted: f64) -> Self {
        Self::new(wanted.max(0.5 * step.tolerance))
    }
}

/// Every step is a level step.
#[derive(Default)]
pub struct Level(Depth);

impl RhoSchedule for Level {
    fn initial(&mut self, start: &Start) -> Result<f64> {
        self.0 = Depth::first(start);
        Ok(start.subgradient_norm / start.length)
    }

    fn correct(&mut self, rho: f64, bearing: &dyn Fn() -> Bearing) -> Option<f64> {
        self.0.correct(rho, bearing())
    }

    fn update(&mut self, step: &Step, serious: bool) -> Result<f64> {
        let growth = if serious && step.success() >= GOOD { 2.0 } else { 1.0 };
        self.0 = Depth::after(step, growth * step.predicted_decrease);
        Ok(step.rho)
    }

    fn is_adaptive(&self) -> bool {
        true
    }
}

/// A proximal step, made a level step where it falls short of the depth. A serious level step
/// leaves its smaller `rho` behind, and a null one a smaller depth. A null proximal step that went
/// beyond the depth raises `rho`.
#[derive(Default)]
pub struct DoublyStabilised {
    depth: Depth,
    /// The `rho` of the proximal step, once the level has overruled it.
    overruled: Option<f64>,
}

impl RhoSchedule for DoublyStabilised {
    fn initial(&mut self, start: &Start) -> Result<f64> {
        self.depth = Depth::first(start);
        Ok(start.subgradient_norm / start.length)
    }

    fn correct(&mut self, rho: f64, bearing: &dyn Fn() -> Bearing) -> Option<f64> {
        let bearing = bearing();
        if self.overruled.is_none() && bearing.predicted_decrease >= self.depth.wanted {
            return None;
        }
        let next = self.depth.correct(rho, bearing)?;
        let proximal = *self.overruled.get_or_insert(rho);
        (next < proximal || rho < proximal).then_some(next.min(proximal))
    }

    fn update(&mut self, step: &Step, serious: bool) -> Result<f64> {
        let wanted = self.depth.wanted;
        let (rho, growth) = match (serious, self.overruled.take()) {
            (true, _) => (step.rho, if step.success() >= GOOD { 2.0 } else { 1.15 }),
            (false, Some(proximal)) => (proximal, 0.8),
            (false, None) if step.predicted_decrease > 1.1 * wanted => (1.1 * step.rho, 1.0),
            (false, None) => (step.rho, 1.0),
        };
        self.depth = Depth::after(step, growth * wanted);
        Ok(rho)
    }

    fn is_adaptive(&self) -> bool {
        true
    }
}
