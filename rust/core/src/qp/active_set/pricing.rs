//! Heights, and the search for an entry that should join the working set.

use crate::bundle::{Bundle, Kind};
use crate::kernels;
use crate::qp::working::Role;
use crate::qp::{Mode, Qp};

/// Rounding in a height, relative to the size of its terms.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The share of the decrease that a solve may leave unlevelled.
const LARGEST_ERROR: f64 = 0.1;
/// How many roundings a row may be off.
const LARGEST_EXCESS: f64 = 1e2;

impl Qp {
    /// Computes the heights of `scratch.slots`.
    fn measure(&mut self, bundle: &Bundle) {
        let (slots, products) = (&self.scratch.slots, &mut self.scratch.products);
        if self.mode == Mode::Gram {
            self.gram.dots(slots, &self.working.weights, products);
            let factor = -1.0 / self.metric.scale;
            for (&slot, product) in slots.iter().zip(products.iter_mut()) {
                *product = factor * (*product + self.tilts[slot]);
            }
        } else {
            bundle.slopes.dots(slots, &self.step, products);
        }
        for (&slot, product) in slots.iter().zip(products.iter()) {
            self.heights[slot] = product - bundle.cuts[slot].error;
        }
    }

    pub(in crate::qp) fn measure_all(&mut self, bundle: &Bundle) {
        self.scratch.slots.clear();
        self.scratch.slots.extend(bundle.slots());
        self.measure(bundle);
    }

    /// Fills `scratch.slots` with the columns, and then their references.
    pub(in crate::qp) fn list_columns(&mut self, bundle: &Bundle) {
        let slots = &mut self.scratch.slots;
        slots.clone_from(&self.working.columns);
        if bundle.terms() <= slots.len() {
            slots.extend(self.working.references.iter().flatten());
        } else {
            let columns = self.working.columns.iter();
            slots.extend(columns.filter_map(|&slot| self.working.reference_of(bundle, slot)));
        }
    }

    /// Recomputes the columns' residuals, and returns whether all are negligible.
    pub(in crate::qp) fn measure_residuals(&mut self, bundle: &Bundle) -> bool {
        self.list_columns(bundle);
        self.measure(bundle);
        let mut negligible = true;
        for position in 0..self.working.columns.len() {
            let slot = self.working.columns[position];
            let reference = self.working.reference_of(bundle, slot);
            let residual = self.heights[slot] - reference.map_or(0.0, |at| self.heights[at]);
            self.working.residuals[position] = residual;
            negligible &= residual.abs() <= self.tolerance(bundle, slot, reference);
        }
        negligible
    }

    /// The height of one entry above its reference.
    pub(in crate::qp) fn measure_violation(&mut self, bundle: &Bundle, slot: usize) -> f64 {
        let reference = self.working.reference_of(bundle, slot);
        self.scratch.slots.clear();
        self.scratch.slots.push(slot);
        self.scratch.slots.extend(reference);
        self.measure(bundle);
        self.heights[slot] - reference.map_or(0.0, |at| self.heights[at])
    }

    #[inline]
    pub(in crate::qp) fn tolerance(
        &self,
        bundle: &Bundle,
        slot: usize,
        reference: Option<usize>,
    ) -> f64 {
        let slack = if reference.is_some() { self.slack } else { 0.0 };
        self.rounding(bundle, slot, reference).max(slack)
    }

    #[inline]
    pub(in crate::qp) fn rounding(
        &self,
        bundle: &Bundle,
        slot: usize,
        reference: Option<usize>,
    ) -> f64 {
        let size = |slot| bundle.slopes.norm(slot) * self.reach + bundle.cuts[slot].error.abs();
        match reference {
            Some(reference) => ROUNDING * (size(slot) + size(reference)),
            None => ROUNDING * size(slot) + bundle.cuts[slot].noise,
        }
    }

    /// Whether the model at the step stands well above the weighted cuts, or a row is not met.
    pub(in crate::qp) fn falls_short(&self, bundle: &Bundle) -> bool {
        let (mut error, mut decrease) = (0.0, -kernels::dot(&self.linear, &self.step));
        let length = kernels::norm(&self.step);
        for members in &bundle.groups[..bundle.terms()] {
            let weighted: f64 = members.iter().map(|&at| self.weight(at) * self.heights[at]).sum();
            let blur = |at| bundle.slopes.norm(at) * length + bundle.cuts[at].error.abs();
            let sure = |&at: &usize| self.heights[at] - 4.0 * ROUNDING * blur(at);
            error += members.iter().map(sure).fold(weighted, f64::max) - weighted;
            decrease -= weighted;
        }
        error > self.negligible.max(LARGEST_ERROR * decrease) || self.violates_rows(bundle)
    }

    pub(in crate::qp) fn violates_rows(&self, bundle: &Bundle) -> bool {
        bundle.rows().iter().any(|&slot| {
            let (height, cut) = (self.heights[slot], &bundle.cuts[slot]);
            let excess = if cut.is_equality() { height.abs() } else { height };
            excess > LARGEST_EXCESS * self.rounding(bundle, slot, None) + cut.margin()
        })
    }

    /// The most violated entry of the next group that has one. Taking the groups in turn keeps
    /// a pivot's cost independent of the number of terms.
    pub(in crate::qp) fn find_violated(&mut self, bundle: &Bundle) -> Option<(usize, f64)> {
        for _ in 0..bundle.groups.len() {
            self.cursor = if self.cursor == 0 { bundle.terms() } else { self.cursor - 1 };
            if !bundle.groups[self.cursor].is_empty()
                && let Some(found) = self.most_violated(bundle, self.cursor)
            {
                return Some(found);
            }
        }
        None
    }

    fn most_violated(&mut self, bundle: &Bundle, group: usize) -> Option<(usize, f64)> {
        let roles = &self.working.roles;
        self.scratch.slots.clear();
        let members = bundle.groups[group].iter();
        self.scratch.slots.extend(members.filter(|&&slot| roles[slot] != Role::Column));
        self.measure(bundle);
        let reference = self.working.references[group];
        let level = reference.map_or(0.0, |slot| self.heights[slot]);
        let (mut found, mut worst) = (None, 0.0);
        for &slot in &self.scratch.slots {
            let violation = self.heights[slot] - level;
            let cut = &bundle.cuts[slot];
            let two_sided = self.working.weights[slot] != 0.0 || cut.is_equality();
            let size = if two_sided { violation.abs() } else { violation };
            // Rows come in any units: compare them by distance.
            let score = if cut.kind == Kind::Cut { size } else { size / bundle.slopes.norm(slot) };
            if score > worst
                && size > self.tolerance(bundle, slot, reference)
                && !self.barred.contains(&slot)
            {
                (found, worst) = (Some((slot, violation)), score);
            }
        }
        found
    }
}
