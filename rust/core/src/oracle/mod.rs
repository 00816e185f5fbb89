//! Oracles that run natively, on data that they borrow.

mod hinge;
mod matrix;
mod max_affine;
mod polytope;
pub mod recourse;
mod scan;

pub use hinge::Hinge;
pub use matrix::{Indices, Matrix};
pub use max_affine::MaxAffine;
pub use polytope::Polytope;
