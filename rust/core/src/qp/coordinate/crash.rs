//! Sweeps as a start for the active-set method, where many rows must change sides.
//!
//! They cannot meet the rows to the last digit, but a few hundred of them cost less than as many
//! pivots, and find nearly all the rows and bounds that will bind. At a degenerate vertex they
//! spread the weight over dependent rows, which pivots may never sort out. So such a start is only
//! ever tried, and pivots from an exact one have the last word.

use super::Sweeps;
use crate::bundle::Bundle;
use crate::qp::working::Working;
use crate::qp::{LARGEST_DETOUR, Mode, Outcome, Qp, Saved};
use crate::{Result, Watch};

const FEWEST_ROWS: usize = 300;
/// A solve that needs more pivots than these is started again from sweeps.
const PATIENCE: usize = 50;
/// Each start that was of no use multiplies them by this.
const DISTRUST: usize = 4;
const MOST_FAILURES: u32 = 6;
/// A start from sweeps is given up after one pivot for every so many rows.
const ROWS_A_PIVOT: usize = 3;
const GROWTH_BESIDE_REPEATS: f64 = 2.0;
const SWEEPS_A_ROUND: usize = 50;
const MOST_ROUNDS: usize = 40;
/// Fewer changes of side than this in a round are cheaper left to pivots.
const SETTLED: usize = 4;
/// After `k` sweeps the momentum is `k / (k + FRICTION)`, as in accelerated gradient methods.
const FRICTION: f64 = 8.0;

/// What earlier solves say of the next.
#[derive(Default)]
pub struct Crashes {
    /// Whether the weights are those of sweeps.
    pub is_rough: bool,
    /// Whether the last one changed so many sides that the next solve will need one too.
    is_due: bool,
    failures: u32,
}

fn count_changes(old: &[bool], new: &[bool]) -> usize {
    old.iter().zip(new).filter(|(old, new)| old != new).count()
}

impl Qp {
    pub(in crate::qp) fn has_many_sparse_rows(&self, bundle: &Bundle) -> bool {
        let (rows, n) = (bundle.rows(), bundle.dimension);
        let stored = || rows.iter().map(|&slot| bundle.slopes.stored(slot)).sum::<usize>();
        rows.len() >= FEWEST_ROWS && self.metric.is_identity() && 8 * stored() <= rows.len() * n
    }

    /// Solves by few pivots from the best start that it finds. Where it has no outcome, it leaves
    /// weights that owe nothing to sweeps.
    pub(in crate::qp) fn try_starts(
        &mut self,
        bundle: &Bundle,
        watch: &mut Watch,
    ) -> Result<Option<Outcome>> {
        let trial = bundle.rows().len() / ROWS_A_PIVOT;
        if !std::mem::take(&mut self.crashes.is_due) {
            let patience = PATIENCE * DISTRUST.pow(self.crashes.failures);
            if let Some(outcome) = self.try_pivots(bundle, patience, watch)? {
                return Ok(Some(outcome));
            }
        }
        let mut saved = Saved::default();
        self.save(&mut saved);
        if self.crashes.failures < MOST_FAILURES && self.crash(bundle, watch)? {
            if let Some(outcome) = self.finish_crash(bundle, trial, watch)? {
                return Ok(Some(outcome));
            }
            self.crashes.failures += 1;
        }
        self.restore(&mut saved);
        self.crashes.is_due = false;
        if self.crashes.is_rough {
            if let Some(outcome) = self.try_pivots(bundle, trial, watch)? {
                return Ok(Some(outcome));
            }
            (self.working, self.crashes.is_rough) = (Working::default(), false);
            self.prepare(bundle, self.metric.shift());
        }
        self.barred.clear();
        Ok(None)
    }

    /// No pivot takes the weight off an equation that repeats others. So it starts with none, and
    /// weights that grow much beside such equations are not kept.
    fn finish_crash(
        &mut self,
        bundle: &Bundle,
        most: usize,
        watch: &mut Watch,
    ) -> Result<Option<Outcome>> {
        self.admit_weighted(bundle, watch)?;
        let mut has_repeats = false;
        for &slot in self.stranded.iter().filter(|&&slot| bundle.cuts[slot].is_equality()) {
            (self.working.weights[slot], has_repeats) = (0.0, true);
        }
        let largest = GROWTH_BESIDE_REPEATS * self.aggregate_size(bundle);
        let outcome = self.try_pivots(bundle, most, watch)?;
        Ok(outcome.filter(|_| !has_repeats || self.aggregate_size(bundle) <= largest))
    }

    /// None where these are too few, or leave an answer in doubt that came from sweeps.
    fn try_pivots(
        &mut self,
        bundle: &Bundle,
        most: usize,
        watch: &mut Watch,
    ) -> Result<Option<Outcome>> {
        self.last_pivot = self.pivots + most;
        self.barred.clear();
        let size = self.aggregate_size(bundle);
        let outcome = self.descend(bundle, false, watch)?;
        let has_grown = self.aggregate_size(bundle) > LARGEST_DETOUR * size;
        let is_final = match outcome {
            Outcome::Infeasible => true,
            Outcome::Inexact => !self.crashes.is_rough && !self.is_spent(),
            Outcome::Solved => !self.crashes.is_rough || !(has_grown || self.falls_short(bundle)),
        };
        self.crashes.is_rough &= !is_final;
        Ok(is_final.then_some(outcome))
    }

    /// Which entries hold weight, and which coordinates rest on a bound.
    fn pattern(&self, bundle: &Bundle) -> Vec<bool> {
        let limits = self.clip.lower.iter().zip(&self.clip.upper).zip(&self.step);
        let resting = limits.map(|((lower, upper), step)| step == lower || step == upper);
        bundle.slots().map(|slot| self.weight(slot) != 0.0).chain(resting).collect()
    }

    /// Replaces the weights and the sides, and leaves no columns. Returns whether the new weights
    /// are the better ones: at a tiny `rho`, single precision spoils more than it gains.
    fn crash(&mut self, bundle: &Bundle, watch: &mut Watch) -> Result<bool> {
        (self.mode, self.crashes.is_rough) = (Mode::Exact, true);
        let mut sweeps = Sweeps::default();
        self.begin_sweeps(&mut sweeps, bundle);
        let (first, before) =
            (self.pattern(bundle), self.measure_gap(bundle, &mut sweeps.aggregate));
        let (mut pattern, mut gap) = (first.clone(), before);
        for round in 1..=MOST_ROUNDS {
            watch.check()?;
            sweeps.inertia = self.metric.scale * (round * SWEEPS_A_ROUND) as f64 / FRICTION;
            self.shortlist(&mut sweeps, bundle);
            self.make_sweeps(&mut sweeps, SWEEPS_A_ROUND);
            gap = self.measure_gap(bundle, &mut sweeps.aggregate);
            let last = std::mem::replace(&mut pattern, self.pattern(bundle));
            if round > 1 && count_changes(&last, &pattern) < SETTLED {
                break;
            }
        }
        let is_better = gap.is_better_than(&before);
        if is_better {
            self.crashes.is_due = count_changes(&first, &pattern) > PATIENCE;
            self.adopt_step(bundle, &sweeps.aggregate);
        }
        Ok(is_better)
    }
}
