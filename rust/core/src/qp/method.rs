//! What every method for the master's QP does.

use super::iterate::Iterate;
use super::problem::Problem;
use crate::{Result, Watch};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Outcome {
    Solved,
    /// Solved only to the duality gap that the tolerance allows.
    Rough,
    /// Rounding stopped progress short of the tolerance.
    Inexact,
    /// The rows and bounds have no common point.
    Infeasible,
}

/// None where a method gives up.
pub type Attempt = Result<Option<Outcome>>;

pub trait QpMethod {
    /// Takes `iterate` as a warm start, and leaves weights, a step and its heights in it. The
    /// weights are feasible however it ends, so they prove a bound and can start the next method.
    fn solve(&mut self, problem: &Problem, iterate: &mut Iterate, watch: &mut Watch) -> Attempt;
}
