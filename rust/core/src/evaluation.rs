//! An oracle's answer at one point: a reusable buffer of values and cuts.

use crate::bundle::Primal;
use crate::kernels::Rows;
use crate::{Error, Result, Watch, kernels};

pub trait Oracle: Send {
    /// The number of terms, each modelled apart.
    fn terms(&self) -> usize {
        1
    }

    /// Unless that is never, it heeds an answer's `cutoff`.
    fn early_exit(&self) -> EarlyExit {
        EarlyExit::Never
    }

    /// Gives every term a value and at least one cut, or gives a feasibility cut. Under a cutoff,
    /// it may leave terms out once those evaluated reject the point.
    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, watch: &mut Watch) -> Result<()>;
}

/// How a run makes use of calls that may stop early.
#[derive(Clone, Copy, PartialEq)]
pub enum EarlyExit {
    Never,
    /// For warm-started subproblems, whose cost grows with the length of a step.
    Cautious,
    /// For terms that cost the same everywhere. A failure is then cheap, so steps are longer.
    Aggressive,
}

/// What an oracle needs to know to stop early.
#[derive(Default)]
pub struct Cutoff {
    /// By term, its model at the point. Empty where every term must be evaluated.
    pub floors: Vec<f64>,
    /// How far all terms together may lie above their models, for the point to be worth finishing.
    pub allowance: f64,
}

pub struct NewCut {
    /// The number of terms, for a feasibility cut.
    pub term: usize,
    /// The cut's value at the point; for a feasibility cut, its right-hand side.
    pub value: f64,
    pub primal: Option<Primal>,
}

/// How a point stands to a feasibility cut.
pub struct Violation {
    pub excess: f64,
    /// The sum of the magnitudes that make up the excess.
    pub terms: f64,
    /// The same by norms, to which the master's own rounding is relative.
    pub size: f64,
}

impl Violation {
    pub fn is_rounding(&self) -> bool {
        self.excess <= (1e-12 * self.terms).max(64.0 * f64::EPSILON * self.size)
    }
}

pub struct Evaluation {
    /// By term, its value or an upper bound on it; infinite until it is given.
    pub values: Vec<f64>,
    pub cuts: Vec<NewCut>,
    pub slopes: Rows,
    /// By term, the index of its highest cut.
    pub highest: Vec<usize>,
    /// For the feasibility cuts of a sum: the index of each, and the term that gave it.
    pub sources: Vec<(usize, usize)>,
    pub cutoff: Cutoff,
    feasible: bool,
}

impl Evaluation {
    pub fn new(dimension: usize, terms: usize) -> Self {
        let (values, highest) = (vec![f64::INFINITY; terms], vec![usize::MAX; terms]);
        Self {
            values,
            cuts: Vec::new(),
            slopes: Rows::new(dimension),
            highest,
            sources: Vec::new(),
            cutoff: Cutoff::default(),
            feasible: true,
        }
    }

    pub fn clear(&mut self) {
        self.values.fill(f64::INFINITY);
        self.highest.fill(usize::MAX);
        self.cuts.clear();
        self.sources.clear();
        self.cutoff.floors.clear();
        self.feasible = true;
    }

    pub fn measure_violation(&self, index: usize, x: &[f64]) -> Violation {
        let ((product, terms), limit) =
            (self.slopes.dot_and_magnitude(index, x), self.cuts[index].value);
        let size = self.slopes.norm(index) * kernels::norm(x) + limit.abs();
        Violation { excess: product - limit, terms: terms + limit.abs(), size }
    }

    pub fn source_of(&self, index: usize) -> usize {
        self.sources
            .binary_search_by_key(&index, |entry| entry.0)
            .map_or(0, |at| self.sources[at].1)
    }

    pub fn is_feasible(&self) -> bool {
        self.feasible
    }

    /// Whether a cutoff has let the oracle leave terms out.
    pub fn is_partial(&self) -> bool {
        !self.cutoff.floors.is_empty() && self.highest.contains(&usize::MAX)
    }

    /// How far the new cuts lie above their terms' models, and the share of terms that have any.
    pub fn lift(&self) -> (f64, f64) {
        let pairs = self.highest.iter().zip(&self.cutoff.floors);
        let lifts =
            pairs.filter_map(|(&at, floor)| Some((self.cuts.get(at)?.value - floor).max(0.0)));
        let (lift, count) = lifts.fold((0.0, 0), |(sum, count), lift| (sum + lift, count + 1));
        (lift, f64::from(count) / self.highest.len() as f64)
    }

    /// Of the terms that were evaluated.
    pub fn share(&self) -> f64 {
        if self.is_partial() { self.lift().1 } else { 1.0 }
    }

    /// Gives a term its exact value and a subgradient.
    pub fn set_exact(&mut self, term: usize, value: f64, slope: &[f64]) -> Result<()> {
        self.values[term] = value;
        self.add_cut(NewCut { term, value, primal: None }, slope)
    }

    pub fn add_cut(&mut self, cut: NewCut, slope: &[f64]) -> Result<()> {
        let index = self.cuts.len();
        self.slopes.set(index, slope);
        if !(cut.value.is_finite() && self.slopes.norm(index).is_finite()) {
            return Err(Error::Oracle(describe_non_finite(cut.value, slope)));
        }
        self.register(cut);
        Ok(())
    }

    fn register(&mut self, cut: NewCut) {
        match self.highest.get_mut(cut.term) {
            Some(highest) if self.cuts.get(*highest).is_none_or(|old| old.value < cut.value) => {
                *highest = self.cuts.len();
            }
            Some(_) => {}
            None => self.feasible = false,
        }
        self.cuts.push(cut);
    }

    /// Moves in the feasible answer of a function of one term.
    pub fn take_term(&mut self, term: usize, single: &mut Evaluation) {
        self.values[term] = single.values[0];
        for (index, cut) in single.cuts.drain(..).enumerate() {
            self.slopes.copy(self.cuts.len(), &single.slopes, index);
            self.register(NewCut { term, ..cut });
        }
    }

    pub fn upper_value(&self) -> f64 {
        self.values.iter().sum()
    }

    /// What the highest cuts add up to: below `upper_value` for an inexact oracle.
    pub fn lower_value(&self) -> f64 {
        let value =
            |&index: &usize| self.cuts.get(index).map_or(f64::NEG_INFINITY, |cut| cut.value);
        self.highest.iter().map(value).sum()
    }
}

pub fn describe_non_finite(value: f64, slope: &[f64]) -> String {
    match slope.iter().position(|entry| !entry.is_finite()) {
        _ if !value.is_finite() => format!("the value is {value}; it must be finite"),
        Some(at) => format!("entry {at} of the subgradient is {}; it must be finite", slope[at]),
        None => "the subgradient is so large that its square overflows; rescale the problem".into(),
    }
}
