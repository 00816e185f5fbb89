//! A rough solve whose cost follows the nonzeros, for many cuts or rows that hold weight.
//!
//! Each sweep levels the terms one after another, with a further pull of the step towards where
//! the last sweep left it. That pull acts as momentum on the weights. No factor is kept, and the
//! solve ends when its duality gap, measured exactly, is a small share of the decrease.

mod block;
mod caratheodory;
mod crash;
mod feasibility;
mod gap;
mod lanes;
mod passes;

use super::{Mode, Qp};
use crate::bundle::Bundle;
use crate::{Result, Watch, kernels};
use block::{Block, Room};
pub use crash::Crashes;
use gap::Gap;
use passes::{Motion, Row};

/// Below this order of the factor, pivots are cheaper.
const LEAST_ORDER: usize = 150;
const LEAST_ROWS: usize = 1000;
/// Near a vertex, further sweeps gain nothing.
const ROUNDS_WITH_ROWS: usize = 20;
const SHORTEST_REST: u32 = 16;
/// The gap may be this many times the error that is allowed: at first, more after each round, and
/// at most. Sweeps slow down as the gap closes, and a rough step loses less than they would cost.
const LENIENCE: (f64, f64, f64) = (12.0, 2.0, 35.0);
/// With rows, such rough steps would cost oracle calls.
const LENIENCE_WITH_ROWS: f64 = 0.4;
/// The share of a negligible error that is left where the decrease itself is negligible.
const NEGLIGIBLE_SHARE: f64 = 0.2;
/// The ratio of the gap's two parts that the inertia is steered to.
const BALANCE: f64 = 30.0;
/// Sweeps between two measurements: in the first round, more in each later one, and at most.
const ROUND: (usize, usize, usize) = (15, 5, 60);

#[derive(Default)]
pub struct Sweeps {
    blocks: Vec<Block>,
    room: Room,
    motion: Motion,
    aggregate: Vec<f64>,
    is_listed: Vec<bool>,
    /// The weight of the further pull, kept from one solve to the next.
    inertia: f64,
    /// Solves to leave to the active-set method, and how many the last failure left it.
    rest: u32,
    last_rest: u32,
    /// The distance by which the sweeps aim inside each row.
    margin: f64,
}

#[derive(PartialEq)]
enum Ending {
    Solved,
    /// Given up, with weights that are better than at first, or not.
    Better,
    Worse,
}

impl Qp {
    /// Returns whether it found a step that meets the rows, and whose gap is near what `allowed`
    /// makes of its decrease. Otherwise its weights are a start for `solve`.
    pub fn sweep(
        &mut self,
        bundle: &Bundle,
        shift: f64,
        allowed: impl Fn(f64) -> f64,
        watch: &mut Watch,
    ) -> Result<bool> {
        let Some(budget) = self.budget_for_sweeps(bundle) else { return Ok(false) };
        self.prepare(bundle, shift);
        self.mode = Mode::Exact;
        let (mut sweeps, before) = (std::mem::take(&mut self.sweeps), self.working.weights.clone());
        let ending = self.sweep_within(&mut sweeps, bundle, budget, allowed, watch);
        if matches!(ending, Ok(Ending::Solved | Ending::Better)) {
            sweeps.blocks.iter_mut().for_each(|block| block.thin_out(bundle, &mut sweeps.room));
            self.collect_weights(&sweeps.blocks);
            self.adopt_step(bundle, &sweeps.aggregate);
            self.crashes.is_rough = true;
        } else {
            self.working.weights = before;
        }
        if matches!(ending, Ok(Ending::Better | Ending::Worse)) {
            sweeps.last_rest = sweeps.last_rest.saturating_mul(2).max(SHORTEST_REST);
            (sweeps.rest, sweeps.inertia) = (sweeps.last_rest, 0.0);
        }
        self.sweeps = sweeps;
        Ok(ending? == Ending::Solved)
    }

