//! Branch and bound on checked relaxations: down one branch to its end, then on from the least bound.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::incumbent::{Incumbent, measure};
use super::propagation::Ranges;
use super::{Budget, Engine};
use crate::{Basis, Program, Solver, TOLERANCE, Verdict};

/// Closer than this to a whole number, a value is rounded and the point checked.
const NEARLY_WHOLE: f64 = 1e-6;
/// Of the columns with no history, so many at a node are tried both ways before one is chosen.
const MOST_TRIALS: usize = 4;
const SPARE_DEPTH: usize = 20;
/// A node keeps its parent's factor too, up to this size.
const MOST_BASIS_BYTES: usize = 1 << 15;

struct Node {
    bound: f64,
    /// Among equal bounds, the highest goes first: the newest, unless it is too deep.
    rank: isize,
    depth: usize,
    parent: Rc<Parent>,
    branch: Option<Branch>,
}

#[derive(Default)]
struct Parent {
    /// The ranges that differ from the root's.
    changes: Vec<(usize, f64, f64)>,
    basis: Option<Basis>,
    /// Of its relaxation.
    value: f64,
}

#[derive(Clone, Copy)]
struct Branch {
    column: usize,
    /// The parent's value of the column, and the new bound.
    from: f64,
    to: f64,
    is_up: bool,
}

/// What the root's relaxation showed, which fixes more columns with each better point.
struct RootProof {
    bounds: Ranges,
    duals: Vec<f64>,
    value: f64,
    basis: Basis,
}

pub struct Tree<'a> {
    program: &'a Program<'a>,
    engine: &'a mut Engine,
    pub best: Incumbent,
    /// As implied for all columns, at the root and at the present node.
    root: Ranges,
    ranges: Ranges,
    /// What the relaxation is given.
    bounds: Ranges,
    proof: Option<RootProof>,
    next: Option<Node>,
    open: BinaryHeap<Node>,
    /// The least bound of the nodes that are closed.
    settled: f64,
    nodes: usize,
}

