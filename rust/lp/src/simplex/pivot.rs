//! One exchange of the basis, as both methods make it.

use super::{Place, Simplex, Work};
use crate::sparse::{Entry, axpy};

/// How far a pivot from its row may differ from the same one from its column.
const PIVOT_ERROR: f64 = 1e-7;
/// A row of the tableau is summed densely from one product for so many columns on.
const DENSE_ROW: usize = 2;

impl Simplex {
    /// Fills `inverse_row`, and `row` with the entries of the variables outside the basis.
    pub(super) fn compute_row(&mut self, position: usize) {
        let Work { by_step, by_variable, inverse_row, row, .. } = &mut self.work;
        by_step.add(position, 1.0);
        self.factor.solve_transposed(by_step);
        inverse_row.clear();
        by_step.drain_into(inverse_row, |_| true);
        let spread = inverse_row.len() * self.rows.entries.len();
        let is_dense = spread * DENSE_ROW > self.width * self.basis.len();
        let (columns, slacks) = self.places.split_at(self.width);
        row.clear();
        for entry in inverse_row.iter() {
            let at = self.factor.rows[entry.at()] as usize;
            match is_dense {
                true => axpy(entry.value, self.rows.get(at), &mut by_variable.values),
                false => by_variable.add_list(entry.value, self.rows.get(at)),
            }
            row.push_if(Entry::new(self.width + at, -entry.value), slacks[at] != Place::Basic);
        }
        by_variable.is_dense = is_dense;
        by_variable.drain_into(row, |variable| columns[variable] != Place::Basic);
    }

    pub(super) fn compute_column(&mut self, variable: usize) {
        let Work { by_step, column, .. } = &mut self.work;
        self.factor.gather(1.0, self.columns.get(variable), by_step);
        self.factor.solve(by_step);
        column.clear();
        by_step.drain_into(column, |_| true);
    }

    /// Moves a variable from outside the basis by `step`, and the basis along its column.
    pub(super) fn advance(&mut self, variable: usize, step: f64) {
        self.values[variable] += step;
        for entry in self.work.column.iter() {
            self.slots[entry.at()].value -= step * entry.value;
            self.suspects.set(entry.at());
        }
    }

    /// Exchanges the variables, once the row and the column are computed and the primal step made.
    pub(super) fn exchange(
        &mut self,
        position: usize,
        entering: usize,
        pivot: f64,
        to_upper: bool,
    ) {
        let (leaving, dual_step) = (self.basis[position] as usize, self.reduced[entering] / pivot);
        if dual_step != 0.0 {
            axpy(-dual_step, &self.work.row, &mut self.reduced);
        }
        (self.reduced[entering], self.reduced[leaving]) = (0.0, -dual_step);
        let slot = &mut self.slots[position];
        (self.places[leaving], self.values[leaving]) = match to_upper {
            _ if slot.lower == slot.upper => (Place::Fixed, slot.lower),
            true => (Place::Upper, slot.upper),
            false => (Place::Lower, slot.lower),
        };
        (slot.value, slot.lower, slot.upper) =
            (self.values[entering], self.lower[entering], self.upper[entering]);
        (self.basis[position], self.places[entering]) = (entering as u32, Place::Basic);
        self.factor.update(position, pivot, &self.work.column);
        self.pivots += 1;
    }
}

pub(super) fn entry_at(list: &[Entry], index: usize) -> f64 {
    list.iter().find(|entry| entry.at() == index).map_or(0.0, |entry| entry.value)
}

pub(super) fn pivots_agree(from_row: f64, from_column: f64) -> bool {
    (from_row - from_column).abs() <= PIVOT_ERROR * from_column.abs()
}
