//! When the inner loop is given a start from a factor of the Hessian of `g`, where that is constant.
//!
//! A well-conditioned `g` needs no factor, and some factors cost more than any loop. So the loop
//! runs until it has done as much work as a reduced-space solve would.

use super::{Hessian, ReducedSpace, Task};
use crate::master::{Accuracy, Master};
use crate::smooth::Sample;
use crate::switches::Accelerator;
use crate::{Result, Watch, kernels};

/// Steps of one inner loop before the Hessian is so much as looked at.
const FEW_STEPS: usize = 10;
/// Reduced-space solves in a row, after which the loop gets another chance.
const RUN: u32 = 16;
/// Each solve's weight in the running mean of their work.
const RECENCY: f64 = 0.25;
/// A step's work apart from the Hessian: passes over the weighted slopes, for each variable, and
/// for calling `g`.
const STEP_WORK: (usize, usize, usize) = (8, 100, 50_000);

#[derive(Default)]
pub struct ReducedStart {
    was_sought: bool,
    solver: Option<ReducedSpace>,
    work: f64,
    /// How many of the next masters go straight to it.
    run: u32,
    /// For how many more masters its own last solution is a better start than the loop's.
    warmth: u32,
}

impl ReducedStart {
    /// Returns whether the next master goes straight to it.
    pub fn begin_master(&mut self) -> bool {
        self.warmth = self.warmth.saturating_sub(1);
        self.run > 0
    }

    /// The bounds that it holds variables on may be gone.
    pub fn end_run(&mut self) {
        (self.run, self.warmth) = (0, 0);
    }
}

impl Master {
    /// After so many steps of the loop; a loop that fails counts as endless.
    pub fn is_reduced_due(&mut self, reduced: &mut ReducedStart, steps: f64) -> Result<bool> {
        let chooses = |pays| self.qp.switches().chooses(Accelerator::ReducedSpace, pays);
        if !chooses(steps >= FEW_STEPS as f64) {
            return Ok(false);
        }
        let (bundle, n) = (&self.bundle, self.step.len());
        let weighted = || self.qp.weighted(bundle);
        if !reduced.was_sought {
            let hessian = self.smooth.matrix()?.and_then(|rows| Hessian::new(rows, n));
            reduced.was_sought = true;
            if let Some(hessian) = hessian
                && let Some(shape) = hessian.shape(&hessian.order)
            {
                let (factor, solve) = hessian.work_of(&shape);
                reduced.work = (factor + weighted().count() * solve) as f64;
                reduced.solver = Some(ReducedSpace::new(hessian));
            }
        }
        Ok(reduced.solver.as_ref().is_some_and(|solver| {
            let stored: usize = weighted().map(|slot| bundle.slopes.stored(slot)).sum();
            let each = STEP_WORK.0 * stored + STEP_WORK.1 * n + STEP_WORK.2;
            chooses(steps * (each + solver.hessian.product_work) as f64 >= reduced.work)
        }))
    }

    /// Moves `point` to the master's solution, as nearly as a reduced-space solve finds it.
    /// Returns false, and leaves the point, where that gives up.
    pub fn solve_reduced(
        &mut self,
        reduced: &mut ReducedStart,
        point: &mut Sample,
        (rho, accuracy): (f64, Accuracy),
        watch: &mut Watch,
    ) -> Result<bool> {
        let Some(solver) = &mut reduced.solver else { return Ok(false) };
        let from_centre = |x: &[f64]| -> Vec<f64> {
            x.iter().zip(&self.centre.x).map(|(x, centre)| x - centre).collect()
        };
        let (lower, upper) = (&from_centre(&self.domain.lower), &from_centre(&self.domain.upper));
        let (bundle, linear, switches) = (&self.bundle, &self.centre.gradient, self.qp.switches());
        let task = Task { bundle, linear, lower, upper, rho, switches };
        switches.count(Accelerator::ReducedSpace, 1);
        // A solve that fails or is cut off leaves nothing to start from.
        let run = std::mem::take(&mut reduced.run);
        if std::mem::take(&mut reduced.warmth) == 0 {
            solver.start_from(&task, &self.qp);
        }
        let modulus = rho + self.smooth.strong_convexity;
        let allowed = |decrease| 0.5 * accuracy.allowed_gradient(modulus, decrease);
        solver.work = 0;
        let step = solver.solve(&task, &from_centre(&point.x), allowed, watch)?;
        let is_found = step.is_some();
        if let Some(step) = step {
            point.x.copy_from_slice(&self.centre.x);
            kernels::axpy(1.0, step, &mut point.x);
            self.domain.clip(&mut point.x);
            self.smooth.evaluate(point)?;
            (reduced.run, reduced.warmth) = (run.checked_sub(1).unwrap_or(RUN), 2);
            reduced.work += RECENCY * (solver.work as f64 - reduced.work);
        } else {
            reduced.work = 2.0 * reduced.work.max(solver.work as f64);
        }
        Ok(is_found)
    }
}
