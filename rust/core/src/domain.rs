//! Where the variables may lie: bounds and linear constraints.

use crate::bundle::{Bundle, Cut, Kind};
use crate::kernels::{self, Rows};

pub struct Domain {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// A box known to hold the whole domain: the bounds, tightened by what the constraints imply.
    pub enclosure: (Vec<f64>, Vec<f64>),
    slopes: Rows,
    limits: Vec<(f64, f64)>,
}

impl Domain {
    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        let (enclosure, slopes) = ((lower.clone(), upper.clone()), Rows::new(lower.len()));
        Self { lower, upper, enclosure, slopes, limits: Vec::new() }
    }

    pub fn free(dimension: usize) -> Self {
        Self::new(vec![f64::NEG_INFINITY; dimension], vec![f64::INFINITY; dimension])
    }

    /// Requires `low <= slope . x <= high`, for the slope with these nonzeros.
    pub fn add_constraint(&mut self, indices: &[u32], values: &[f64], low: f64, high: f64) {
        self.slopes.set_nonzeros(self.limits.len(), indices, values);
        self.limits.push((low, high));
    }

    /// Restates the domain for `x / factors`.
    pub fn rescale(&mut self, factors: &[f64]) {
        let (least, most) = &mut self.enclosure;
        for limits in [&mut self.lower, &mut self.upper, least, most] {
            kernels::divide(limits, factors);
        }
        (0..self.limits.len()).for_each(|row| self.slopes.multiply(row, factors));
    }

    pub fn constraints(&self) -> usize {
        self.limits.len()
    }

    pub fn has_bounds(&self) -> bool {
        self.lower.iter().chain(&self.upper).any(|limit| limit.is_finite())
    }

    pub fn is_plainly_empty(&self) -> bool {
        self.lower.iter().zip(&self.upper).any(|(lower, upper)| lower > upper)
            || self.limits.iter().any(|(low, high)| low > high)
    }

    pub fn clip(&self, x: &mut [f64]) {
        kernels::clamp(x, &self.lower, &self.upper);
    }

    pub fn within_bounds(&self, x: &[f64]) -> bool {
        x.iter().zip(&self.lower).zip(&self.upper).all(|((x, low), high)| low <= x && x <= high)
    }

    /// Stores each finite side of a constraint as a row; their slacks are left to the caller.
    pub fn insert_rows(&self, bundle: &mut Bundle, with_bounds: bool) {
        let rows = bundle.terms();
        for (index, &(low, high)) in self.limits.iter().enumerate() {
            let equality = low == high;
            for (sign, limit) in [(1.0, high), (-1.0, -low)] {
                if limit.is_finite() && !(equality && sign < 0.0) {
                    let (indices, mut values) = self.slopes.nonzeros(index);
                    values.iter_mut().for_each(|value| *value *= sign);
                    let kind = Kind::Constraint { index, sign, equality };
                    let row = Cut { kind, limit, ..Cut::new(rows, 0.0) };
                    bundle.insert_nonzeros(row, &indices, &values);
                }
            }
        }
        for index in (0..self.lower.len()).filter(|_| with_bounds) {
            for (sign, limit) in [(1.0, self.upper[index]), (-1.0, -self.lower[index])] {
                if limit.is_finite() {
                    let row = Cut { kind: Kind::Bound, limit, ..Cut::new(rows, 0.0) };
                    bundle.insert_nonzeros(row, &[index as u32], &[sign]);
                }
            }
        }
    }
}
