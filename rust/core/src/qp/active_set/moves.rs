//! Moving the weights along a direction, and Newton steps on the working set.

use super::{Mode, Scratch, Solve};
use crate::qp::clip::{Line, Side};
use crate::qp::iterate::Iterate;
use crate::qp::working::Role;
use crate::{Result, kernels};

/// A change of the weights that keeps each term's sum.
#[derive(Default)]
pub struct Direction {
    pub slots: Vec<usize>,
    pub rates: Vec<f64>,
    /// By group, where its reference stands in `slots`, or 0: a column always comes first.
    places: Vec<usize>,
}

impl Direction {
    #[inline]
    pub fn parts(&self) -> impl Iterator<Item = (usize, f64)> {
        self.slots.iter().copied().zip(self.rates.iter().copied())
    }
}

/// How a move ended.
pub struct Move {
    pub length: f64,
    /// The slot whose weight fell to zero.
    pub blocker: Option<usize>,
    pub crossed_bounds: bool,
}

impl Solve<'_> {
    /// Takes `scratch.coefficients` for the columns, and a rate of 1 for an entering slot.
    pub(super) fn set_direction(&mut self, entering: Option<usize>) {
        let (bundle, working) = (self.bundle, &self.iterate.working);
        let Direction { slots, rates, places } = &mut self.scratch.direction;
        slots.clone_from(&working.columns);
        rates.clone_from(&self.scratch.coefficients);
        slots.extend(entering);
        rates.extend(entering.map(|_| 1.0));
        if let (true, Some(reference)) = (bundle.is_plain(), working.references[0]) {
            slots.push(reference);
            return rates.push(-kernels::sum(rates));
        }
        places.resize(bundle.groups.len(), 0);
        let members = slots.len();
        for position in 0..members {
            let group = bundle.group_of(slots[position]);
            let Some(reference) = working.references[group] else { continue };
            if places[group] == 0 {
                places[group] = slots.len();
                slots.push(reference);
                rates.push(0.0);
            }
            rates[places[group]] -= rates[position];
        }
        slots[members..].iter().for_each(|&slot| places[bundle.group_of(slot)] = 0);
    }

    /// Puts the rates of the aggregate slope and of the unclipped step in `scratch.change` and
    /// `scratch.rates`, and returns the dual's curvature along the direction.
    pub(super) fn trace_direction(&mut self) -> f64 {
        let Scratch { change, rates, direction, .. } = self.scratch;
        change.fill(0.0);
        self.bundle.slopes.combine(&direction.slots, &direction.rates, change);
        self.problem.metric.apply_inverse(-1.0 / self.problem.metric.scale, change, rates);
        (-self.iterate.clip.free_dot(change, rates)).max(0.0)
    }

    fn ratio_test(&self) -> (f64, Option<usize>) {
        let (mut longest, mut blocker) = (f64::MAX, None);
        for (slot, rate) in self.scratch.direction.parts() {
            let weight = self.iterate.working.weights[slot];
            if weight + rate * longest < 0.0 && !self.bundle.cuts[slot].is_equality() {
                (longest, blocker) = (weight / -rate, Some(slot));
            }
        }
        (if blocker.is_some() { longest } else { f64::INFINITY }, blocker)
    }

    /// Moves to the dual's minimum along the direction. An infinite length moves nothing.
    pub(super) fn advance(&mut self, slope: f64, curvature: f64) -> Move {
        let (longest, blocker) = self.ratio_test();
        let (bundle, line) = (self.bundle, Line { slope, curvature, longest });
        let Iterate { working, clip, unclipped, .. } = self.iterate;
        let length = if self.mode == Mode::Exact && clip.is_active() {
            clip.search(line, unclipped, &self.scratch.rates, &self.scratch.change)
        } else {
            line.minimiser()
        };
        let crossed_bounds = !clip.flipped.is_empty();
        if !length.is_finite() {
            return Move { length: f64::INFINITY, blocker: None, crossed_bounds };
        }
        for (slot, rate) in self.scratch.direction.parts() {
            let weight = &mut working.weights[slot];
            *weight += length * rate;
            if *weight < 0.0 && !bundle.cuts[slot].is_equality() {
                *weight = 0.0;
            }
        }
        let size = |&slot: &usize| working.weights[slot].abs() * bundle.slopes.norm(slot);
        self.largest_move = bundle.rows().iter().map(size).fold(self.largest_move, f64::max);
        if self.mode == Mode::Exact {
            kernels::axpy(length, &self.scratch.rates, unclipped);
            if !crossed_bounds {
                self.iterate.refresh_step();
            }
        }
        Move { length, blocker: blocker.filter(|_| length >= longest), crossed_bounds }
    }

    /// Brings the working set and its factor in line with a move.
    pub(super) fn conclude(&mut self, moved: &Move) -> Result<()> {
        if let Some(slot) = moved.blocker {
            let (working, group) = (&mut self.iterate.working, self.bundle.group_of(slot));
            let was_reference = working.roles[slot] == Role::Reference;
            working.release(self.bundle, slot);
            if was_reference && working.references[group].is_none() {
                let (weights, members) = (&working.weights, self.bundle.groups[group].iter());
                let heaviest = members.max_by(|&&a, &&b| weights[a].total_cmp(&weights[b]));
                working.set_reference(group, heaviest.copied());
            }
        }
        if moved.crossed_bounds {
            self.absorb_flips()?;
            self.iterate.refresh_step();
            self.measure_residuals();
        }
        Ok(())
    }

    /// Takes Newton steps until the working set is at its optimum.
    pub(super) fn settle(&mut self) -> Result<()> {
        let scale = self.problem.metric.scale;
        for _ in 0..2 * self.iterate.working.columns.len() + 50 {
            self.maintain_factor()?;
            if self.mode != Mode::Frozen {
                self.enter_stranded()?;
            }
            // A Newton step on rounding alone could undo the last move across a bound, for ever.
            if self.is_level() || self.is_spent() {
                break;
            }
            self.count_pivot()?;
            let (working, coefficients) = (&self.iterate.working, &mut self.scratch.coefficients);
            coefficients.clone_from(&working.residuals);
            working.factor.solve_transposed(coefficients);
            let decrease = scale * kernels::dot(coefficients, coefficients);
            working.factor.solve(coefficients);
            coefficients.iter_mut().for_each(|entry| *entry *= scale);
            if !(decrease > 0.0 && kernels::norm(coefficients).is_finite()) {
                break;
            }
            self.set_direction(None);
            let traced = if self.mode == Mode::Exact { self.trace_direction() } else { decrease };
            // The traced curvature is the truth; the limit guards against a worn factor.
            let moved = self.advance(-decrease, traced.max(0.5 * decrease));
            if moved.length.is_infinite() || (moved.blocker.is_none() && !moved.crossed_bounds) {
                break;
            }
            let working = &mut self.iterate.working;
            working.residuals.iter_mut().for_each(|entry| *entry *= 1.0 - moved.length);
            if moved.length == 0.0 && moved.blocker == working.columns.last().copied() {
                let only_last_is_off = working.residuals.iter().rev().skip(1).all(|&r| r == 0.0);
                self.scratch.barred.extend(moved.blocker.filter(|_| only_last_is_off));
            }
            self.conclude(&moved)?;
        }
        self.iterate.working.residuals.fill(0.0);
        Ok(())
    }

    fn is_level(&self) -> bool {
        let mut columns = self.iterate.working.residuals.iter().zip(&self.iterate.working.columns);
        columns.all(|(&residual, &slot)| residual == 0.0 || residual.abs() <= self.rounding(slot))
    }

    /// Updates the factor for coordinates that reached or left a bound.
    pub(super) fn absorb_flips(&mut self) -> Result<()> {
        self.iterate.clip.net_flips();
        let count = self.iterate.clip.flipped.len();
        if count > 1 && self.iterate.working.factor.is_worn_after(count) {
            self.iterate.clip.commit_flips();
            // If this is cut short, the old factor no longer fits the sides.
            let done = self.refactorise(&self.iterate.working.columns.clone(), true);
            return done.inspect_err(|_| self.iterate.working.clear_columns()).map(drop);
        }
        for at in 0..count {
            let index = self.iterate.clip.flipped[at];
            while !self.iterate.working.columns.is_empty() && !self.absorb_flip(index) {
                // A column became dependent. It keeps its weight until it is exchanged.
                let (working, slopes) = (&mut self.iterate.working, &self.bundle.slopes);
                let sizes = self.scratch.column.iter().zip(&working.columns);
                let sizes = sizes.map(|(entry, &slot)| entry.abs() * slopes.norm(slot));
                let largest = sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
                let position = largest.map_or(0, |(position, _)| position);
                self.scratch.stranded.push(working.columns[position]);
                working.remove_column(position);
            }
        }
        self.iterate.clip.commit_flips();
        Ok(())
    }

    fn absorb_flip(&mut self, index: usize) -> bool {
        let (bundle, working) = (self.bundle, &mut self.iterate.working);
        let scale = self.problem.metric.inverse_entry(index).sqrt();
        let entry = |slot| bundle.slopes.entry(slot, index);
        let column = &mut self.scratch.column;
        column.clear();
        column.extend(working.differences(bundle, entry).map(|entry| scale * entry));
        if self.iterate.clip.sides[index] == Side::Free {
            working.factor.update(column);
            return true;
        }
        working.factor.downdate(column)
    }
}