    /// For a sum, about the work of a solve from a new factor. Rows have a limit on the rounds
    /// instead. None where sweeps do not apply or pay.
    fn budget_for_sweeps(&mut self, bundle: &Bundle) -> Option<f64> {
        let (terms, rows) = (bundle.terms(), bundle.rows());
        if !self.metric.is_identity() || (terms < 2 && rows.len() < LEAST_ROWS) {
            return None;
        }
        let weighted = bundle.slots().filter(|&slot| self.weight(slot) > 0.0).count();
        let order = weighted.saturating_sub(terms);
        let budget = if rows.is_empty() {
            (order >= LEAST_ORDER)
                .then(|| 0.1 * (order as f64).powi(2) * (order + 10 * terms) as f64)
        } else {
            // Before the first solve there is no telling how many will bind.
            let is_cold = rows.len() >= 2 * LEAST_ROWS && weighted == 0;
            ((is_cold || order >= LEAST_ROWS) && self.may_mend(bundle)).then_some(f64::INFINITY)
        }?;
        if let Some(rest) = self.sweeps.rest.checked_sub(1) {
            self.sweeps.rest = rest;
            return None;
        }
        Some(budget)
    }

    fn sweep_within(
        &mut self,
        sweeps: &mut Sweeps,
        bundle: &Bundle,
        budget: f64,
        allowed: impl Fn(f64) -> f64,
        watch: &mut Watch,
    ) -> Result<Ending> {
        let (curvature, has_rows) = (self.metric.scale, !bundle.rows().is_empty());
        self.begin_sweeps(sweeps, bundle);
        if sweeps.inertia == 0.0 {
            sweeps.inertia = 10.0 * curvature;
        }
        let (first, least) =
            (self.measure_gap(bundle, &mut sweeps.aggregate), NEGLIGIBLE_SHARE * self.negligible);
        let (mut gap, mut work, mut rounds) = (first, 0.0, 0);
        loop {
            let lenience = (LENIENCE.0 + LENIENCE.1 * rounds as f64).min(LENIENCE.2);
            let lenience = lenience * if has_rows { LENIENCE_WITH_ROWS } else { 1.0 };
            let bearable = |gap: &Gap| (lenience * allowed(gap.decrease)).max(least);
            let is_small = |gap: &Gap| gap.total() <= bearable(gap);
            if is_small(&gap) && (!has_rows || self.mend(bundle, &mut sweeps.aggregate, is_small)) {
                return Ok(Ending::Solved);
            }
            if work > budget || (has_rows && rounds == ROUNDS_WITH_ROWS) || !gap.total().is_finite()
            {
                return Ok(if gap.is_better_than(&first) { Ending::Better } else { Ending::Worse });
            }
            watch.check()?;
            sweeps.margin = self.margin_for_rows(bundle, bearable(&gap));
            let imbalance = (gap.unlevelled / (BALANCE * gap.unsettled)).clamp(0.1, 10.0);
            if rounds > 0 && imbalance.is_finite() {
                sweeps.inertia *= imbalance.powf(0.15);
            }
            sweeps.inertia = sweeps.inertia.max(curvature);
            let count = (ROUND.0 + ROUND.1 * rounds).min(ROUND.2);
            self.shortlist(sweeps, bundle);
            let each = sweeps.blocks.iter().map(Block::work).sum::<usize>() + self.step.len();
            (work, rounds) = (work + (count * each) as f64, rounds + 1);
            self.make_sweeps(sweeps, count);
            gap = self.measure_gap(bundle, &mut sweeps.aggregate);
        }
    }

    fn begin_sweeps(&mut self, sweeps: &mut Sweeps, bundle: &Bundle) {
        sweeps.blocks.resize_with(bundle.terms(), Block::default);
        sweeps.blocks.iter_mut().for_each(|block| block.slots.clear());
        let rows = bundle.rows().iter().filter(|&&slot| bundle.slopes.norm(slot) > 0.0);
        sweeps.motion.rows = rows.map(|&slot| Row::new(bundle, slot, self.weight(slot))).collect();
        if !kernels::norm(&self.step).is_finite() {
            self.step.fill(0.0);
        }
        self.clip.confine(&mut self.step);
    }

