//! The extension module `bundleopt._core`: conversions, the GIL, callbacks and errors. No
//! mathematics lives here, and arguments have been validated by the Python layer.

mod answers;
mod data;
mod formats;
mod function;
mod host;
mod integer;
mod lp;
mod native;
mod problem;
mod quadratic;
mod recourse;
mod rules;
mod session;
mod snapshot;

use pyo3::prelude::*;

#[pymodule]
mod _core {

    #[pymodule_export]
    use crate::{
        data::Data,
        formats::{
            SmpsCore, SmpsStages, begins_as_lp, parse_libsvm, parse_lp, parse_mps, parse_table,
            parse_words, split_cells, table_head,
        },
        integer::BranchAndBound,
        lp::{
            Checker, Simplex, find_linking_columns, find_rounded_conflict, propose_circuits,
            scale_sides,
        },
        native::Native,
        quadratic::QuadraticMaster,
        recourse::NativeRecourse,
        rules::{Cuts, Start, Step},
        session::Session,
    };

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const LP_TOLERANCE: f64 = bundleopt_lp::TOLERANCE;
    #[pymodule_export]
    const ROUNDED_DATA: f64 = bundleopt_lp::ROUNDED_DATA;
    #[pymodule_export]
    const ROUNDED_LINKS: f64 = bundleopt_lp::ROUNDED_LINKS;
    #[pymodule_export]
    const NO_LIMIT: f64 = bundleopt_lp::NO_LIMIT;
}
