//! The smooth part `g` of the objective.

use crate::kernels::Rows;
use crate::qp::Curvature;
use crate::{Result, kernels};

pub trait SmoothFunction: Send {
    /// Returns the value and writes the gradient.
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// A constant Hessian that is not diagonal, as it is for `x / scale`.
    fn spectrum(&mut self, _scale: &[f64]) -> Result<Option<Spectrum>> {
        Ok(None)
    }

    /// The rows of such a Hessian, where they can be had.
    fn matrix(&mut self, _scale: &[f64]) -> Result<Option<Rows>> {
        Ok(None)
    }
}

pub struct Spectrum {
    pub curvature: Curvature,
    /// By variable, proven curvatures that hold together.
    pub moduli: Vec<f64>,
}

/// `sum of curvature[t] * x[t]^2 / 2 + linear[t] * x[t]`
pub struct Separable {
    pub curvature: Vec<f64>,
    pub linear: Vec<f64>,
}

impl SmoothFunction for Separable {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let terms = self.curvature.iter().zip(&self.linear);
        for ((gradient, x), (curvature, linear)) in gradient.iter_mut().zip(x).zip(terms) {
            *gradient = curvature * x + linear;
        }
        Ok(0.5 * (kernels::dot(gradient, x) + kernels::dot(&self.linear, x)))
    }
}

pub struct Smooth {
    pub function: Option<Box<dyn SmoothFunction>>,
    /// The Hessian, where it is constant and the master can use it as its metric.
    pub hessian: Option<Curvature>,
    /// The diagonal of a constant Hessian that has other entries too; otherwise empty.
    pub diagonal: Vec<f64>,
    /// The least of the moduli.
    pub strong_convexity: f64,
    /// By variable, proven curvatures that hold together; empty where all are the same.
    moduli: Vec<f64>,
    /// The function takes `scale * x`; empty for no scale.
    scale: Vec<f64>,
    point: Vec<f64>,
}

impl Smooth {
    pub fn new(
        function: Option<Box<dyn SmoothFunction>>,
        hessian: Option<Curvature>,
        strong_convexity: f64,
    ) -> Self {
        let (diagonal, moduli, scale, point) = Default::default();
        Self { function, hessian, diagonal, strong_convexity, moduli, scale, point }
    }

    pub fn absent() -> Self {
        Self::new(None, Some(Curvature::Scalar(0.0)), 0.0)
    }

    pub fn separable(curvature: Vec<f64>, linear: Vec<f64>) -> Self {
        let moduli = curvature.clone();
        let mut smooth = Self::new(Some(Box::new(Separable { curvature, linear })), None, 0.0);
        smooth.set_moduli(moduli);
        smooth.hessian = Some(smooth.diagonal_of_moduli());
        smooth
    }

    fn set_moduli(&mut self, moduli: Vec<f64>) {
        let least = moduli.iter().copied().fold(f64::INFINITY, f64::min);
        let alike = moduli.iter().all(|&entry| entry == least);
        (self.strong_convexity, self.moduli) = (least, if alike { Vec::new() } else { moduli });
    }

    fn diagonal_of_moduli(&self) -> Curvature {
        if self.moduli.is_empty() {
            Curvature::Scalar(self.strong_convexity)
        } else {
            Curvature::Diagonal(self.moduli[..].into())
        }
    }

    /// The Hessian for the master's metric: zero where there is none that it can use.
    pub fn known_curvature(&self) -> Curvature {
        self.hessian.clone().unwrap_or(Curvature::Scalar(0.0))
    }

    pub fn matrix(&mut self) -> Result<Option<Rows>> {
        self.function.as_mut().map_or(Ok(None), |function| function.matrix(&self.scale))
    }

    /// An absent function leaves the gradient as it is: zero.
    pub fn evaluate(&mut self, at: &mut Sample) -> Result<()> {
        let Some(function) = &mut self.function else { return Ok(()) };
        if self.scale.is_empty() {
            at.value = function.evaluate(&at.x, &mut at.gradient)?;
            return Ok(());
        }
        self.point.clone_from(&at.x);
        kernels::multiply(&mut self.point, &self.scale);
        at.value = function.evaluate(&self.point, &mut at.gradient)?;
        kernels::multiply(&mut at.gradient, &self.scale);
        Ok(())
    }

    /// A proven curvature along one coordinate, valid for all coordinates at once.
    pub fn modulus(&self, index: usize) -> f64 {
        self.moduli.get(index).copied().unwrap_or(self.strong_convexity)
    }

    pub fn is_linear_in(&self, index: usize) -> bool {
        matches!(self.hessian, Some(Curvature::Scalar(_) | Curvature::Diagonal(_)))
            && self.modulus(index) == 0.0
    }

    /// Restates `g` for `x / factors`.
    pub fn rescale(&mut self, factors: &[f64]) -> Result<()> {
        if self.function.is_none() {
            return Ok(());
        }
        let mut scale = factors.to_vec();
        kernels::multiply(&mut scale, &self.scale);
        let scaled = |t: usize| self.modulus(t) * factors[t] * factors[t];
        let moduli: Vec<f64> = (0..factors.len()).map(scaled).collect();
        if let (Some(Curvature::Spectral(..)), Some(function)) = (&self.hessian, &mut self.function)
        {
            let spectrum = function.spectrum(&scale)?;
            let found = spectrum.as_ref().map(|spectrum| spectrum.moduli.clone());
            self.set_moduli(found.filter(|found| !found.contains(&0.0)).unwrap_or(moduli));
            self.hessian = spectrum.map(|spectrum| spectrum.curvature);
        } else {
            self.set_moduli(moduli);
            self.hessian = self.hessian.as_ref().map(|_| self.diagonal_of_moduli());
        }
        self.diagonal.iter_mut().zip(factors).for_each(|(entry, by)| *entry *= by * by);
        self.scale = scale;
        Ok(())
    }
}

/// A point with the value and gradient of `g` there.
#[derive(Clone, Default)]
pub struct Sample {
    pub x: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Sample {
    pub fn at(x: Vec<f64>) -> Self {
        Self { value: 0.0, gradient: vec![0.0; x.len()], x }
    }

    pub fn rescale(&mut self, factors: &[f64]) {
        kernels::divide(&mut self.x, factors);
        kernels::multiply(&mut self.gradient, factors);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.x.copy_from_slice(&other.x);
        self.gradient.copy_from_slice(&other.gradient);
        self.value = other.value;
    }
}