impl<'a> Tree<'a> {
    pub fn new(
        program: &'a Program<'a>,
        engine: &'a mut Engine,
        root: Ranges,
        best: Incumbent,
    ) -> Self {
        let first = Node {
            bound: f64::NEG_INFINITY,
            rank: 0,
            depth: 0,
            parent: Rc::default(),
            branch: None,
        };
        Self {
            program,
            engine,
            best,
            ranges: root.clone(),
            root,
            bounds: Ranges::of(program),
            proof: None,
            next: Some(first),
            open: BinaryHeap::new(),
            settled: f64::INFINITY,
            nodes: 0,
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.next.is_none() && self.open.is_empty()
    }

    pub fn bound(&self) -> f64 {
        let open = self.next.iter().chain(self.open.peek());
        open.fold(self.settled.min(self.best.cost), |least, node| least.min(node.bound))
    }

    /// False if it must end before that many nodes are done, and is not exhausted.
    pub fn grow(&mut self, most_nodes: usize, budget: &mut Budget) -> bool {
        while self.nodes < most_nodes {
            let is_jump = self.next.is_none();
            let Some(node) = self.next.take().or_else(|| self.open.pop()) else { break };
            if self.best.rules_out(node.bound) {
                self.settled = self.settled.min(node.bound);
            } else if self.visit(&node, is_jump, budget).is_none() {
                self.open.push(node);
                return false;
            }
        }
        true
    }

    /// The root's bounds, less all values that cannot beat the best point. None if that is all.
    pub fn shrink_root(&mut self) -> Option<Ranges> {
        if let Some(proof) = self.proof.as_ref().filter(|_| self.best.cost.is_finite()) {
            let (program, room) =
                (within(self.program, &proof.bounds), self.best.room_above(proof.value));
            let propagator = &mut self.engine.propagator;
            if !propagator.fix_by_duals(&program, &proof.duals, room, &mut self.root) {
                (self.next, self.open) = (None, BinaryHeap::new());
                return None;
            }
        }
        let mut bounds = Ranges::of(self.program);
        bounds.adopt_integers(&self.root, &self.engine.integers);
        Some(bounds)
    }

    /// Leaves the simplex at the root's basis, the best start for other costs or sides.
    pub fn finish(self) -> Incumbent {
        if let (Some(simplex), Some(proof)) = (&mut self.engine.simplex, &self.proof) {
            simplex.load_basis(self.program, &proof.basis);
        }
        self.best
    }

    /// None where the budget is spent or a relaxation is undecided.
    fn visit(&mut self, node: &Node, is_jump: bool, budget: &mut Budget) -> Option<()> {
        self.nodes += 1;
        if !self.enter(node) {
            return Some(());
        }
        if let Some(basis) = node.parent.basis.as_ref().filter(|_| is_jump) {
            self.engine.simplex.as_mut()?.load_basis(self.program, basis);
        }
        let (value, attained) = self.relax(budget)?;
        if let Some(branch) = node.branch {
            self.learn(branch, value - node.parent.value);
        }
        let bound = node.bound.max(self.best.lift(value));
        if value == f64::INFINITY || self.best.rules_out(bound) {
            self.settled = self.settled.min(bound);
            return Some(());
        }
        let point = self.simplex().point.clone();
        let is_whole = self.engine.integers.iter().all(|&at| leak(point[at]) <= NEARLY_WHOLE);
        if is_whole && (self.round(&point, attained) || self.best.rules_out(bound)) {
            self.settled = self.settled.min(bound);
            return Some(());
        }
        self.divide(&point, value, (bound, node.depth + 1), budget)
    }

    /// False if the node's ranges have no point.
    fn enter(&mut self, node: &Node) -> bool {
        let Ranges { lower, upper } = &mut self.ranges;
        lower.copy_from_slice(&self.root.lower);
        upper.copy_from_slice(&self.root.upper);
        let change = node.branch.map(|Branch { column, to, is_up, .. }| match is_up {
            true => (column, to, f64::INFINITY),
            false => (column, f64::NEG_INFINITY, to),
        });
        for &(at, low, high) in node.parent.changes.iter().chain(&change) {
            (lower[at], upper[at]) = (lower[at].max(low), upper[at].min(high));
            if lower[at] > upper[at] {
                return false;
            }
        }
        change.into_iter().for_each(|change| self.engine.propagator.wake(self.program, change.0));
        let holds = self.engine.propagator.run(self.program, &mut self.ranges);
        self.bounds.adopt_integers(&self.ranges, &self.engine.integers);
        holds
    }

    fn simplex(&self) -> &Solver {
        self.engine.simplex.as_ref().expect("it is read only after a relaxation")
    }

    /// The proven and the attained value within `bounds`; infinite where there is no point.
    fn relax(&mut self, budget: &mut Budget) -> Option<(f64, f64)> {
        let program = Program { integer: &[], ..within(self.program, &self.bounds) };
        if !budget.spend(&program) {
            return None;
        }
        let simplex = self.engine.simplex.get_or_insert_with(|| Solver::new(&program));
        match simplex.solve(&program, budget.goes_on) {
            Verdict::Optimum { lower, upper } => Some((lower, upper)),
            Verdict::Farkas { violation } => {
                // A row of integers is allowed more than one of columns that are merely fixed.
                let forgiven = simplex.weighted_allowance(self.program, TOLERANCE, 0.0);
                (violation > forgiven).then_some((f64::INFINITY, f64::INFINITY))
            }
            Verdict::Ray | Verdict::Undecided | Verdict::Interrupted => None,
        }
    }

    fn learn(&mut self, branch: Branch, rise: f64) {
        let distance = (branch.to - branch.from).abs();
        if rise.is_finite() && distance > NEARLY_WHOLE {
            self.engine.history.record(branch.column, branch.is_up, rise.max(0.0) / distance);
        }
    }

    /// Offers the rounded point, and returns whether it is as good as the relaxation's own.
    fn round(&mut self, point: &[f64], attained: f64) -> bool {
        let mut rounded = point.to_vec();
        self.engine.integers.iter().for_each(|&at| rounded[at] = rounded[at].round() + 0.0);
        if !self.engine.accepts(self.program, &mut rounded) {
            return false;
        }
        self.best.offer(self.program, &rounded)
            <= attained + TOLERANCE * measure(self.program, point).1
    }

    fn divide(
        &mut self,
        point: &[f64],
        value: f64,
        (bound, depth): (f64, usize),
        budget: &mut Budget,
    ) -> Option<()> {
        let (simplex, mut basis) = (self.engine.simplex.as_ref()?, Basis::default());
        simplex.save_basis(&mut basis, MOST_BASIS_BYTES);
        if self.proof.is_none() {
            let (bounds, duals) = (self.bounds.clone(), simplex.duals.clone());
            self.proof = Some(RootProof { bounds, duals, value, basis: basis.clone() });
            self.best.find_grain(self.program);
        }
        if self.best.cost.is_finite() {
            let (program, room) = (within(self.program, &self.bounds), self.best.room_above(value));
            let propagator = &mut self.engine.propagator;
            if !propagator.fix_by_duals(&program, &simplex.duals, room, &mut self.ranges) {
                return Some(());
            }
        }
        let column = self.choose(point, value, &basis, budget)?;
        let (Ranges { lower, upper }, root) = (&self.ranges, &self.root);
        let differs = |&at: &usize| lower[at] != root.lower[at] || upper[at] != root.upper[at];
        let changes = (0..lower.len()).filter(differs).map(|at| (at, lower[at], upper[at]));
        let parent = Rc::new(Parent { changes: changes.collect(), basis: Some(basis), value });
        // Unbounded integers have branches without end.
        let is_too_deep = depth > SPARE_DEPTH + 2 * self.engine.integers.len();
        let rank = if is_too_deep { -(depth as isize) } else { self.nodes as isize };
        let child = |branch| Node { bound, rank, depth, parent: parent.clone(), branch };
        let Some(column) = column else {
            self.next = Some(child(None));
            return Some(());
        };
        let from = point[column];
        let below = from.floor().clamp(lower[column], upper[column] - 1.0);
        let way = |is_up| Some(Branch { column, from, to: below + f64::from(is_up), is_up });
        let is_up = from - below > 0.3;
        self.open.push(child(way(!is_up)));
        match is_too_deep {
            true => self.open.push(child(way(is_up))),
            false => self.next = Some(child(way(is_up))),
        }
        Some(())
    }

    /// The column to branch on; none if the ranges have left the point behind, so that the node
    /// must be solved again.
    fn choose(
        &mut self,
        point: &[f64],
        value: f64,
        basis: &Basis,
        budget: &mut Budget,
    ) -> Option<Option<usize>> {
        let (integers, ranges) = (&self.engine.integers, &self.ranges);
        if integers.iter().any(|&at| point[at] < ranges.lower[at] || point[at] > ranges.upper[at]) {
            return Some(None);
        }
        let open = integers.iter().copied().filter(|&at| ranges.is_open(at));
        let mut unsure: Vec<usize> =
            open.clone().filter(|&at| leak(point[at]) > NEARLY_WHOLE).collect();
        if unsure.is_empty() {
            // Behind a big M, the least leak matters.
            let worst = open.max_by(|&a, &b| leak(point[a]).total_cmp(&leak(point[b])));
            let has_shrunk = integers.iter().any(|&at| self.bounds.is_open(at));
            return (worst.is_some() || has_shrunk).then_some(worst);
        }
        unsure.sort_by(|&a, &b| leak(point[b]).total_cmp(&leak(point[a])));
        let unknown = unsure.iter().filter(|&&at| !self.engine.history.is_known(at));
        let trials: Vec<usize> = unknown.copied().take(MOST_TRIALS).collect();
        for column in trials.into_iter().filter(|_| unsure.len() > 1) {
            if self.try_both_ways(column, point[column], value, basis, budget)? {
                return Some(Some(column));
            }
        }
        let score = |&at: &usize| self.engine.history.score(at, point[at] - point[at].floor());
        Some(unsure.into_iter().max_by(|a, b| score(a).total_cmp(&score(b))))
    }

    /// Returns whether one of the ways is hopeless.
    fn try_both_ways(
        &mut self,
        column: usize,
        from: f64,
        value: f64,
        basis: &Basis,
        budget: &mut Budget,
    ) -> Option<bool> {
        let (old, mut is_decisive) =
            ((self.bounds.lower[column], self.bounds.upper[column]), false);
        for (is_up, to) in [(false, from.floor()), (true, from.ceil())] {
            (self.bounds.lower[column], self.bounds.upper[column]) =
                if is_up { (to, old.1) } else { (old.0, to) };
            let found = self.relax(budget)?.0;
            self.learn(Branch { column, from, to, is_up }, found - value);
            is_decisive |= found == f64::INFINITY || self.best.rules_out(self.best.lift(found));
            self.engine.simplex.as_mut()?.load_basis(self.program, basis);
        }
        (self.bounds.lower[column], self.bounds.upper[column]) = old;
        Some(is_decisive)
    }
}

fn within<'a>(program: &Program<'a>, bounds: &'a Ranges) -> Program<'a> {
    Program { bounds: (&bounds.lower, &bounds.upper), ..*program }
}

fn leak(value: f64) -> f64 {
    (value - value.round()).abs()
}

/// The least bound first.
impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound).then(self.rank.cmp(&other.rank))
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}
