//! The model of the objective around a centre, and its proximal minimisation.

mod admission;
mod averaging;
mod cancelling;
mod certificate;
mod cuts;
mod eigenbasis;
mod inner;
mod open;
mod outer;
mod projection;
mod reduced_space;
mod rescaling;

pub use certificate::Certificate;
pub use cuts::{Blend, Gains};

use crate::bundle::{Bundle, Cut};
use crate::domain::Domain;
use crate::qp::{Outcome, Qp, Side, Tolerance};
use crate::smooth::{Sample, Smooth};
use crate::switches::Switches;
use crate::{Result, Watch, kernels};

/// How closely a master problem is solved.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// The error allowed, as a share of the predicted decrease; zero for all that rounding gives.
    pub share: f64,
    /// How far the best value lies below the centre's; that much of the decrease is no news.
    pub lead: f64,
    /// An error in the gradient of `g` too small to matter.
    pub negligible_gradient: f64,
}

impl Accuracy {
    fn allowed(self, predicted: f64) -> f64 {
        self.share * (predicted - self.lead).max(0.0)
    }

    /// The gradient that may be left of a master with this much curvature.
    fn allowed_gradient(self, modulus: f64, predicted: f64) -> f64 {
        let error = self.allowed(predicted).max(1e-16 * predicted.max(0.0));
        (modulus * error).sqrt().max(self.negligible_gradient)
    }
}

pub struct Master {
    pub bundle: Bundle,
    pub qp: Qp,
    pub smooth: Smooth,
    pub domain: Domain,
    pub centre: Sample,
    /// Each term's value at the centre, which its cuts' errors are measured from.
    pub levels: Vec<f64>,
    pub candidate: Sample,
    /// From the centre to the candidate, after rounding.
    pub step: Vec<f64>,
    /// By term, the model at the candidate less its level.
    pub tops: Vec<f64>,
    /// The objective at the centre less the model at the candidate.
    pub predicted: f64,
    /// The terms of a sum whose feasibility cuts are in the last Farkas certificate.
    pub infeasible_terms: Vec<usize>,
    /// The size of the slopes that cancel in the aggregate, as last measured.
    pub slope_size: f64,
    /// The share of their terms by which slopes may be off, since the function's data were rounded.
    pub data_rounding: f64,
    /// Several feasibility cuts in a row cut off no more than the master's rounding.
    pub has_futile_cuts: bool,
    pub averaging: averaging::Averaging,
    bounded: bool,
    /// Times that feasibility cuts were moved apart to find a start.
    easings: u32,
    scale: Vec<f64>,
    inner: Option<Box<inner::Inner>>,
    outer: Option<outer::OuterApproximation>,
    turned: eigenbasis::Turned,
    scratch: Vec<f64>,
    slots: Vec<usize>,
    products: Vec<f64>,
}

impl Master {
    pub fn new(
        start: Vec<f64>,
        terms: usize,
        smooth: Smooth,
        domain: Domain,
        switches: &Switches,
    ) -> Self {
        let n = start.len();
        let mut master = Self {
            bundle: Bundle::new(n, terms),
            qp: Qp::new(n, smooth.known_curvature(), switches),
            smooth,
            domain: Domain::free(0),
            centre: Sample::at(start.clone()),
            levels: vec![0.0; terms],
            candidate: Sample::at(start),
            step: vec![0.0; n],
            tops: vec![f64::NEG_INFINITY; terms],
            predicted: f64::INFINITY,
            infeasible_terms: Vec::new(),
            slope_size: 0.0,
            data_rounding: 0.0,
            has_futile_cuts: false,
            averaging: averaging::Averaging::default(),
            bounded: false,
            easings: 0,
            scale: Vec::new(),
            inner: None,
            outer: None,
            turned: eigenbasis::Turned::new(n),
            scratch: vec![0.0; n],
            slots: Vec::new(),
            products: Vec::new(),
        };
        master.set_domain(domain);
        master
    }

    /// Takes a domain in the caller's units. Cuts from the oracle hold for every domain, and stay.
    pub fn set_domain(&mut self, mut domain: Domain) {
        if !self.scale.is_empty() {
            domain.rescale(&self.scale);
        }
        self.remove_where(|cut| !cut.is_from_oracle());
        self.qp.restart();
        self.averaging.clear();
        self.inner.iter_mut().for_each(|inner| inner.reduced.end_run());
        (self.bounded, self.easings) = (domain.has_bounds(), 0);
        domain.insert_rows(&mut self.bundle, !self.qp.can_clip());
        self.domain = domain;
        self.measure_domain();
    }

    /// Recomputes the bounds and the rows' slacks relative to the centre.
    pub fn measure_domain(&mut self) {
        if self.bounded && self.qp.can_clip() {
            self.qp.set_bounds(&self.domain.lower, &self.domain.upper, &self.centre.x);
        }
        for position in 0..self.bundle.rows().len() {
            let slot = self.bundle.rows()[position];
            self.bundle.measure_row(slot, &self.centre.x);
        }
    }

    /// Whether one call gives several cuts, and one for each variable.
    pub fn has_many_terms(&self) -> bool {
        self.levels.len() >= self.step.len().max(2)
    }

