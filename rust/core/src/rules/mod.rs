//! The three choices that make a bundle method: when to move the centre, which cuts to keep, and
//! how strongly to pull towards the centre.

mod adaptive;
mod balanced;
mod brake;
mod level;
mod policy;
mod rho;
mod serious;

pub use adaptive::{Adaptive, Damped};
pub use balanced::Balanced;
pub use level::{DoublyStabilised, Level};
pub use policy::{ActiveCut, AllCut, Idle, SingleCut};
pub use rho::{Constant, Diminishing, Theory};
pub use serious::{Absolute, LiangMonteiro, Relative};

use crate::Result;

/// Of `rho` in one iteration, since a far point could overflow the oracle.
const LARGEST_FALL: f64 = 10.0;
/// A cut this many predicted decreases below the centre was made too far away to be of use.
const USELESS_ERROR: f64 = 10.0;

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
    pub has_many_terms: bool,
}

impl Start {
    /// A first model with cuts to spare in every direction can be followed much farther.
    fn bold_rho(&self) -> f64 {
        self.subgradient_norm / self.length / if self.is_rich { 1e3 } else { 1.0 }
    }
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
    /// The objective's rate of change along the step, at its end: positive past the minimum.
    pub final_slope: f64,
    /// Whether the bundle holds all the cuts that the caller allows.
    pub is_cramped: bool,
}

impl Step {
    /// The share of the predicted decrease that came about. The model predicts none where a
    /// serious-step test has let the centre rise.
    fn success(&self) -> f64 {
        self.actual_decrease / self.predicted_decrease.max(f64::MIN_POSITIVE)
    }

    fn is_cut_useless(&self) -> bool {
        self.cut_error > USELESS_ERROR * self.predicted_decrease
    }
}

/// The master's step, before the oracle is called.
#[derive(Clone, Copy, Default)]
pub struct Bearing {
    pub predicted_decrease: f64,
    /// The share of that which is `rho |step|^2`. The rest is the weighted cuts' error.
    pub pull_share: f64,
    /// The cosine of its angle with the way that the centre has been going.
    pub persistence: f64,
}

/// Where the oracle is called: at the centre, plus `reach` of the master's step, plus up to
/// `averaging` of the way to the mean of the weighted cuts' points. The two add up to at most 1.
pub struct InOut {
    pub reach: f64,
    pub averaging: f64,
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

    /// The share of the predicted decrease that a serious step must achieve, if that is the test.
    fn least_success(&self) -> Option<f64> {
        None
    }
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
    fn initial(&mut self, start: &Start) -> Result<f64> {
        Ok(start.subgradient_norm / start.length)
    }

    fn update(&mut self, step: &Step, serious: bool) -> Result<f64>;

    /// Another `rho` to solve the master with, before the oracle is called.
    fn correct(&mut self, _rho: f64, _: &dyn Fn() -> Bearing) -> Option<f64> {
        None
    }

    fn in_out(&mut self, _: Bearing) -> InOut {
        InOut { reach: 1.0, averaging: 0.0 }
    }

    /// The run starts again, with all its cuts.
    fn meet_new_domain(&mut self) {}

    /// Whether it uses past points: to average them, or for a step's persistence.
    fn averages_iterates(&self) -> bool {
        false
    }

    /// Whether `rho` changes a little at every step, so that it need not be followed closely.
    fn drifts(&self) -> bool {
        false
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
