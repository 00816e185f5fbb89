//! Evaluating a sum a few terms at a time, until the candidate is seen to fail or none is left.

use crate::Result;
use crate::evaluation::Evaluation;

/// The share of a cutoff's allowance that must be seen before the rest may be guessed from it.
/// A null step thereby raises the model by a fixed part of its promise, as convergence needs.
const LEAST_SEEN: f64 = 0.02;

/// While the terms stay this far from rejecting the point, the rounds grow, to keep threads busy.
const SAFE: f64 = 0.5;

/// The lift so far, as a multiple of the one that would reject the point.
fn danger(answer: &Evaluation) -> f64 {
    let (lift, share) = answer.lift();
    let least = share.max(LEAST_SEEN) * answer.cutoff.allowance;
    if answer.is_feasible() { lift / least } else { f64::INFINITY }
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
            match danger(answer) {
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
