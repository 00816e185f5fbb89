//! The parts of a matrix that no entry connects. Rounding does not pass from one to another.

use std::ops::Range;

use crate::Matrix;
use crate::scalar::{greater, largest_ratio};

#[derive(Clone)]
pub struct Parts {
    pub rows: Membership,
    pub columns: Membership,
}

#[derive(Clone)]
pub struct Membership {
    /// By row or column, its part.
    pub parts: Vec<u32>,
    /// Neighbours of one part, which can be measured in vectors.
    runs: Vec<Range<usize>>,
    count: usize,
}

impl Parts {
    pub fn new(matrix: &Matrix) -> Self {
        let height = matrix.height();
        let mut parents: Vec<usize> = (0..height + matrix.width()).collect();
        for row in 0..height {
            for (column, _) in matrix.row(row) {
                let (a, b) = (root(&mut parents, row), root(&mut parents, height + column));
                parents[a.max(b)] = a.min(b);
            }
        }
        // A parent comes before its children.
        let (mut parts, mut count) = (Vec::with_capacity(parents.len()), 0);
        for (node, &parent) in parents.iter().enumerate() {
            parts.push(if parent == node { count as u32 } else { parts[parent] });
            count += usize::from(parent == node);
        }
        let (rows, columns) = parts.split_at(height);
        Self { rows: Membership::new(rows, count), columns: Membership::new(columns, count) }
    }
}

fn root(parents: &mut [usize], mut node: usize) -> usize {
    while parents[node] != node {
        parents[node] = parents[parents[node]];
        node = parents[node];
    }
    node
}

impl Membership {
    fn new(parts: &[u32], count: usize) -> Self {
        let mut end = 0;
        let runs = parts.chunk_by(|a, b| a == b).map(|run| {
            end += run.len();
            end - run.len()..end
        });
        Self { parts: parts.to_vec(), runs: runs.collect(), count }
    }

    /// By part, the largest of `least` and its values in their units.
    pub fn measure(&self, values: &[f64], units: &[f64], least: f64, extents: &mut Vec<f64>) {
        extents.clear();
        extents.resize(self.count, least);
        for run in &self.runs {
            let extent = &mut extents[self.parts[run.start] as usize];
            *extent = greater(largest_ratio(&values[run.clone()], &units[run.clone()]), *extent);
        }
    }
}
