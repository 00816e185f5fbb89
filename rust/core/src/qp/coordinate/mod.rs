//! Block coordinate ascent on the dual: a rough solve whose cost follows the nonzeros, for many
//! cuts or rows that hold weight.
//!
//! Each pass levels the terms one after another, with a further pull of the step towards where
//! the last pass left it. That pull acts as momentum on the weights. No factor is kept, and the
//! solve ends when its duality gap, measured exactly, is a small share of the decrease.

mod block;
mod caratheodory;
mod crash;
mod feasibility;
mod gap;
mod lanes;
mod passes;

use super::iterate::Iterate;
use super::method::{Attempt, Outcome, QpMethod};
use super::problem::Problem;
use crate::bundle::Bundle;
use crate::{Result, Watch, kernels};
use block::{Block, Workspace};
pub use crash::CrashStart;
use gap::Gap;
use passes::{Motion, Row};

/// Near a vertex, further passes gain nothing.
const ROUNDS_WITH_ROWS: usize = 20;
/// The gap may be this many times the error that is allowed: at first, more after each round, and
/// at most. Passes slow down as the gap closes, and a rough step loses less than they would cost.
const LENIENCE: (f64, f64, f64) = (12.0, 2.0, 35.0);
/// With rows, such rough steps would cost oracle calls.
const LENIENCE_WITH_ROWS: f64 = 0.4;
/// The share of a negligible error that is left where the decrease itself is negligible.
const NEGLIGIBLE_SHARE: f64 = 0.2;
/// The ratio of the gap's two parts that the inertia is steered to.
const GAP_RATIO: f64 = 30.0;
/// Passes between two measurements: in the first round, more in each later one, and at most.
const ROUND: (usize, usize, usize) = (15, 5, 60);

/// Needs a scalar Hessian, and no equations.
#[derive(Default)]
pub struct CoordinateAscent {
    /// In multiplications. With rows, the rounds are limited instead.
    pub most_work: f64,
    blocks: Vec<Block>,
    workspace: Workspace,
    motion: Motion,
    aggregate: Vec<f64>,
    is_listed: Vec<bool>,
    /// The weight of the further pull, kept from one solve to the next.
    inertia: f64,
    /// The distance by which the passes aim inside each row.
    margin: f64,
}

#[derive(PartialEq)]
enum Ending {
    Solved,
    /// Given up, with weights that are better than at first, or not.
    Better,
    Worse,
}

impl QpMethod for CoordinateAscent {
    fn solve(&mut self, problem: &Problem, iterate: &mut Iterate, watch: &mut Watch) -> Attempt {
        let before = iterate.working.weights.clone();
        let ending = self.ascend(problem, iterate, watch);
        if matches!(ending, Ok(Ending::Solved | Ending::Better)) {
            let (bundle, workspace) = (problem.bundle, &mut self.workspace);
            self.blocks.iter_mut().for_each(|block| block.reduce_support(bundle, workspace));
            self.collect_weights(iterate);
            self.adopt_step(problem, iterate);
        } else {
            iterate.working.weights = before;
        }
        if ending? == Ending::Solved {
            return Ok(Some(Outcome::Rough));
        }
        self.inertia = 0.0;
        Ok(None)
    }
}

impl CoordinateAscent {
    fn ascend(
        &mut self,
        problem: &Problem,
        iterate: &mut Iterate,
        watch: &mut Watch,
    ) -> Result<Ending> {
        let (bundle, curvature) = (problem.bundle, problem.metric.scale);
        let (has_rows, least) = (!bundle.rows().is_empty(), NEGLIGIBLE_SHARE * problem.negligible);
        let allowed = problem.tolerance.gap.unwrap_or(&|_| 0.0);
        if self.inertia == 0.0 {
            self.inertia = 10.0 * curvature;
        }
        let first = self.begin(problem, iterate);
        let (mut gap, mut work, mut rounds) = (first, 0.0, 0);
        loop {
            let lenience = (LENIENCE.0 + LENIENCE.1 * rounds as f64).min(LENIENCE.2);
            let lenience = lenience * if has_rows { LENIENCE_WITH_ROWS } else { 1.0 };
            let bearable = |gap: &Gap| (lenience * allowed(gap.decrease)).max(least);
            let is_small = |gap: &Gap| gap.total() <= bearable(gap);
            if is_small(&gap)
                && (!has_rows
                    || feasibility::restore(problem, iterate, &mut self.aggregate, is_small))
            {
                return Ok(Ending::Solved);
            }
            let is_spent =
                if has_rows { rounds == ROUNDS_WITH_ROWS } else { work > self.most_work };
            if is_spent || !gap.total().is_finite() {
                return Ok(if gap.is_better_than(&first) { Ending::Better } else { Ending::Worse });
            }
            watch.check()?;
            self.margin = feasibility::margin(bundle, iterate, bearable(&gap));
            let imbalance = (gap.unlevelled / (GAP_RATIO * gap.unsettled)).clamp(0.1, 10.0);
            if rounds > 0 && imbalance.is_finite() {
                self.inertia *= imbalance.powf(0.15);
            }
            self.inertia = self.inertia.max(curvature);
            let count = (ROUND.0 + ROUND.1 * rounds).min(ROUND.2);
            gap = self.make_round(problem, iterate, count);
            let each = self.blocks.iter().map(Block::work).sum::<usize>() + bundle.dimension;
            (work, rounds) = (work + (count * each) as f64, rounds + 1);
        }
    }

