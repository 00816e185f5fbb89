//! Neighbouring scenarios, which one thread solves in order, each from what the last one left.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use bundleopt_lp::{Basis, Verdict};

use super::template::{Task, Workspace};
use super::{FeasibilityCut, Request, Scenarios, Totals};
use crate::kernels;

/// A scenario that takes fewer pivots than this from its neighbour's basis needs none of its own,
/// which would cost a factor.
const PIVOTS_A_FACTOR: usize = 4;
const SCENARIOS_BETWEEN_POLLS: usize = 16;
/// Failures that took long, after which a scenario is no longer tried.
const MOST_FAILURES: u8 = 2;
/// An optimum that is known this closely counts as exact.
const EXACT: f64 = 1e-12;

#[derive(Default)]
pub struct Lane {
    pub groups: Range<usize>,
    pub totals: Totals,
    workspaces: BTreeMap<usize, Workspace>,
    /// By scenario, from the lane's first.
    bases: Vec<Option<Box<Basis>>>,
    /// The bytes that further bases may have in all, and those that one may have with its factor.
    room: usize,
    allowance: usize,
    failures: HashMap<usize, u8>,
}

/// What all lanes see of one call.
pub struct Call<'a> {
    pub scenarios: &'a Scenarios<'a>,
    pub request: &'a Request<'a>,
    /// By template, a workspace that has solved its first scenario.
    pub seeds: &'a [Option<Workspace>],
    pub number: usize,
}

impl Lane {
    pub fn new(groups: Range<usize>, scenarios: usize, allowance: usize) -> Self {
        Self { groups, room: scenarios * allowance, allowance, ..Self::default() }
    }

    /// Leaves `totals` unfinished if it is told not to go on.
    pub fn evaluate(&mut self, call: &Call, goes_on: &mut dyn FnMut() -> bool) {
        let mut totals = Totals::default();
        let (ends, dimension) = (&call.scenarios.group_ends, call.request.x.len());
        totals.slopes.resize(self.groups.len() * dimension, 0.0);
        for (at, group) in self.groups.clone().enumerate() {
            let (mut lower, mut upper, mut deepest) = (0.0, 0.0, None::<(f64, FeasibilityCut)>);
            for scenario in ends[group]..ends[group + 1] {
                if scenario.is_multiple_of(SCENARIOS_BETWEEN_POLLS) && !goes_on() {
                    return;
                }
                let weight = call.request.weights.unwrap_or(call.scenarios.weights)[scenario];
                if weight == 0.0 && call.request.weights.is_some() {
                    continue;
                }
                let mut value = f64::NAN;
                match self.solve(call, scenario, goes_on) {
                    Some((Verdict::Interrupted, _)) => return,
                    Some((Verdict::Optimum { lower: low, upper: high }, workspace)) => {
                        value = if high - low <= EXACT * high.abs() { low } else { high };
                        (lower, upper) = (lower + weight * low, upper + weight * value);
                        workspace.add_slope(weight, &mut totals.slopes[at * dimension..]);
                        if call.request.wants_points {
                            totals.points.extend_from_slice(&workspace.solver().point);
                        }
                    }
                    Some((Verdict::Farkas { violation }, workspace)) => {
                        let mut normal = vec![0.0; dimension];
                        // Duals have any size, and a cut's rounding is judged in its rows' units.
                        let largest =
                            kernels::largest_magnitude(&workspace.solver().duals).max(1.0);
                        let factor = (-largest.log2().floor()).exp2();
                        let violation = factor * violation;
                        workspace.add_slope(factor, &mut normal);
                        let depth = violation / kernels::norm(&normal);
                        if deepest.as_ref().is_none_or(|old| depth > old.0) {
                            let limit = kernels::dot(&normal, call.request.x) - violation;
                            deepest = Some((depth, FeasibilityCut { scenario, limit, normal }));
                        }
                    }
                    _ => totals.undecided.push(scenario),
                }
                if call.request.wants_values {
                    totals.values.push(value);
                }
            }
            totals.groups.push(group);
            totals.lower.push(lower);
            totals.upper.push(upper);
            totals.feasibility_cuts.extend(deepest.map(|pair| pair.1));
        }
        self.totals = totals;
    }

    /// None for a scenario that is not tried.
    fn solve(
        &mut self,
        call: &Call,
        scenario: usize,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Option<(Verdict, &Workspace)> {
        let (which, member) = call.scenarios.locate(scenario);
        let template = &call.scenarios.templates[which];
        let has_failed = self.failures.get(&scenario).is_some_and(|&count| count >= MOST_FAILURES);
        if !template.is_native || has_failed {
            return None;
        }
        let new = || call.seeds[which].clone().unwrap_or_else(|| Workspace::new(template));
        let workspace = self.workspaces.entry(which).or_insert_with(new);
        let at = scenario - call.scenarios.group_ends[self.groups.start];
        let basis = self.bases.get(at).and_then(Option::as_deref);
        let task = Task { basis, ..call.task(scenario, member) };
        let (verdict, pivots) = workspace.solve(template, task, goes_on);
        let height = workspace.solver().height();
        if verdict == Verdict::Undecided {
            if pivots > 100 + height {
                *self.failures.entry(scenario).or_default() += 1;
            }
        } else if basis.is_some() && pivots > 0 || pivots >= PIVOTS_A_FACTOR && self.room > 0 {
            self.bases.resize(self.bases.len().max(at + 1), None);
            let room = self.room + self.bases[at].as_deref().map_or(0, Basis::bytes);
            let basis = self.bases[at].get_or_insert_default();
            workspace.solver().save_basis(basis, self.allowance);
            self.room = room.saturating_sub(basis.bytes());
        }
        Some((verdict, workspace))
    }
}

impl Call<'_> {
    pub fn task(&self, scenario: usize, member: usize) -> Task<'_> {
        let has_costs = self.scenarios.weights[scenario] > 0.0;
        Task { member, x: self.request.x, call: self.number, has_costs, basis: None }
    }
}
