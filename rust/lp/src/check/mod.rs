//! What a point, a set of duals or a ray really shows, computed from the original data.
//!
//! Every defect is relative to the terms that it comes from, and nothing here knows the units that
//! a solver worked in. An answer with defects below `TOLERANCE` is exact for a program whose
//! numbers each differ by no more than that share.

mod farkas;

use crate::Program;
use crate::scalar::{Flags, greater, lesser};

pub const TOLERANCE: f64 = 1e-10;
/// The defect that a point may have where the rows conflict, as those of rounded data do.
pub const ROUNDED_DATA: f64 = 1e-8;
/// Of terms that are exact, the rounding of their sum.
pub(crate) const ROUNDING: f64 = 1e-14;
/// What a row is allowed for such terms. It is more, so that a conflict too small to prove is met.
pub(crate) const GIVEN_ROUNDING: f64 = 4.0 * ROUNDING;
/// Given terms that are counted so many times are allowed what rounded data are.
pub const ROUNDED_LINKS: f64 = ROUNDED_DATA / ROUNDING;
/// Near underflow a number has no digits left to be judged by. A long decay ends here.
pub const UNDERFLOW: f64 = 1e-280;
/// Integers cannot move to make up for coefficients of ten digits, so their rows get more room.
const INTEGER_ROOM: f64 = 10.0;
/// However large the terms of a row of integers, it is measured in no more than so many steps of
/// the finest one. Otherwise a big M would excuse a whole step.
const MOST_STEPS: f64 = 1e4;
/// A factor on those steps where the coefficients may be rounded.
const IF_ROUNDED: f64 = 1e4;
/// Terms that cancel may be so many times those that they are meant to balance.
const MOST_CANCELLING: f64 = 1e7;

/// The optimum lies between `lower` and `upper`, as far as the defects allow.
#[derive(Clone, Copy, Debug)]
pub struct Optimality {
    pub lower: f64,
    pub upper: f64,
    /// How far the point is outside a row.
    pub primal_defect: f64,
    /// How far the duals are from showing it to be optimal.
    pub dual_defect: f64,
}

/// Work space, for a caller that checks often.
#[derive(Clone, Default)]
pub struct Scratch {
    /// By column, its reduced cost and the size of that one's terms.
    reduced: Vec<(f64, f64)>,
    flags: Flags,
}

/// A sum that a ray must make positive, and the size of its terms.
#[derive(Clone, Copy, Debug)]
struct Margin {
    value: f64,
    size: f64,
}

impl Margin {
    const NONE: Self = Self { value: f64::NEG_INFINITY, size: 0.0 };

    fn add(&mut self, term: f64, size: f64) {
        self.value += term;
        self.size += size;
    }

    /// If the sum is positive by more than this share of its terms, what is sure of it.
    fn exceeds(self, share: f64) -> Option<f64> {
        (self.value > share * self.size).then_some(self.value - 4.0 * f64::EPSILON * self.size)
    }
}

/// What a row's violation is measured against.
#[derive(Clone, Copy)]
pub(crate) struct RowSize {
    terms: f64,
    rounding: f64,
}

impl RowSize {
    pub fn defect(self, violation: f64) -> f64 {
        if violation <= self.rounding {
            return 0.0;
        }
        lesser((violation - self.rounding) / (self.terms + violation), 1.0)
    }

    /// The violation that has this defect.
    pub fn allowance(self, defect: f64) -> f64 {
        defect * self.terms + self.rounding
    }
}

