//! Evaluating a sum a few terms at a time, until the candidate is seen to fail or none is left.

use crate::Result;
use crate::evaluation::Evaluation;

/// The share of a cutoff's allowance that must be seen before the rest may be guessed from it.
/// A null step thereby raises the model by a fixed part of its promise, as convergence needs.
const LEAST_SEEN: f64 = 0.02;

/// While the terms stay this far from rejecting the point, the rounds grow, to keep threads busy.
const SAFE: f64 = 0.5;

/// How a run makes use of calls that may stop early.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum Economy {
    #[default]
    None,
    /// For warm-started subproblems, whose cost grows with the length of a step.
    Careful,
    /// For terms that cost the same everywhere. A failure is then cheap, so steps are longer.
    Daring,
}

/// What an oracle needs to know to stop early.
#[derive(Default)]
pub struct Cutoff {
    /// By term, its model at the point. Empty where every term must be evaluated.
    pub floors: Vec<f64>,
    /// How far all terms together may lie above their models, for the point to be worth finishing.
    pub allowance: f64,
}

impl Evaluation {
    /// How far the new cuts lie above their terms' models, and the share of terms that have any.
    pub fn lift(&self) -> (f64, f64) {
        let own = self.highest.iter().zip(&self.cutoff.floors);
        let lifts =
            own.filter_map(|(&at, floor)| Some((self.cuts.get(at)?.value - floor).max(0.0)));
        let (lift, count) = lifts.fold((0.0, 0), |(sum, count), lift| (sum + lift, count + 1));
        (lift, f64::from(count) / self.highest.len() as f64)
    }

    /// Of the terms that were evaluated.
    pub fn share(&self) -> f64 {
        if self.is_partial() { self.lift().1 } else { 1.0 }
    }

    /// The lift so far, as a multiple of the one that would reject the point.
    fn danger(&self) -> f64 {
        let (lift, share) = self.lift();
        if self.is_feasible() {
            lift / (share.max(LEAST_SEEN) * self.cutoff.allowance)
        } else {
            f64::INFINITY
        }
    }
}

/// The parts of a sum in rounds, each spread evenly over it. A call begins where the last one
/// ended, with the parts whose models are the oldest.
pub struct Rounds {
    order: Vec<usize>,
    size: usize,
    next: usize,
    chosen: Vec<usize>,
}

impl Rounds {
    /// With `size` parts or more in a round, every call evaluates all of them.
    pub fn new(parts: usize, size: usize) -> Self {
        let mut order: Vec<usize> = (0..parts).collect();
        order.sort_by_key(|&part| (part as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        Self { order, size: size.max(1), next: 0, chosen: Vec::new() }
    }

    /// `evaluate` gets parts in rising order, and adds their answers.
    pub fn run(
        &mut self,
        answer: &mut Evaluation,
        mut evaluate: impl FnMut(&[usize], &mut Evaluation) -> Result<()>,
    ) -> Result<()> {
        let parts = self.order.len();
        let may_stop = !answer.cutoff.floors.is_empty();
        let (mut left, mut size) = (parts, if may_stop { self.size } else { parts });
        while left > 0 {
            let count = if 2 * left < 3 * size { left } else { size };
            self.chosen.clear();
            if count == parts {
                self.chosen.extend(0..parts);
            } else {
                self.chosen.extend((self.next..self.next + count).map(|at| self.order[at % parts]));
                self.chosen.sort_unstable();
            }
            evaluate(&self.chosen, answer)?;
            (self.next, left) = ((self.next + count) % parts, left - count);
            match answer.danger() {
                danger if danger > 1.0 => break,
                danger if danger < SAFE => size *= 2,
                _ => size = self.size,
            }
        }
        Ok(())
    }

    pub fn may_stop_early(&self) -> bool {
        2 * self.order.len() >= 3 * self.size
    }
}
