//! The dual method, with steepest-edge pricing (Forrest and Goldfarb, 1992) and a ratio test that
//! flips bounds and takes large pivots among near ties (Harris, 1973).

use super::pivot::{entry_at, pivots_agree};
use super::vertex::FAR;
use super::{Ending, LEAST_PIVOT, Place, Simplex, Work};
use crate::scalar::{greater, lesser};
use crate::sparse::TINY;

/// Pivots in a row that gain nothing, after which the ties are broken by nudging the costs.
const MOST_IDLE_PIVOTS: usize = 40;
const LEAST_WEIGHT: f64 = 1e-4;
/// A longer step is not worth a pivot that is this much smaller.
const POOR_PIVOT: f64 = 1e-2;
/// Along a chain that decays, each pivot would multiply the inverse until no digit is left.
const LEAST_SHARE_OF_ROW: f64 = 1e-11;

/// A point along the dual step at which a reduced cost changes its sign.
#[derive(Clone, Copy, Default)]
pub struct Break {
    variable: u32,
    /// The size of its entry in the pivot's row.
    rate: f64,
    /// How far the reduced cost is from the wrong sign.
    room: f64,
}

impl Simplex {
    pub(super) fn run_dual(&mut self, goes_on: &mut dyn FnMut() -> bool) -> Ending {
        let mut idle = 0;
        while let Some(position) = self.choose_leaving() {
            if let Some(ending) = self.halt(goes_on) {
                return ending;
            }
            if self.is_worn() {
                if !self.start_afresh() {
                    return Ending::Failed;
                }
                continue;
            }
            let slot = self.slots[position];
            let way = if slot.value > slot.upper { 1.0 } else { -1.0 };
            self.compute_row(position);
            let Some((entering, flips)) = self.choose_entering(way, slot.violation()) else {
                self.begin_certificate();
                for entry in self.work.row.iter() {
                    self.certificate[entry.at()] = -way * entry.value;
                }
                self.certificate[self.basis[position] as usize] = -way;
                // The conflict is judged at the point that comes nearest to meeting the row.
                self.flip(self.work.breaks.len());
                return Ending::Infeasible;
            };
            self.compute_column(entering);
            let pivot = entry_at(&self.work.column, position);
            if !pivots_agree(entry_at(&self.work.row, entering), pivot) {
                if !self.factor.is_updated() || !self.start_afresh() {
                    return Ending::Failed;
                }
                continue;
            }
            if way * self.reduced[entering] * pivot < 0.0 {
                self.shift(entering, 0.0);
            }
            idle = if self.reduced[entering].abs() > self.tolerance { 0 } else { idle + 1 };
            self.flip(flips);
            self.update_weights(position, pivot);
            let bound = if way > 0.0 { slot.upper } else { slot.lower };
            self.advance(entering, (self.slots[position].value - bound) / pivot);
            self.exchange(position, entering, pivot, way > 0.0);
            if idle == MOST_IDLE_PIVOTS {
                idle = 0;
                self.break_ties();
            }
        }
        Ending::Optimal
    }

    fn start_afresh(&mut self) -> bool {
        let has_factor = self.refactor();
        if has_factor {
            self.compute_duals();
            self.place_nonbasics();
            self.compute_primals();
        }
        has_factor
    }

    pub(super) fn choose_leaving(&mut self) -> Option<usize> {
        let (mut best, mut merit) = (None, 0.0);
        for (at, word) in self.suspects.0.iter_mut().enumerate() {
            let (mut open, mut kept) = (*word, 0);
            while open != 0 {
                let bit = open.trailing_zeros();
                open &= open - 1;
                let slot = &self.slots[64 * at + bit as usize];
                let violation = slot.violation();
                // A large value carries more rounding than the tolerance.
                let is_out = violation > self.tolerance + TINY * slot.value.abs();
                kept |= u64::from(is_out) << bit;
                let square = if is_out { violation * violation } else { 0.0 };
                if square > merit * slot.weight {
                    (best, merit) = (Some(64 * at + bit as usize), square / slot.weight);
                }
            }
            *word = kept;
        }
        best
    }

