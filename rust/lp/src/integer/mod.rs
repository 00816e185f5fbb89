//! Small mixed-integer programs. Every bound rests on checked relaxations or on enumeration, and
//! every point is checked. There are no cutting planes: a hard program is left unfinished.

mod branching;
mod incumbent;
mod knapsack;
mod pieces;
mod propagation;
#[cfg(test)]
mod tests;
mod tree;

use branching::History;
use incumbent::{Incumbent, measure};
use pieces::Piece;
use propagation::{Propagator, Ranges};
use tree::Tree;

use crate::{Equilibration, Matrix, Program, Solver, TOLERANCE, Units};

/// In entries, what a node costs whatever its size. This also limits the nodes that are stored.
const WORK_A_NODE: usize = 300;
const MOST_REMEMBERED: usize = 24;
/// After so many nodes, and at each doubling, the search looks whether to start again on less.
const NODES_BEFORE_RESTART: usize = 16;
/// It does so if the largest piece has no more than this share of the columns.
const WORTH_A_RESTART: f64 = 0.6;
/// Of a cost's terms, the rounding of its sum.
const ROUNDING: f64 = 1e-14;

pub struct Budget<'a> {
    /// Each relaxation counts by its entries, rows and columns.
    pub work: usize,
    pub goes_on: &'a mut dyn FnMut() -> bool,
}

impl Budget<'_> {
    /// The last relaxation may overdraw it.
    fn spend(&mut self, program: &Program) -> bool {
        let (matrix, had) = (program.matrix, self.work);
        self.work = had
            .saturating_sub(WORK_A_NODE + matrix.values().len() + matrix.height() + matrix.width());
        had > 0 && (self.goes_on)()
    }
}

pub struct Outcome {
    /// Infinite where there is no point, or nothing is known.
    pub bound: f64,
    pub point: Option<Vec<f64>>,
    /// Whether the bound has met the point's cost, or shown that there is no point.
    pub is_finished: bool,
}

/// Solves programs with one matrix and one set of integers, each helped by the earlier ones.
pub struct IntegerSolver {
    engine: Engine,
    /// Earlier solutions, the latest last.
    remembered: Vec<Vec<f64>>,
}

/// What lasts from one search to the next.
struct Engine {
    integers: Vec<usize>,
    propagator: Propagator,
    history: History,
    simplex: Option<Solver>,
    units: Option<Units>,
}

impl IntegerSolver {
    pub fn new(matrix: &Matrix, integer: &[bool]) -> Self {
        let engine = Engine::new(matrix, integer, History::new(matrix.width()));
        Self { engine, remembered: Vec::new() }
    }

    /// It may stop at this relative `gap`.
    pub fn solve(&mut self, program: &Program, gap: f64, budget: &mut Budget) -> Outcome {
        let mut best = Incumbent::none(gap);
        if let Some(point) = self.recall(program) {
            best.offer(program, &point);
        }
        let outcome = self.engine.search(program, best, budget);
        outcome.point.iter().for_each(|point| self.remember(point));
        outcome
    }

    pub fn remember(&mut self, point: &[f64]) {
        self.remembered.retain(|old| old != point);
        if self.remembered.len() == MOST_REMEMBERED {
            self.remembered.remove(0);
        }
        self.remembered.push(point.to_vec());
    }

    /// The cheapest earlier solution that is a point of this program too.
    fn recall(&self, program: &Program) -> Option<Vec<f64>> {
        let cost = |point: &[f64]| point.iter().zip(program.costs).map(|(a, b)| a * b).sum::<f64>();
        let mut ranked: Vec<_> = self.remembered.iter().map(|old| (cost(old), old)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().find_map(|(_, point)| {
            let mut clipped = point.clone();
            (program.check_point(&mut clipped) <= TOLERANCE && clipped == *point).then_some(clipped)
        })
    }
}

impl Engine {
    fn new(matrix: &Matrix, integer: &[bool], history: History) -> Self {
        let integers = (0..integer.len()).filter(|&at| integer[at]).collect();
        Self { integers, propagator: Propagator::new(matrix), history, simplex: None, units: None }
    }

