//! The second stages of many scenarios, solved by the simplex method and added up by group.
//!
//! A lane's answers depend on its own past alone, so they are the same for any number of threads.

mod lane;
mod template;

pub use template::{Choice, Part, Stage, Template, Variation};

use std::collections::BTreeMap;

use lane::{Call, Lane};
use template::Workspace;

use crate::workers::Workers;
use crate::{Result, Watch};

/// Of all stored bases together.
const MOST_STORED_BYTES: usize = 1 << 28;
/// Below this many entries of matrices in a call, waking a thread costs more than it gives.
const LEAST_PARALLEL_ENTRIES: usize = 5000;

pub struct Scenarios<'a> {
    pub templates: Vec<Template<'a>>,
    /// By scenario, its template and its number among that one's. Empty if there is one template.
    pub owners: &'a [u32],
    pub members: &'a [u32],
    pub weights: &'a [f64],
    /// From 0, the scenario after each group's last.
    pub group_ends: Vec<usize>,
}

impl Scenarios<'_> {
    fn locate(&self, scenario: usize) -> (usize, usize) {
        match self.owners.get(scenario) {
            Some(&owner) => (owner as usize, self.members[scenario] as usize),
            None => (0, scenario),
        }
    }
}

pub struct Request<'a> {
    pub x: &'a [f64],
    /// In rising order.
    pub lanes: &'a [usize],
    /// In place of the scenarios' own. One of zero leaves its scenario out.
    pub weights: Option<&'a [f64]>,
    pub wants_values: bool,
    pub wants_points: bool,
}

/// Every x at which the scenario is feasible has `normal . x <= limit`.
pub struct FeasibilityCut {
    pub scenario: usize,
    pub limit: f64,
    pub normal: Vec<f64>,
}

#[derive(Default)]
pub struct Totals {
    pub groups: Vec<usize>,
    /// By group, the weighted sums over its scenarios that have a checked optimum.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub slopes: Vec<f64>,
    /// The deepest of each group that has any.
    pub feasibility_cuts: Vec<FeasibilityCut>,
    /// The scenarios that another solver must take.
    pub undecided: Vec<usize>,
    /// By scenario, its upper value or NaN.
    pub values: Vec<f64>,
    /// Those of the scenarios that have an optimum, one after another.
    pub points: Vec<f64>,
}

impl Totals {
    fn append(&mut self, other: Self) {
        self.groups.extend(other.groups);
        self.lower.extend(other.lower);
        self.upper.extend(other.upper);
        self.slopes.extend(other.slopes);
        self.feasibility_cuts.extend(other.feasibility_cuts);
        self.undecided.extend(other.undecided);
        self.values.extend(other.values);
        self.points.extend(other.points);
    }
}

pub struct Recourse<'a> {
    scenarios: Scenarios<'a>,
    lanes: Vec<Lane>,
    seeds: Vec<Option<Workspace>>,
    /// The templates that several lanes use and that have no seed yet, with their first scenario.
    unseeded: Vec<(usize, usize)>,
    entries: usize,
    workers: Workers,
    calls: usize,
}

impl<'a> Recourse<'a> {
    /// `lane_ends` has, from 0, the group after each lane's last.
    pub fn new(scenarios: Scenarios<'a>, lane_ends: &[usize], threads: usize) -> Self {
        let count = scenarios.weights.len();
        let mut firsts = vec![None; scenarios.templates.len()];
        let (mut lanes, mut unseeded, mut entries) = (Vec::new(), BTreeMap::new(), 0);
        for ends in lane_ends.windows(2) {
            let span = scenarios.group_ends[ends[0]]..scenarios.group_ends[ends[1]];
            for scenario in span.clone() {
                let which = scenarios.locate(scenario).0;
                let (first, template) =
                    (firsts[which].get_or_insert(scenario), &scenarios.templates[which]);
                if *first < span.start && template.is_native {
                    unseeded.insert(which, *first);
                }
                entries += template.stage.data.matrix.values().len();
            }
            lanes.push(Lane::new(ends[0]..ends[1], span.len(), MOST_STORED_BYTES / count));
        }
        let (seeds, unseeded) = (vec![None; firsts.len()], unseeded.into_iter().collect());
        Self {
            scenarios,
            lanes,
            seeds,
            unseeded,
            entries,
            workers: Workers::new(threads),
            calls: 0,
        }
    }

    pub fn evaluate(&mut self, request: &Request, watch: &mut Watch) -> Result<Totals> {
        self.calls += 1;
        let parallel =
            self.entries * request.lanes.len() >= LEAST_PARALLEL_ENTRIES * self.lanes.len();
        self.plant_seeds(request, parallel, watch)?;
        let call =
            Call { scenarios: &self.scenarios, request, seeds: &self.seeds, number: self.calls };
        let lanes = self.lanes.iter_mut().enumerate();
        let chosen = lanes.filter(|pair| request.lanes.binary_search(&pair.0).is_ok());
        let mut chosen: Vec<&mut Lane> = chosen.map(|pair| pair.1).collect();
        self.workers.for_each_watched(&mut chosen, parallel, watch, |lane, goes_on| {
            lane.evaluate(&call, goes_on);
        })?;
        let mut totals = Totals::default();
        chosen.into_iter().for_each(|lane| totals.append(std::mem::take(&mut lane.totals)));
        Ok(totals)
    }

    /// One solve from cold for each template, so that every lane starts warm.
    fn plant_seeds(&mut self, request: &Request, parallel: bool, watch: &mut Watch) -> Result<()> {
        let call = Call { scenarios: &self.scenarios, request, seeds: &[], number: self.calls };
        let templates = &self.scenarios.templates;
        let new =
            |&(which, first): &(usize, usize)| (which, first, Workspace::new(&templates[which]));
        let mut seeds: Vec<_> = self.unseeded.iter().map(new).collect();
        self.workers.for_each_watched(&mut seeds, parallel, watch, |seed, goes_on| {
            let task = call.task(seed.1, call.scenarios.locate(seed.1).1);
            seed.2.solve(&templates[seed.0], task, goes_on);
        })?;
        seeds.into_iter().for_each(|(which, _, workspace)| self.seeds[which] = Some(workspace));
        self.unseeded.clear();
        Ok(())
    }
}
