//! The three choices that make a bundle method: when to move the centre, which cuts to keep, and
//! how strongly to pull towards the centre.

mod adaptive;
mod policy;
mod rho;
mod serious;

pub use adaptive::{Adaptive, Damped};
pub use policy::{ActiveCut, AllCut, Idle, SingleCut};
pub use rho::{Constant, Diminishing, Theory};
pub use serious::{Absolute, LiangMonteiro, Relative};

use crate::Result;

/// What is known after the first evaluation.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    pub value: f64,
    pub subgradient_norm: f64,
    /// A guess at the distance to a minimiser.
    pub length: f64,
    pub strong_convexity: f64,
    pub tolerance: f64,
    /// Whether a term came with more than twice as many cuts as there are variables.
    pub is_rich: bool,
}

/// A candidate and its evaluation. All values are of the whole objective, as minimised.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub iteration: usize,
    pub n_serious: usize,
    pub rho: f64,
    pub tolerance: f64,
    pub centre_value: f64,
    pub value: f64,
    /// The new cuts at the candidate: `value`, unless the oracle is inexact.
    pub cut_value: f64,
    /// The model at the candidate, before the new cuts.
    pub model_value: f64,
    /// The least `value + rho/2 |x - centre|^2` seen with this centre and `rho`.
    pub best_proximal_value: f64,
    pub length: f64,
    /// The new cuts' linearisation error at the centre.
    pub cut_error: f64,
    /// `centre_value - model_value`, free of their cancellation.
    pub predicted_decrease: f64,
    /// `centre_value - value`.
    pub actual_decrease: f64,
}

/// The cuts of the master just solved. The newest cuts are not among them, and always stay.
#[derive(Default)]
pub struct Cuts {
    pub serious: bool,
    pub weights: Vec<f64>,
    pub errors: Vec<f64>,
    pub idle: Vec<u32>,
    pub terms: Vec<usize>,
}

impl Cuts {
    pub fn reset(&mut self, count: usize, serious: bool) {
        self.serious = serious;
        self.weights.resize(count, 0.0);
        self.errors.resize(count, 0.0);
        self.idle.resize(count, 0);
        self.terms.resize(count, 0);
    }
}

pub trait SeriousTest: Send {
    fn is_serious(&mut self, step: &Step) -> Result<bool>;
}

pub trait BundlePolicy: Send {
    /// `keep` comes in all true.
    fn select(&mut self, cuts: &Cuts, keep: &mut [bool]) -> Result<()>;

    /// Whether the policy promises to keep cuts, so that only memory may limit them by default.
    fn keeps_everything(&self) -> bool {
        false
    }
}

pub trait RhoSchedule: Send {
    fn initial(&mut self, start: &Start) -> Result<f64>;

    fn update(&mut self, step: &Step, serious: bool) -> Result<f64>;

    /// The share of the master's step that is taken before the oracle is called.
    fn reach(&self) -> f64 {
        1.0
    }

    /// Whether `rho` builds on its past values, so that a resumed run starts from the last.
    fn continues(&self) -> bool {
        true
    }

    /// Whether the solver may lower `rho` when a step predicts less than the tolerance.
    fn is_adaptive(&self) -> bool {
        false
    }
}

pub struct Rules {
    pub serious_test: Box<dyn SeriousTest>,
    pub bundle_policy: Box<dyn BundlePolicy>,
    pub rho: Box<dyn RhoSchedule>,
}