    /// Of a point whose integers are whole.
    fn accepts(&mut self, program: &Program, point: &mut [f64]) -> bool {
        let fitted = || Equilibration::new(program.matrix, program.integer).units(program);
        let units = self.units.get_or_insert_with(fitted);
        program.mend_point(&units.columns, point) <= TOLERANCE
    }

    fn search(&mut self, program: &Program, mut best: Incumbent, budget: &mut Budget) -> Outcome {
        let mut root = Ranges::of(program);
        self.propagator.wake_all();
        let is_crossed = root.lower.iter().zip(&root.upper).any(|(low, high)| low > high);
        if is_crossed || !self.propagator.run(program, &mut root) {
            return Outcome { bound: best.cost, point: best.point, is_finished: true };
        }
        if let Some(mut point) = knapsack::solve(program, &root)
            && self.accepts(program, &mut point)
        {
            let bound = best.offer(program, &point) - ROUNDING * measure(program, &point).1;
            return Outcome { bound: bound.min(best.cost), point: best.point, is_finished: true };
        }
        let (mut tree, mut nodes) = (Tree::new(program, self, root, best), NODES_BEFORE_RESTART);
        let mut rest = None;
        while rest.is_none() && tree.grow(nodes, budget) && !tree.is_exhausted() {
            nodes *= 2;
            rest = tree.shrink_root().map(|ranges| (pieces::find(program, &ranges), ranges));
            let most = WORTH_A_RESTART * program.costs.len() as f64;
            rest.take_if(|(pieces, _)| {
                pieces.iter().any(|piece| piece.columns.len() as f64 > most)
            });
        }
        let (bound, is_finished, best) = (tree.bound(), tree.is_exhausted(), tree.finish());
        let Some((pieces, ranges)) = rest else {
            return Outcome { bound, point: best.point, is_finished };
        };
        let outcome = self.search_pieces(program, &pieces, &ranges, best, budget);
        Outcome { bound: bound.max(outcome.bound), ..outcome }
    }

    /// `ranges` hold every point that is better than the best.
    fn search_pieces(
        &mut self,
        program: &Program,
        pieces: &[Piece],
        ranges: &Ranges,
        mut best: Incumbent,
        budget: &mut Budget,
    ) -> Outcome {
        let fixed = |at: usize| if ranges.is_open(at) { 0.0 } else { ranges.lower[at] };
        let mut point: Vec<f64> = (0..program.costs.len()).map(fixed).collect();
        let (mut bound, size) = measure(program, &point);
        let (mut is_finished, mut is_whole) = (true, true);
        for (number, piece) in pieces.iter().enumerate() {
            let extract = piece.extract(program, ranges);
            let part = extract.program();
            // Only for the last is it known what the others cost.
            let goal = match number + 1 == pieces.len() && bound.is_finite() {
                true => Incumbent::to_beat(best.cost - bound, best.slack),
                false => Incumbent::none(0.0),
            };
            let history = self.history.restricted(&piece.columns);
            let found = Self::new(part.matrix, part.integer, history).search(&part, goal, budget);
            if found.bound == f64::INFINITY {
                return Outcome { bound: best.cost, point: best.point, is_finished: true };
            }
            (bound, is_finished) = (bound + found.bound, is_finished && found.is_finished);
            is_whole &= found.point.is_some();
            let values = found.point.into_iter().flatten();
            piece.columns.iter().zip(values).for_each(|(&at, value)| point[at] = value);
        }
        if is_whole && self.accepts(program, &mut point) {
            best.offer(program, &point);
        } else if is_whole {
            is_finished = false;
        }
        Outcome { bound: (bound - ROUNDING * size).min(best.cost), point: best.point, is_finished }
    }
}
