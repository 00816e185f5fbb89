//! Coordinate ascent meets the rows only roughly. So it aims a margin inside them, and the few that
//! are still broken are met by over-relaxed projections. That needs a domain with an interior.

use super::gap::Gap;
use crate::bundle::Bundle;
use crate::qp::iterate::Iterate;
use crate::qp::problem::Problem;

const MOST_PASSES: usize = 60;
/// Above 1, so that the passes come to an end.
const OVERSHOOT: f64 = 1.5;
/// The share of the gap that the margin may take.
const MARGIN_SHARE: f64 = 0.3;

pub fn margin(bundle: &Bundle, iterate: &Iterate, gap: f64) -> f64 {
    let pressures = bundle.rows().iter().map(|&at| iterate.weight(at) * bundle.slopes.norm(at));
    let pressure: f64 = pressures.sum();
    if pressure > 0.0 { MARGIN_SHARE * gap / pressure } else { 0.0 }
}

/// Makes the step meet the rows, if its gap stays small. Otherwise leaves it as it was.
pub fn restore(
    problem: &Problem,
    iterate: &mut Iterate,
    aggregate: &mut Vec<f64>,
    is_small: impl Fn(&Gap) -> bool,
) -> bool {
    let (step, heights) = (iterate.step.clone(), iterate.heights.clone());
    let is_met =
        meet_rows(problem.bundle, iterate) && is_small(&Gap::measure(problem, iterate, aggregate));
    if !is_met {
        (iterate.step, iterate.heights) = (step, heights);
    }
    is_met
}

fn meet_rows(bundle: &Bundle, iterate: &mut Iterate) -> bool {
    (0..MOST_PASSES).any(|_| {
        let mut is_met = true;
        for &slot in bundle.rows() {
            let row = &bundle.cuts[slot];
            let excess = bundle.slopes.dot(slot, &iterate.step) - row.error;
            if excess > row.noise {
                step_past(bundle, iterate, slot, excess);
                is_met = false;
            }
        }
        is_met
    })
}

/// A coordinate that rests on a bound is moved only if the row has no other.
fn step_past(bundle: &Bundle, iterate: &mut Iterate, slot: usize, excess: f64) {
    let (clip, step) = (&iterate.clip, &mut iterate.step);
    let limits = |at: usize| match clip.is_active() {
        true => (clip.lower[at], clip.upper[at]),
        false => (f64::MIN, f64::MAX),
    };
    for may_leave_bound in [false, true] {
        let can_move = |at: usize, step: f64, entry: f64| {
            let (can_fall, can_rise) = (step > limits(at).0, step < limits(at).1);
            (can_fall && can_rise)
                || (may_leave_bound && if entry > 0.0 { can_fall } else { can_rise })
        };
        let mut square = 0.0;
        bundle.slopes.for_each_nonzero(slot, |at, entry| {
            square += entry * entry * f64::from(can_move(at, step[at], entry));
        });
        if square > 0.0 {
            return bundle.slopes.for_each_nonzero(slot, |at, entry| {
                if can_move(at, step[at], entry) {
                    let moved = step[at] - OVERSHOOT * excess / square * entry;
                    step[at] = moved.max(limits(at).0).min(limits(at).1);
                }
            });
        }
    }
}
