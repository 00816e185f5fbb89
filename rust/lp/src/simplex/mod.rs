//! A sparse, bounded simplex method, made to be started from a basis that is nearly right.
//!
//! It solves `min costs . y` with `A y - s = 0`, where every `y` and every slack `s` has bounds.
//! The dual method runs first, on costs that are shifted wherever the basis does not suit them.
//! The primal method then takes the shifts back. All is in the solver's units, and all is a claim.

mod basis;
mod dual;
mod primal;

pub use basis::Basis;

use crate::factor::{Elimination, Factor};
use crate::scalar::Flags;
use crate::sparse::{Entry, Lists, Marks, Sparse, Stack, TINY, axpy, dot};

/// A bound this far out most likely stands for none. A vertex on it would lose its digits, so no
/// variable is put there until the primal method finds that it binds.
const FAR: f64 = 1e7;
pub const USUAL_TOLERANCE: f64 = 1e-10;
const LEAST_PIVOT: f64 = 1e-9;
/// How far a pivot from its row may differ from the same one from its column.
const PIVOT_ERROR: f64 = 1e-7;
const PIVOTS_BETWEEN_POLLS: usize = 64;
/// A row of the tableau is summed densely from one product for so many columns on.
const DENSE_ROW: usize = 2;
const MOST_PHASES: usize = 6;
/// A factor with this many times the matrix's entries is left to a solver with a better order.
const MOST_FILL: usize = 2;
const FILL_ALWAYS_ALLOWED: usize = 15_000;
/// In entries of updates, what an entry of a new factor costs.
const FACTOR_PRICE: usize = 8;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Ending {
    Optimal,
    /// `certificate` holds the reduced costs of a dual ray.
    Infeasible,
    /// `certificate` holds a ray.
    Unbounded,
    Failed,
    Interrupted,
}

/// Where a variable stands.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Basic,
    Lower,
    Upper,
    Fixed,
    /// At zero, with no bound near.
    Between,
}

impl Place {
    /// The way that a variable at a bound can move.
    #[inline]
    fn way(self) -> f64 {
        static WAYS: [f64; 5] = [0.0, 1.0, -1.0, 0.0, 0.0];
        WAYS[self as usize]
    }

    /// How fast the cost falls as the variable moves the better way, if it can.
    #[inline]
    fn gain(self, reduced: f64) -> f64 {
        if self == Self::Between { reduced.abs() } else { -self.way() * reduced }
    }
}

/// What belongs to a position in the basis.
#[derive(Clone, Copy, Default)]
struct Slot {
    value: f64,
    lower: f64,
    upper: f64,
    /// The squared norm of its row of the inverse, as far as it is known.
    weight: f64,
}

impl Slot {
    #[inline]
    fn violation(&self) -> f64 {
        let (below, above) = (self.lower - self.value, self.value - self.upper);
        if below > above { below } else { above }
    }
}

#[derive(Clone)]
pub struct Simplex {
    /// By variable: the columns, and then the slacks.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub values: Vec<f64>,
    /// Those of the slacks are the duals.
    pub reduced: Vec<f64>,
    pub certificate: Vec<f64>,
    pub tolerance: f64,
    pub pivots: usize,
    /// Whether a factor has filled in so far that this method does not pay.
    pub has_filled_in: bool,
    width: usize,
    rows: Lists,
    columns: Lists,
    costs: Vec<f64>,
    /// The costs in force.
    shifted: Vec<f64>,
    is_shifted: bool,
    places: Vec<Place>,
    basis: Vec<u32>,
    slots: Vec<Slot>,
    /// The positions whose value may be out of bounds.
    suspects: Marks,
    factor: Factor,
    has_factor: bool,
    has_duals: bool,
    last_pivot: usize,
    work: Work,
}

#[derive(Clone, Default)]
struct Work {
    elimination: Elimination,
    by_step: Sparse,
    by_variable: Sparse,
    flags: Flags,
    dense: Vec<f64>,
    by_row: Vec<f64>,
    /// The pivot's row of the inverse, by step; of the tableau, by variable; and its column.
    inverse_row: Stack<Entry>,
    row: Stack<Entry>,
    column: Stack<Entry>,
    breaks: Stack<dual::Break>,
    references: Vec<f64>,
    old_basis: Vec<u32>,
    old_slots: Vec<Slot>,
}

