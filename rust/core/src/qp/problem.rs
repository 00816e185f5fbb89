//! What a method is asked to solve, and how closely.

use super::metric::Metric;
use crate::bundle::Bundle;

/// The default asks for all that rounding gives.
#[derive(Clone, Copy, Default)]
pub struct Tolerance<'a> {
    /// How far a cut may be left above its term's weighted height.
    pub slack: f64,
    /// Where a rough answer will do: for a step's decrease, the duality gap to aim at.
    pub gap: Option<&'a dyn Fn(f64) -> f64>,
}

/// The bounds are in the iterate, with the side that each coordinate is on.
pub struct Problem<'a> {
    pub bundle: &'a Bundle,
    pub linear: &'a [f64],
    pub metric: &'a Metric,
    pub tolerance: Tolerance<'a>,
    /// An error in the model's value that is not worth a slow solve.
    pub negligible: f64,
}
