//! What a point, a set of duals or a ray really shows, computed from the original data.
//!
//! Every defect is relative to the terms that it comes from, so no check depends on units. An
//! answer with defects below `TOLERANCE` is exact for a program whose numbers differ by no more.

use crate::{Program, Units};

pub const TOLERANCE: f64 = 1e-10;
/// Any entry of a solution may carry this much of the largest one as rounding.
const ROUNDING: f64 = 1e-14;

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

    /// Whether the sum is positive by more than this share of its terms.
    fn exceeds(self, share: f64) -> Option<f64> {
        (self.value > share * self.size).then_some(self.value)
    }
}

impl Program<'_> {
    /// Moves the point within its bounds, and returns how far it is outside a row.
    /// `extent` is a size, in the solver's units, that its rounding is known to be relative to.
    pub fn check_point(&self, units: &Units, point: &mut [f64], extent: f64) -> f64 {
        self.weigh_violations(units, point, &[], extent).0
    }

    /// Also zeroes the duals that push against no side.
    pub fn check_optimum(
        &self,
        units: &Units,
        point: &mut [f64],
        duals: &mut [f64],
        extent: f64,
    ) -> Optimality {
        self.clean_duals(duals);
        let (primal_defect, charge, blur) = self.weigh_violations(units, point, duals, extent);
        let mut value = Margin { value: charge, size: 0.0 };
        for (column, &entry) in point.iter().enumerate() {
            value.add(self.costs[column] * entry, self.cost_size(column) * entry.abs());
        }
        let (bound, dual_blur) = self.weak_duality(units, duals, Some(point));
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
        self.clean_duals(duals);
        self.weak_duality(units, duals, None).0.exceeds(ROUNDING)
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
        for (row, dual) in duals.iter_mut().enumerate() {
            if !(dual.is_finite() && self.binding_side(row, *dual).is_finite()) {
                *dual = 0.0;
            }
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
        mut extent: f64,
    ) -> (f64, f64, f64) {
        if !point.iter().all(|entry| entry.is_finite()) {
            return (f64::INFINITY, 0.0, 0.0);
        }
        for (column, entry) in point.iter_mut().enumerate() {
            *entry = entry.max(self.bounds.0[column]).min(self.bounds.1[column]);
            extent = extent.max(entry.abs() / units.columns[column]);
        }
        let (mut defect, mut charge, mut blur) = (0f64, 0.0, 0.0);
        for row in 0..self.matrix.height() {
            let (mut sum, mut solved, mut given, mut is_solved_for) = (0.0, 0.0, 0.0, false);
            for (column, value) in self.matrix.row(row) {
                let (term, is_given) = (value * point[column], self.is_given(column));
                sum += term;
                *(if is_given { &mut given } else { &mut solved }) += term.abs();
                is_solved_for |= !is_given;
            }
            // A big M that is merely given must not excuse the variables beside it.
            let size = if is_solved_for { solved } else { given };
            let rounding = ROUNDING * (extent / units.rows[row] + given + self.side_size(row));
            let violation = (self.rows.0[row] - sum).max(sum - self.rows.1[row]).max(0.0);
            if violation > rounding {
                defect = defect.max((violation - rounding) / (size + violation));
            }
            let price = duals.get(row).map_or(0.0, |dual| dual.abs());
            charge += price * violation;
            blur += price * rounding;
        }
        (defect, charge, blur)
    }

    /// The bound that any duals give (Neumaier and Shcherbina, 2004), and how much of it may be
    /// their rounding. With no point, it is for zero costs.
    ///
    /// A reduced cost that is negligible beside its terms is level, and leaves its variable at zero
    /// or where the point has it. Otherwise rounding would send it to an infinite or loose bound.
    fn weak_duality(&self, units: &Units, duals: &[f64], point: Option<&[f64]>) -> (Margin, f64) {
        let own = |column| (self.costs[column], self.cost_size(column));
        let start = |column| if point.is_some() { own(column) } else { (0.0, 0.0) };
        let mut reduced: Vec<(f64, f64)> = (0..self.matrix.width()).map(start).collect();
        let (mut bound, mut extent, mut blur) = (Margin { value: 0.0, size: 0.0 }, 0f64, 0.0);
        for (row, &dual) in duals.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            let side = self.binding_side(row, dual);
            bound.add(dual * side, dual.abs() * (side.abs() + self.side_size(row)));
            extent = extent.max(dual.abs() / units.rows[row]);
            for (column, value) in self.matrix.row(row) {
                reduced[column].0 -= dual * value;
                reduced[column].1 += (dual * value).abs();
            }
        }
        for (column, (cost, size)) in reduced.into_iter().enumerate() {
            let (low, high) = (self.bounds.0[column], self.bounds.1[column]);
            let rounding = ROUNDING * extent / units.columns[column];
            let place = if cost.abs() <= TOLERANCE * size + rounding {
                let least = 0f64.max(low).min(high);
                let own = point.map_or(least, |point| point[column]);
                if cost * own <= cost * least { own } else { least }
            } else if cost > 0.0 {
                low
            } else {
                high
            };
            if !place.is_finite() {
                return (Margin::NONE, 0.0);
            }
            bound.add(cost * place, size * point.map_or(place, |point| point[column]).abs());
            blur += rounding * point.map_or(0.0, |point| point[column].abs());
        }
        (bound, blur)
    }
}
