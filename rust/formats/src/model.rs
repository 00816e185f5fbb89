//! A linear or mixed-integer model, and the rules for bounds that MPS and LP files share.

use crate::error::show;
use crate::{Names, Warnings};

/// Compressed rows, each with its columns in rising order. The host's limit on a file's size
/// keeps the indices in range.
#[derive(Clone)]
pub struct SparseRows {
    pub starts: Vec<i32>,
    pub columns: Vec<i32>,
    pub values: Vec<f64>,
}

impl Default for SparseRows {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl SparseRows {
    pub fn push_row(&mut self, entries: &[(u32, f64)]) {
        self.columns.extend(entries.iter().map(|entry| entry.0 as i32));
        self.values.extend(entries.iter().map(|entry| entry.1));
        self.starts.push(self.values.len() as i32);
    }

    /// From entries `(row, column, value)` in the order of their columns.
    pub fn gather(rows: usize, entries: &[(u32, u32, f64)]) -> Self {
        let mut starts = vec![0; rows + 1];
        entries.iter().for_each(|entry| starts[entry.0 as usize + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (mut columns, mut values) = (vec![0; entries.len()], vec![0.0; entries.len()]);
        let mut next = starts.clone();
        for &(row, column, value) in entries {
            let at = next[row as usize] as usize;
            (columns[at], values[at]) = (column as i32, value);
            next[row as usize] += 1;
        }
        Self { starts, columns, values }
    }

    pub fn entry(&self, row: usize, column: usize) -> f64 {
        let span = self.starts[row] as usize..self.starts[row + 1] as usize;
        let found = self.columns[span.clone()].binary_search(&(column as i32));
        found.map_or(0.0, |at| self.values[span.start + at])
    }
}

#[derive(Default, Clone)]
pub struct Model {
    pub maximize: bool,
    pub offset: f64,
    pub costs: Vec<f64>,
    pub matrix: SparseRows,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
    /// NaN while it is read and no bound is stated.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub integer: Vec<bool>,
    pub rows: Names,
    pub columns: Names,
    pub warnings: Warnings,
}

impl Model {
    /// The column's position, and whether it is new.
    pub(crate) fn declare_column(&mut self, name: &str) -> (usize, bool) {
        let (column, is_new) = self.columns.insert(name);
        if is_new {
            self.costs.push(0.0);
            self.lower.push(f64::NAN);
            self.upper.push(f64::NAN);
            self.integer.push(false);
        }
        (column, is_new)
    }

    /// Tighter bounds stay: writers fix a binary variable by a bound beside its declaration.
    /// True if it had a wider one, which gets a warning.
    pub(crate) fn make_binary(&mut self, column: usize, line: usize) -> bool {
        let (lower, upper) = (self.lower[column], self.upper[column]);
        let is_wide = (lower < 0.0 && lower.is_finite()) || (upper > 1.0 && upper.is_finite());
        if is_wide {
            self.warnings.once("wide binary", line, || {
                let name = show(self.columns.get(column));
                format!("{name} is binary, so its bounds count only within 0 and 1")
            });
        }
        (self.lower[column], self.upper[column]) = (lower.max(0.0), upper.min(1.0));
        self.integer[column] = true;
        is_wide
    }

    pub(crate) fn fill_in_default_bounds(&mut self) {
        for (side, default) in [(&mut self.lower, 0.0), (&mut self.upper, f64::INFINITY)] {
            side.iter_mut().filter(|bound| bound.is_nan()).for_each(|bound| *bound = default);
        }
    }
}