impl Simplex {
    /// Starts from the slacks' basis, with no matrix and zero costs.
    pub fn new(height: usize, width: usize) -> Self {
        let zeros = || vec![0.0; width + height];
        let mut simplex = Self {
            lower: zeros(),
            upper: zeros(),
            values: zeros(),
            reduced: zeros(),
            certificate: Vec::new(),
            tolerance: USUAL_TOLERANCE,
            pivots: 0,
            has_filled_in: false,
            width,
            rows: Lists::default(),
            columns: Lists::default(),
            costs: zeros(),
            shifted: zeros(),
            is_shifted: false,
            places: vec![Place::Lower; width + height],
            basis: Vec::new(),
            slots: vec![Slot::default(); height],
            suspects: Marks::new(height),
            factor: Factor::default(),
            has_factor: false,
            has_duals: false,
            last_pivot: 0,
            work: Work {
                by_step: Sparse::new(height),
                by_variable: Sparse::new(width),
                dense: vec![0.0; height],
                by_row: vec![0.0; height],
                inverse_row: Stack::new(height),
                row: Stack::new(width + height),
                column: Stack::new(height),
                breaks: Stack::new(width + height),
                ..Work::default()
            },
        };
        simplex.forget_basis();
        simplex
    }

    /// `write` pushes the rows.
    pub fn set_matrix(&mut self, write: impl FnOnce(&mut Lists)) {
        self.rows.clear();
        write(&mut self.rows);
        self.columns.transpose(&self.rows, self.width);
        for row in 0..self.basis.len() {
            self.columns.entries.push(Entry::new(row, -1.0));
            self.columns.close();
        }
        self.has_factor = false;
    }

    pub fn set_costs(&mut self, costs: impl Iterator<Item = f64>) {
        self.costs.iter_mut().zip(costs).for_each(|(own, cost)| *own = cost);
        self.unshift();
    }

    /// The next solve starts from a new factor.
    pub fn renew(&mut self) {
        self.has_factor = false;
    }

    /// `goes_on` is asked now and then.
    pub fn solve(&mut self, goes_on: &mut dyn FnMut() -> bool) -> Ending {
        self.last_pivot = self.pivots + 1000 + 10 * self.places.len();
        let ending = self.run_phases(goes_on);
        for (&variable, slot) in self.basis.iter().zip(&self.slots) {
            self.values[variable as usize] = slot.value;
        }
        if self.is_shifted {
            self.unshift();
        }
        ending
    }

    fn run_phases(&mut self, goes_on: &mut dyn FnMut() -> bool) -> Ending {
        for _ in 0..MOST_PHASES {
            if (!self.has_factor || self.is_worn()) && !self.refactor() {
                return Ending::Failed;
            }
            if !self.has_duals {
                self.compute_duals();
            }
            self.place_nonbasics();
            self.compute_primals();
            match self.run_dual(goes_on) {
                Ending::Optimal if self.is_shifted => {}
                ending => return ending,
            }
            self.unshift();
            self.compute_duals();
            match self.run_primal(goes_on) {
                Ending::Optimal if self.choose_leaving().is_some() => {}
                ending => return ending,
            }
        }
        Ending::Failed
    }

    fn unshift(&mut self) {
        self.shifted.copy_from_slice(&self.costs);
        (self.is_shifted, self.has_duals) = (false, false);
    }

    /// Changes a variable's cost until its reduced cost is as given.
    fn shift(&mut self, variable: usize, reduced: f64) {
        let change = reduced - self.reduced[variable];
        self.reduced[variable] = reduced;
        // The next factor takes back what is only rounding.
        if change.abs() > 10.0 * TINY {
            self.shifted[variable] += change;
            self.is_shifted = true;
        }
    }

    /// Why the pivots must end here, if they must.
    fn halt(&self, goes_on: &mut dyn FnMut() -> bool) -> Option<Ending> {
        if self.pivots > self.last_pivot {
            return Some(Ending::Failed);
        }
        ((self.pivots + 1).is_multiple_of(PIVOTS_BETWEEN_POLLS) && !goes_on())
            .then_some(Ending::Interrupted)
    }

    fn is_worn(&self) -> bool {
        self.factor.is_worn(FACTOR_PRICE * self.factor.size() + 2 * self.columns.entries.len())
    }

    /// Slacks take the places of dependent columns.
    fn refactor(&mut self) -> bool {
        let is_busy = self.has_factor && self.is_worn();
        let Work { elimination, old_basis, old_slots, .. } = &mut self.work;
        let most = FILL_ALWAYS_ALLOWED.max(MOST_FILL * self.columns.entries.len());
        self.has_duals = false;
        self.has_factor = elimination.run(&mut self.factor, &self.columns, &self.basis, most);
        if !self.has_factor {
            self.has_filled_in = true;
            return false;
        }
        if is_busy {
            self.factor.invert_if_full();
        }
        old_basis.clone_from(&self.basis);
        old_slots.clone_from(&self.slots);
        let own = self.basis.iter_mut().zip(&mut self.slots);
        for (((variable, slot), origin), &row) in
            own.zip(&elimination.origins).zip(&self.factor.rows)
        {
            (*variable, slot.weight) = match origin {
                Some(old) => (old_basis[*old as usize], old_slots[*old as usize].weight),
                None => (self.width as u32 + row, 1.0),
            };
        }
        if elimination.origins.last() == Some(&None) {
            old_basis.iter().for_each(|&variable| self.places[variable as usize] = Place::Lower);
            self.basis.iter().for_each(|&variable| self.places[variable as usize] = Place::Basic);
        }
        true
    }

