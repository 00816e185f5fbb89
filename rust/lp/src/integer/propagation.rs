//! Bounds that follow from the rows, or from the duals and a cost to beat. All err outwards.

use std::collections::VecDeque;

use crate::{Matrix, Program};

/// Of a row's terms. It is as much as any check forgives, so no accepted point is ruled out.
const LEEWAY: f64 = 1e-8;
/// Terms that are exact, such as a big M, get only their rounding and this share of a step.
const ROUNDING: f64 = 4e-14;
const SHARE_OF_A_STEP: f64 = 1e-5;
/// A range of a continuous column must shrink by this share to count, or that could go on for ever.
const LEAST_SHRINKING: f64 = 0.1;
const VISITS_A_ROW: usize = 8;
/// An implied bound beyond this says nothing, and would only cost the simplex its digits.
const FARTHEST: f64 = 1e9;

#[derive(Clone, Default)]
pub struct Ranges {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Ranges {
    /// The program's bounds, whole for its integers.
    pub fn of(program: &Program) -> Self {
        let whole = |sides: &[f64], round: fn(f64) -> f64| {
            let pairs = sides.iter().zip(program.integer);
            pairs.map(|(&side, &is_integer)| if is_integer { round(side) } else { side }).collect()
        };
        Self {
            lower: whole(program.bounds.0, |side| (side - 1e-9).ceil() + 0.0),
            upper: whole(program.bounds.1, |side| (side + 1e-9).floor()),
        }
    }

    pub fn is_open(&self, column: usize) -> bool {
        self.lower[column] < self.upper[column]
    }

    /// Takes another's ranges for the integers. Those implied for other columns stay out of a
    /// relaxation, where their leeway would make vertices that are slightly off.
    pub fn adopt_integers(&mut self, other: &Self, integers: &[usize]) {
        for &at in integers {
            (self.lower[at], self.upper[at]) = (other.lower[at], other.upper[at]);
        }
    }

    /// The least and the most of a row.
    pub fn activity(&self, matrix: &Matrix, row: usize) -> (f64, f64) {
        let terms = matrix.row(row).map(|entry| self.terms(entry));
        terms.fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1))
    }

    #[inline]
    fn terms(&self, (column, value): (usize, f64)) -> (f64, f64) {
        let (a, b) = (value * self.lower[column], value * self.upper[column]);
        if value > 0.0 {
            (a, b)
        } else if value < 0.0 {
            (b, a)
        } else {
            (0.0, 0.0)
        }
    }
}

/// A sum of terms, of which some may be infinite.
#[derive(Default)]
struct Extreme {
    finite: f64,
    size: f64,
    endless: usize,
}

impl Extreme {
    #[inline]
    fn add(&mut self, term: f64) {
        if term.is_finite() {
            (self.finite, self.size) = (self.finite + term, self.size + term.abs());
        } else {
            self.endless += 1;
        }
    }
}

pub struct Propagator {
    queue: VecDeque<usize>,
    is_queued: Vec<bool>,
    /// By row, its finest step, once known.
    steps: Vec<Option<f64>>,
}

impl Propagator {
    pub fn new(matrix: &Matrix) -> Self {
        let is_queued = vec![false; matrix.height()];
        let steps = vec![None; matrix.height()];
        Self { queue: VecDeque::new(), is_queued, steps }
    }

    pub fn wake_all(&mut self) {
        self.queue = (0..self.is_queued.len()).collect();
        self.is_queued.fill(true);
    }

    pub fn wake(&mut self, program: &Program, column: usize) {
        for (row, _) in program.matrix.transposed().row(column) {
            if !std::mem::replace(&mut self.is_queued[row], true) {
                self.queue.push_back(row);
            }
        }
    }

