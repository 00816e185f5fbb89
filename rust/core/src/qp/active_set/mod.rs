//! The dual active-set method.

mod entering;
pub(super) mod gram;
pub(super) mod moves;
mod pricing;
mod refactorisation;