    fn compute_duals(&mut self) {
        let Work { dense, by_row, .. } = &mut self.work;
        for (cost, &variable) in dense.iter_mut().zip(&self.basis) {
            *cost = self.shifted[variable as usize];
        }
        self.factor.solve_dense_transposed(dense);
        self.reduced.copy_from_slice(&self.shifted);
        for (&dual, &row) in dense.iter().zip(&self.factor.rows) {
            by_row[row as usize] = dual;
        }
        for (row, &dual) in by_row.iter().enumerate().filter(|own| own.1.abs() > TINY) {
            axpy(-dual, self.rows.get(row), &mut self.reduced);
            self.reduced[self.width + row] += dual;
        }
        self.basis.iter().for_each(|&variable| self.reduced[variable as usize] = 0.0);
        self.has_duals = true;
    }

    /// Puts each variable outside the basis where its reduced cost wants it. If there is no bound
    /// near, the cost gives way instead.
    fn place_nonbasics(&mut self) {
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

    fn place(&mut self, variable: usize) {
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
        if place.gain(reduced) > self.tolerance {
            self.shift(variable, place.way() * self.nudge(variable));
        }
    }

    /// A small cost that no other variable has, to break ties.
    fn nudge(&self, variable: usize) -> f64 {
        let scattered = (variable as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40;
        1e-7 * (1.0 + scattered as f64 / (1 << 24) as f64) * (1.0 + self.costs[variable].abs())
    }

    fn compute_primals(&mut self) {
        let Work { dense, by_row, flags, .. } = &mut self.work;
        self.basis.iter().for_each(|&variable| self.values[variable as usize] = 0.0);
        by_row.copy_from_slice(&self.values[self.width..]);
        flags.select(self.values[..self.width].iter().map(|&own| own != 0.0), |variable| {
            axpy(-self.values[variable], self.columns.get(variable), by_row);
        });
        dense.iter_mut().zip(&self.factor.rows).for_each(|(own, &row)| *own = by_row[row as usize]);
        self.factor.solve_dense(dense);
        self.suspects.clear();
        let own = self.slots.iter_mut().zip(&self.basis).zip(dense.iter());
        for (position, ((slot, &variable), &value)) in own.enumerate() {
            let variable = variable as usize;
            (slot.value, slot.lower, slot.upper) =
                (value, self.lower[variable], self.upper[variable]);
            self.suspects.set_if(position, slot.violation() > self.tolerance);
        }
    }

    /// One step of iterative refinement on the point of the last solve.
    pub fn refine(&mut self) {
        let dense = &mut self.work.dense;
        for (own, &row) in dense.iter_mut().zip(&self.factor.rows) {
            let row = row as usize;
            *own = self.values[self.width + row] - dot(self.rows.get(row), &self.values);
        }
        self.factor.solve_dense(dense);
        for (&variable, change) in self.basis.iter().zip(dense.iter()) {
            self.values[variable as usize] += change;
        }
    }

    /// Fills `inverse_row`, and `row` with the entries of the variables outside the basis.
    fn compute_row(&mut self, position: usize) {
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
            let own = self.factor.rows[entry.at()] as usize;
            match is_dense {
                true => axpy(entry.value, self.rows.get(own), &mut by_variable.values),
                false => by_variable.add_list(entry.value, self.rows.get(own)),
            }
            row.push_if(Entry::new(self.width + own, -entry.value), slacks[own] != Place::Basic);
        }
        by_variable.is_dense = is_dense;
        by_variable.drain_into(row, |variable| columns[variable] != Place::Basic);
    }

    fn compute_column(&mut self, variable: usize) {
        let Work { by_step, column, .. } = &mut self.work;
        self.factor.gather(1.0, self.columns.get(variable), by_step);
        self.factor.solve(by_step);
        column.clear();
        by_step.drain_into(column, |_| true);
    }

    /// Moves a variable from outside the basis by `step`, and the basis along its column.
    fn advance(&mut self, variable: usize, step: f64) {
        self.values[variable] += step;
        for entry in self.work.column.iter() {
            self.slots[entry.at()].value -= step * entry.value;
            self.suspects.set(entry.at());
        }
    }

    /// Exchanges the variables, once the row and the column are computed and the primal step made.
    fn exchange(&mut self, position: usize, entering: usize, pivot: f64, to_upper: bool) {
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

    fn begin_certificate(&mut self) {
        self.certificate.clear();
        self.certificate.resize(self.places.len(), 0.0);
    }
}

fn entry_at(list: &[Entry], index: usize) -> f64 {
    list.iter().find(|entry| entry.at() == index).map_or(0.0, |entry| entry.value)
}

fn pivots_agree(from_row: f64, from_column: f64) -> bool {
    (from_row - from_column).abs() <= PIVOT_ERROR * from_column.abs()
}