    fn begin(&mut self, problem: &Problem, iterate: &mut Iterate) -> Gap {
        let bundle = problem.bundle;
        self.blocks.resize_with(bundle.terms(), Block::default);
        self.blocks.iter_mut().for_each(|block| block.slots.clear());
        let rows = bundle.rows().iter().filter(|&&slot| bundle.slopes.norm(slot) > 0.0);
        self.motion.rows = rows.map(|&slot| Row::new(bundle, slot, iterate.weight(slot))).collect();
        if !kernels::norm(&iterate.step).is_finite() {
            iterate.step.fill(0.0);
        }
        iterate.clip.confine(&mut iterate.step);
        Gap::measure(problem, iterate, &mut self.aggregate)
    }

    /// Gives each block the cuts that hold weight or stand above those.
    fn shortlist(&mut self, bundle: &Bundle, iterate: &Iterate) {
        let (Self { blocks, is_listed, workspace, .. }, heights) = (self, &iterate.heights);
        is_listed.clear();
        is_listed.resize(bundle.cuts.len(), false);
        for (block, members) in blocks.iter_mut().zip(&bundle.groups) {
            block.slots.iter().for_each(|&slot| is_listed[slot] = true);
            let (level, unlisted) =
                (iterate.level(members), members.iter().filter(|&&at| !is_listed[at]));
            let is_wanted = |&at: &usize| iterate.weight(at) > 0.0 || heights[at] > level;
            if unlisted.clone().any(is_wanted) {
                // Those just below would soon have the block gathered again.
                let top = members.iter().map(|&at| heights[at]).fold(level, f64::max);
                let is_near = |&at: &usize| heights[at] > level - (top - level);
                block.slots.extend(unlisted.filter(|at| is_wanted(at) || is_near(at)));
                block.weights = block.slots.iter().map(|&slot| iterate.weight(slot)).collect();
                block.gather(bundle, workspace);
            }
        }
    }

    /// Makes so many passes, and measures the gap that they leave.
    fn make_round(&mut self, problem: &Problem, iterate: &mut Iterate, count: usize) -> Gap {
        self.shortlist(problem.bundle, iterate);
        let Self { blocks, motion, aggregate, inertia, margin, .. } = self;
        let Iterate { step, heights, clip, working, .. } = iterate;
        let curvature = problem.metric.scale;
        let inverse = 1.0 / (curvature + *inertia);
        let excess = |row: &Row| heights[row.slot].max(0.0) / row.norm;
        let length = kernels::largest_magnitude(step) + inverse * kernels::norm(aggregate);
        let length = motion.rows.iter().map(excess).fold(length, f64::max);
        let length = if length > 0.0 { length } else { 1.0 };
        (motion.length, motion.inverse) = (length, inverse);
        (motion.momentum, motion.is_bounded) = ((*inertia * inverse) as f32, clip.is_active());
        let single = |distance: f64| (distance / length) as f32;
        let pushes = step.iter().zip(&*aggregate).map(|(d, z)| -inverse * (z + curvature * d));
        motion.unclipped = pushes.map(single).collect();
        motion.step = vec![0.0; step.len()];
        motion.room = vec![(f32::MIN, f32::MAX); step.len()];
        let limits = clip.lower.iter().zip(&clip.upper).zip(&*step);
        for (room, ((lower, upper), step)) in motion.room.iter_mut().zip(limits) {
            *room = (single(lower - step), single(upper - step));
        }
        let busy = blocks.iter_mut().filter(|block| !block.is_idle());
        busy.for_each(|block| block.begin(heights, length));
        motion.rows.iter_mut().for_each(|row| row.begin(heights, length, inverse, *margin));
        motion.make_passes(blocks, count);
        for row in &mut motion.rows {
            row.end(length, inverse);
            working.weights[row.slot] = row.weight;
        }
        for (at, (step, &moved)) in step.iter_mut().zip(&motion.mean).enumerate() {
            *step = match motion.room[at] {
                (lower, _) if moved == lower && clip.is_active() => clip.lower[at],
                (_, upper) if moved == upper && clip.is_active() => clip.upper[at],
                _ => *step + length * f64::from(moved),
            };
        }
        clip.confine(step);
        self.collect_weights(iterate);
        Gap::measure(problem, iterate, &mut self.aggregate)
    }

    fn collect_weights(&self, iterate: &mut Iterate) {
        for block in self.blocks.iter().filter(|block| !block.is_idle()) {
            let total: f64 = block.weights.iter().sum();
            for (&slot, weight) in block.slots.iter().zip(&block.weights) {
                iterate.working.weights[slot] = weight / total;
            }
        }
    }

    /// Drops the columns, and puts each coordinate on the side where the step has it.
    fn adopt_step(&self, problem: &Problem, iterate: &mut Iterate) {
        let Iterate { step, unclipped, clip, working, is_rough, .. } = iterate;
        working.start_afresh(problem.bundle);
        for (at, (&lower, &upper)) in clip.lower.iter().zip(&clip.upper).enumerate() {
            let (step, pushed) = (step[at], step[at] - self.aggregate[at] / problem.metric.scale);
            unclipped[at] = if pushed.max(lower).min(upper) == step { pushed } else { step };
        }
        clip.adopt(unclipped);
        *is_rough = true;
    }
}
