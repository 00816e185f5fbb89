//! The master under a constant Hessian that is too large for an eigenbasis, or has bounds beside
//! it, solved in the reduced space of the free variables, through a Cholesky factor.
//!
//! Variables that rest on a bound are held out of the factor, and let go once they pull inwards.
//! A bound that a free variable breaks becomes a row; where many such rows have weight, their
//! variables are held. The rounds are limited, and the caller checks the step.

mod face;
mod factor;
mod hessian;
mod start;

use std::collections::HashSet;

use crate::bundle::Bundle;
use crate::qp::{Outcome, Qp, Side};
use crate::switches::Switches;
use crate::{Result, Watch, kernels};
use face::{Face, Origin, outwards};
use factor::ReducedFactor;
use hessian::Hessian;
pub use start::ReducedStart;

const MOST_ROUNDS: usize = 200;
/// So many bounds are cheaper as rows than a new factor is.
const FEW_BOUNDS: usize = 32;
const MOST_BOUNDS: usize = 128;
/// Of the turned slopes: a quarter of a gigabyte.
const MOST_NUMBERS: usize = 1 << 25;
/// A factor serves a `rho` within this ratio of its own, at the price of a few more rounds.
const STALE: f64 = 1.5;
/// A variable with more neighbours than this has no place in a chain or a grid.
const MOST_NEIGHBOURS: usize = 64;

/// As for `Qp`, with the Hessian plus `rho` times the identity.
pub struct Task<'a> {
    pub bundle: &'a Bundle,
    pub linear: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub rho: f64,
    pub switches: &'a Switches,
}

impl Task<'_> {
    fn limit(&self, variable: usize, side: Side) -> f64 {
        if side == Side::Upper { self.upper[variable] } else { self.lower[variable] }
    }

    fn origin(&self, slot: usize) -> Origin {
        Origin::Entry { slot, stamp: self.bundle.stamps[slot] }
    }
}

/// A step, and what is measured there.
#[derive(Default)]
struct Point {
    step: Vec<f64>,
    /// Of the quadratic part.
    gradient: Vec<f64>,
    /// By slot.
    heights: Vec<f64>,
    /// By term, its greatest height; and then zero, for the rows.
    tops: Vec<f64>,
    decrease: f64,
}

pub struct ReducedSpace {
    pub hessian: Hessian,
    /// By variable, where it is held.
    sides: Vec<Side>,
    /// None once the sides have changed.
    face: Option<Face>,
    /// As the last round left them.
    weights: Vec<(Origin, f64)>,
    point: Point,
    /// Since the caller last reset it, in contiguous entries.
    pub work: usize,
}

impl ReducedSpace {
    pub fn new(hessian: Hessian) -> Self {
        let (sides, face, weights, point, work) = Default::default();
        Self { hessian, sides, face, weights, point, work }
    }

    /// Takes another QP's solution as the next start.
    pub fn start_from(&mut self, task: &Task, qp: &Qp) {
        self.sides = vec![Side::Free; task.linear.len()];
        self.weights = task.bundle.slots().map(|at| (task.origin(at), qp.weight(at))).collect();
        let resting = qp.sides().iter().enumerate().filter(|pair| *pair.1 != Side::Free);
        let bounds = resting.map(|(variable, &side)| Origin::Bound { variable, side });
        self.weights.extend(bounds.map(|bound| (bound, f64::MIN_POSITIVE)));
        self.drop_face();
    }

    /// `allowed` gives, for a step's decrease, how long the gradient may be that is left there.
    /// Returns no step where it gives up.
    pub fn solve(
        &mut self,
        task: &Task,
        start: &[f64],
        allowed: impl Fn(f64) -> f64,
        watch: &mut Watch,
    ) -> Result<Option<&[f64]>> {
        self.forget_the_past(task);
        start.clone_into(&mut self.point.step);
        let (mut is_solved, mut last_left) = (false, f64::INFINITY);
        // It grows with each change of sides, so that a long run of bounds is crossed in few.
        let mut spread = 1usize;
        for _ in 0..MOST_ROUNDS {
            watch.check()?;
            self.measure(task);
            let wanted = self.unlisted(task);
            if self.count_bounds() > MOST_BOUNDS.min(self.room() / 2) {
                self.drop_face();
                is_solved = false;
            }
            if is_solved && wanted.is_empty() {
                let (pulling, pull, left) = self.find_pulling(task);
                let is_stuck = left > 0.9 * last_left;
                if pull.hypot(left) <= allowed(self.point.decrease) || (is_stuck && pull <= left) {
                    return Ok(Some(&self.point.step));
                }
                last_left = if pull > left { f64::INFINITY } else { left };
                if pull > left {
                    self.let_go(task, pulling, spread);
                    (is_solved, spread) = (false, spread.saturating_mul(2));
                    continue;
                }
            }
            if !self.improve(task, wanted, watch)? {
                break;
            }
            is_solved = true;
        }
        Ok(None)
    }

