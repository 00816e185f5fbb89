//! A rough solve whose cost follows the nonzeros, for sums with many cuts that hold weight.
//!
//! Each sweep levels the terms one after another, with a further pull of the step towards where
//! the last sweep left it. That pull acts as momentum on the weights. No factor is kept, and the
//! solve ends when its duality gap, measured exactly, is a small share of the decrease.

mod block;
mod crash;
mod passes;
mod thinning;

use super::{Mode, Qp};
use crate::bundle::Bundle;
use crate::{Result, Watch, kernels};
use block::{Block, Room};
use passes::{Motion, Row};

/// Below this order of the factor, pivots are cheaper.
const LEAST_ORDER: f64 = 150.0;
const SHORTEST_REST: u32 = 16;
/// The gap may be this many times the error that is allowed: at first, more after each round, and
/// at most. Sweeps slow down as the gap closes, and a rough step loses less than they would cost.
const LENIENCE: (f64, f64, f64) = (12.0, 2.0, 35.0);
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
    /// Whether the last start from sweeps changed so many sides that the next solve needs one too.
    pub is_crash_due: bool,
}

/// The two parts of the duality gap, and the model's decrease at the step.
struct Gap {
    /// How far the model stands above the weighted cuts.
    unlevelled: f64,
    /// What a step that answered the weights would gain.
    unsettled: f64,
    decrease: f64,
}

impl Qp {
    /// Returns whether it found a step whose gap is near what `allowed` makes of its decrease.
    /// Otherwise its weights are a start for `solve`.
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
        let solved = self.sweep_within(&mut sweeps, bundle, budget, allowed, watch);
        if solved.is_ok()
            && (kernels::norm(&sweeps.aggregate) + kernels::norm(&self.step)).is_finite()
        {
            sweeps.blocks.iter_mut().for_each(|block| block.thin_out(bundle, &mut sweeps.room));
            self.collect_weights(&sweeps.blocks);
            self.adopt_step(bundle, &sweeps.aggregate);
        } else {
            self.working.weights = before;
        }
        if !matches!(solved, Ok(true)) {
            sweeps.last_rest = sweeps.last_rest.saturating_mul(2).max(SHORTEST_REST);
            (sweeps.rest, sweeps.inertia) = (sweeps.last_rest, 0.0);
        }
        self.sweeps = sweeps;
        solved
    }

    /// About the work of a solve from a new factor; none where sweeps do not apply or pay.
    fn budget_for_sweeps(&mut self, bundle: &Bundle) -> Option<f64> {
        let terms = bundle.terms();
        if terms < 2 || !bundle.rows().is_empty() || !self.metric.is_identity() {
            return None;
        }
        let weighted = bundle.cut_slots().filter(|&slot| self.weight(slot) > 0.0).count();
        let order = weighted.saturating_sub(terms) as f64;
        if order < LEAST_ORDER {
            return None;
        }
        if let Some(rest) = self.sweeps.rest.checked_sub(1) {
            self.sweeps.rest = rest;
            return None;
        }
        Some(0.1 * order * order * (order + 10.0 * terms as f64))
    }

    fn sweep_within(
        &mut self,
        sweeps: &mut Sweeps,
        bundle: &Bundle,
        budget: f64,
        allowed: impl Fn(f64) -> f64,
        watch: &mut Watch,
    ) -> Result<bool> {
        let curvature = self.metric.scale;
        self.begin_sweeps(sweeps, bundle);
        if sweeps.inertia == 0.0 {
            sweeps.inertia = 10.0 * curvature;
        }
        let (mut work, mut rounds) = (0.0, 0);
        loop {
            let gap = self.measure_gap(bundle, &mut sweeps.aggregate);
            let total = gap.unlevelled + gap.unsettled;
            let lenience = (LENIENCE.0 + LENIENCE.1 * rounds as f64).min(LENIENCE.2);
            if total <= (lenience * allowed(gap.decrease)).max(NEGLIGIBLE_SHARE * self.negligible) {
                return Ok(true);
            }
            if work > budget || !total.is_finite() {
                return Ok(false);
            }
            watch.check()?;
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
        }
    }

    fn begin_sweeps(&mut self, sweeps: &mut Sweeps, bundle: &Bundle) {
        sweeps.blocks.resize_with(bundle.terms(), Block::default);
        sweeps.blocks.iter_mut().for_each(|block| block.slots.clear());
        if !kernels::norm(&self.step).is_finite() {
            self.step.fill(0.0);
        }
        self.clip.confine(&mut self.step);
    }

    fn measure_gap(&mut self, bundle: &Bundle, aggregate: &mut Vec<f64>) -> Gap {
        aggregate.clone_from(&self.linear);
        self.add_aggregate(bundle, aggregate);
        self.measure_all(bundle);
        let (mut unlevelled, mut decrease) = (0.0, -kernels::dot(&self.linear, &self.step));
        for members in &bundle.groups[..bundle.terms()] {
            let top = members.iter().map(|&slot| self.heights[slot]).fold(f64::MIN, f64::max);
            let below = members.iter().map(|&slot| self.weight(slot) * (top - self.heights[slot]));
            unlevelled += below.sum::<f64>();
            decrease -= top;
        }
        let (curvature, best) = (self.metric.scale, &mut self.scratch.change);
        best.iter_mut().zip(aggregate.iter()).for_each(|(best, slope)| *best = -slope / curvature);
        self.clip.confine(best);
        let parts = self.step.iter().zip(best.iter()).zip(aggregate.iter());
        let unsettled = parts.map(|((d, best), z)| (d - best) * (z + 0.5 * curvature * (d + best)));
        Gap { unlevelled, unsettled: unsettled.sum::<f64>().abs(), decrease }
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
        let Sweeps { blocks, motion, aggregate, inertia, .. } = sweeps;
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
        motion.rows.iter_mut().for_each(|row| row.begin(&self.heights, length, inverse));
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
