//! Switches for the parts that only save time, and counts of their uses, for tests and benchmarks.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy)]
pub enum Accelerator {
    CoordinateAscent,
    CrashStart,
    SparseFactor,
    ReducedSpace,
    ExtendedPrecision,
    PartialEvaluation,
}

/// In the order of `Accelerator`.
const NAMES: [&str; 6] = [
    "coordinate ascent",
    "crash start",
    "sparse factor",
    "reduced-space solve",
    "extended precision",
    "partial evaluation",
];

/// A clone adds to the same counts, so that one run's side solves are counted with it.
#[derive(Clone, Default)]
pub struct Switches {
    settings: [Option<bool>; NAMES.len()],
    uses: Arc<[AtomicUsize; NAMES.len()]>,
}

impl Switches {
    /// By name: false for off, true for wherever it applies, and none for wherever it pays.
    pub fn new(setting: impl Fn(&str) -> Option<bool>) -> Self {
        Self { settings: NAMES.map(setting), uses: Arc::default() }
    }

    pub fn chooses(&self, accelerator: Accelerator, pays: bool) -> bool {
        self.settings[accelerator as usize].unwrap_or(pays)
    }

    pub fn count(&self, accelerator: Accelerator, times: usize) {
        if times > 0 {
            self.uses[accelerator as usize].fetch_add(times, Relaxed);
        }
    }

    /// Of those that were used since the last call.
    pub fn take_uses(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let used = NAMES.into_iter().zip(&*self.uses).filter(|(_, uses)| uses.load(Relaxed) > 0);
        used.map(|(name, uses)| (name, uses.swap(0, Relaxed)))
    }
}