    /// Gives each block the cuts that hold weight or stand above those.
    fn shortlist(&self, sweeps: &mut Sweeps, bundle: &Bundle) {
        let Sweeps { blocks, is_listed, room, .. } = sweeps;
        is_listed.clear();
        is_listed.resize(bundle.cuts.len(), false);
        for (block, members) in blocks.iter_mut().zip(&bundle.groups) {
            block.slots.iter().for_each(|&slot| is_listed[slot] = true);
            let level: f64 = members.iter().map(|&at| self.weight(at) * self.heights[at]).sum();
            let is_wanted = |&at: &usize| self.weight(at) > 0.0 || self.heights[at] > level;
            if members.iter().any(|slot| !is_listed[*slot] && is_wanted(slot)) {
                // Those just below would soon have the block gathered again.
                let top = members.iter().map(|&at| self.heights[at]).fold(level, f64::max);
                let is_near = |&at: &usize| self.heights[at] > level - (top - level);
                let new =
                    members.iter().filter(|at| !is_listed[**at] && (is_wanted(at) || is_near(at)));
                block.slots.extend(new);
                block.weights = block.slots.iter().map(|&slot| self.weight(slot)).collect();
                block.gather(bundle, room);
            }
        }
    }

    fn make_sweeps(&mut self, sweeps: &mut Sweeps, count: usize) {
        let Sweeps { blocks, motion, aggregate, inertia, margin, .. } = sweeps;
        let (curvature, inverse) = (self.metric.scale, 1.0 / (self.metric.scale + *inertia));
        let excess = |row: &Row| self.heights[row.slot].max(0.0) / row.norm;
        let length = kernels::largest_magnitude(&self.step) + inverse * kernels::norm(aggregate);
        let length = motion.rows.iter().map(excess).fold(length, f64::max);
        let length = if length > 0.0 { length } else { 1.0 };
        (motion.length, motion.inverse, motion.momentum) =
            (length, inverse, (*inertia * inverse) as f32);
        let single = |distance: f64| (distance / length) as f32;
        let pushes = self.step.iter().zip(&*aggregate).map(|(d, z)| -inverse * (z + curvature * d));
        motion.unclipped = pushes.map(single).collect();
        motion.step = vec![0.0; self.step.len()];
        motion.room = vec![(f32::MIN, f32::MAX); self.step.len()];
        motion.is_bounded = self.clip.is_active();
        let limits = self.clip.lower.iter().zip(&self.clip.upper).zip(&self.step);
        for (room, ((lower, upper), step)) in motion.room.iter_mut().zip(limits) {
            *room = (single(lower - step), single(upper - step));
        }
        let busy = blocks.iter_mut().filter(|block| !block.is_idle());
        busy.for_each(|block| block.begin(&self.heights, length));
        motion.rows.iter_mut().for_each(|row| row.begin(&self.heights, length, inverse, *margin));
        motion.sweep(blocks, count);
        for row in &mut motion.rows {
            row.end(length, inverse);
            self.working.weights[row.slot] = row.weight;
        }
        for (at, (step, &moved)) in self.step.iter_mut().zip(&motion.mean).enumerate() {
            *step = match motion.room[at] {
                (lower, _) if moved == lower && self.clip.is_active() => self.clip.lower[at],
                (_, upper) if moved == upper && self.clip.is_active() => self.clip.upper[at],
                _ => *step + length * f64::from(moved),
            };
        }
        self.clip.confine(&mut self.step);
        self.collect_weights(blocks);
    }

    fn collect_weights(&mut self, blocks: &[Block]) {
        for block in blocks.iter().filter(|block| !block.is_idle()) {
            let total: f64 = block.weights.iter().sum();
            for (&slot, weight) in block.slots.iter().zip(&block.weights) {
                self.working.weights[slot] = weight / total;
            }
        }
    }

    /// Drops the columns, and puts each coordinate on the side where the step has it.
    fn adopt_step(&mut self, bundle: &Bundle, aggregate: &[f64]) {
        self.working.start_afresh(bundle);
        let limits = self.clip.lower.iter().zip(&self.clip.upper);
        for (at, (&lower, &upper)) in limits.enumerate() {
            let (step, pushed) = (self.step[at], self.step[at] - aggregate[at] / self.metric.scale);
            self.unclipped[at] = if pushed.max(lower).min(upper) == step { pushed } else { step };
        }
        self.clip.margin = 0.0;
        self.clip.classify(&self.unclipped);
        self.commit_flips();
    }
}
