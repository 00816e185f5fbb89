//! A proof that the weights can cancel the aggregate slope exactly on the free variables.
//!
//! Rounding leaves a little of that slope, and a plane with any slope has no minimum. But where the
//! weighted cuts span those variables, weights very near the master's leave none at all.

use ndarray::Array2;

use super::Master;
use crate::Watch;
use crate::linalg::Triangle;

/// The most variables, and entries of the matrix, that the proof is tried for.
const MOST_FREE: usize = 1000;
const MOST_ENTRIES: usize = 1 << 22;

impl Master {
    /// Whether there are enough cuts and rows to try, and few enough variables.
    pub(super) fn may_cancel(&self, free: usize) -> bool {
        let entries = self.bundle.size() + self.bundle.rows().len();
        free == 0 || (free <= MOST_FREE && entries >= free + self.levels.len())
    }

    /// A limit on the relative change of any weight that cancels the slope in `scratch` on these
    /// variables, the slope being off by up to `doubt`. Infinite where none is proven.
    pub(super) fn change_to_cancel(&self, free: &[usize], doubt: f64) -> f64 {
        // Each term's heaviest cut makes up for the changes of the others, and is changed by at
        // most the root of their number times the length of those changes.
        let (mut pairs, mut most_cuts) = (Vec::new(), 1);
        for (group, members) in self.bundle.groups.iter().enumerate() {
            let weighted = members.iter().copied().filter(|&slot| self.qp.weight(slot) != 0.0);
            let by_weight =
                |a: &usize, b: &usize| self.qp.weight(*a).total_cmp(&self.qp.weight(*b));
            let heaviest = weighted.clone().max_by(by_weight).filter(|_| group < self.levels.len());
            most_cuts = most_cuts.max(heaviest.map_or(0, |_| weighted.clone().count()));
            pairs.extend(weighted.filter(|&slot| Some(slot) != heaviest).map(|at| (at, heaviest)));
        }
        if pairs.len() < free.len() || pairs.len() * free.len() > MOST_ENTRIES {
            return f64::INFINITY;
        }
        let slopes = &self.bundle.slopes;
        let mut effects = Array2::from_shape_fn((free.len(), pairs.len()), |(row, column)| {
            let ((slot, base), at) = (pairs[column], free[row]);
            self.qp.weight(slot)
                * (slopes.entry(slot, at) - base.map_or(0.0, |b| slopes.entry(b, at)))
        });
        let mut square = 0.0;
        for (mut row, &at) in effects.rows_mut().into_iter().zip(free) {
            let length = row.dot(&row).sqrt();
            row /= length;
            square += ((self.scratch[at].abs() + doubt) / length).powi(2);
        }
        let least = least_eigenvalue(&effects.dot(&effects.t()), pairs.len());
        let change = (most_cuts as f64 * square / least).sqrt();
        if change < 0.5 { change } else { f64::INFINITY }
    }
}

/// A proven lower bound, for the products of rows of length 1 with so many entries each. A Cholesky
/// factorisation that succeeds is exact for a matrix within its rounding.
fn least_eigenvalue(products: &Array2<f64>, entries: usize) -> f64 {
    let order = products.nrows();
    let rounding = (order * (order + entries + 8)) as f64 * f64::EPSILON;
    let shifts = [1e-3, 1e-6, 1e-9, 4.0 * rounding].into_iter().filter(|&s| s >= 4.0 * rounding);
    for shift in shifts {
        let mut triangle = Triangle::zeros(order);
        triangle.matrix().assign(products);
        triangle.matrix().diag_mut().map_inplace(|entry| *entry -= shift);
        let kept = triangle.factorise(&vec![0.0; order], &mut Watch::default());
        if kept.is_ok_and(|kept| !kept.contains(&false)) {
            return shift - rounding;
        }
    }
    0.0
}
