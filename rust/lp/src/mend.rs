//! Taking a solver's rounding out of its answer, so that the answer can pass its check.
//!
//! A solver is accurate relative to the largest entries, and a check asks that of each row by its
//! own terms. So a row of zeros must lose its noise, and a decay that was cut off must go on. All
//! here is a guess, led by units; the verdict is always the check's.

use std::collections::VecDeque;

use crate::check::{GIVEN_ROUNDING, Scratch};
use crate::{Matrix, Optimality, Program, TOLERANCE, Units};

/// Of the largest entry in units: what may be noise, and how far an entry may be moved.
const NOISE: f64 = 1e-12;
const REACH: f64 = 1e-8;
/// In units, the size of an ordinary entry. An answer of zeros has noise relative to this.
const ORDINARY: f64 = 100.0;
/// The work that one repair may take, in passes over the matrix.
const MOST_PASSES: usize = 40;
const MOST_MOVES: u8 = 3;

impl Program<'_> {
    /// `check_point`, after mending a point that needs it. `units` are by column.
    pub fn mend_point(&self, units: &[f64], point: &mut [f64]) -> f64 {
        self.mend_point_to(TOLERANCE, units, point)
    }

    /// The same, where the point needs it from this defect on.
    pub fn mend_point_to(&self, goal: f64, units: &[f64], point: &mut [f64]) -> f64 {
        match self.check_point(point) {
            defect if defect <= goal || defect == f64::INFINITY => defect,
            defect => self.repair(self.matrix.transposed(), (defect, goal), units, point),
        }
    }

    /// `check_optimum`, after mending what needs it.
    pub fn mend_optimum(
        &self,
        units: &Units,
        point: &mut [f64],
        duals: &mut [f64],
        scratch: &mut Scratch,
    ) -> Optimality {
        let mut found = self.check_optimum(point, duals, scratch);
        if found.primal_defect == f64::INFINITY {
            return found;
        }
        if found.primal_defect > TOLERANCE {
            let transposed = self.matrix.transposed();
            self.repair(transposed, (found.primal_defect, TOLERANCE), &units.columns, point);
            found = self.check_optimum(point, duals, scratch);
        }
        if found.dual_defect > TOLERANCE {
            let prices: Vec<f64> = units.rows.iter().map(|unit| unit / units.cost).collect();
            self.mend_duals(&prices, duals, Some(point));
            found = self.check_optimum(point, duals, scratch);
        }
        found
    }

    /// `check_farkas`, after mending duals that need it.
    pub fn mend_farkas(&self, units: &Units, duals: &mut [f64]) -> Option<f64> {
        self.check_farkas(duals).or_else(|| {
            self.mend_duals(&units.rows, duals, None);
            self.check_farkas(duals)
        })
    }

    /// `check_ray`, after mending a ray that needs it.
    pub fn mend_ray(&self, units: &Units, ray: &mut [f64]) -> Option<f64> {
        self.with_recession_cone(|cone| cone.mend_point(&units.columns, ray));
        self.check_ray(ray)
    }

    /// The duals are a point of the dual program, whose rows keep each reduced cost on the side
    /// that leaves its variable where it is. With no point, they are a ray of that program.
    fn mend_duals(&self, units: &[f64], duals: &mut [f64], point: Option<&[f64]>) {
        let columns = 0..self.costs.len();
        let sides = |ends: &[f64], open: f64| -> Vec<f64> {
            let side = |at: usize| match point {
                Some(point) if point[at] != ends[at] => self.costs[at],
                None if ends[at].abs() >= crate::NO_LIMIT => 0.0,
                _ => open,
            };
            columns.clone().map(side).collect()
        };
        let signs = |sides: &[f64], open: f64| -> Vec<f64> {
            sides.iter().map(|side| if side.is_finite() { open } else { 0.0 }).collect()
        };
        let size = |at| 0.5 * TOLERANCE / GIVEN_ROUNDING * self.cost_size(at);
        let sizes: Vec<f64> = columns.clone().filter(|_| point.is_some()).map(size).collect();
        let rows = (sides(self.bounds.0, f64::NEG_INFINITY), sides(self.bounds.1, f64::INFINITY));
        let bounds = (signs(self.rows.1, f64::NEG_INFINITY), signs(self.rows.0, f64::INFINITY));
        let dual =
            Program::new(self.matrix.transposed(), &[], (&rows.0, &rows.1), (&bounds.0, &bounds.1));
        let dual = Program { side_sizes: &sizes, ..dual };
        let defect = dual.check_point(duals);
        if defect > TOLERANCE {
            dual.repair(self.matrix, (defect, TOLERANCE), units, duals);
        }
    }

    /// Leaves the point with the least defect that it has found, and returns that.
    fn repair(
        &self,
        transposed: &Matrix,
        (mut least, goal): (f64, f64),
        units: &[f64],
        point: &mut [f64],
    ) -> f64 {
        let given = point.to_vec();
        for snaps in [true, false] {
            let mut repair = Repair::new(self, transposed, goal, units, given.clone());
            if snaps {
                repair.snap_noise();
            }
            repair.move_entries();
            let defect = self.check_point(&mut repair.point);
            if defect < least {
                least = defect;
                point.copy_from_slice(&repair.point);
            }
            if least <= goal {
                break;
            }
        }
        least
    }
}

