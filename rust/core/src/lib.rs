//! The bundle method, free of Python: one solver loop, its master problem and native oracles.

pub mod bundle;
pub mod domain;
mod error;
pub mod evaluation;
mod linalg;
pub mod master;
pub mod oracle;
pub mod partial;
pub mod qp;
pub mod rules;
mod scaling;
pub mod smooth;
pub mod solver;
pub mod switches;
mod watch;
mod workers;

pub use bundleopt_kernels as kernels;
pub use error::{Error, Result};
pub use watch::Watch;
