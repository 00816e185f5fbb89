//! Coordinate ascent as a crash start for the active-set method, where many rows must change sides.
//!
//! It cannot meet the rows to the last digit, but a few hundred passes cost less than as many
//! pivots, and find nearly all the rows and bounds that will bind. At a degenerate vertex they
//! spread the weight over dependent rows, which pivots may never sort out. So such a start is only
//! ever tried, and pivots from an exact one have the last word.

use super::CoordinateAscent;
use crate::bundle::Bundle;
use crate::qp::active_set::{ActiveSet, LARGEST_DETOUR};
use crate::qp::iterate::Iterate;
use crate::qp::method::{Attempt, Outcome, QpMethod};
use crate::qp::problem::Problem;
use crate::{Result, Watch};

/// A solve that needs more pivots than these is started again from a crash.
const PATIENCE: usize = 50;
/// Each start that was of no use multiplies them by this.
const DISTRUST: usize = 4;
const MOST_FAILURES: u32 = 6;
/// A rough start is given up after one pivot for every so many rows.
const ROWS_A_PIVOT: usize = 3;
const GROWTH_BESIDE_REPEATS: f64 = 2.0;
const PASSES_A_ROUND: usize = 50;
const MOST_ROUNDS: usize = 40;
/// Fewer changes of side than this in a round are cheaper left to pivots.
const SETTLED: usize = 4;
/// After `k` passes the momentum is `k / (k + FRICTION)`, as in accelerated gradient methods.
const FRICTION: f64 = 8.0;

/// What earlier solves say of the next.
#[derive(Default)]
pub struct CrashStart {
    /// Whether to skip the first pivots, as after a crash that changed many sides.
    pub is_due: bool,
    pub made: usize,
    failures: u32,
}

struct Crashing<'a> {
    history: &'a mut CrashStart,
    active_set: &'a mut ActiveSet,
}

impl CrashStart {
    /// A method that solves by few pivots from the best start that it finds. Where it gives up, it
    /// leaves weights that owe nothing to coordinate ascent.
    pub fn before<'a>(&'a mut self, active_set: &'a mut ActiveSet) -> impl QpMethod {
        Crashing { history: self, active_set }
    }
}

impl QpMethod for Crashing<'_> {
    fn solve(&mut self, problem: &Problem, iterate: &mut Iterate, watch: &mut Watch) -> Attempt {
        let (bundle, patience) = (problem.bundle, PATIENCE * DISTRUST.pow(self.history.failures));
        if !std::mem::take(&mut self.history.is_due)
            && let Some(outcome) = self.try_pivots(problem, iterate, patience, watch)?
        {
            return Ok(Some(outcome));
        }
        let (saved, trial) = (iterate.save(), bundle.rows().len() / ROWS_A_PIVOT);
        if self.history.failures < MOST_FAILURES && self.crash(problem, iterate, watch)? {
            // No pivot takes the weight off an equation that repeats others. So it starts with
            // none, and weights that grow much beside such equations are not kept.
            let (dependent, mut has_repeats) =
                (self.active_set.factorise(problem, iterate, watch)?, false);
            for &slot in dependent.iter().filter(|&&slot| bundle.cuts[slot].is_equality()) {
                (iterate.working.weights[slot], has_repeats) = (0.0, true);
            }
            let largest = GROWTH_BESIDE_REPEATS * iterate.aggregate_size(bundle, problem.linear);
            let outcome = self.try_pivots(problem, iterate, trial, watch)?;
            let is_sound =
                !has_repeats || iterate.aggregate_size(bundle, problem.linear) <= largest;
            if outcome.is_some() && is_sound {
                return Ok(outcome);
            }
            self.history.failures += 1;
        }
        iterate.restore(saved);
        self.history.is_due = false;
        if iterate.is_rough {
            if let Some(outcome) = self.try_pivots(problem, iterate, trial, watch)? {
                return Ok(Some(outcome));
            }
            (iterate.working, iterate.is_rough) = Default::default();
            iterate.prepare(bundle);
        }
        Ok(None)
    }
}

impl Crashing<'_> {
    /// None where these are too few, or leave an answer in doubt that came from a rough start.
    fn try_pivots(
        &mut self,
        problem: &Problem,
        iterate: &mut Iterate,
        most: usize,
        watch: &mut Watch,
    ) -> Attempt {
        (self.active_set.limits.most_pivots, self.active_set.limits.uses_gram) = (most, false);
        let largest = LARGEST_DETOUR * iterate.aggregate_size(problem.bundle, problem.linear);
        let outcome = self.active_set.solve(problem, iterate, watch)?;
        let has_grown = iterate.aggregate_size(problem.bundle, problem.linear) > largest;
        let outcome = outcome.filter(|&outcome| match outcome {
            Outcome::Solved if iterate.is_rough => !(has_grown || iterate.falls_short(problem)),
            Outcome::Inexact => !iterate.is_rough,
            _ => true,
        });
        iterate.is_rough &= outcome.is_none();
        Ok(outcome)
    }

    /// Replaces the weights and the sides, and leaves no columns. Returns whether the new weights
    /// are the better ones: at a tiny `rho`, single precision spoils more than it gains.
    fn crash(
        &mut self,
        problem: &Problem,
        iterate: &mut Iterate,
        watch: &mut Watch,
    ) -> Result<bool> {
        (self.history.made, iterate.is_rough) = (self.history.made + 1, true);
        let mut ascent = CoordinateAscent::default();
        let (before, first) = (ascent.begin(problem, iterate), pattern(problem.bundle, iterate));
        let (mut latest, mut gap) = (first.clone(), before);
        for round in 1..=MOST_ROUNDS {
            watch.check()?;
            ascent.inertia = problem.metric.scale * (round * PASSES_A_ROUND) as f64 / FRICTION;
            gap = ascent.make_round(problem, iterate, PASSES_A_ROUND);
            let last = std::mem::replace(&mut latest, pattern(problem.bundle, iterate));
            if round > 1 && count_changes(&last, &latest) < SETTLED {
                break;
            }
        }
        let is_better = gap.is_better_than(&before);
        if is_better {
            self.history.is_due = count_changes(&first, &latest) > PATIENCE;
            ascent.adopt_step(problem, iterate);
        }
        Ok(is_better)
    }
}

/// Which entries hold weight, and which coordinates rest on a bound.
fn pattern(bundle: &Bundle, iterate: &Iterate) -> Vec<bool> {
    let limits = iterate.clip.lower.iter().zip(&iterate.clip.upper).zip(&iterate.step);
    let resting = limits.map(|((lower, upper), step)| step == lower || step == upper);
    bundle.slots().map(|slot| iterate.weight(slot) != 0.0).chain(resting).collect()
}

fn count_changes(old: &[bool], new: &[bool]) -> usize {
    old.iter().zip(new).filter(|(old, new)| old != new).count()
}
