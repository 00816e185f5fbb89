//! The working set: one reference cut a term, and a factored column for every other member.
//!
//! A column is a cut's slope minus its reference's, or a row's slope. Eliminating the references
//! removes the simplex equations, so the factor's order is at most the dimension however many
//! terms there are.

use crate::bundle::Bundle;
use crate::linalg::Factor;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Role {
    /// Outside the working set. It may still hold weight, if it depends on the columns.
    Outside,
    Reference,
    Column,
}

#[derive(Clone, Default)]
pub struct Working {
    /// The multipliers, by slot: on a simplex for each term.
    pub weights: Vec<f64>,
    pub roles: Vec<Role>,
    /// By group; the rows have none.
    pub references: Vec<Option<usize>>,
    pub columns: Vec<usize>,
    /// By column, its height above its reference: zero at the working set's optimum.
    pub residuals: Vec<f64>,
    pub factor: Factor,
    siblings: Vec<usize>,
}

impl Working {
    pub fn fit(&mut self, bundle: &Bundle) {
        self.weights.resize(bundle.cuts.len(), 0.0);
        self.roles.resize(bundle.cuts.len(), Role::Outside);
        self.references.resize(bundle.groups.len(), None);
    }

    #[inline]
    pub fn reference_of(&self, bundle: &Bundle, slot: usize) -> Option<usize> {
        self.references[bundle.group_of(slot)]
    }

    /// By column, a quantity of its slot less that of its reference.
    #[inline]
    pub fn differences(
        &self,
        bundle: &Bundle,
        of: impl Fn(usize) -> f64,
    ) -> impl Iterator<Item = f64> {
        self.columns.iter().map(move |&at| of(at) - self.reference_of(bundle, at).map_or(0.0, &of))
    }

    /// Whether a slot holds weight outside the working set.
    #[inline]
    pub fn is_waiting(&self, slot: usize) -> bool {
        self.weights[slot] != 0.0 && self.roles[slot] == Role::Outside
    }

    /// Gives every term that has cuts a reference, and weights that sum to one.
    pub fn normalise(&mut self, bundle: &Bundle) {
        for (term, members) in bundle.groups[..bundle.terms()].iter().enumerate() {
            if self.references[term].is_none() {
                let rank = |&slot: &usize| (self.weights[slot], -bundle.cuts[slot].error);
                let order = |a: &usize, b: &usize| rank(a).partial_cmp(&rank(b));
                let best = members.iter().copied().reduce(|a, b| {
                    if order(&a, &b).is_some_and(|order| order.is_gt()) { a } else { b }
                });
                self.set_reference(term, best);
            }
            let total: f64 = members.iter().map(|&slot| self.weights[slot]).sum();
            if total > 0.0 && total != 1.0 {
                members.iter().for_each(|&slot| self.weights[slot] /= total);
            } else if let Some(reference) = self.references[term].filter(|_| total == 0.0) {
                self.weights[reference] = 1.0;
            }
        }
    }

    pub fn set_reference(&mut self, term: usize, slot: Option<usize>) {
        self.references[term] = slot;
        if let Some(slot) = slot {
            self.roles[slot] = Role::Reference;
        }
    }

    pub fn append(&mut self, slot: usize, column: &[f64], pivot: f64, residual: f64) {
        self.factor.append(column, pivot);
        self.columns.push(slot);
        self.residuals.push(residual);
        self.roles[slot] = Role::Column;
    }

    pub fn remove_column(&mut self, position: usize) {
        self.factor.remove(position, &[]);
        self.unlist_column(position);
    }

    fn unlist_column(&mut self, position: usize) {
        self.residuals.remove(position);
        self.roles[self.columns.remove(position)] = Role::Outside;
    }

    /// Follows a new factor of these slots, which begin with the old columns.
    pub fn replace_columns(&mut self, slots: &[usize], kept: &[bool]) {
        self.residuals.resize(slots.len(), 0.0);
        let mut flags = kept.iter();
        self.residuals.retain(|_| flags.next() == Some(&true));
        self.columns.clear();
        for (&slot, &kept) in slots.iter().zip(kept) {
            self.roles[slot] = if kept { Role::Column } else { Role::Outside };
            self.columns.extend(kept.then_some(slot));
        }
    }

    pub fn clear_columns(&mut self) {
        for slot in self.columns.drain(..) {
            self.roles[slot] = Role::Outside;
        }
        self.residuals.clear();
        self.factor.clear();
    }

    /// Keeps only the weights, and makes each term's heaviest cut its reference.
    pub fn start_afresh(&mut self, bundle: &Bundle) {
        self.clear_columns();
        self.roles.fill(Role::Outside);
        self.references.fill(None);
        self.normalise(bundle);
    }

    /// Takes a slot out with no weight. A term left without columns loses its reference.
    pub fn release(&mut self, bundle: &Bundle, slot: usize) {
        self.weights[slot] = 0.0;
        match self.roles[slot] {
            Role::Outside => {}
            Role::Column => {
                if let Some(position) = self.columns.iter().position(|&other| other == slot) {
                    self.remove_column(position);
                }
            }
            Role::Reference => {
                self.roles[slot] = Role::Outside;
                self.promote_first_column(bundle, bundle.group_of(slot));
            }
        }
    }

    /// The first column is the one that can be subtracted from its siblings within the triangle.
    fn promote_first_column(&mut self, bundle: &Bundle, term: usize) {
        self.siblings.clear();
        let columns = &self.columns;
        self.siblings.extend((0..columns.len()).filter(|&k| bundle.group_of(columns[k]) == term));
        let Some((&first, later)) = self.siblings.split_first() else {
            return self.set_reference(term, None);
        };
        self.factor.remove(first, later);
        for &position in later {
            self.residuals[position] -= self.residuals[first];
        }
        let slot = self.columns[first];
        self.unlist_column(first);
        self.set_reference(term, Some(slot));
    }
}
