//! Heights, and the search for an entry that should join the working set.

use super::{Mode, Solve};
use crate::bundle::Kind;
use crate::qp::working::Role;

impl Solve<'_> {
    /// Computes the heights of `scratch.slots`.
    fn measure(&mut self) {
        let (slots, products) = (&self.scratch.slots, &mut self.scratch.products);
        if self.mode == Mode::Gram {
            let factor = -1.0 / self.problem.metric.scale;
            self.gram.dots(slots, &self.iterate.working.weights, factor, products);
        } else {
            self.bundle.slopes.dots(slots, &self.iterate.step, products);
        }
        for (&slot, product) in slots.iter().zip(products.iter()) {
            self.iterate.heights[slot] = product - self.bundle.cuts[slot].error;
        }
    }

    #[inline]
    pub(super) fn reference_of(&self, slot: usize) -> Option<usize> {
        self.iterate.working.reference_of(self.bundle, slot)
    }

    /// Of an entry's height above its reference.
    #[inline]
    pub(super) fn rounding(&self, slot: usize) -> f64 {
        self.iterate.rounding(self.bundle, slot, self.reference_of(slot))
    }

    /// Fills `scratch.slots` with the columns, and then their references.
    pub(super) fn list_columns(&mut self) {
        let (bundle, working, slots) =
            (self.bundle, &self.iterate.working, &mut self.scratch.slots);
        slots.clone_from(&working.columns);
        if bundle.terms() <= slots.len() {
            slots.extend(working.references.iter().flatten());
        } else {
            slots.extend(working.columns.iter().filter_map(|&at| working.reference_of(bundle, at)));
        }
    }

    /// Recomputes the columns' residuals, and returns whether all are negligible.
    pub(super) fn measure_residuals(&mut self) -> bool {
        self.list_columns();
        self.measure();
        let (iterate, mut negligible) = (&mut *self.iterate, true);
        for position in 0..iterate.working.columns.len() {
            let slot = iterate.working.columns[position];
            let reference = iterate.working.reference_of(self.bundle, slot);
            let residual = iterate.heights[slot] - reference.map_or(0.0, |at| iterate.heights[at]);
            iterate.working.residuals[position] = residual;
            negligible &= residual.abs() <= iterate.tolerance(self.problem, slot, reference);
        }
        negligible
    }

    /// The height of one entry above its reference.
    pub(super) fn measure_violation(&mut self, slot: usize) -> f64 {
        let reference = self.reference_of(slot);
        self.scratch.slots.clear();
        self.scratch.slots.push(slot);
        self.scratch.slots.extend(reference);
        self.measure();
        self.iterate.heights[slot] - reference.map_or(0.0, |at| self.iterate.heights[at])
    }

    /// The most violated entry of the next group that has one. Taking the groups in turn keeps
    /// a pivot's cost independent of the number of terms.
    pub(super) fn find_violated(&mut self) -> Option<(usize, f64)> {
        let bundle = self.bundle;
        (0..bundle.groups.len()).find_map(|_| {
            let group = self.history.cursor.checked_sub(1).unwrap_or(bundle.terms());
            self.history.cursor = group;
            if bundle.groups[group].is_empty() { None } else { self.most_violated(group) }
        })
    }

    fn most_violated(&mut self, group: usize) -> Option<(usize, f64)> {
        let (bundle, roles) = (self.bundle, &self.iterate.working.roles);
        self.scratch.slots.clear();
        let members = bundle.groups[group].iter();
        self.scratch.slots.extend(members.filter(|&&slot| roles[slot] != Role::Column));
        self.measure();
        let (iterate, reference) = (&*self.iterate, self.iterate.working.references[group]);
        let level = reference.map_or(0.0, |slot| iterate.heights[slot]);
        let (mut found, mut worst) = (None, 0.0);
        for &slot in &self.scratch.slots {
            let (violation, cut) = (iterate.heights[slot] - level, &bundle.cuts[slot]);
            let two_sided = iterate.working.weights[slot] != 0.0 || cut.is_equality();
            let size = if two_sided { violation.abs() } else { violation };
            // Rows come in any units: compare them by distance.
            let score = if cut.kind == Kind::Cut { size } else { size / bundle.slopes.norm(slot) };
            if score > worst
                && size > iterate.tolerance(self.problem, slot, reference)
                && !self.scratch.barred.contains(&slot)
            {
                (found, worst) = (Some((slot, violation)), score);
            }
        }
        found
    }
}
