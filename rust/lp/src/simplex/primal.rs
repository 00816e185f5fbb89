//! The primal method, with Devex pricing and two passes in the ratio test (Harris, 1973).

use super::pivot::{entry_at, pivots_agree};
use super::{Ending, LEAST_PIVOT, Place, Simplex};

/// A weight beyond this says that the weights have drifted from what they estimate.
const LARGEST_REFERENCE: f64 = 1e8;

/// What ends a step.
enum Blocker {
    OwnBound,
    Basic { position: usize, step: f64 },
}

impl Simplex {
    pub(super) fn run_primal(&mut self, goes_on: &mut dyn FnMut() -> bool) -> Ending {
        self.work.references.clear();
        self.work.references.resize(self.places.len(), 1.0);
        while let Some(entering) = self.choose_improving() {
            if let Some(ending) = self.halt(goes_on) {
                return ending;
            }
            if self.is_worn() {
                if !self.start_afresh_in_place() {
                    return Ending::Failed;
                }
                continue;
            }
            let way = -self.reduced[entering].signum();
            let end = if way > 0.0 { self.upper[entering] } else { self.lower[entering] };
            self.compute_column(entering);
            match self.choose_blocker(way, way * (end - self.values[entering])) {
                Blocker::OwnBound if end.is_infinite() => {
                    self.begin_certificate();
                    self.certificate[entering] = way;
                    for entry in self.work.column.iter() {
                        self.certificate[self.basis[entry.at()] as usize] = -way * entry.value;
                    }
                    return Ending::Unbounded;
                }
                Blocker::OwnBound => {
                    self.advance(entering, end - self.values[entering]);
                    self.values[entering] = end;
                    self.places[entering] = if way > 0.0 { Place::Upper } else { Place::Lower };
                    self.pivots += 1;
                }
                Blocker::Basic { position, step } => {
                    self.compute_row(position);
                    let pivot = entry_at(&self.work.column, position);
                    if pivots_agree(entry_at(&self.work.row, entering), pivot) {
                        self.update_references(position, entering, pivot);
                        self.advance(entering, way * step);
                        self.exchange(position, entering, pivot, way * pivot < 0.0);
                    } else if !self.factor.is_updated() || !self.start_afresh_in_place() {
                        return Ending::Failed;
                    }
                }
            }
        }
        Ending::Optimal
    }

    /// Fails too where the basis turns out singular, since the point is then lost.
    fn start_afresh_in_place(&mut self) -> bool {
        let is_sound = self.refactor() && self.work.elimination.origins.last() != Some(&None);
        if is_sound {
            self.compute_duals();
            self.compute_primals();
        }
        is_sound
    }

    fn choose_improving(&self) -> Option<usize> {
        let (mut best, mut merit) = (None, 0.0);
        let all = self.places.iter().zip(&self.reduced).zip(&self.work.references);
        for (variable, ((place, &reduced), &reference)) in all.enumerate() {
            let gain = place.gain(reduced);
            if gain > self.tolerance && gain * gain > merit * reference {
                (best, merit) = (Some(variable), gain * gain / reference);
            }
        }
        best
    }

    fn choose_blocker(&self, way: f64, its_room: f64) -> Blocker {
        let limits = || {
            self.work.column.iter().filter(|entry| entry.value.abs() > LEAST_PIVOT).map(|entry| {
                let slot = &self.slots[entry.at()];
                let falls = way * entry.value > 0.0;
                let room = if falls { slot.value - slot.lower } else { slot.upper - slot.value };
                (entry.at(), entry.value.abs(), room.max(0.0))
            })
        };
        let slack = 0.5 * self.tolerance;
        let reach =
            limits().fold(f64::INFINITY, |reach, limit| reach.min((limit.2 + slack) / limit.1));
        let near = limits().filter(|limit| limit.2 / limit.1 <= reach);
        match near.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((position, rate, room)) if reach < its_room => {
                Blocker::Basic { position, step: room / rate }
            }
            _ => Blocker::OwnBound,
        }
    }

    fn update_references(&mut self, position: usize, entering: usize, pivot: f64) {
        let references = &mut self.work.references;
        let weight = references[entering] / (pivot * pivot);
        for entry in self.work.row.iter() {
            let reference = &mut references[entry.at()];
            *reference = reference.max(weight * entry.value * entry.value);
        }
        references[self.basis[position] as usize] = weight.max(1.0);
        if weight > LARGEST_REFERENCE {
            references.fill(1.0);
        }
        self.slots[position].weight = 1.0;
    }
}
