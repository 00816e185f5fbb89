//! A basis that is put aside, to start a later solve of the same matrix and costs from.

use super::{Place, Simplex};
use crate::factor::Factor;

#[derive(Clone, Default)]
pub struct Basis {
    places: Vec<Place>,
    /// In the order of the factor, each with its pricing weight.
    members: Vec<(u32, f32)>,
    derived: Option<Box<Derived>>,
}

/// What can be computed again from the basis, but is cheaper to copy.
#[derive(Clone, Default)]
struct Derived {
    /// Stands for the units that it is in.
    era: usize,
    factor: Factor,
    /// Empty where the solve ended on other costs than its own.
    reduced: Vec<f64>,
}

impl Basis {
    pub fn bytes(&self) -> usize {
        let derived =
            self.derived.as_ref().map_or(0, |kept| Derived::bytes(&kept.factor, &kept.reduced));
        size_of::<Self>() + self.places.len() + size_of_val(&self.members[..]) + derived
    }
}

impl Derived {
    fn bytes(factor: &Factor, reduced: &[f64]) -> usize {
        size_of::<Self>() + factor.bytes() + size_of_val(reduced)
    }
}

impl Simplex {
    pub fn save_basis(&self, basis: &mut Basis, era: usize, most_bytes: usize) {
        basis.places.clone_from(&self.places);
        basis.members.clear();
        let pairs = self.basis.iter().zip(&self.slots);
        basis.members.extend(pairs.map(|(&variable, slot)| (variable, slot.weight as f32)));
        if !self.has_factor || Derived::bytes(&self.factor, &self.reduced) > most_bytes {
            basis.derived = None;
            return;
        }
        let derived = basis.derived.get_or_insert_default();
        derived.era = era;
        derived.factor.copy_from(&self.factor);
        self.reduced[..if self.has_duals { self.reduced.len() } else { 0 }]
            .clone_into(&mut derived.reduced);
    }

    pub fn load_basis(&mut self, basis: &Basis, era: usize) {
        self.places.copy_from_slice(&basis.places);
        let pairs = self.basis.iter_mut().zip(&mut self.slots);
        for ((variable, slot), &(member, weight)) in pairs.zip(&basis.members) {
            (*variable, slot.weight) = (member, f64::from(weight));
        }
        (self.has_factor, self.has_duals) = (false, false);
        if let Some(derived) = basis.derived.as_ref().filter(|kept| kept.era == era) {
            self.factor.copy_from(&derived.factor);
            (self.has_factor, self.has_duals) = (true, !derived.reduced.is_empty());
            self.reduced[..derived.reduced.len()].copy_from_slice(&derived.reduced);
        }
    }

    /// Takes the basis of a program with the same columns. By row, `origins` has that one's row.
    /// A new row starts with its slack in the basis.
    pub fn inherit_basis(&mut self, old: &Self, origins: impl Iterator<Item = Option<usize>>) {
        self.places[..self.width].copy_from_slice(&old.places[..self.width]);
        for (place, origin) in self.places[self.width..].iter_mut().zip(origins) {
            *place = origin.map_or(Place::Basic, |row| old.places[self.width + row]);
        }
        let members = (0..).zip(&self.places).filter(|pair| *pair.1 == Place::Basic);
        self.basis = members.map(|pair| pair.0).collect();
        // Each binding row that was dropped leaves one too many.
        for surplus in self.basis.split_off(self.slots.len()) {
            self.places[surplus as usize] = Place::Between;
        }
        self.has_factor = false;
    }

    pub fn forget_basis(&mut self) {
        self.basis = (self.width as u32..self.places.len() as u32).collect();
        self.slots.iter_mut().for_each(|slot| slot.weight = 1.0);
        self.places[..self.width].fill(Place::Between);
        self.places[self.width..].fill(Place::Basic);
        self.has_factor = false;
    }
}