impl Program<'_> {
    /// Moves the point within its bounds, and returns how far it is outside a row.
    pub fn check_point(&self, point: &mut [f64]) -> f64 {
        self.weigh_violations(point, &[]).0
    }

    /// Also zeroes the duals that push against no side.
    pub fn check_optimum(
        &self,
        point: &mut [f64],
        duals: &mut [f64],
        scratch: &mut Scratch,
    ) -> Optimality {
        self.clean_duals(duals);
        let (primal_defect, charge) = self.weigh_violations(point, duals);
        let mut value = Margin { value: charge, size: 0.0 };
        scratch.flags.select(point.iter().map(|&entry| entry != 0.0), |column| {
            value.add(
                self.costs[column] * point[column],
                self.cost_size(column) * point[column].abs(),
            );
        });
        let bound = self.weak_duality(duals, Some(point), scratch);
        let gap = (value.value - bound.value - UNDERFLOW).max(0.0);
        let dual_defect = if gap == 0.0 { 0.0 } else { gap / (value.size + bound.size) };
        let rounding = f64::EPSILON * (value.size + bound.size);
        let is_sound = (value.value + rounding + dual_defect).is_finite()
            && (bound.size <= MOST_CANCELLING * value.size
                || self.costs_explain(duals, &scratch.reduced));
        Optimality {
            lower: bound.value - rounding,
            upper: value.value.max(bound.value) + rounding,
            primal_defect,
            dual_defect: if is_sound { dual_defect } else { f64::INFINITY },
        }
    }

    /// How much the cost falls along a ray, if every point can follow it for ever.
    pub fn check_ray(&self, ray: &mut [f64]) -> Option<f64> {
        if self.with_recession_cone(|cone| cone.check_point(ray)) > TOLERANCE {
            return None;
        }
        let mut gain = Margin { value: 0.0, size: 0.0 };
        for (column, &entry) in ray.iter().enumerate() {
            gain.add(-self.costs[column] * entry, self.cost_size(column) * entry.abs());
        }
        // Less than `TOLERANCE`, so that a ray that does not count leaves costs that count as level.
        gain.exceeds(0.1 * TOLERANCE)
    }

    pub(crate) fn with_recession_cone<T>(&self, look: impl FnOnce(&Program) -> T) -> T {
        let cone = |sides: &[f64]| -> Vec<f64> {
            sides.iter().map(|&side| if side.is_finite() { 0.0 } else { side }).collect()
        };
        let [a, b, c, d] = [self.rows.0, self.rows.1, self.bounds.0, self.bounds.1].map(cone);
        look(&Program { rows: (&a, &b), bounds: (&c, &d), side_sizes: &[], integer: &[], ..*self })
    }

    /// Whether each dual balances a cost, or other duals that do. Dependent rows can carry any
    /// duals that cancel each other, beside which every reduced cost would look level.
    fn costs_explain(&self, duals: &[f64], reduced: &[(f64, f64)]) -> bool {
        let is_level = |at: usize| reduced[at].0.abs() <= MOST_CANCELLING.recip() * reduced[at].1;
        let mut sizes: Vec<f64> = (0..reduced.len()).map(|at| self.cost_size(at)).collect();
        let mut open: Vec<usize> = (0..sizes.len()).filter(|&at| sizes[at] > 0.0).collect();
        let mut is_explained: Vec<bool> = duals.iter().map(|&dual| dual == 0.0).collect();
        while let Some(column) = open.pop() {
            for (row, value) in self.matrix.transposed().row(column).filter(|_| is_level(column)) {
                let term = (value * duals[row]).abs();
                if term > 0.0 && term <= MOST_CANCELLING * sizes[column] && !is_explained[row] {
                    is_explained[row] = true;
                    for (at, value) in self.matrix.row(row) {
                        let term = (value * duals[row]).abs();
                        if term > sizes[at] {
                            sizes[at] = term;
                            open.push(at);
                        }
                    }
                }
            }
        }
        // A dual that is not explained does no harm while it drowns nothing.
        let drowns = |at: usize| sizes[at] > 0.0 && reduced[at].1 > MOST_CANCELLING * sizes[at];
        !(0..sizes.len()).any(|at| drowns(at) && is_level(at))
    }

    fn clean_duals(&self, duals: &mut [f64]) {
        for (dual, (&low, &high)) in duals.iter_mut().zip(self.rows.0.iter().zip(self.rows.1)) {
            let side = if *dual > 0.0 { low } else { high };
            let is_sound = (dual.abs() < f64::INFINITY) & (side.abs() < f64::INFINITY);
            *dual = if is_sound { *dual } else { 0.0 };
        }
    }

    pub(crate) fn binding_side(&self, row: usize, dual: f64) -> f64 {
        if dual > 0.0 { self.rows.0[row] } else { self.rows.1[row] }
    }

    /// The largest defect, and what meeting the rows would cost at the duals' prices.
    fn weigh_violations(&self, point: &mut [f64], duals: &[f64]) -> (f64, f64) {
        let mut is_finite = true;
        let entries = point.iter_mut().zip(self.bounds.0.iter().zip(self.bounds.1));
        for (entry, (&low, &high)) in entries {
            is_finite &= entry.abs() < f64::INFINITY;
            *entry = lesser(greater(*entry, low), high);
        }
        let (mut defect, mut charge) = (0f64, 0.0);
        let sides = self.rows.0.iter().zip(self.rows.1);
        for (row, ((low, high), span)) in sides.zip(self.matrix.spans()).enumerate() {
            let sum = self.matrix.product(span, point);
            is_finite &= sum.abs() < f64::INFINITY;
            let violation = greater(greater(low - sum, sum - high), 0.0);
            if violation > ROUNDING * sum.abs() {
                defect = defect.max(self.measure_row(row, point).defect(violation));
            }
            charge += duals.get(row).map_or(0.0, |dual| dual.abs()) * violation;
        }
        if is_finite { (defect, charge) } else { (f64::INFINITY, 0.0) }
    }

    /// By row, the violation that would give it this defect at a point.
    pub fn allowances(&self, point: &[f64], defect: f64) -> Vec<f64> {
        (0..self.matrix.height())
            .map(|row| self.measure_row(row, point).allowance(defect))
            .collect()
    }

    pub(crate) fn measure_row(&self, row: usize, point: &[f64]) -> RowSize {
        let (mut solved, mut given, mut is_solved_for) = (0.0, self.side_size(row), false);
        for (column, value) in self.matrix.row(row) {
            let is_given = self.is_given(column);
            *(if is_given { &mut given } else { &mut solved }) += (value * point[column]).abs();
            is_solved_for |= !is_given && value != 0.0;
        }
        // A big M that is merely given must not excuse the variables beside it.
        let terms = if is_solved_for { solved } else { self.size_of_given_row(row, given) };
        RowSize { terms, rounding: GIVEN_ROUNDING * given + UNDERFLOW }
    }

    /// What the violation of a row is relative to, if nothing in it is solved for.
    pub(crate) fn size_of_given_row(&self, row: usize, terms: f64) -> f64 {
        match self.finest_step(row) {
            f64::INFINITY => terms,
            step => (INTEGER_ROOM * terms).min(MOST_STEPS * step),
        }
    }

    /// The least that a step of an integer moves the row by; infinite if it has none. Coefficients
    /// that all have few decimals are exact, and count as no more than their last place. Others may
    /// be rounded, and count for more, so that large ones have room for that.
    pub(crate) fn finest_step(&self, row: usize) -> f64 {
        let is_step =
            |pair: &(usize, f64)| pair.1 != 0.0 && self.integer.get(pair.0) == Some(&true);
        let steps = || self.matrix.row(row).filter(is_step).map(|pair| pair.1.abs());
        let exact =
            steps().try_fold(f64::INFINITY, |least, step| Some(last_place(step)?.min(least)));
        exact.unwrap_or_else(|| IF_ROUNDED * steps().fold(f64::INFINITY, f64::min))
    }

    /// The bound that any duals give (Neumaier and Shcherbina, 2004). With no point, it is for
    /// zero costs.
    ///
    /// A reduced cost that is negligible beside its terms is level, and leaves its variable at zero
    /// or where the point has it. Otherwise rounding would send it to an infinite or loose bound.
    fn weak_duality(&self, duals: &[f64], point: Option<&[f64]>, scratch: &mut Scratch) -> Margin {
        let Scratch { reduced, flags } = scratch;
        reduced.clear();
        match point {
            Some(_) => reduced.extend(self.costs.iter().map(|&cost| (cost, cost.abs()))),
            None => reduced.resize(self.costs.len(), (0.0, 0.0)),
        }
        for (sums, size) in reduced.iter_mut().zip(self.cost_sizes).filter(|_| point.is_some()) {
            sums.1 = sums.1.max(*size);
        }
        let mut bound = Margin { value: 0.0, size: 0.0 };
        flags.select(duals.iter().map(|&dual| dual != 0.0), |row| {
            let dual = duals[row];
            let side = self.binding_side(row, dual);
            bound.add(dual * side, dual.abs() * (side.abs() + self.side_size(row)));
            for (column, value) in self.matrix.row(row) {
                let sums = &mut reduced[column];
                *sums = (sums.0 - dual * value, sums.1 + (dual * value).abs());
            }
        });
        // Most columns rest at a lower bound of zero, and add nothing.
        let columns = reduced.iter().zip(self.bounds.0).zip(point.unwrap_or(self.bounds.0));
        let rests = columns.map(|((sums, &low), &at)| (sums.0 >= 0.0) & (low == 0.0) & (at == 0.0));
        let mut is_finite = true;
        flags.select(rests.map(|rests| !rests), |column| {
            let (cost, size) = reduced[column];
            let (low, high) = (self.bounds.0[column], self.bounds.1[column]);
            let place = if cost.abs() <= TOLERANCE * size + UNDERFLOW {
                let least = lesser(greater(0.0, low), high);
                let value = point.map_or(least, |point| point[column]);
                if cost * value <= cost * least { value } else { least }
            } else if cost > 0.0 {
                low
            } else {
                high
            };
            is_finite &= (place.abs() < f64::INFINITY) & (size < f64::INFINITY);
            bound.add(cost * place, size * point.map_or(place, |point| point[column]).abs());
        });
        if is_finite { bound } else { Margin::NONE }
    }
}

/// Of a number with at most four decimals.
fn last_place(number: f64) -> Option<f64> {
    let fits = |&scale: &f64| (number * scale).round() / scale == number;
    [1.0, 1e1, 1e2, 1e3, 1e4].into_iter().find(fits).map(|scale| 1.0 / scale)
}
