//! A dual active-set method, whose weights are feasible after every move.
//!
//! Where it pays, pivots are first made on the Gram matrix alone. The answer is always checked
//! and refined against the slopes themselves, which does not square their condition number.

mod entering;
mod gram;
mod moves;
mod pricing;
mod refactorisation;

use super::iterate::Iterate;
use super::method::{Attempt, Outcome, QpMethod};
use super::problem::Problem;
use crate::bundle::Bundle;
use crate::{Result, Watch};
use gram::Gram;

/// Weights that have been this many times larger on the way have left their rounding in the step.
pub const LARGEST_DETOUR: f64 = 1e3;
const PIVOTS_BETWEEN_CHECKS: usize = 16;
const REFINEMENTS_BEFORE_REFACTOR: usize = 3;

#[derive(Default)]
pub struct ActiveSet {
    pub limits: Limits,
    pub history: History,
    gram: Gram,
    scratch: Scratch,
}

#[derive(Clone, Copy, Default)]
pub struct Limits {
    /// One budget serves all the nested loops of a solve.
    pub most_pivots: usize,
    pub uses_gram: bool,
    /// The order from which a sparse factor is tried.
    pub sparse_from: usize,
}

#[derive(Default)]
pub struct History {
    pub pivots: usize,
    pub sparse_factors: usize,
    /// The group that was priced last.
    cursor: usize,
    /// The order from which a sparse factor is worth trying again.
    next_sparse_trial: usize,
}

/// Buffers that carry nothing from one solve to the next.
#[derive(Default)]
struct Scratch {
    slots: Vec<usize>,
    products: Vec<f64>,
    by_slot: Vec<f64>,
    column: Vec<f64>,
    coefficients: Vec<f64>,
    change: Vec<f64>,
    rates: Vec<f64>,
    direction: moves::Direction,
    /// Entries that rounding keeps from entering.
    barred: Vec<usize>,
    /// Entries that hold weight but depend on the columns.
    stranded: Vec<usize>,
}

/// How moves are carried out.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// On the weights alone, heights coming from the Gram matrix.
    Gram,
    /// On the weights alone, with every coordinate kept on its side.
    Frozen,
    /// On the weights and the step, with a line search across the bounds.
    Exact,
}

/// A solve under way.
struct Solve<'a> {
    problem: &'a Problem<'a>,
    bundle: &'a Bundle,
    iterate: &'a mut Iterate,
    watch: &'a mut Watch,
    limits: Limits,
    history: &'a mut History,
    gram: &'a mut Gram,
    scratch: &'a mut Scratch,
    mode: Mode,
    /// The count of pivots at which it gives up.
    last_pivot: usize,
    /// The largest weighted slope that has gone into the unclipped step since that was computed.
    largest_move: f64,
}

impl QpMethod for ActiveSet {
    fn solve(&mut self, problem: &Problem, iterate: &mut Iterate, watch: &mut Watch) -> Attempt {
        let mut solve = self.begin(problem, iterate, watch);
        let outcome = solve.descend()?;
        Ok((outcome != Outcome::Inexact || !solve.is_spent()).then_some(outcome))
    }
}

impl ActiveSet {
    /// Whether rounding kept a violated entry out of the last solve's working set.
    pub fn has_barred(&self) -> bool {
        !self.scratch.barred.is_empty()
    }

    /// Factors the entries that hold weight, and returns those that depend on the others.
    pub fn factorise(
        &mut self,
        problem: &Problem,
        iterate: &mut Iterate,
        watch: &mut Watch,
    ) -> Result<&[usize]> {
        self.begin(problem, iterate, watch).admit_weighted()?;
        Ok(&self.scratch.stranded)
    }

    fn begin<'a>(
        &'a mut self,
        problem: &'a Problem,
        iterate: &'a mut Iterate,
        watch: &'a mut Watch,
    ) -> Solve<'a> {
        let (&mut Self { limits, ref mut history, ref mut gram, ref mut scratch }, bundle) =
            (self, problem.bundle);
        scratch.by_slot.resize(bundle.cuts.len(), 0.0);
        scratch.change.resize(bundle.dimension, 0.0);
        scratch.rates.resize(bundle.dimension, 0.0);
        scratch.barred.clear();
        scratch.stranded.clear();
        Solve {
            last_pivot: history.pivots + limits.most_pivots,
            mode: Mode::Exact,
            largest_move: 0.0,
            problem,
            bundle,
            iterate,
            watch,
            limits,
            history,
            gram,
            scratch,
        }
    }
}