    /// Drops the entries that have left the bundle, idle bounds, and a factor for another `rho`.
    fn forget_the_past(&mut self, task: &Task) {
        let live: HashSet<Origin> = task.bundle.slots().map(|slot| task.origin(slot)).collect();
        let is_wanted = |origin, weight: f64| match origin {
            Origin::Entry { .. } => live.contains(&origin),
            Origin::Bound { .. } => weight > 0.0,
        };
        self.weights.retain(|&(origin, weight)| is_wanted(origin, weight));
        match &mut self.face {
            Some(face)
                if face.factor.rho.max(task.rho) <= STALE * face.factor.rho.min(task.rho) =>
            {
                face.retain(is_wanted);
            }
            _ => self.drop_face(),
        }
    }

    /// How many slopes may be listed.
    fn room(&self) -> usize {
        MOST_NUMBERS / self.sides.len()
    }

    fn measure(&mut self, task: &Task) {
        let Point { step, gradient, heights, tops, decrease } = &mut self.point;
        for (variable, &side) in self.sides.iter().enumerate().filter(|pair| *pair.1 != Side::Free)
        {
            step[variable] = task.limit(variable, side);
        }
        task.linear.clone_into(gradient);
        self.hessian.add_product(step, gradient);
        *decrease = -0.5 * (kernels::dot(gradient, step) + kernels::dot(task.linear, step));
        kernels::axpy(task.rho, step, gradient);
        let bundle = task.bundle;
        heights.resize(bundle.cuts.len(), 0.0);
        *tops = vec![f64::MIN; bundle.terms() + 1];
        for slot in bundle.slots() {
            let cut = &bundle.cuts[slot];
            heights[slot] = bundle.slopes.dot(slot, step) - cut.error;
            tops[cut.group] = tops[cut.group].max(heights[slot]);
            self.work += bundle.slopes.stored(slot);
        }
        tops[bundle.terms()] = 0.0;
        *decrease -= kernels::sum(tops);
        self.work += self.hessian.product_work;
    }

    /// The cuts that stand above the listed ones, and the rows and bounds that are not met.
    fn unlisted(&self, task: &Task) -> Vec<Origin> {
        let (heights, bundle) = (&self.point.heights, task.bundle);
        let listed: HashSet<Origin> = self.weights.iter().map(|entry| entry.0).collect();
        let is_listed = |&slot: &usize| listed.contains(&task.origin(slot));
        let mut wanted = Vec::new();
        for (group, members) in bundle.groups.iter().enumerate() {
            let top = members.iter().filter(|slot| is_listed(slot)).map(|&slot| heights[slot]);
            let level = if group < bundle.terms() { top.fold(f64::MIN, f64::max) } else { 0.0 };
            let is_off = |&&slot: &&usize| heights[slot] > level || bundle.cuts[slot].is_equality();
            wanted.extend(members.iter().filter(is_off).map(|&slot| task.origin(slot)));
        }
        wanted.retain(|origin| !listed.contains(origin));
        let bounds = self.broken_bounds(task).into_iter().filter(|bound| !listed.contains(bound));
        wanted.extend(bounds.take(MOST_BOUNDS / 2));
        wanted
    }

