//! Bringing an entry into the working set. Duplicate and dependent cuts are the normal case:
//! they are exchanged along the null direction, never hidden under a ridge.

use super::{Mode, Scratch, Solve};
use crate::qp::iterate::Iterate;
use crate::qp::working::Role;
use crate::{Result, kernels};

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

impl Solve<'_> {
    fn has_room(&self) -> bool {
        self.iterate.working.columns.len() + self.iterate.clip.held < self.bundle.dimension
    }

    /// Sets `scratch.column` to the image of the columns' products with `scratch.rates`, on the
    /// free coordinates.
    fn project_rates(&mut self) {
        self.iterate.clip.apply_mask(&mut self.scratch.rates);
        self.list_columns();
        let Scratch { slots, rates, products, by_slot, column, .. } = self.scratch;
        self.bundle.slopes.dots(slots, rates, products);
        slots.iter().zip(products).for_each(|(&slot, product)| by_slot[slot] = *product);
        column.clear();
        column.extend(self.iterate.working.differences(self.bundle, |slot| by_slot[slot]));
        self.iterate.working.factor.solve_transposed(column);
    }

    /// Sets `scratch.column` to the entry's column of the factor; returns its squared length.
    fn project_slopes(&mut self, slot: usize) -> f64 {
        self.bundle.slopes.write(slot, &mut self.scratch.change);
        if let Some(reference) = self.reference_of(slot) {
            self.bundle.slopes.add(reference, -1.0, &mut self.scratch.change);
        }
        self.problem.metric.apply_inverse(1.0, &self.scratch.change, &mut self.scratch.rates);
        self.project_rates();
        kernels::dot(&self.scratch.change, &self.scratch.rates)
    }

    /// The same from the Gram matrix; also returns the size of the numbers that cancelled.
    fn project_gram(&mut self, slot: usize) -> (f64, f64) {
        let (working, reference) = (&self.iterate.working, self.reference_of(slot));
        let (row, base) = (self.gram.row(slot), reference.map(|at| self.gram.row(at)));
        let product = |other: usize| row[other] - base.map_or(0.0, |base| base[other]);
        self.scratch.column.clear();
        self.scratch.column.extend(working.differences(self.bundle, product));
        working.factor.solve_transposed(&mut self.scratch.column);
        let magnitude = row[slot] + reference.map_or(0.0, |at| self.gram.row(at)[at]);
        (product(slot) - reference.map_or(0.0, product), magnitude)
    }

    /// The squared pivot that rounding may leave of a slope which equals its reference.
    pub(super) fn pivot_noise(&self, slot: usize) -> f64 {
        let norm = |slot| self.bundle.slopes.norm(slot);
        let size = norm(slot) + self.reference_of(slot).map_or(0.0, norm);
        (SHORTEST_COLUMN * size).powi(2) * self.problem.metric.smallest_inverse
    }

    /// Appends the projected entry if its squared pivot is above `least`, and is not noise.
    fn append_above(&mut self, slot: usize, residual: f64, pivot: f64, least: f64) -> bool {
        let safe = pivot > least.max(self.pivot_noise(slot)) && self.has_room();
        if safe {
            self.iterate.working.append(slot, &self.scratch.column, pivot.sqrt(), residual);
        }
        safe
    }

    fn remainder(&self, square: f64) -> f64 {
        square - kernels::dot(&self.scratch.column, &self.scratch.column)
    }

    /// Appends the entry if it is clearly independent. Otherwise returns its squared length, and
    /// leaves its projection in `scratch.column`.
    pub(super) fn try_append(&mut self, slot: usize, residual: f64) -> Option<f64> {
        if self.mode == Mode::Gram && self.has_room() {
            let (square, magnitude) = self.project_gram(slot);
            if self.append_above(slot, residual, self.remainder(square), CLEAR_PIVOT * magnitude) {
                return None;
            }
        }
        let square = self.project_slopes(slot);
        let fits = self.append_above(slot, residual, self.remainder(square), CLEAR_PIVOT * square);
        (!fits).then_some(square)
    }

    /// Brings in an entry that stands `violation` above its reference, or drives its weight out.
    pub(super) fn enter(&mut self, slot: usize, mut violation: f64) -> Result<()> {
        for _ in 0..self.iterate.working.columns.len() + 8 {
            let Some(square) = self.try_append(slot, violation) else { return Ok(()) };
            // One entry may take an exchange for each column.
            self.watch.check()?;
            let curvature = self.find_null_direction(slot);
            let descent = self.orient_direction(slot, violation);
            if curvature == 0.0 && self.gains_nothing(slot, descent) {
                break;
            }
            let moved = self.advance(-descent, curvature);
            if moved.length.is_infinite() {
                if self.mode == Mode::Exact && self.proves_infeasible(descent) {
                    self.iterate.farkas = self.scratch.direction.parts().collect();
                }
                break;
            }
            self.conclude(&moved)?;
            if self.iterate.working.roles[slot] != Role::Outside {
                return Ok(());
            }
            if self.iterate.weight(slot) == 0.0 && moved.blocker == Some(slot) {
                if moved.length > 0.0 {
                    return Ok(());
                }
                break;
            }
            violation = self.measure_violation(slot);
            if moved.blocker.is_none() && !moved.crossed_bounds {
                if self.iterate.working.factor.is_sparse() {
                    self.project_slopes(slot);
                } else {
                    // The refined coefficients give the column far more digits than products do.
                    let Scratch { column, coefficients, .. } = self.scratch;
                    column.clear();
                    column.extend(coefficients.iter().map(|entry| -entry));
                    self.iterate.working.factor.multiply(column);
                }
                let pivot = curvature * self.problem.metric.scale;
                if self.append_above(slot, violation, pivot, SMALLEST_PIVOT * square) {
                    return Ok(());
                }
                break;
            }
        }
        self.scratch.barred.push(slot);
        Ok(())
    }

    /// Enters whatever holds weight outside the working set. Newton steps that left such entries
    /// aside would zigzag.
    pub(super) fn enter_stranded(&mut self) -> Result<()> {
        let mut left = 2 * self.scratch.stranded.len() + 50;
        while let Some(slot) = self.scratch.stranded.pop().filter(|_| left > 0 && !self.is_spent())
        {
            left -= 1;
            if self.iterate.working.is_waiting(slot) {
                self.count_pivot()?;
                let violation = self.measure_violation(slot);
                self.enter(slot, violation)?;
            }
        }
        Ok(())
    }

    /// Turns the direction downhill and returns how steeply it descends. On level ground it
    /// lowers the entry's weight.
    fn orient_direction(&mut self, slot: usize, violation: f64) -> f64 {
        let residuals = &self.iterate.working.residuals;
        let descent = violation + kernels::dot(&self.scratch.coefficients, residuals);
        let level = self.iterate.weight(slot) > 0.0 && descent.abs() <= self.rounding(slot);
        if descent < 0.0 || level {
            let Scratch { direction, change, rates, .. } = self.scratch;
            for vector in [&mut direction.rates, change, rates] {
                vector.iter_mut().for_each(|entry| *entry = -*entry);
            }
        }
        if level { f64::MIN_POSITIVE } else { descent.abs().max(f64::MIN_POSITIVE) }
    }

    /// Whether a move along an exact dependency would follow rounding alone. A dependent entry
    /// inherits the rounding of the heights that it depends on.
    fn gains_nothing(&self, slot: usize, descent: f64) -> bool {
        let rows = self.scratch.direction.parts().filter(|part| self.bundle.is_row(part.0));
        let rounding: f64 = rows.map(|(row, rate)| rate.abs() * self.rounding(row)).sum();
        (self.iterate.weight(slot) == 0.0 && descent <= rounding)
            || (descent <= REPEAT_ROUNDINGS * rounding && self.is_unblocked())
    }

    /// The weight of an equation, or one of a row that rises, cannot block a move. So the rounding
    /// in the other rates would, and only after the weights have lost all their digits.
    fn is_unblocked(&self) -> bool {
        let (bundle, mut free, mut others) =
            (self.bundle, 0.0, kernels::norm(&self.scratch.change));
        for (slot, rate) in self.scratch.direction.parts() {
            let is_free = (rate > 0.0 && bundle.is_row(slot)) || bundle.cuts[slot].is_equality();
            *(if is_free { &mut free } else { &mut others }) +=
                rate.abs() * bundle.slopes.norm(slot);
        }
        others <= REPEAT_NOISE * free
    }

    /// Sets the direction that raises the entry's weight and leaves the columns' heights level.
    /// Returns the curvature along it: zero for an exact dependency.
    fn find_null_direction(&mut self, slot: usize) -> f64 {
        let Scratch { column, coefficients, .. } = self.scratch;
        self.iterate.working.factor.solve(column);
        coefficients.clear();
        coefficients.extend(column.iter().map(|entry| -entry));
        for refined in 0..3 {
            self.set_direction(Some(slot));
            let curvature = self.trace_direction();
            let size = |(at, rate): (usize, f64)| rate.abs() * self.bundle.slopes.norm(at);
            let cancelled: f64 = self.scratch.direction.parts().map(size).sum();
            let noise = CANCELLATION * cancelled;
            let left = self.iterate.clip.free_dot(&self.scratch.change, &self.scratch.change);
            if left <= noise * noise || (refined == 2 && !self.has_room()) {
                self.drop_rounding_from_direction(slot, noise, cancelled);
                return 0.0;
            }
            if refined > 0 && self.has_room() {
                return curvature;
            }
            self.project_rates();
            let Scratch { column, coefficients, .. } = self.scratch;
            self.iterate.working.factor.solve(column);
            kernels::axpy(self.problem.metric.scale, column, coefficients);
        }
        0.0
    }

    /// Along an exact dependency only held coordinates move. What rounding left elsewhere would
    /// pass for a very distant blocker, and send the weights there.
    fn drop_rounding_from_direction(&mut self, entering: usize, noise: f64, size: f64) {
        let Scratch { rates, change, direction, .. } = self.scratch;
        for (index, rate) in rates.iter_mut().enumerate() {
            let free = self.iterate.clip.mask.get(index).is_none_or(|&mask| mask == 1.0);
            if free || change[index].abs() <= 100.0 * noise {
                *rate = 0.0;
            }
        }
        if !self.bundle.is_row(entering) {
            return;
        }
        for (&slot, rate) in direction.slots.iter().zip(&mut direction.rates) {
            let norm = self.bundle.slopes.norm(slot);
            let norm = if norm > 0.0 { norm } else { self.bundle.slopes.norm(entering) };
            if slot != entering && rate.abs() * norm <= 100.0 * CANCELLATION * size {
                *rate = 0.0;
            }
        }
    }

    /// Whether the unbounded direction is a Farkas certificate that rounding cannot explain.
    fn proves_infeasible(&self, descent: f64) -> bool {
        let Iterate { clip, step, reach, .. } = &*self.iterate;
        let (mut size, mut slope) = (0.0, 0.0);
        for (slot, rate) in self.scratch.direction.parts() {
            let cut = &self.bundle.cuts[slot];
            let extent = self.bundle.slopes.norm(slot) * reach + cut.error.abs() + cut.limit.abs();
            size += rate.abs() * (extent + (cut.noise + cut.margin()) / CONFLICT);
            slope += rate * cut.error;
        }
        // Far along the direction, every coordinate that moves rests on the bound it moves to.
        for (index, &rate) in self.scratch.rates.iter().enumerate() {
            let limits = if rate > 0.0 { &clip.upper } else { &clip.lower };
            // Only an overflow leaves a coordinate without bounds moving.
            let Some(end) = if rate == 0.0 { step } else { limits }.get(index) else {
                return false;
            };
            slope -= self.scratch.change[index] * end;
        }
        descent.min(-slope) > CONFLICT * size
    }
}
