//! Bringing an entry into the working set. Duplicate and dependent cuts are the normal case:
//! they are exchanged along the null direction, never hidden under a ridge.

use crate::bundle::Bundle;
use crate::qp::working::Role;
use crate::qp::{Mode, Qp};
use crate::{Result, Watch, kernels};

/// A squared pivot above this share of its column is trusted as the Cholesky recurrence gives it.
const CLEAR_PIVOT: f64 = 1e-6;
/// A squared pivot below this share would ruin the factor; its entry holds weight outside it.
const SMALLEST_PIVOT: f64 = 1e-15;
/// The shortest pivot worth keeping, relative to the slopes whose difference its column is.
const SHORTEST_COLUMN: f64 = 1e-11;
/// What is left of an exact dependency, relative to the slopes that cancel in it.
const CANCELLATION: f64 = 2e-14;
/// Rows that conflict by less than this, relative to their size, are taken to be consistent.
const CONFLICT: f64 = 1e-9;
/// A row repeats others if it is met to so many roundings, and the remaining entries have
/// this share in its dependency. Both are the errors of a factor with big-M rows.
const REPEAT_ROUNDINGS: f64 = 1e6;
const REPEAT_NOISE: f64 = 1e-8;

#[derive(Clone, Copy)]
struct Entry {
    slot: usize,
    residual: f64,
}

impl Qp {
    fn has_room(&self) -> bool {
        self.working.columns.len() + self.clip.held < self.step.len()
    }

    /// Sets `scratch.column` to the columns' products with `scratch.rates`.
    fn multiply_columns(&mut self, bundle: &Bundle) {
        self.list_columns(bundle);
        let scratch = &mut self.scratch;
        bundle.slopes.dots(&scratch.slots, &scratch.rates, &mut scratch.products);
        for (&slot, &product) in scratch.slots.iter().zip(&scratch.products) {
            scratch.by_slot[slot] = product;
        }
        scratch.column.clear();
        scratch.column.extend(self.working.columns.iter().map(|&slot| {
            let reference = self.working.reference_of(bundle, slot);
            scratch.by_slot[slot] - reference.map_or(0.0, |at| scratch.by_slot[at])
        }));
    }

    /// Sets `scratch.column` to the entry's column of the factor; returns its squared length.
    fn project_slopes(&mut self, bundle: &Bundle, slot: usize) -> f64 {
        let (change, rates) = (&mut self.scratch.change, &mut self.scratch.rates);
        bundle.slopes.write(slot, change);
        if let Some(reference) = self.working.reference_of(bundle, slot) {
            bundle.slopes.add(reference, -1.0, change);
        }
        self.metric.apply_inverse(1.0, change, rates);
        self.clip.apply_mask(rates);
        let square = kernels::dot(change, rates);
        self.multiply_columns(bundle);
        self.working.factor.solve_transposed(&mut self.scratch.column);
        square
    }

    /// The same from the Gram matrix; also returns the size of the numbers that cancelled.
    fn project_gram(&mut self, bundle: &Bundle, slot: usize) -> (f64, f64) {
        let reference = self.working.reference_of(bundle, slot);
        let (own, base) = (self.gram.row(slot), reference.map(|at| self.gram.row(at)));
        let product = |other: usize| own[other] - base.map_or(0.0, |base| base[other]);
        let with_column = |other: usize| {
            product(other) - self.working.reference_of(bundle, other).map_or(0.0, product)
        };
        self.scratch.column.clear();
        self.scratch.column.extend(self.working.columns.iter().map(|&other| with_column(other)));
        let magnitude = own[slot] + reference.map_or(0.0, |at| self.gram.row(at)[at]);
        let square = with_column(slot);
        self.working.factor.solve_transposed(&mut self.scratch.column);
        (square, magnitude)
    }

    /// The squared pivot that rounding may leave of a slope which equals its reference.
    pub(in crate::qp) fn pivot_noise(&self, bundle: &Bundle, slot: usize) -> f64 {
        let reference = self.working.reference_of(bundle, slot);
        let size = bundle.slopes.norm(slot) + reference.map_or(0.0, |at| bundle.slopes.norm(at));
        (SHORTEST_COLUMN * size).powi(2) * self.metric.smallest_inverse
    }

    /// Appends the projected entry if its squared pivot is above `least`, and is not noise.
    fn append_above(&mut self, bundle: &Bundle, entry: Entry, pivot: f64, least: f64) -> bool {
        let safe = pivot > least.max(self.pivot_noise(bundle, entry.slot)) && self.has_room();
        if safe {
            self.working.append(entry.slot, &self.scratch.column, pivot.sqrt(), entry.residual);
        }
        safe
    }

    fn remainder(&self, square: f64) -> f64 {
        square - kernels::dot(&self.scratch.column, &self.scratch.column)
    }