    /// The worst first. Along a chain, meeting the worst of a run of them mends most of the rest.
    fn broken_bounds(&self, task: &Task) -> Vec<Origin> {
        let (step, rows) = (&self.point.step, &self.hessian.rows);
        let excess = |at: usize| (task.lower[at] - step[at]).max(step[at] - task.upper[at]);
        let is_peak = |&at: &usize| {
            rows.stored(at) > MOST_NEIGHBOURS
                || rows.indices(at).all(|other| excess(other) <= excess(at))
        };
        let mut broken: Vec<usize> =
            (0..step.len()).filter(|&at| excess(at) > 0.0).filter(is_peak).collect();
        broken.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));
        let side = |at: usize| if step[at] > task.upper[at] { Side::Upper } else { Side::Lower };
        broken.into_iter().map(|at| Origin::Bound { variable: at, side: side(at) }).collect()
    }

    fn count_bounds(&self) -> usize {
        self.weights.iter().filter(|entry| matches!(entry.0, Origin::Bound { .. })).count()
    }

    /// The next face lists only what has weight, and holds the variables of those bounds if they
    /// are many.
    fn drop_face(&mut self) {
        self.face = None;
        self.weights.retain(|entry| entry.1 != 0.0);
        if self.count_bounds() > FEW_BOUNDS {
            self.weights.retain(|entry| match entry.0 {
                Origin::Bound { variable, side } => {
                    self.sides[variable] = side;
                    false
                }
                Origin::Entry { .. } => true,
            });
        }
    }

    /// The held variables that pull inwards, the length of their pull, and that of the gradient
    /// which is left on the free ones.
    fn find_pulling(&self, task: &Task) -> (Vec<usize>, f64, f64) {
        let mut slope = self.point.gradient.clone();
        for &(origin, weight) in self.weights.iter().filter(|entry| entry.1 != 0.0) {
            match origin {
                Origin::Entry { slot, .. } => task.bundle.slopes.add(slot, weight, &mut slope),
                Origin::Bound { variable, side } => slope[variable] += outwards(side) * weight,
            }
        }
        let (mut pulling, mut pull, mut left) = (Vec::new(), 0.0, 0.0);
        for (variable, (&side, rate)) in self.sides.iter().zip(slope).enumerate() {
            if side == Side::Free {
                left += rate * rate;
            } else if outwards(side) * rate > 0.0 && task.lower[variable] < task.upper[variable] {
                pulling.push(variable);
                pull += rate * rate;
            }
        }
        (pulling, f64::sqrt(pull), f64::sqrt(left))
    }

    /// Frees these variables, and `spread` times as many with their held neighbours: along a
    /// chain, only the last that is held feels a pull.
    fn let_go(&mut self, task: &Task, mut freed: Vec<usize>, spread: usize) {
        self.drop_face();
        freed.iter().for_each(|&variable| self.sides[variable] = Side::Free);
        let (rows, most, mut next) = (&self.hessian.rows, freed.len().saturating_mul(spread), 0);
        while next < freed.len() && freed.len() < most {
            if rows.stored(freed[next]) <= MOST_NEIGHBOURS {
                for other in rows.indices(freed[next]) {
                    if self.sides[other] != Side::Free && task.lower[other] < task.upper[other] {
                        self.sides[other] = Side::Free;
                        freed.push(other);
                    }
                }
            }
            next += 1;
        }
    }

    /// Lists these too, and moves to the face's solution. Returns whether it has one.
    fn improve(&mut self, task: &Task, wanted: Vec<Origin>, watch: &mut Watch) -> Result<bool> {
        if self.weights.len() + wanted.len() > self.room() {
            return Ok(false);
        }
        let mut new: Vec<(Origin, f64)> = wanted.into_iter().map(|origin| (origin, 0.0)).collect();
        let mut face = match self.face.take() {
            Some(face) => face,
            None => {
                let Some(factor) = self.factor(task.rho, watch)? else { return Ok(false) };
                new.extend(&self.weights);
                Face::new(factor, task)
            }
        };
        self.work += (new.len() + 2) * face.factor.solve_work;
        for (origin, weight) in new {
            watch.check()?;
            face.list(task, origin, weight);
        }
        let outcome = face.improve(task, &mut self.point, watch)?;
        (self.weights, self.face) = (face.weights().collect(), Some(face));
        Ok(outcome != Outcome::Infeasible && kernels::norm(&self.point.step).is_finite())
    }

    fn factor(&mut self, rho: f64, watch: &mut Watch) -> Result<Option<ReducedFactor>> {
        if !self.sides.contains(&Side::Free) {
            // A QP needs a variable. Its bound comes back as a row.
            self.sides[0] = Side::Free;
        }
        let free = self.hessian.order.iter().copied().filter(|&at| self.sides[at] == Side::Free);
        let factor = ReducedFactor::new(&self.hessian, free.collect(), rho, watch)?;
        self.work += factor.as_ref().map_or(0, |factor| factor.work);
        Ok(factor)
    }
}