    /// The variable, and how many of the first `breaks` go to their other bound. None if all of
    /// them together cannot mend the violation.
    fn choose_entering(&mut self, way: f64, mut violation: f64) -> Option<(usize, usize)> {
        let (Work { row, breaks, inverse_row, .. }, tolerance) = (&mut self.work, self.tolerance);
        let largest = inverse_row.iter().fold(0.0, |most, entry| greater(entry.value.abs(), most));
        let least = greater(LEAST_PIVOT, LEAST_SHARE_OF_ROW * largest);
        breaks.clear();
        breaks.extend_where(row.iter().map(|entry| {
            let place = self.places[entry.at()];
            let sign =
                if place == Place::Between { (way * entry.value).signum() } else { place.way() };
            let (rate, room) = (way * sign * entry.value, sign * self.reduced[entry.at()]);
            (Break { variable: entry.index, rate, room }, rate > least)
        }));
        let breaks = &mut breaks[..];
        let (mut passed, mut chosen) = (0, None::<(Break, usize)>);
        while passed < breaks.len() {
            let ends = breaks[passed..]
                .iter()
                .map(|stop| (greater(stop.room, 0.0) + tolerance) / stop.rate);
            let reach = ends.fold(f64::INFINITY, lesser);
            let (first, mut best) = (passed, None::<Break>);
            for at in first..breaks.len() {
                let stop = breaks[at];
                if stop.room <= reach * stop.rate * (1.0 + TINY) {
                    let variable = stop.variable as usize;
                    let width = self.upper[variable] - self.lower[variable];
                    let can_flip = width < FAR && self.places[variable] != Place::Between;
                    violation -= if can_flip { stop.rate * width } else { f64::INFINITY };
                    best = best.filter(|best| best.rate >= stop.rate).or(Some(stop));
                    breaks.swap(at, passed);
                    passed += 1;
                }
            }
            let best = best?;
            if chosen.is_none_or(|(old, _)| best.rate >= POOR_PIVOT * old.rate.min(1.0)) {
                chosen = Some((best, first));
            }
            if violation <= tolerance {
                return chosen.map(|(stop, flips)| (stop.variable as usize, flips));
            }
        }
        None
    }

    fn flip(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        let Work { breaks, by_step, .. } = &mut self.work;
        for variable in breaks[..count].iter().map(|stop| stop.variable as usize) {
            let old = self.values[variable];
            (self.places[variable], self.values[variable]) = match self.places[variable] {
                Place::Lower => (Place::Upper, self.upper[variable]),
                _ => (Place::Lower, self.lower[variable]),
            };
            self.factor.gather(self.values[variable] - old, self.columns.get(variable), by_step);
        }
        self.factor.solve(by_step);
        by_step.drain(|position, change| {
            self.slots[position].value -= change;
            self.suspects.set_if(position, change != 0.0);
        });
    }

    fn update_weights(&mut self, position: usize, pivot: f64) {
        let Work { inverse_row, column, by_step, .. } = &mut self.work;
        let weight: f64 = inverse_row.iter().map(|entry| entry.value * entry.value).sum();
        by_step.add_list(1.0, inverse_row);
        self.factor.solve(by_step);
        let inverse = 1.0 / pivot;
        for entry in column.iter() {
            let (ratio, slot) = (entry.value * inverse, &mut self.slots[entry.at()]);
            let changed = slot.weight + ratio * (ratio * weight - 2.0 * by_step.values[entry.at()]);
            slot.weight = greater(changed, LEAST_WEIGHT);
        }
        self.slots[position].weight = (weight * inverse * inverse).max(LEAST_WEIGHT);
        by_step.clear();
    }

    fn break_ties(&mut self) {
        for variable in 0..self.places.len() {
            let (way, nudge) = (self.places[variable].way(), self.nudge(variable));
            if way != 0.0 && way * self.reduced[variable] < 0.01 * nudge {
                self.shift(variable, way * nudge);
            }
        }
    }
}
