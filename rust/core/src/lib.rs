//! The bundle method, free of Python: one solver loop, its master problem and native oracles.

pub mod bundle;
mod error;
pub mod kernels;
pub mod qp;
pub mod rows;
mod watch;

pub use error::{Error, Result};
pub use watch::Watch;
