//! The smooth part `g` of the objective.

use crate::qp::Curvature;
use crate::{Result, kernels};

pub trait SmoothFunction: Send {
    /// Returns the value and writes the gradient.
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64>;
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
    pub strong_convexity: f64,
}

impl Smooth {
    pub fn absent() -> Self {
        Self { function: None, hessian: Some(Curvature::Scalar(0.0)), strong_convexity: 0.0 }
    }

    pub fn separable(curvature: Vec<f64>, linear: Vec<f64>) -> Self {
        let least = curvature.iter().copied().fold(f64::INFINITY, f64::min);
        let hessian = if curvature.iter().all(|&entry| entry == least) {
            Curvature::Scalar(least)
        } else {
            Curvature::Diagonal(curvature[..].into())
        };
        let function = Box::new(Separable { curvature, linear });
        Self { function: Some(function), hessian: Some(hessian), strong_convexity: least }
    }

    /// An absent function leaves the gradient as it is: zero.
    pub fn evaluate(&mut self, at: &mut Sample) -> Result<()> {
        if let Some(function) = &mut self.function {
            at.value = function.evaluate(&at.x, &mut at.gradient)?;
        }
        Ok(())
    }

    /// A proven curvature along one coordinate, valid for all coordinates at once.
    pub fn modulus(&self, index: usize) -> f64 {
        match &self.hessian {
            Some(Curvature::Diagonal(diagonal)) => diagonal[index],
            _ => self.strong_convexity,
        }
    }
}

/// A point with the value and gradient of `g` there.
#[derive(Clone)]
pub struct Sample {
    pub x: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Sample {
    pub fn at(x: Vec<f64>) -> Self {
        Self { value: 0.0, gradient: vec![0.0; x.len()], x }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.x.copy_from_slice(&other.x);
        self.gradient.copy_from_slice(&other.gradient);
        self.value = other.value;
    }
}