impl Solve<'_> {
    fn descend(&mut self) -> Result<Outcome> {
        if self.limits.uses_gram {
            self.mode = Mode::Gram;
            self.gram.update(self.bundle, self.problem.linear, &mut self.scratch.change);
            self.iterate.reach = self.aggregate_size() / self.problem.metric.scale;
            self.admit_weighted()?;
            self.measure_residuals();
            self.pivot_to_optimum(4 * self.bundle.cuts.len() + 20)?;
            self.scratch.barred.clear();
        } else if self.iterate.clip.is_active() && !self.iterate.working.columns.is_empty() {
            // A new centre or rho throws the old weights' step far across the bounds. The best
            // weights for the old sides are a much closer start.
            self.mode = Mode::Frozen;
            self.compute_step()?;
            self.measure_residuals();
            self.settle()?;
        }
        self.mode = Mode::Exact;
        self.compute_step()?;
        self.admit_weighted()?;
        let outcome = self.solve_exactly()?;
        if outcome != Outcome::Solved {
            self.iterate.measure_heights(self.bundle);
        }
        Ok(outcome)
    }

    fn aggregate_size(&self) -> f64 {
        self.iterate.aggregate_size(self.bundle, self.problem.linear)
    }

    fn compute_step(&mut self) -> Result<()> {
        self.largest_move = self.aggregate_size();
        let (iterate, metric) = (&mut *self.iterate, self.problem.metric);
        let aggregate = &mut self.scratch.change;
        aggregate.copy_from_slice(self.problem.linear);
        iterate.add_aggregate(self.bundle, aggregate);
        metric.apply_inverse(-1.0 / metric.scale, aggregate, &mut iterate.unclipped);
        let unit = metric.smallest_inverse / metric.scale;
        iterate.least_reach = 16.0 * f64::EPSILON * self.largest_move * unit;
        if self.mode == Mode::Exact {
            iterate.clip.classify(&iterate.unclipped, iterate.least_reach);
            self.absorb_flips()?;
        }
        self.iterate.refresh_step();
        Ok(())
    }

    fn solve_exactly(&mut self) -> Result<Outcome> {
        let mut stationary = self.measure_residuals();
        for round in 1..=3 * REFINEMENTS_BEFORE_REFACTOR {
            if stationary {
                self.iterate.working.residuals.fill(0.0);
            }
            let pivots_before = self.history.pivots;
            let outcome = self.pivot_to_optimum(usize::MAX)?;
            if outcome != Outcome::Solved {
                return Ok(outcome);
            }
            let moved = !stationary || self.history.pivots != pivots_before;
            let drifted = moved && self.largest_move > LARGEST_DETOUR * self.aggregate_size();
            if drifted {
                self.compute_step()?;
            }
            if moved {
                stationary = self.measure_residuals();
            }
            // What was barred early may be able to enter now.
            let may_enter = round < REFINEMENTS_BEFORE_REFACTOR && !self.scratch.barred.is_empty();
            if stationary && !(drifted || may_enter) {
                return Ok(Outcome::Solved);
            }
            self.scratch.barred.clear();
            if round == REFINEMENTS_BEFORE_REFACTOR {
                self.iterate.working.clear_columns();
                self.admit_weighted()?;
                self.measure_residuals();
            }
        }
        Ok(Outcome::Inexact)
    }

    fn pivot_to_optimum(&mut self, budget: usize) -> Result<Outcome> {
        for _ in 0..budget {
            self.settle()?;
            if !self.iterate.farkas.is_empty() {
                return Ok(Outcome::Infeasible);
            }
            if self.is_spent() {
                break;
            }
            let Some((slot, violation)) = self.find_violated() else { return Ok(Outcome::Solved) };
            self.count_pivot()?;
            self.enter(slot, violation)?;
        }
        Ok(Outcome::Inexact)
    }

    fn is_spent(&self) -> bool {
        self.history.pivots >= self.last_pivot
    }

    fn count_pivot(&mut self) -> Result<()> {
        self.history.pivots += 1;
        let long_pivots = self.bundle.dimension > 20_000;
        if long_pivots || self.history.pivots.is_multiple_of(PIVOTS_BETWEEN_CHECKS) {
            self.watch.check()?;
        }
        Ok(())
    }
}
