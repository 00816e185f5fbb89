//! A sparse, bounded simplex method, made to be started from a basis that is nearly right.
//!
//! It solves `min costs . y` with `A y - s = 0`, where every `y` and every slack `s` has bounds.
//! The dual method runs first, on costs that are shifted wherever the basis does not suit them.
//! The primal method then takes the shifts back. All is in the solver's units, and all is a claim.

mod basis;
mod dual;
mod pivot;
mod primal;
mod refinement;
mod vertex;

pub use basis::Basis;

use crate::factor::{Elimination, Factor};
use crate::scalar::{Flags, greater};
use crate::sparse::{Entry, Lists, Marks, Sparse, Stack, TINY};

pub const USUAL_TOLERANCE: f64 = 1e-10;
const LEAST_PIVOT: f64 = 1e-9;
pub const PIVOTS_BETWEEN_POLLS: usize = 64;
const MOST_PHASES: usize = 6;
/// A factor with this many times the matrix's entries is left to a solver with a better order.
const MOST_FILL: usize = 2;
const FILL_ALWAYS_ALLOWED: usize = 15_000;
/// In entries of updates, what an entry of a new factor costs.
const FACTOR_PRICE: usize = 8;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Ending {
    Optimal,
    /// `Simplex::certificate` holds the reduced costs of a dual ray.
    Infeasible,
    /// It holds a ray.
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
        greater(self.lower - self.value, self.value - self.upper)
    }
}

#[derive(Clone, Default)]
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
    /// Whether this solve may have left a variable on a far bound.
    may_be_far: bool,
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
            tolerance: USUAL_TOLERANCE,
            width,
            costs: zeros(),
            shifted: zeros(),
            places: vec![Place::Between; width + height],
            slots: vec![Slot::default(); height],
            suspects: Marks::new(height),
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
            ..Self::default()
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
        self.costs.iter_mut().zip(costs).for_each(|(out, cost)| *out = cost);
        self.unshift();
    }

    /// The next solve starts from a new factor.
    pub fn drop_factor(&mut self) {
        self.has_factor = false;
    }

    /// `goes_on` is asked now and then.
    pub fn solve(&mut self, goes_on: &mut dyn FnMut() -> bool) -> Ending {
        self.last_pivot = self.pivots + 1000 + 10 * self.places.len();
        self.may_be_far = false;
        let mut ending = self.run_phases(goes_on);
        if ending == Ending::Optimal && self.may_be_far && self.rests_far_for_nothing() {
            ending = self.run_phases(goes_on);
        }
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
            self.may_be_far = true;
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
        let pairs = self.basis.iter_mut().zip(&mut self.slots);
        for (((variable, slot), origin), &row) in
            pairs.zip(&elimination.origins).zip(&self.factor.rows)
        {
            (*variable, slot.weight) = match origin {
                Some(old) => (old_basis[*old as usize], old_slots[*old as usize].weight),
                None => (self.width as u32 + row, 1.0),
            };
        }
        if elimination.origins.last() == Some(&None) {
            old_basis.iter().for_each(|&variable| self.places[variable as usize] = Place::Between);
            self.basis.iter().for_each(|&variable| self.places[variable as usize] = Place::Basic);
        }
        true
    }

    fn begin_certificate(&mut self) {
        self.certificate.clear();
        self.certificate.resize(self.places.len(), 0.0);
    }
}
