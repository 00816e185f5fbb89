//! Rows with one entry become bounds for the simplex, and get their duals back afterwards.

use crate::sparse::Entry;
use crate::{Matrix, Program};

const OWN: u32 = u32::MAX;

/// A row with at most one entry. One with none has a zero in column 0.
#[derive(Clone, Copy)]
struct Single {
    row: u32,
    entry: Entry,
}

#[derive(Clone, Default)]
pub struct Reduction {
    /// The rows that the simplex gets.
    pub kept: Vec<u32>,
    singles: Vec<Single>,
    /// By column, the singles that give its lower and its upper bound.
    binding: Vec<[u32; 2]>,
}

/// Rows that cannot be met by themselves, if only by rounding, with the duals that show it.
pub type Crossing = [Option<(usize, f64)>; 2];

impl Reduction {
    pub fn new(matrix: &Matrix) -> Self {
        let rows = 0..matrix.height() as u32;
        let (single, kept): (Vec<u32>, _) = rows.partition(|&row| matrix.length(row as usize) < 2);
        let singles = single.iter().map(|&row| Single { row, entry: Entry::default() }).collect();
        Self { kept, singles, binding: vec![[OWN; 2]; matrix.width()] }
    }

    /// Takes the values of a matrix with the same pattern.
    pub fn load(&mut self, matrix: &Matrix) {
        for single in &mut self.singles {
            let (column, value) = matrix.row(single.row as usize).next().unwrap_or_default();
            single.entry = Entry::new(column, value);
        }
    }

    /// Writes the columns' bounds, in the program's units. Bounds that cross are made to meet,
    /// and the worst such case, by the share of its row's side, is returned.
    pub fn tighten(
        &mut self,
        program: &Program,
        (lower, upper): (&mut [f64], &mut [f64]),
    ) -> Option<Crossing> {
        lower.copy_from_slice(program.bounds.0);
        upper.copy_from_slice(program.bounds.1);
        if self.singles.is_empty() {
            return None;
        }
        self.binding.fill([OWN; 2]);
        let (mut worst, mut crossing) = (0.0, None);
        for (at, single) in (0..).zip(&self.singles) {
            let (row, column, value) = (single.row as usize, single.entry.at(), single.entry.value);
            let (low, high) = (program.rows.0[row], program.rows.1[row]);
            let weigh = |excess: f64| {
                let side = low.abs().min(high.abs()) + program.side_size(row);
                excess / (side + excess.abs())
            };
            if value == 0.0 {
                if low.max(-high) > 0.0 && weigh(low.max(-high)) > worst {
                    worst = weigh(low.max(-high));
                    crossing = Some([Some((row, if low > 0.0 { 1.0 } else { -1.0 })), None]);
                }
                continue;
            }
            let (low, high) = if value > 0.0 { (low, high) } else { (high, low) };
            let (low, high) = (low / value, high / value);
            let binding = &mut self.binding[column];
            // At a tie the column's own bound binds, which costs the row no price.
            if low > lower[column] {
                (lower[column], binding[0]) = (low, at);
            }
            if high < upper[column] {
                (upper[column], binding[1]) = (high, at);
            }
            let (excess, binding) = (lower[column] - upper[column], *binding);
            if excess > 0.0 {
                if weigh(excess * value.abs()) > worst {
                    worst = weigh(excess * value.abs());
                    crossing = Some([self.price(binding[0], 1.0), self.price(binding[1], -1.0)]);
                }
                let meeting = if binding[0] == at { upper[column] } else { lower[column] };
                (lower[column], upper[column]) = (meeting, meeting);
            }
        }
        crossing
    }

    fn price(&self, single: u32, reduced: f64) -> Option<(usize, f64)> {
        let Single { row, entry } = self.singles.get(single as usize)?;
        Some((*row as usize, reduced / entry.value))
    }

    /// Gives the singles their duals, from the columns' reduced costs in the program's units.
    pub fn restore(&self, reduced: impl Fn(usize) -> f64, duals: &mut [f64]) {
        for (at, single) in (0..).zip(&self.singles) {
            let (column, value) = (single.entry.at(), single.entry.value);
            let cost = reduced(column);
            let binds = cost != 0.0 && self.binding[column][usize::from(cost < 0.0)] == at;
            duals[single.row as usize] = if binds { cost / value } else { 0.0 };
        }
    }
}
