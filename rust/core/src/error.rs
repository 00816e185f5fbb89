//! What can interrupt a run. An outcome of the mathematics is a `Status`, never an error.

#[derive(Debug)]
pub enum Error {
    /// The oracle's answer cannot be used.
    Oracle(String),
    /// A feasibility cut of this term of a sum is at odds with a point.
    BadFeasibilityCut { source: usize, message: String },
    /// A cut lies above the function by `excess`.
    NotConvex { term: usize, excess: f64 },
    /// A tangent of `g`, with its declared curvature, lies above it by `excess`.
    SmoothNotConvex { excess: f64 },
    /// The problem's data cannot be used.
    Input(String),
    /// The time limit passed inside a long step; the solver turns this into a status.
    Deadline,
    /// Raised by the host's own code, and handed back untouched.
    Host(Box<dyn std::error::Error + Send + Sync>),
}

pub type Result<T> = std::result::Result<T, Error>;
