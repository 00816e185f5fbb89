//! Sweeps as a start for the active-set method, where many rows must change sides.
//!
//! They cannot meet the rows to the last digit, but a few hundred of them cost less than as many
//! pivots, and find nearly all the rows and bounds that will bind.

use super::Sweeps;
use super::passes::Row;
use crate::bundle::Bundle;
use crate::qp::{Mode, PIVOTS_BEFORE_CRASH, Qp};
use crate::{Result, Watch};

const FEWEST_ROWS: usize = 300;
const SWEEPS_A_ROUND: usize = 50;
const MOST_ROUNDS: usize = 40;
/// Fewer changes of side than this in a round are cheaper left to pivots.
const SETTLED: usize = 4;
/// After `k` sweeps the momentum is `k / (k + FRICTION)`, as in accelerated gradient methods.
const FRICTION: f64 = 8.0;

fn count_changes(old: &[bool], new: &[bool]) -> usize {
    old.iter().zip(new).filter(|(old, new)| old != new).count()
}

impl Qp {
    pub(in crate::qp) fn may_crash(&self, bundle: &Bundle) -> bool {
        let (rows, n) = (bundle.rows(), bundle.dimension);
        let stored = || rows.iter().map(|&slot| bundle.slopes.stored(slot)).sum::<usize>();
        rows.len() >= FEWEST_ROWS && self.metric.is_identity() && 8 * stored() <= rows.len() * n
    }

    /// Which entries hold weight, and which coordinates rest on a bound.
    fn pattern(&self, bundle: &Bundle) -> Vec<bool> {
        let limits = self.clip.lower.iter().zip(&self.clip.upper).zip(&self.step);
        let resting = limits.map(|((lower, upper), step)| step == lower || step == upper);
        bundle.slots().map(|slot| self.weight(slot) != 0.0).chain(resting).collect()
    }

    /// Replaces the weights and the sides, and leaves no columns.
    pub(in crate::qp) fn crash(&mut self, bundle: &Bundle, watch: &mut Watch) -> Result<()> {
        self.mode = Mode::Exact;
        let (mut sweeps, before) = (Sweeps::default(), self.working.weights.clone());
        self.begin_sweeps(&mut sweeps, bundle);
        let rows = bundle.rows().iter().filter(|&&slot| bundle.slopes.norm(slot) > 0.0);
        sweeps.motion.rows = rows.map(|&slot| Row::new(bundle, slot, self.weight(slot))).collect();
        let (first, mut pattern) = (self.pattern(bundle), Vec::new());
        for round in 1..=MOST_ROUNDS {
            self.measure_gap(bundle, &mut sweeps.aggregate);
            watch.check()?;
            let last = std::mem::replace(&mut pattern, self.pattern(bundle));
            if round > 2 && count_changes(&last, &pattern) < SETTLED {
                break;
            }
            sweeps.inertia = self.metric.scale * (round * SWEEPS_A_ROUND) as f64 / FRICTION;
            self.shortlist(&mut sweeps, bundle);
            self.make_sweeps(&mut sweeps, SWEEPS_A_ROUND);
        }
        let gap = self.measure_gap(bundle, &mut sweeps.aggregate);
        self.sweeps.is_crash_due = count_changes(&first, &pattern) > PIVOTS_BEFORE_CRASH;
        if gap.unsettled.is_finite() {
            self.adopt_step(bundle, &sweeps.aggregate);
        } else {
            self.working.weights = before;
        }
        Ok(())
    }
}
