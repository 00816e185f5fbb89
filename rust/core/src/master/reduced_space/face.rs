//! The master with some variables held on their bounds, as a QP with the identity for its Hessian.
//!
//! Turning a slope costs a solve, so only the cuts, rows and bounds that matter are listed.

use super::factor::ReducedFactor;
use super::{Point, Task};
use crate::bundle::{Bundle, Cut, Kind};
use crate::qp::{Curvature, Outcome, Qp, Side, Tolerance};
use crate::{Result, Watch};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Origin {
    /// A cut or a row of the master's bundle.
    Entry { slot: usize, stamp: u64 },
    /// The bound of a variable that is not held.
    Bound { variable: usize, side: Side },
}

pub struct Face {
    pub factor: ReducedFactor,
    bundle: Bundle,
    qp: Qp,
    /// With their slots here.
    listed: Vec<(Origin, usize)>,
}

impl Face {
    pub fn new(factor: ReducedFactor, task: &Task) -> Self {
        let bundle = Bundle::new(factor.order(), task.bundle.terms());
        let qp = Qp::new(factor.order(), Curvature::Scalar(0.0), task.switches);
        Self { factor, bundle, qp, listed: Vec::new() }
    }

    pub fn weights(&self) -> impl Iterator<Item = (Origin, f64)> {
        self.listed.iter().map(|&(origin, slot)| (origin, self.qp.weight(slot)))
    }

    pub fn list(&mut self, task: &Task, origin: Origin, weight: f64) {
        let mut slope = vec![0.0; task.linear.len()];
        let (group, kind) = match origin {
            Origin::Entry { slot, .. } => {
                task.bundle.slopes.write(slot, &mut slope);
                (task.bundle.cuts[slot].group, task.bundle.cuts[slot].kind)
            }
            Origin::Bound { variable, side } => {
                slope[variable] = outwards(side);
                (task.bundle.terms(), Kind::Bound)
            }
        };
        let slot =
            self.bundle.insert(Cut { kind, ..Cut::new(group, 0.0) }, &self.factor.turn(&slope));
        self.qp.set_weight(&self.bundle, slot, weight);
        self.listed.push((origin, slot));
    }

    pub fn retain(&mut self, is_wanted: impl Fn(Origin, f64) -> bool) {
        self.listed.retain(|&(origin, slot)| {
            let is_kept = is_wanted(origin, self.qp.weight(slot));
            if !is_kept {
                self.qp.forget(&self.bundle, slot);
                self.bundle.remove(slot);
            }
            is_kept
        });
    }

    /// Solves for the change of the step, and so removes the last solve's rounding too.
    pub fn improve(
        &mut self,
        task: &Task,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let length = 4.0 * f64::EPSILON * crate::kernels::norm(&point.step);
        for &(origin, here) in &self.listed {
            let cut = &mut self.bundle.cuts[here];
            (cut.error, cut.noise) = match origin {
                Origin::Entry { slot, .. } => (
                    point.tops[cut.group] - point.heights[slot],
                    task.bundle.cuts[slot].noise + length * task.bundle.slopes.norm(slot),
                ),
                Origin::Bound { variable, side } => {
                    (outwards(side) * (task.limit(variable, side) - point.step[variable]), length)
                }
            };
        }
        self.qp.linear = self.factor.turn(&point.gradient);
        let outcome = self.qp.solve(&self.bundle, 1.0, Tolerance::default(), watch)?;
        if outcome != Outcome::Infeasible {
            self.factor.add_step(self.qp.iterate.step.clone(), &mut point.step);
        }
        Ok(outcome)
    }
}

pub fn outwards(side: Side) -> f64 {
    if side == Side::Upper { 1.0 } else { -1.0 }
}