    /// Appends the entry if it is clearly independent. Otherwise returns its squared length, and
    /// leaves its projection in `scratch.column`.
    pub(in crate::qp) fn try_append(
        &mut self,
        bundle: &Bundle,
        slot: usize,
        residual: f64,
    ) -> Option<f64> {
        let entry = Entry { slot, residual };
        if self.mode == Mode::Gram && self.has_room() {
            let (square, magnitude) = self.project_gram(bundle, slot);
            if self.append_above(bundle, entry, self.remainder(square), CLEAR_PIVOT * magnitude) {
                return None;
            }
        }
        let square = self.project_slopes(bundle, slot);
        let appended =
            self.append_above(bundle, entry, self.remainder(square), CLEAR_PIVOT * square);
        (!appended).then_some(square)
    }

    /// Brings in an entry that stands `violation` above its reference, or drives its weight out.
    pub(in crate::qp) fn enter(
        &mut self,
        bundle: &Bundle,
        slot: usize,
        mut violation: f64,
        watch: &mut Watch,
    ) -> Result<()> {
        for _ in 0..self.working.columns.len() + 8 {
            let Some(square) = self.try_append(bundle, slot, violation) else { return Ok(()) };
            // One entry may take an exchange for each column.
            watch.check()?;
            let curvature = self.find_null_direction(bundle, slot);
            let descent = self.orient_direction(bundle, slot, violation);
            if curvature == 0.0 && self.gains_nothing(bundle, slot, descent) {
                break;
            }
            let moved = self.advance(bundle, -descent, curvature);
            if moved.length.is_infinite() {
                if self.mode == Mode::Exact && self.is_conflict(bundle, descent) {
                    let parts = self.direction.slots.iter().zip(&self.direction.rates);
                    self.conflict = parts.map(|(&slot, &rate)| (slot, rate)).collect();
                }
                break;
            }
            self.conclude(bundle, &moved, watch)?;
            if self.working.roles[slot] != Role::Outside {
                return Ok(());
            }
            if self.working.weights[slot] == 0.0 && moved.blocker == Some(slot) {
                if moved.length > 0.0 {
                    return Ok(());
                }
                break;
            }
            violation = self.measure_violation(bundle, slot);
            if moved.blocker.is_none() && !moved.crossed_bounds {
                if self.working.factor.is_sparse() {
                    self.project_slopes(bundle, slot);
                } else {
                    // The refined coefficients give the column far more digits than products do.
                    let scratch = &mut self.scratch;
                    scratch.column.clear();
                    scratch.column.extend(scratch.coefficients.iter().map(|entry| -entry));
                    self.working.factor.multiply(&mut scratch.column);
                }
                let least = SMALLEST_PIVOT * square;
                let entry = Entry { slot, residual: violation };
                if self.append_above(bundle, entry, curvature * self.metric.scale, least) {
                    return Ok(());
                }
                break;
            }
        }
        self.barred.push(slot);
        Ok(())
    }

    /// Enters whatever holds weight outside the working set. Newton steps that left such entries
    /// aside would zigzag.
    pub(in crate::qp) fn enter_stranded(
        &mut self,
        bundle: &Bundle,
        watch: &mut Watch,
    ) -> Result<()> {
        let mut budget = 2 * self.stranded.len() + 50;
        while let Some(slot) = self.stranded.pop().filter(|_| budget > 0 && !self.is_spent()) {
            budget -= 1;
            if self.working.weights[slot] != 0.0 && self.working.roles[slot] == Role::Outside {
                self.count_pivot(watch)?;
                let violation = self.measure_violation(bundle, slot);
                self.enter(bundle, slot, violation, watch)?;
            }
        }
        Ok(())
    }

    /// Turns the direction downhill and returns how steeply it descends. On level ground it
    /// lowers the entry's weight.
    fn orient_direction(&mut self, bundle: &Bundle, slot: usize, violation: f64) -> f64 {
        let descent = violation + kernels::dot(&self.scratch.coefficients, &self.working.residuals);
        let reference = self.working.reference_of(bundle, slot);
        let level = self.working.weights[slot] > 0.0
            && descent.abs() <= self.rounding(bundle, slot, reference);
        if descent < 0.0 || level {
            let scratch = &mut self.scratch;
            for vector in [&mut self.direction.rates, &mut scratch.change, &mut scratch.rates] {
                vector.iter_mut().for_each(|entry| *entry = -*entry);
            }
        }
        if level { f64::MIN_POSITIVE } else { descent.abs().max(f64::MIN_POSITIVE) }
    }

    /// Whether a move along an exact dependency would follow rounding alone.
    fn gains_nothing(&self, bundle: &Bundle, slot: usize, descent: f64) -> bool {
        let rounding = self.rounding_along_direction(bundle);
        (self.working.weights[slot] == 0.0 && descent <= rounding)
            || (descent <= REPEAT_ROUNDINGS * rounding && self.is_unblocked(bundle))
    }

