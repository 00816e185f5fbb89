//! Carathéodory's reduction: the same weighted slope from affinely independent cuts alone.

use crate::kernels;

/// Entries below this, relative to the largest slope, are what rounding leaves of a zero.
const DEPENDENT: f64 = 1e-9;

/// `slopes` has a row for each cut. The weighted error does not rise.
pub fn reduce_support(slopes: &[f64], errors: &[f64], weights: &mut [f64], tableau: &mut Vec<f64>) {
    let width = slopes.len() / weights.len();
    let mut cuts: Vec<usize> = (0..weights.len()).filter(|&cut| weights[cut] > 0.0).collect();
    cuts.sort_unstable_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    // A row for each cut, with a column for each coordinate and one for the weights' sum.
    let size = kernels::largest_magnitude(slopes).max(f64::MIN_POSITIVE);
    tableau.clear();
    for &cut in &cuts {
        tableau.extend(slopes[cut * width..][..width].iter().map(|entry| entry / size));
        tableau.push(1.0);
    }
    // By column, the cut whose multiple it holds.
    let mut basis: Vec<Option<usize>> = vec![None; width + 1];
    for (position, &cut) in cuts.iter().enumerate() {
        let (row, later) = tableau[position * (width + 1)..].split_at_mut(width + 1);
        let unused = (0..=width).filter(|&at| basis[at].is_none());
        let largest = unused.max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs()));
        let column = largest.filter(|&at| row[at].abs() > DEPENDENT);
        let Some(column) = column.or_else(|| drain(cut, row, &basis, errors, weights)) else {
            continue;
        };
        basis[column] = Some(cut);
        for other in later.chunks_mut(width + 1).filter(|other| other[column] != 0.0) {
            let multiple = other[column] / row[column];
            kernels::axpy(-multiple, row, other);
            other[column] = multiple;
        }
    }
}

/// Trades weight between a cut and those that it is a combination of, until one has none.
/// Returns the column of that one, unless it is the cut itself.
fn drain(
    cut: usize,
    multiples: &[f64],
    basis: &[Option<usize>],
    errors: &[f64],
    weights: &mut [f64],
) -> Option<usize> {
    let parts = || (0..basis.len()).filter_map(|at| Some((at, basis[at]?, multiples[at])));
    let combined: f64 = parts().map(|(_, other, multiple)| multiple * errors[other]).sum();
    let way = if combined <= errors[cut] * (1.0 + DEPENDENT) { 1.0 } else { -1.0 };
    let mut longest = (if way > 0.0 { weights[cut] } else { f64::INFINITY }, None);
    for (at, other, multiple) in parts().filter(|part| way * part.2 < -DEPENDENT) {
        let length = weights[other] / (-way * multiple);
        longest = if length < longest.0 { (length, Some(at)) } else { longest };
    }
    let (length, column) = Some(longest).filter(|longest| longest.0.is_finite())?;
    weights[cut] -= way * length;
    for (at, other, multiple) in parts() {
        let weight = weights[other] + way * length * multiple;
        weights[other] = if Some(at) == column { 0.0 } else { weight.max(0.0) };
    }
    column
}
