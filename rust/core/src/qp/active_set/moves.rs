//! Moving the weights along a direction, and Newton steps on the working set.

use crate::bundle::Bundle;
use crate::qp::clip::{Line, Side};
use crate::qp::working::Role;
use crate::qp::{Mode, Qp};
use crate::{Result, Watch, kernels};

/// A change of the weights that keeps each term's sum.
#[derive(Default)]
pub struct Direction {
    pub slots: Vec<usize>,
    pub rates: Vec<f64>,
    /// By group, where its reference stands in `slots`, or 0: a column always comes first.
    places: Vec<usize>,
}

/// How a move ended.
pub struct Move {
    pub length: f64,
    /// The slot whose weight fell to zero.
    pub blocker: Option<usize>,
    pub crossed_bounds: bool,
}

impl Qp {
    /// Takes `scratch.coefficients` for the columns, and a rate for one more entry.
    pub(in crate::qp) fn set_direction(&mut self, bundle: &Bundle, extra: Option<(usize, f64)>) {
        let Direction { slots, rates, places } = &mut self.direction;
        slots.clone_from(&self.working.columns);
        rates.clone_from(&self.scratch.coefficients);
        if let Some((slot, rate)) = extra {
            slots.push(slot);
            rates.push(rate);
        }
        if let (true, Some(reference)) = (bundle.is_plain(), self.working.references[0]) {
            slots.push(reference);
            return rates.push(-kernels::sum(rates));
        }
        places.resize(bundle.groups.len(), 0);
        let members = slots.len();
        for position in 0..members {
            let group = bundle.group_of(slots[position]);
            let Some(reference) = self.working.references[group] else { continue };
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
    pub(in crate::qp) fn trace_direction(&mut self, bundle: &Bundle) -> f64 {
        let (change, rates) = (&mut self.scratch.change, &mut self.scratch.rates);
        change.fill(0.0);
        bundle.slopes.combine(&self.direction.slots, &self.direction.rates, change);
        self.metric.apply_inverse(-1.0 / self.metric.scale, change, rates);
        if self.clip.is_active() {
            (-kernels::masked_dot(change, rates, &self.clip.mask)).max(0.0)
        } else {
            (-kernels::dot(change, rates)).max(0.0)
        }
    }

    fn ratio_test(&self, bundle: &Bundle) -> (f64, Option<usize>) {
        let (mut longest, mut blocker) = (f64::MAX, None);
        for (&slot, &rate) in self.direction.slots.iter().zip(&self.direction.rates) {
            let weight = self.working.weights[slot];
            if weight + rate * longest < 0.0 && !bundle.cuts[slot].is_equality() {
                (longest, blocker) = (weight / -rate, Some(slot));
            }
        }
        (if blocker.is_some() { longest } else { f64::INFINITY }, blocker)
    }

    /// Moves to the dual's minimum along the direction. An infinite length moves nothing.
    pub(in crate::qp) fn advance(&mut self, bundle: &Bundle, slope: f64, curvature: f64) -> Move {
        let (longest, blocker) = self.ratio_test(bundle);
        let line = Line { slope, curvature, longest };
        let length = if self.mode == Mode::Exact && self.clip.is_active() {
            self.clip.search(line, &self.unclipped, &self.scratch.rates, &self.scratch.change)
        } else {
            line.minimiser()
        };
        let crossed_bounds = !self.clip.flipped.is_empty();
        if !length.is_finite() {
            return Move { length: f64::INFINITY, blocker: None, crossed_bounds };
        }
        for (&slot, &rate) in self.direction.slots.iter().zip(&self.direction.rates) {
            let weight = &mut self.working.weights[slot];
            *weight += length * rate;
            if *weight < 0.0 && !bundle.cuts[slot].is_equality() {
                *weight = 0.0;
            }
        }
        for &slot in bundle.rows() {
            let size = self.working.weights[slot].abs() * bundle.slopes.norm(slot);
            self.largest_move = self.largest_move.max(size);
        }
        if self.mode == Mode::Exact {
            kernels::axpy(length, &self.scratch.rates, &mut self.unclipped);
            if !crossed_bounds {
                self.refresh_step();
            }
        }
        Move { length, blocker: blocker.filter(|_| length >= longest), crossed_bounds }
    }

    /// Brings the working set and its factor in line with a move.
    pub(in crate::qp) fn conclude(
        &mut self,
        bundle: &Bundle,
        moved: &Move,
        watch: &mut Watch,
    ) -> Result<()> {
        if let Some(slot) = moved.blocker {
            let group = bundle.group_of(slot);
            let was_reference = self.working.roles[slot] == Role::Reference;
            self.working.release(bundle, slot);
            if was_reference && self.working.references[group].is_none() {
                let weights = &self.working.weights;
                let members = bundle.groups[group].iter().copied();
                let heaviest = members.max_by(|&a, &b| weights[a].total_cmp(&weights[b]));
                self.working.set_reference(group, heaviest);
            }
        }
        if moved.crossed_bounds {
            self.absorb_flips(bundle, watch)?;
            self.refresh_step();
            self.measure_residuals(bundle);
        }
        Ok(())
    }

    /// Takes Newton steps until the working set is at its optimum.
    pub(in crate::qp) fn settle(&mut self, bundle: &Bundle, watch: &mut Watch) -> Result<()> {
        for _ in 0..2 * self.working.columns.len() + 50 {
            self.maintain_factor(bundle, watch)?;
            if self.mode != Mode::Frozen {
                self.enter_stranded(bundle, watch)?;
            }
            // A Newton step on rounding alone could undo the last move across a bound, for ever.
            if self.is_level(bundle) || self.is_spent() {
                break;
            }
            self.count_pivot(watch)?;
            let coefficients = &mut self.scratch.coefficients;
            coefficients.clone_from(&self.working.residuals);
            self.working.factor.solve_transposed(coefficients);
            let decrease = self.metric.scale * kernels::dot(coefficients, coefficients);
            self.working.factor.solve(coefficients);
            coefficients.iter_mut().for_each(|entry| *entry *= self.metric.scale);
            if !(decrease > 0.0 && kernels::norm(coefficients).is_finite()) {
                break;
            }
            self.set_direction(bundle, None);
            let curvature =
                if self.mode == Mode::Exact { self.trace_direction(bundle) } else { decrease };
            // The traced curvature is the truth; the limit guards against a worn factor.
            let moved = self.advance(bundle, -decrease, curvature.max(0.5 * decrease));
            if moved.length.is_infinite() || (moved.blocker.is_none() && !moved.crossed_bounds) {
                break;
            }
            self.working.residuals.iter_mut().for_each(|entry| *entry *= 1.0 - moved.length);
            if moved.length == 0.0 && moved.blocker == self.working.columns.last().copied() {
                self.barred.extend(moved.blocker.filter(|_| self.only_last_is_off()));
            }
            self.conclude(bundle, &moved, watch)?;
        }
        self.working.residuals.fill(0.0);
        Ok(())
    }

    fn is_level(&self, bundle: &Bundle) -> bool {
        self.working.residuals.iter().zip(&self.working.columns).all(|(&residual, &slot)| {
            residual == 0.0
                || residual.abs()
                    <= self.rounding(bundle, slot, self.working.reference_of(bundle, slot))
        })
    }

    fn only_last_is_off(&self) -> bool {
        self.working.residuals.iter().rev().skip(1).all(|&residual| residual == 0.0)
    }

    /// Moves the coordinates that reached or left a bound to their sides, where there is no factor.
    pub(in crate::qp) fn commit_flips(&mut self) {
        self.clip.net_flips();
        let mut flipped = std::mem::take(&mut self.clip.flipped);
        flipped.drain(..).for_each(|index| self.clip.commit_flip(index));
        self.clip.flipped = flipped;
    }

    /// Updates the factor for coordinates that reached or left a bound.
    pub(in crate::qp) fn absorb_flips(&mut self, bundle: &Bundle, watch: &mut Watch) -> Result<()> {
        self.clip.net_flips();
        let flipped = std::mem::take(&mut self.clip.flipped);
        let renews = flipped.len() > 1 && self.working.factor.is_worn_after(flipped.len());
        for &index in &flipped {
            self.clip.commit_flip(index);
            while !renews && !self.working.columns.is_empty() && !self.absorb_flip(bundle, index) {
                // A column became dependent. It keeps its weight until it is exchanged.
                let sizes = self.scratch.column.iter().zip(&self.working.columns);
                let sizes = sizes.map(|(entry, &slot)| entry.abs() * bundle.slopes.norm(slot));
                let largest = sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
                let position = largest.map_or(0, |(position, _)| position);
                self.stranded.push(self.working.columns[position]);
                self.working.remove_column(position);
            }
        }
        self.clip.flipped = flipped;
        self.clip.flipped.clear();
        if renews {
            // If this is cut short, the old factor no longer fits the sides.
            let renewed = self.renew(bundle, &self.working.columns.clone(), true, watch);
            renewed.inspect_err(|_| self.working.clear_columns())?;
        }
        Ok(())
    }

    fn absorb_flip(&mut self, bundle: &Bundle, index: usize) -> bool {
        let scale = self.metric.inverse_entry(index).sqrt();
        let entries = self.working.columns.iter().map(|&slot| {
            let reference = self.working.reference_of(bundle, slot);
            let base = reference.map_or(0.0, |at| bundle.slopes.entry(at, index));
            scale * (bundle.slopes.entry(slot, index) - base)
        });
        self.scratch.column.clear();
        self.scratch.column.extend(entries);
        if self.clip.sides[index] == Side::Free {
            self.working.factor.update(&mut self.scratch.column);
            return true;
        }
        self.working.factor.downdate(&mut self.scratch.column)
    }
}