    /// Goes through the rows that were woken. False if one cannot be met.
    pub fn run(&mut self, program: &Program, ranges: &mut Ranges) -> bool {
        let (mut visits, mut holds) = (VISITS_A_ROW * self.is_queued.len(), true);
        while let Some(row) = self.queue.pop_front() {
            if holds && visits > 0 {
                visits -= 1;
                holds = self.tighten(program, ranges, row, 1.0, program.rows.1[row])
                    && self.tighten(program, ranges, row, -1.0, -program.rows.0[row]);
            }
            self.is_queued[row] = false;
        }
        holds
    }

    /// By `sign * row <= limit`.
    fn tighten(
        &mut self,
        program: &Program,
        ranges: &mut Ranges,
        row: usize,
        sign: f64,
        limit: f64,
    ) -> bool {
        if limit == f64::INFINITY {
            return true;
        }
        let entries = || program.matrix.row(row).map(|(at, value)| (at, sign * value));
        let (mut least, mut widest, mut continuous) = (Extreme::default(), 0f64, 0.0);
        for entry in entries() {
            let (low, high) = ranges.terms(entry);
            least.add(low);
            widest = widest.max(high - low);
            continuous +=
                if program.integer[entry.0] || low.is_infinite() { 0.0 } else { low.abs() };
        }
        let size = least.size + limit.abs() + program.side_size(row);
        let step = *self.steps[row].get_or_insert_with(|| program.finest_step(row));
        let exact = ROUNDING * size + (LEEWAY * size).min(SHARE_OF_A_STEP * step);
        let room = limit - least.finite + exact + LEEWAY * continuous;
        if least.endless > 1 || least.endless == 0 && (room < 0.0 || room >= widest) {
            return least.endless > 1 || room >= 0.0;
        }
        entries().all(|(at, value)| match ranges.terms((at, value)) {
            (low, _) if least.endless == 1 && low.is_finite() => true,
            (low, high) => {
                let most = if low.is_finite() { low + room } else { room };
                most >= high || self.limit(program, ranges, at, value, most)
            }
        })
    }

    /// Applies `value * y <= most`. False if that leaves the column no value.
    fn limit(
        &mut self,
        program: &Program,
        ranges: &mut Ranges,
        at: usize,
        value: f64,
        most: f64,
    ) -> bool {
        // Mirrored for a negative value, so that the new bound is an upper one.
        let (near, far) = match value > 0.0 {
            true => (ranges.lower[at], ranges.upper[at]),
            false => (-ranges.upper[at], -ranges.lower[at]),
        };
        let mut new = most / value.abs();
        new += LEEWAY * new.abs();
        let counts = if program.integer[at] {
            new = (new + 1e-6).floor();
            new < far
        } else {
            far == f64::INFINITY || far - new > LEAST_SHRINKING * (far - near).min(f64::MAX)
        };
        if counts && new.abs() < FARTHEST {
            match value > 0.0 {
                true => ranges.upper[at] = new.max(near),
                false => ranges.lower[at] = 0.0 - new.max(near),
            }
            self.wake(program, at);
        }
        new >= near
    }

    /// Rules out the values at which the duals' bound would rise by more than `room`. That bound
    /// must be the one within the program's own bounds. False if nothing is left.
    pub fn fix_by_duals(
        &mut self,
        program: &Program,
        duals: &[f64],
        room: f64,
        ranges: &mut Ranges,
    ) -> bool {
        let mut holds = true;
        for at in 0..program.costs.len() {
            if !ranges.is_open(at) {
                continue;
            }
            let (mut reduced, mut size) = (program.costs[at], program.cost_size(at));
            for (row, value) in program.matrix.transposed().row(at) {
                (reduced, size) = (reduced - duals[row] * value, size + (duals[row] * value).abs());
            }
            let rate = reduced.signum() * (reduced.abs() - LEEWAY * size);
            let rest = if reduced > 0.0 { program.bounds.0[at] } else { program.bounds.1[at] };
            if reduced.abs() > 100.0 * LEEWAY * size && rest.is_finite() {
                let most = rate * rest + room;
                holds &= most >= ranges.terms((at, rate)).1
                    || self.limit(program, ranges, at, rate, most);
            }
        }
        self.run(program, ranges) && holds
    }
}
