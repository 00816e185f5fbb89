//! What can interrupt a run. An outcome of the mathematics is a `Status`, never an error.

use std::fmt;

#[derive(Debug)]
pub enum Error {
    /// The oracle's answer cannot be used.
    Oracle(String),
    /// A feasibility cut of this term of a sum is at odds with a point.
    BadRefusal { source: usize, message: String },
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

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Oracle(message) | Self::Input(message) | Self::BadRefusal { message, .. } => {
                f.write_str(message)
            }
            Self::NotConvex { term, excess } => {
                write!(f, "a cut of term {term} lies above the function by {excess:.3e}")
            }
            Self::SmoothNotConvex { excess } => {
                write!(f, "a tangent of g lies above it by {excess:.3e}")
            }
            Self::Deadline => f.write_str("the time limit passed"),
            Self::Host(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {}
