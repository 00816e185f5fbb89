//! Which method solves a QP, and within what limits. The methods know nothing of the switches.
//!
//! Coordinate ascent goes first where a rough answer will do. Otherwise the active-set method
//! runs, perhaps from a crash start, and extended precision finishes what that leaves in doubt.

use super::active_set::ActiveSet;
use super::coordinate::{CoordinateAscent, CrashStart};
use super::extended::ExtendedPrecision;
use super::iterate::Iterate;
use super::method::{Outcome, QpMethod};
use super::problem::Problem;
use crate::bundle::Bundle;
use crate::switches::{Accelerator, Switches};
use crate::{Result, Watch};

/// Below this order of the factor, or so many binding rows, pivots beat coordinate ascent.
const LEAST_ORDER_FOR_ASCENT: usize = 150;
const LEAST_ROWS_FOR_ASCENT: usize = 1000;
/// Solves for which coordinate ascent is left out after it has failed. Each failure doubles them.
const SHORTEST_REST: u32 = 16;
const LEAST_ROWS_FOR_CRASH: usize = 300;
/// Below this dimension a pass over the slopes is as cheap as one over the Gram matrix.
const SHORTEST_FOR_GRAM: usize = 40;
const LARGEST_GRAM: usize = 2500;
/// Below this order a dense factor is as fast as any.
const LEAST_ORDER_FOR_SPARSE: usize = 300;

#[derive(Default)]
pub struct Chooser {
    pub switches: Switches,
    pub active_set: ActiveSet,
    ascent: CoordinateAscent,
    crash: CrashStart,
    extended: ExtendedPrecision,
    /// Solves that coordinate ascent is still left out of, and how many its last failure cost it.
    rest: u32,
    last_rest: u32,
}

impl Chooser {
    pub fn new(switches: Switches) -> Self {
        let mut chooser = Self { switches, ..Self::default() };
        let chooses = |pays| chooser.switches.chooses(Accelerator::SparseFactor, pays);
        chooser.active_set.limits.sparse_from = match (chooses(false), chooses(true)) {
            (true, _) => 1,
            (_, true) => LEAST_ORDER_FOR_SPARSE,
            _ => usize::MAX,
        };
        chooser
    }

    pub fn solve(
        &mut self,
        problem: &Problem,
        iterate: &mut Iterate,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let bundle = problem.bundle;
        if self.chooses_ascent(problem, iterate) {
            self.switches.count(Accelerator::CoordinateAscent, 1);
            iterate.prepare(bundle);
            if let Some(outcome) = self.ascent.solve(problem, iterate, watch)? {
                return Ok(outcome);
            }
            self.last_rest = self.last_rest.saturating_mul(2).max(SHORTEST_REST);
            self.rest = self.last_rest;
        }
        iterate.prepare(bundle);
        self.extended.earn(bundle);
        let mut outcome = None;
        if self.chooses_crash(problem) {
            outcome = self.crash.before(&mut self.active_set).solve(problem, iterate, watch)?;
            self.switches.count(Accelerator::CrashStart, std::mem::take(&mut self.crash.made));
        }
        if outcome.is_none() {
            self.limit_active_set(problem, iterate);
            outcome = self.active_set.solve(problem, iterate, watch)?;
        }
        let sparse_factors = std::mem::take(&mut self.active_set.history.sparse_factors);
        self.switches.count(Accelerator::SparseFactor, sparse_factors);
        iterate.working.normalise(bundle);
        let outcome = outcome.unwrap_or(Outcome::Inexact);
        if self.chooses_extended(problem, iterate, outcome) {
            self.switches.count(Accelerator::ExtendedPrecision, 1);
            return Ok(self.extended.solve(problem, iterate, watch)?.unwrap_or(outcome));
        }
        Ok(outcome)
    }

    fn chooses_ascent(&mut self, problem: &Problem, iterate: &Iterate) -> bool {
        let (bundle, terms, rows) = (problem.bundle, problem.bundle.terms(), problem.bundle.rows());
        let chooses = |pays| self.switches.chooses(Accelerator::CoordinateAscent, pays);
        if problem.tolerance.gap.is_none()
            || !problem.metric.is_identity()
            || !chooses(terms >= 2 || rows.len() >= LEAST_ROWS_FOR_ASCENT)
            || rows.iter().any(|&slot| bundle.cuts[slot].is_equality())
        {
            return false;
        }
        let weighted = bundle.slots().filter(|&slot| iterate.weight(slot) > 0.0).count();
        let order = weighted.saturating_sub(terms);
        // Before the first solve there is no telling how many rows will bind.
        let is_cold = rows.len() >= 2 * LEAST_ROWS_FOR_ASCENT && weighted == 0;
        let pays = match rows {
            [] => order >= LEAST_ORDER_FOR_ASCENT,
            _ => (is_cold || order >= LEAST_ROWS_FOR_ASCENT) && has_many_sparse_rows(bundle),
        };
        let is_resting = pays && self.rest > 0;
        self.rest -= u32::from(is_resting);
        // About the work of a solve from a new factor.
        let order = order.max(LEAST_ORDER_FOR_ASCENT);
        self.ascent.most_work = 0.1 * (order as f64).powi(2) * (order + 10 * terms) as f64;
        chooses(pays && !is_resting)
    }

    fn chooses_crash(&mut self, problem: &Problem) -> bool {
        let chooses = |pays| self.switches.chooses(Accelerator::CrashStart, pays);
        self.crash.is_due |= chooses(false);
        problem.metric.is_identity()
            && !problem.bundle.rows().is_empty()
            && chooses(has_many_sparse_rows(problem.bundle))
    }

    fn limit_active_set(&mut self, problem: &Problem, iterate: &Iterate) {
        let (slots, n) = (problem.bundle.cuts.len(), problem.bundle.dimension);
        let limits = &mut self.active_set.limits;
        limits.most_pivots = 30 * (slots + n.min(slots)) + 1000;
        limits.uses_gram = !iterate.clip.is_active()
            && problem.metric.is_identity()
            && n >= SHORTEST_FOR_GRAM
            && slots <= LARGEST_GRAM.min(3 * n);
    }

    fn chooses_extended(&self, problem: &Problem, iterate: &Iterate, outcome: Outcome) -> bool {
        // Very steep cuts hide within the rounding of a step that was computed from the weights.
        let is_blurred = iterate.reach < 2.0 * iterate.least_reach;
        let in_doubt = outcome == Outcome::Inexact || self.active_set.has_barred() || is_blurred;
        let pays = in_doubt && iterate.falls_short(problem);
        outcome != Outcome::Infeasible
            && self.switches.chooses(Accelerator::ExtendedPrecision, pays)
            && self.extended.can_afford(iterate)
    }
}

fn has_many_sparse_rows(bundle: &Bundle) -> bool {
    let rows = bundle.rows();
    let stored = || rows.iter().map(|&slot| bundle.slopes.stored(slot)).sum::<usize>();
    rows.len() >= LEAST_ROWS_FOR_CRASH && 8 * stored() <= rows.len() * bundle.dimension
}
