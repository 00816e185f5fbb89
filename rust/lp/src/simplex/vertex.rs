//! The values and the reduced costs that belong to a basis, computed afresh.

use super::{Place, Simplex, Work};
use crate::sparse::{TINY, axpy};

/// A bound this far out most likely stands for none. A vertex on it would lose its digits, so no
/// variable is put there until the primal method finds that it binds.
pub const FAR: f64 = 1e7;

impl Simplex {
    pub(super) fn compute_duals(&mut self) {
        let Work { dense, by_row, .. } = &mut self.work;
        for (cost, &variable) in dense.iter_mut().zip(&self.basis) {
            *cost = self.shifted[variable as usize];
        }
        self.factor.solve_dense_transposed(dense);
        self.reduced.copy_from_slice(&self.shifted);
        for (&dual, &row) in dense.iter().zip(&self.factor.rows) {
            by_row[row as usize] = dual;
        }
        for (row, &dual) in by_row.iter().enumerate().filter(|pair| pair.1.abs() > TINY) {
            axpy(-dual, self.rows.get(row), &mut self.reduced);
            self.reduced[self.width + row] += dual;
        }
        self.basis.iter().for_each(|&variable| self.reduced[variable as usize] = 0.0);
        self.has_duals = true;
    }

    /// Puts each variable outside the basis where its reduced cost wants it. If there is no bound
    /// near, the cost gives way instead.
    pub(super) fn place_nonbasics(&mut self) {
        let mut next = 0;
        while let Some(variable) = self.keep_places(next) {
            self.place(variable);
            next = variable + 1;
        }
    }

    /// Gives the variables from `first` on their values, up to one that may have to move.
    fn keep_places(&mut self, first: usize) -> Option<usize> {
        let (count, tolerance) = (self.places.len(), self.tolerance);
        let (lower, upper) = (&self.lower[..count], &self.upper[..count]);
        let (reduced, values) = (&self.reduced[..count], &mut self.values[..count]);
        (first..count).find(|&at| {
            let (place, low, high) = (self.places[at], lower[at], upper[at]);
            if place == Place::Lower {
                values[at] = low;
                !(low > -FAR && low < high && reduced[at] >= -tolerance)
            } else if place == Place::Basic {
                false
            } else {
                values[at] = high;
                let is_up = place == Place::Upper && low < high && reduced[at] <= tolerance;
                !(is_up && high < FAR || place == Place::Fixed && low == high)
            }
        })
    }

    pub(super) fn place(&mut self, variable: usize) {
        let (old, reduced) = (self.places[variable], self.reduced[variable]);
        let (lower, upper) = (self.lower[variable], self.upper[variable]);
        let (rises, falls) = (reduced < -self.tolerance, reduced > self.tolerance);
        let has_lower = lower > -FAR || (old == Place::Lower && falls && lower.is_finite());
        let has_upper = upper < FAR || (old == Place::Upper && rises && upper.is_finite());
        let (place, value) = if lower == upper {
            (Place::Fixed, lower)
        } else if has_upper && (!has_lower || rises || (old == Place::Upper && !falls)) {
            (Place::Upper, upper)
        } else if has_lower {
            (Place::Lower, lower)
        } else {
            (Place::Between, 0.0)
        };
        (self.places[variable], self.values[variable]) = (place, value);
        self.may_be_far |= value.abs() >= FAR;
        if place.gain(reduced) > self.tolerance {
            self.shift(variable, place.way() * self.nudge(variable));
        }
    }

    /// Whether a far bound holds a variable that it no longer binds, which `place` would let go.
    pub(super) fn rests_far_for_nothing(&self) -> bool {
        let mut all = self.places.iter().zip(&self.values).zip(&self.reduced);
        all.any(|((place, value), reduced)| {
            -place.way() * value >= FAR && reduced.abs() <= self.tolerance
        })
    }

    /// A small cost that no other variable has, to break ties.
    pub(super) fn nudge(&self, variable: usize) -> f64 {
        let scattered = (variable as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40;
        1e-7 * (1.0 + scattered as f64 / (1 << 24) as f64) * (1.0 + self.costs[variable].abs())
    }

    pub(super) fn compute_primals(&mut self) {
        let Work { dense, by_row, flags, .. } = &mut self.work;
        self.basis.iter().for_each(|&variable| self.values[variable as usize] = 0.0);
        by_row.copy_from_slice(&self.values[self.width..]);
        flags.select(self.values[..self.width].iter().map(|&x| x != 0.0), |variable| {
            axpy(-self.values[variable], self.columns.get(variable), by_row);
        });
        dense.iter_mut().zip(&self.factor.rows).for_each(|(out, &row)| *out = by_row[row as usize]);
        self.factor.solve_dense(dense);
        self.suspects.clear();
        let all = self.slots.iter_mut().zip(&self.basis).zip(dense.iter());
        for (position, ((slot, &variable), &value)) in all.enumerate() {
            let variable = variable as usize;
            (slot.value, slot.lower, slot.upper) =
                (value, self.lower[variable], self.upper[variable]);
            self.suspects.set_if(position, slot.violation() > self.tolerance);
        }
    }
}
