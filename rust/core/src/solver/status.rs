//! How a run ended, and what it was asked for.

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Status {
    Optimal,
    Converged,
    TargetReached,
    CallLimit,
    TimeLimit,
    Stopped,
    Stalled(Stall),
    Unbounded,
    Infeasible,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Stall {
    /// The tolerance is finer than floating point resolves here.
    Rounding,
    /// The oracle's own gap hides any further decrease.
    OracleGap,
    /// The oracle's answers contradict each other by more than the tolerance.
    Noise,
    /// Many iterations have improved neither the value nor its certificate.
    NoProgress,
    /// The master gave no usable point, even from a cold start.
    Master,
    /// A slope does not cancel, and no units that the run may take let it be followed.
    Units,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Converged => "converged",
            Self::TargetReached => "target_reached",
            Self::CallLimit => "call_limit",
            Self::TimeLimit => "time_limit",
            Self::Stopped => "stopped",
            Self::Stalled(_) => "stalled",
            Self::Unbounded => "unbounded",
            Self::Infeasible => "infeasible",
        }
    }

    pub fn cause(self) -> Option<&'static str> {
        let Self::Stalled(stall) = self else { return None };
        Some(match stall {
            Stall::Rounding => "rounding",
            Stall::OracleGap => "oracle_gap",
            Stall::Noise => "noise",
            Stall::NoProgress => "no_progress",
            Stall::Master => "master",
            Stall::Units => "units",
        })
    }

    /// Whether the run was cut short, and can go on as it stands.
    pub fn is_pause(self) -> bool {
        matches!(self, Self::CallLimit | Self::TimeLimit | Self::Stopped)
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub rtol: f64,
    pub atol: f64,
    pub target: Option<f64>,
    /// Counted from the last time that the run was started or taken up again.
    pub max_calls: Option<usize>,
    pub time_limit: Option<f64>,
    pub max_cuts: Option<usize>,
    /// Follow the textbook: solve every master fully and store every cut, repeats too.
    pub literal: bool,
}

/// One iteration: an oracle call and the master that follows it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Record {
    pub nfev: usize,
    pub fun: f64,
    pub bound: f64,
    /// The objective at the point evaluated; infinite where it is infeasible.
    pub value: f64,
    pub predicted_decrease: f64,
    pub step_length: f64,
    pub rho: f64,
    pub serious: bool,
    pub bundle_size: usize,
    pub time: f64,
}
