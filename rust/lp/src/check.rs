//! What a point, a set of duals or a ray really shows, computed from the original data.
//!
//! Every defect is relative to the terms that it comes from, so no check depends on units. An
//! answer with defects below `TOLERANCE` is exact for a program whose numbers differ by no more.

use crate::scalar::{Flags, greater, lesser};
use crate::{Program, Units};

pub const TOLERANCE: f64 = 1e-10;
/// Any entry of a solution may carry this much of the largest one in its part as rounding.
/// Other parts do not count: their units are unrelated, and may suit an earlier program.
const ROUNDING: f64 = 1e-14;
/// However large the terms of a row of integers, it is measured in no more than so many steps of
/// the finest one. Otherwise a big M would excuse a whole step.
const MOST_STEPS: f64 = 1e4;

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
    /// By part.
    extents: Vec<f64>,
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

impl Program<'_> {
    /// Moves the point within its bounds, and returns how far it is outside a row.
    /// `extent` is a size, in the solver's units, that its rounding is known to be relative to.
    pub fn check_point(&self, units: &Units, point: &mut [f64], extent: f64) -> f64 {
        self.weigh_violations(units, point, &[], extent, &mut Vec::new()).0
    }

    /// Also zeroes the duals that push against no side.
    pub fn check_optimum(
        &self,
        units: &Units,
        point: &mut [f64],
        duals: &mut [f64],
        extent: f64,
    ) -> Optimality {
        self.check_optimum_in(units, point, duals, extent, &mut Scratch::default())
    }

    pub(crate) fn check_optimum_in(
        &self,
        units: &Units,
        point: &mut [f64],
        duals: &mut [f64],
        extent: f64,
        scratch: &mut Scratch,
    ) -> Optimality {
        self.clean_duals(duals);
        let (primal_defect, charge, blur) =
            self.weigh_violations(units, point, duals, extent, &mut scratch.extents);
        let mut value = Margin { value: charge, size: 0.0 };
        scratch.flags.select(point.iter().map(|&entry| entry != 0.0), |column| {
            value.add(
                self.costs[column] * point[column],
                self.cost_size(column) * point[column].abs(),
            );
        });
        let (bound, dual_blur) = self.weak_duality(units, duals, Some(point), scratch);
        let gap = (value.value - bound.value - blur - dual_blur).max(0.0);
        let dual_defect = if gap == 0.0 { 0.0 } else { gap / (value.size + bound.size) };
        let rounding = f64::EPSILON * (value.size + bound.size);
        Optimality {
            lower: bound.value - rounding,
            upper: value.value.max(bound.value) + rounding,
            primal_defect,
            dual_defect: if (value.value + dual_defect).is_nan() {
                f64::INFINITY
            } else {
                dual_defect
            },
        }
    }

    /// By how much the rows, weighted by `duals`, cannot be met within the bounds (Farkas), if that is
    /// more than rounding. A point that nearly meets them may exist all the same.
    pub fn check_conflict(&self, units: &Units, duals: &mut [f64]) -> Option<f64> {
        self.check_conflict_beyond(units, duals, ROUNDING)
    }

    /// The same, if it is more than this share of its terms.
    pub(crate) fn check_conflict_beyond(
        &self,
        units: &Units,
        duals: &mut [f64],
        share: f64,
    ) -> Option<f64> {
        self.clean_duals(duals);
        self.weak_duality(units, duals, None, &mut Scratch::default()).0.exceeds(share)
    }

    /// How much the cost falls along a ray, if every point can follow it for ever.
    pub fn check_ray(&self, units: &Units, ray: &mut [f64]) -> Option<f64> {
        let cone = |sides: &[f64]| -> Vec<f64> {
            sides.iter().map(|&side| if side.is_finite() { 0.0 } else { side }).collect()
        };
        let [a, b, c, d] = [self.rows.0, self.rows.1, self.bounds.0, self.bounds.1].map(cone);
        let recession =
            Program { rows: (&a, &b), bounds: (&c, &d), side_sizes: &[], integer: &[], ..*self };
        if recession.check_point(units, ray, 0.0) > TOLERANCE {
            return None;
        }
        let mut gain = Margin { value: 0.0, size: 0.0 };
        for (column, &entry) in ray.iter().enumerate() {
            gain.add(-self.costs[column] * entry, self.cost_size(column) * entry.abs());
        }
        // Less than `TOLERANCE`, so that a ray that does not count leaves costs that count as level.
        gain.exceeds(0.1 * TOLERANCE)
    }

    fn clean_duals(&self, duals: &mut [f64]) {
        for (dual, (&low, &high)) in duals.iter_mut().zip(self.rows.0.iter().zip(self.rows.1)) {
            let side = if *dual > 0.0 { low } else { high };
            let is_sound = (dual.abs() < f64::INFINITY) & (side.abs() < f64::INFINITY);
            *dual = if is_sound { *dual } else { 0.0 };
        }
    }

    fn binding_side(&self, row: usize, dual: f64) -> f64 {
        if dual > 0.0 { self.rows.0[row] } else { self.rows.1[row] }
    }

    /// The largest defect; what meeting the rows would cost at the duals' prices; and how much of
    /// the cost is the point's rounding.
    fn weigh_violations(
        &self,
        units: &Units,
        point: &mut [f64],
        duals: &[f64],
        extent: f64,
        extents: &mut Vec<f64>,
    ) -> (f64, f64, f64) {
        let (mut is_finite, mut has_given) = (true, !self.integer.is_empty());
        let own = point.iter_mut().zip(self.bounds.0.iter().zip(self.bounds.1));
        for (entry, (&low, &high)) in own {
            is_finite &= entry.abs() < f64::INFINITY;
            *entry = lesser(greater(*entry, low), high);
            has_given |= (low == high) & (low != 0.0);
        }
        if !is_finite {
            return (f64::INFINITY, 0.0, 0.0);
        }
        let parts = self.matrix.parts();
        parts.columns.measure(point, &units.columns, extent, extents);
        let (mut defect, mut charge, mut blur) = (0f64, 0.0, 0.0);
        let sides = self.rows.0.iter().zip(self.rows.1).zip(&units.rows);
        for (row, (((low, high), unit), span)) in sides.zip(self.matrix.spans()).enumerate() {
            let sum = self.matrix.product(span, point);
            let price = duals.get(row).map_or(0.0, |dual| dual.abs());
            let violation = greater(greater(low - sum, sum - high), 0.0);
            let extent = extents[parts.rows.parts[row] as usize];
            let mut rounding = ROUNDING * (extent / unit + self.side_size(row));
            if has_given || violation > rounding {
                let (size, given) = self.measure_row(row, point);
                rounding += ROUNDING * given;
                if violation > rounding {
                    defect = defect.max((violation - rounding) / (size + violation));
                }
            }
            charge += price * violation;
            blur += price * rounding;
        }
        (defect, charge, blur)
    }

    /// The size that a violation is relative to, and that of the terms which are merely given.
    fn measure_row(&self, row: usize, point: &[f64]) -> (f64, f64) {
        let (mut solved, mut given, mut is_solved_for) = (0.0, 0.0, false);
        for (column, value) in self.matrix.row(row) {
            let is_given = self.is_given(column);
            *(if is_given { &mut given } else { &mut solved }) += (value * point[column]).abs();
            is_solved_for |= !is_given && value != 0.0;
        }
        // A big M that is merely given must not excuse the variables beside it.
        if is_solved_for {
            return (solved, given);
        }
        ((given + self.side_size(row)).min(MOST_STEPS * self.finest_step(row)), given)
    }

    /// The least that a step of an integer moves the row by; infinite if it has none. Whole
    /// coefficients are not rounded data, and count as no more than 1.
    pub(crate) fn finest_step(&self, row: usize) -> f64 {
        let is_step = |own: &(usize, f64)| own.1 != 0.0 && self.integer.get(own.0) == Some(&true);
        let steps = self.matrix.row(row).filter(is_step).map(|own| own.1.abs());
        steps.map(|step| if step.fract() == 0.0 { 1.0 } else { step }).fold(f64::INFINITY, f64::min)
    }

    /// The bound that any duals give (Neumaier and Shcherbina, 2004), and how much of it may be
    /// their rounding. With no point, it is for zero costs.
    ///
    /// A reduced cost that is negligible beside its terms is level, and leaves its variable at zero
    /// or where the point has it. Otherwise rounding would send it to an infinite or loose bound.
    fn weak_duality(
        &self,
        units: &Units,
        duals: &[f64],
        point: Option<&[f64]>,
        scratch: &mut Scratch,
    ) -> (Margin, f64) {
        let Scratch { reduced, flags, extents } = scratch;
        reduced.clear();
        match point {
            Some(_) => reduced.extend(self.costs.iter().map(|&cost| (cost, cost.abs()))),
            None => reduced.resize(self.costs.len(), (0.0, 0.0)),
        }
        for (own, size) in reduced.iter_mut().zip(self.cost_sizes).filter(|_| point.is_some()) {
            own.1 = own.1.max(*size);
        }
        let (mut bound, mut blur) = (Margin { value: 0.0, size: 0.0 }, 0.0);
        let parts = self.matrix.parts();
        parts.rows.measure(duals, &units.rows, 0.0, extents);
        flags.select(duals.iter().map(|&dual| dual != 0.0), |row| {
            let dual = duals[row];
            let side = self.binding_side(row, dual);
            bound.add(dual * side, dual.abs() * (side.abs() + self.side_size(row)));
            for (column, value) in self.matrix.row(row) {
                let own = &mut reduced[column];
                *own = (own.0 - dual * value, own.1 + (dual * value).abs());
            }
        });
        // Most columns rest at a lower bound of zero, and add nothing.
        let columns = reduced.iter().zip(self.bounds.0).zip(point.unwrap_or(self.bounds.0));
        let rests = columns.map(|((own, &low), &at)| (own.0 >= 0.0) & (low == 0.0) & (at == 0.0));
        let mut is_finite = true;
        flags.select(rests.map(|rests| !rests), |column| {
            let (cost, size) = reduced[column];
            let (low, high) = (self.bounds.0[column], self.bounds.1[column]);
            let extent = extents[parts.columns.parts[column] as usize];
            let rounding = ROUNDING * extent / units.columns[column];
            let place = if cost.abs() <= TOLERANCE * size + rounding {
                let least = lesser(greater(0.0, low), high);
                let own = point.map_or(least, |point| point[column]);
                if cost * own <= cost * least { own } else { least }
            } else if cost > 0.0 {
                low
            } else {
                high
            };
            is_finite &= place.abs() < f64::INFINITY;
            bound.add(cost * place, size * point.map_or(place, |point| point[column]).abs());
            blur += rounding * point.map_or(0.0, |point| point[column].abs());
        });
        if is_finite { (bound, blur) } else { (Margin::NONE, 0.0) }
    }
}