    /// The weight of an equation, or one of a row that rises, cannot block a move. So the rounding
    /// in the other rates would, and only after the weights have lost all their digits.
    fn is_unblocked(&self, bundle: &Bundle) -> bool {
        let (mut own, mut others) = (0.0, kernels::norm(&self.scratch.change));
        for (&slot, rate) in self.direction.slots.iter().zip(&self.direction.rates) {
            let rises = *rate > 0.0 && bundle.group_of(slot) == bundle.terms();
            let sum = if rises || bundle.cuts[slot].is_equality() { &mut own } else { &mut others };
            *sum += rate.abs() * bundle.slopes.norm(slot);
        }
        others <= REPEAT_NOISE * own
    }

    /// A dependent entry inherits the rounding of the heights that it depends on.
    fn rounding_along_direction(&self, bundle: &Bundle) -> f64 {
        let parts = self.direction.slots.iter().zip(&self.direction.rates);
        let rows = parts.filter(|(slot, _)| bundle.group_of(**slot) == bundle.terms());
        rows.map(|(&slot, rate)| rate.abs() * self.rounding(bundle, slot, None)).sum()
    }

    /// Sets the direction that raises the entry's weight and leaves the columns' heights level.
    /// Returns the curvature along it: zero for an exact dependency.
    fn find_null_direction(&mut self, bundle: &Bundle, slot: usize) -> f64 {
        let scratch = &mut self.scratch;
        self.working.factor.solve(&mut scratch.column);
        scratch.coefficients.clear();
        scratch.coefficients.extend(scratch.column.iter().map(|entry| -entry));
        for refined in 0..3 {
            self.set_direction(bundle, Some((slot, 1.0)));
            let curvature = self.trace_direction(bundle);
            let parts = self.direction.slots.iter().zip(&self.direction.rates);
            let cancelled: f64 = parts.map(|(&at, rate)| rate.abs() * bundle.slopes.norm(at)).sum();
            let noise = CANCELLATION * cancelled;
            let change = &self.scratch.change;
            let left = if self.clip.is_active() {
                kernels::masked_dot(change, change, &self.clip.mask)
            } else {
                kernels::dot(change, change)
            };
            if left <= noise * noise || (refined == 2 && !self.has_room()) {
                self.drop_rounding_from_direction(slot, noise, cancelled, bundle);
                return 0.0;
            }
            if refined > 0 && self.has_room() {
                return curvature;
            }
            self.refine_coefficients(bundle);
        }
        0.0
    }

    fn refine_coefficients(&mut self, bundle: &Bundle) {
        self.clip.apply_mask(&mut self.scratch.rates);
        self.multiply_columns(bundle);
        let scratch = &mut self.scratch;
        self.working.factor.solve_transposed(&mut scratch.column);
        self.working.factor.solve(&mut scratch.column);
        kernels::axpy(self.metric.scale, &scratch.column, &mut scratch.coefficients);
    }

    /// Along an exact dependency only held coordinates move. What rounding left elsewhere would
    /// pass for a very distant blocker, and send the weights there.
    fn drop_rounding_from_direction(&mut self, own: usize, noise: f64, size: f64, bundle: &Bundle) {
        let scratch = &mut self.scratch;
        for (index, rate) in scratch.rates.iter_mut().enumerate() {
            let free = self.clip.mask.get(index).is_none_or(|&mask| mask == 1.0);
            if free || scratch.change[index].abs() <= 100.0 * noise {
                *rate = 0.0;
            }
        }
        if bundle.group_of(own) < bundle.terms() {
            return;
        }
        for (&slot, rate) in self.direction.slots.iter().zip(&mut self.direction.rates) {
            let norm = bundle.slopes.norm(slot);
            let norm = if norm > 0.0 { norm } else { bundle.slopes.norm(own) };
            if slot != own && rate.abs() * norm <= 100.0 * CANCELLATION * size {
                *rate = 0.0;
            }
        }
    }

    /// Whether the unbounded direction is a proof of infeasibility that rounding cannot explain.
    fn is_conflict(&self, bundle: &Bundle, descent: f64) -> bool {
        let (mut size, mut slope) = (0.0, 0.0);
        for (&slot, rate) in self.direction.slots.iter().zip(&self.direction.rates) {
            let cut = &bundle.cuts[slot];
            let extent = bundle.slopes.norm(slot) * self.reach + cut.error.abs() + cut.limit.abs();
            size += rate.abs() * (extent + (cut.noise + cut.margin()) / CONFLICT);
            slope += rate * cut.error;
        }
        // Far along the direction, every coordinate that moves rests on the bound it moves to.
        for (index, &rate) in self.scratch.rates.iter().enumerate() {
            if rate != 0.0 {
                let limits = if rate > 0.0 { &self.clip.upper } else { &self.clip.lower };
                // Only an overflow leaves a coordinate without bounds moving.
                let Some(limit) = limits.get(index) else { return false };
                slope -= self.scratch.change[index] * limit;
            } else {
                slope -= self.scratch.change[index] * self.step[index];
            }
        }
        descent.min(-slope) > CONFLICT * size
    }
}