    pub fn centre_value(&self) -> f64 {
        self.centre.value + self.levels.iter().sum::<f64>()
    }

    pub fn remove(&mut self, slot: usize) {
        self.qp.forget(&self.bundle, slot);
        self.bundle.remove(slot);
    }

    pub fn remove_where(&mut self, is_unwanted: impl Fn(&Cut) -> bool) {
        let slots = self.bundle.slots().filter(|&slot| is_unwanted(&self.bundle.cuts[slot]));
        slots.collect::<Vec<_>>().into_iter().for_each(|slot| self.remove(slot));
    }

    /// Minimises the model plus `rho/2 |x - centre|^2`, and makes the minimiser the candidate.
    pub fn solve(&mut self, rho: f64, accuracy: Accuracy, watch: &mut Watch) -> Result<Outcome> {
        if self.smooth.hessian.is_none() {
            let outcome = self.solve_by_inner_loop(rho, accuracy, watch)?;
            if outcome != Outcome::Inexact || accuracy.share == 0.0 {
                return Ok(outcome);
            }
            self.approximate_smooth()?;
        }
        self.qp.linear.copy_from_slice(&self.centre.gradient);
        let allowed = |decrease| accuracy.allowed(decrease);
        let mut gap = (accuracy.share > 0.0).then_some(&allowed as _);
        let terms = self.levels.len() as f64;
        let mut slack =
            if self.predicted.is_finite() { accuracy.allowed(self.predicted) } else { 0.0 };
        loop {
            let tolerance = Tolerance { slack: slack / terms, gap: gap.take() };
            let outcome = self.solve_quadratic(rho, tolerance, watch)?;
            let allowed = accuracy.allowed(self.predicted);
            if outcome == Outcome::Rough
                || slack <= 4.0 * allowed
                || self.unlevelled() <= 4.0 * allowed
            {
                return Ok(outcome);
            }
            slack = allowed;
        }
    }

    /// How far the model at the candidate stands above the weighted cuts: the master's error.
    fn unlevelled(&self) -> f64 {
        let weighted = |slot| self.qp.weight(slot) * self.qp.iterate.heights[slot];
        self.tops.iter().sum::<f64>() - self.bundle.cut_slots().map(weighted).sum::<f64>()
    }

    /// Makes the QP's solution the candidate.
    fn solve_quadratic(
        &mut self,
        shift: f64,
        within: Tolerance,
        watch: &mut Watch,
    ) -> Result<Outcome> {
        let outcome = self.solve_qp(shift, within, watch)?;
        let bounds = self.bounded.then_some(&self.domain);
        place(&mut self.candidate.x, &self.centre.x, &self.qp, bounds);
        kernels::subtract(&self.candidate.x, &self.centre.x, &mut self.step);
        if !kernels::norm(&self.step).is_finite() {
            self.predicted = f64::NAN;
            return Ok(Outcome::Inexact);
        }
        self.value_candidate()?;
        Ok(outcome)
    }

    fn value_candidate(&mut self) -> Result<()> {
        self.smooth.evaluate(&mut self.candidate)?;
        // A very steep cut's height is mostly rounding, which must not pass for the model's.
        let blur = 32.0 * f64::EPSILON * kernels::norm(&self.step);
        for (top, members) in self.tops.iter_mut().zip(&self.bundle.groups) {
            let (mut weighted, mut highest) = (0.0, f64::MIN);
            for &slot in members {
                let height = self.qp.iterate.heights[slot];
                weighted += self.qp.weight(slot) * height;
                highest = highest.max(height - blur * self.bundle.slopes.norm(slot));
            }
            *top = highest.max(weighted);
        }
        self.predicted = self.centre.value - self.candidate.value - self.tops.iter().sum::<f64>();
        Ok(())
    }

    /// Makes a point of the caller's choice the candidate.
    pub fn set_candidate(&mut self, x: &[f64]) -> Result<()> {
        self.candidate.x.copy_from_slice(x);
        kernels::subtract(x, &self.centre.x, &mut self.step);
        for (top, members) in self.tops.iter_mut().zip(&self.bundle.groups) {
            self.bundle.slopes.dots(members, &self.step, &mut self.products);
            let heights = members.iter().zip(&self.products);
            let heights = heights.map(|(&slot, product)| product - self.bundle.cuts[slot].error);
            *top = heights.fold(f64::NEG_INFINITY, f64::max);
        }
        self.smooth.evaluate(&mut self.candidate)
    }
}

/// `x = centre + step`, exactly on every bound that holds a coordinate and outside none.
fn place(x: &mut [f64], centre: &[f64], qp: &Qp, domain: Option<&Domain>) {
    for ((x, centre), step) in x.iter_mut().zip(centre).zip(&qp.iterate.step) {
        *x = centre + step;
    }
    let Some(domain) = domain else { return };
    for (index, side) in qp.sides().iter().enumerate() {
        match side {
            Side::Free => {}
            Side::Lower => x[index] = domain.lower[index],
            Side::Upper => x[index] = domain.upper[index],
        }
    }
    domain.clip(x);
}