struct Repair<'a> {
    program: &'a Program<'a>,
    transposed: &'a Matrix,
    units: &'a [f64],
    goal: f64,
    extent: f64,
    point: Vec<f64>,
    /// By row, its activity and the violation that it may have, as last measured.
    states: Vec<(f64, f64)>,
    /// The rows that may be missed.
    queue: VecDeque<usize>,
    is_queued: Vec<bool>,
    /// In entries.
    work_left: usize,
}

impl<'a> Repair<'a> {
    fn new(
        program: &'a Program<'a>,
        transposed: &'a Matrix,
        goal: f64,
        units: &'a [f64],
        point: Vec<f64>,
    ) -> Self {
        let (matrix, sizes) = (program.matrix, point.iter().zip(units).map(|(x, u)| x.abs() / u));
        Self {
            program,
            transposed,
            units,
            goal,
            extent: sizes.fold(ORDINARY, f64::max),
            point,
            states: vec![(0.0, 0.0); matrix.height()],
            queue: (0..matrix.height()).collect(),
            is_queued: vec![true; matrix.height()],
            work_left: MOST_PASSES * matrix.values().len() + 1,
        }
    }

    fn next_missed(&mut self) -> Option<usize> {
        while let Some(row) = self.queue.pop_front().filter(|_| self.work_left > 0) {
            let program = self.program;
            self.work_left = self.work_left.saturating_sub(program.matrix.length(row));
            let sum = program.matrix.row(row).map(|(at, value)| value * self.point[at]).sum();
            let allowance = program.measure_row(row, &self.point).allowance(0.5 * self.goal);
            (self.states[row], self.is_queued[row]) = ((sum, allowance), false);
            if self.would_miss(row, 0.0) {
                return Some(row);
            }
        }
        None
    }

    fn would_miss(&self, row: usize, change: f64) -> bool {
        let ((sum, allowance), (low, high)) = (self.states[row], self.program.rows);
        (low[row] - sum - change).max(sum + change - high[row]) > allowance
    }

    fn enqueue(&mut self, row: usize) {
        if !std::mem::replace(&mut self.is_queued[row], true) {
            self.queue.push_back(row);
        }
    }

    fn set(&mut self, column: usize, value: f64) {
        let step = value - std::mem::replace(&mut self.point[column], value);
        for (row, entry) in self.transposed.row(column) {
            self.states[row].0 += entry * step;
            if self.would_miss(row, 0.0) || (entry * step).abs() > self.states[row].1 {
                self.enqueue(row);
            }
        }
    }

    /// Zeroes the tiny entries of the missed rows, and of those that are missed in turn.
    fn snap_noise(&mut self) {
        let (program, mut missed) = (self.program, Vec::new());
        while let Some(row) = self.next_missed() {
            missed.push(row);
            for (at, _) in program.matrix.row(row) {
                let size = self.point[at].abs();
                let may_be_zero = program.bounds.0[at] <= 0.0 && 0.0 <= program.bounds.1[at];
                let is_noise = size > 0.0 && size <= NOISE * self.extent * self.units[at];
                if is_noise && may_be_zero && !program.is_given(at) {
                    self.set(at, 0.0);
                }
            }
        }
        missed.into_iter().for_each(|row| self.enqueue(row));
    }

    /// Meets each missed row by one of its entries: one that has not moved yet, and that disturbs
    /// the fewest other rows.
    fn move_entries(&mut self) {
        let (program, mut moves) = (self.program, vec![0u8; self.point.len()]);
        while let Some(row) = self.next_missed() {
            let sum = self.states[row].0;
            let target = sum.max(program.rows.0[row]).min(program.rows.1[row]);
            let options = program.matrix.row(row).filter_map(|(at, entry)| {
                let step = (target - sum) / entry;
                let length = step.abs() / self.units[at];
                let end = if step > 0.0 { program.bounds.1[at] } else { program.bounds.0[at] };
                let room = (end - self.point[at]).abs();
                let is_free = moves[at] < MOST_MOVES && !program.is_given(at) && room > 0.0;
                (is_free && length <= REACH * self.extent).then(|| {
                    let others = self.transposed.row(at).filter(|pair| pair.0 != row);
                    let harm = others.filter(|pair| self.would_miss(pair.0, pair.1 * step)).count();
                    ((harm > 0, moves[at], room < step.abs(), harm, length.to_bits()), at, entry)
                })
            });
            let Some((_, column, entry)) = options.min_by_key(|option| option.0) else { continue };
            let others = program.matrix.row(row).filter(|pair| pair.0 != column);
            let rest: f64 = others.map(|(at, value)| value * self.point[at]).sum();
            let value = (target - rest) / entry + 0.0;
            moves[column] += 1;
            self.set(column, value.max(program.bounds.0[column]).min(program.bounds.1[column]));
            self.enqueue(row);
        }
    }
}
