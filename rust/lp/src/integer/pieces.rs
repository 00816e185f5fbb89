//! What is left of a program without its fixed columns and idle rows, in independent pieces.

use super::propagation::Ranges;
use crate::sparse::find_root;
use crate::{Matrix, OwnedProgram, Program};

pub struct Piece {
    pub columns: Vec<usize>,
    rows: Vec<usize>,
}

/// A piece as a program of its own.
pub struct Extract {
    data: OwnedProgram,
    cost_sizes: Vec<f64>,
    side_sizes: Vec<f64>,
    integer: Vec<bool>,
}

/// The columns that are in no row make one piece.
pub fn find(program: &Program, ranges: &Ranges) -> Vec<Piece> {
    let (matrix, width) = (program.matrix, program.costs.len());
    let open = |row: usize| {
        matrix.row(row).filter(|entry| entry.1 != 0.0 && ranges.is_open(entry.0)).map(|pair| pair.0)
    };
    let mut leaders: Vec<usize> = (0..width).collect();
    let mut rows = Vec::new();
    for row in 0..matrix.height() {
        let (least, most) = ranges.activity(matrix, row);
        let is_idle = program.rows.0[row] <= least && most <= program.rows.1[row];
        if let Some(first) = open(row).next().filter(|_| !is_idle) {
            let leader = find_root(&mut leaders, first);
            for column in open(row) {
                let root = find_root(&mut leaders, column);
                leaders[root] = leader;
            }
            rows.push((row, first));
        }
    }
    let empty = || Piece { columns: Vec::new(), rows: Vec::new() };
    let (mut pieces, mut numbers) = (vec![empty()], vec![0; width]);
    for (row, first) in rows {
        let number = &mut numbers[find_root(&mut leaders, first)];
        if *number == 0 {
            *number = pieces.len();
            pieces.push(empty());
        }
        pieces[*number].rows.push(row);
    }
    for column in (0..width).filter(|&column| ranges.is_open(column)) {
        pieces[numbers[find_root(&mut leaders, column)]].columns.push(column);
    }
    pieces.retain(|piece| !piece.columns.is_empty());
    pieces
}

impl Piece {
    pub fn extract(&self, program: &Program, ranges: &Ranges) -> Extract {
        let pick = |all: &[f64]| self.columns.iter().map(|&at| all[at]).collect();
        let (mut matrix, mut side_sizes) = (Matrix::new(self.columns.len()), Vec::new());
        let mut rows = (Vec::new(), Vec::new());
        for &row in &self.rows {
            let entries = || program.matrix.row(row);
            let fixed = entries().filter(|entry| !ranges.is_open(entry.0));
            let terms = fixed.map(|(at, value)| value * ranges.lower[at]);
            let (shift, size) = terms.fold((0.0, 0.0), |(a, b), term| (a + term, b + term.abs()));
            rows.0.push(program.rows.0[row] - shift);
            rows.1.push(program.rows.1[row] - shift);
            side_sizes.push(program.side_size(row) + size);
            let local = |(at, value)| Some((self.columns.binary_search(&at).ok()?, value));
            matrix.push_row(entries().filter_map(local));
        }
        let bounds = (pick(&ranges.lower), pick(&ranges.upper));
        Extract {
            data: OwnedProgram { matrix, costs: pick(program.costs), rows, bounds },
            cost_sizes: self.columns.iter().map(|&at| program.cost_size(at)).collect(),
            side_sizes,
            integer: self.columns.iter().map(|&at| program.integer[at]).collect(),
        }
    }
}

impl Extract {
    pub fn program(&self) -> Program<'_> {
        let Self { data, cost_sizes, side_sizes, integer } = self;
        Program { cost_sizes, side_sizes, integer, ..data.view() }
    }
}
