//! The optimality conditions, checked from scratch after every solve of a changing bundle.

use super::*;
use crate::bundle::{Cut, Kind};
use crate::kernels::{dot, norm};

struct Case {
    rng: fastrand::Rng,
    n: usize,
    bundle: Bundle,
    qp: Qp,
    diagonal: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    unit: f64,
    integer: bool,
}

impl Case {
    fn new(seed: u64, switches: &Switches) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let n = [1, 2, 3, 8, 20, 70][rng.usize(..6)];
        let terms = [1, 1, 2, 9][rng.usize(..4)];
        let scalar = rng.u8(..4) > 0;
        let unit = 10f64.powi(rng.i32(-6..=6));
        let diagonal: Vec<f64> =
            (0..n).map(|_| if scalar { 0.0 } else { unit * rng.f64() }).collect();
        let curvature =
            if scalar { Curvature::Scalar(0.0) } else { Curvature::Diagonal(diagonal[..].into()) };
        let mut qp = Qp::new(n, curvature, switches);
        let bounded = rng.bool();
        let mut limit = || match rng.u8(..4) {
            0 if bounded => 0.0,
            1 | 2 if bounded => rng.f64(),
            _ => f64::INFINITY,
        };
        let lower: Vec<f64> = (0..n).map(|_| -limit()).collect();
        let upper: Vec<f64> = (0..n).map(|_| limit()).collect();
        if bounded {
            qp.set_bounds(&lower, &upper, &vec![0.0; n]);
        }
        let (bundle, integer) = (Bundle::new(n, terms), rng.bool());
        Self { rng, n, bundle, qp, diagonal, lower, upper, unit, integer }
    }

    fn number(&mut self) -> f64 {
        if self.integer { self.rng.i32(-1..=1).into() } else { 2.0 * self.rng.f64() - 1.0 }
    }

    fn add(&mut self, group: usize) {
        let mut slope: Vec<f64> = (0..self.n).map(|_| self.unit * self.number()).collect();
        let members = &self.bundle.groups[group];
        if !members.is_empty() && self.rng.u8(..4) == 0 {
            slope.fill(0.0);
            for _ in 0..2 {
                self.bundle.slopes.add(members[self.rng.usize(..members.len())], 0.5, &mut slope);
            }
        }
        let mut cut = Cut::new(group, self.unit * self.number().abs());
        if group == self.bundle.terms() {
            let equality = self.rng.u8(..4) == 0;
            cut.kind = Kind::Constraint { index: 0, sign: 1.0, equality };
            cut.error *= f64::from(!equality);
            cut.noise = f64::EPSILON * norm(&slope);
        }
        self.bundle.insert(cut, &slope);
    }

    /// The duality gap and the largest row violation, relative to the size of the data.
    fn defects(&mut self, rho: f64) -> (f64, f64) {
        let mut aggregate = self.qp.linear.clone();
        self.qp.iterate.add_aggregate(&self.bundle, &mut aggregate);
        let (qp, bundle, step) = (&self.qp, &self.bundle, &self.qp.iterate.step);
        let height = |&slot: &usize| bundle.slopes.dot(slot, step) - bundle.cuts[slot].error;
        let mut primal = dot(&qp.linear, step);
        for members in &bundle.groups[..bundle.terms()] {
            assert!((members.iter().map(|&slot| qp.weight(slot)).sum::<f64>() - 1.0).abs() < 1e-14);
            primal += members.iter().map(height).fold(f64::MIN, f64::max);
        }
        let mut dual = 0.0;
        for slot in bundle.slots() {
            assert!(qp.weight(slot) >= 0.0 || bundle.cuts[slot].is_equality());
            dual -= qp.weight(slot) * bundle.cuts[slot].error;
        }
        for t in 0..self.n {
            let curvature = self.diagonal[t] + rho;
            let best = (-aggregate[t] / curvature).clamp(self.lower[t], self.upper[t]);
            dual += best * (aggregate[t] + 0.5 * curvature * best);
            primal += 0.5 * curvature * step[t] * step[t];
            let outside = (self.lower[t] - step[t]).max(step[t] - self.upper[t]);
            assert!(outside <= 1e-9 * (1.0 + norm(step)), "outside the bounds by {outside}");
        }
        let size = self.unit * (1.0 + norm(step));
        let violation = bundle.rows().iter().map(height).fold(0.0, f64::max);
        ((primal - dual).abs() / size, violation / size)
    }
}

fn solve(qp: &mut Qp, bundle: &Bundle, rho: f64) -> Outcome {
    qp.solve(bundle, rho, Tolerance::default(), &mut Watch::default()).unwrap()
}

#[test]
fn warm_solves_close_the_duality_gap() {
    close_gaps(1500, &Switches::default());
}

#[test]
fn each_exact_method_closes_it_when_forced() {
    for (forced, seeds) in [("crash start", 300), ("extended precision", 20)] {
        let switches = Switches::new(|name| Some(name == forced));
        close_gaps(seeds, &switches);
        assert_eq!(switches.take_uses().map(|uses| uses.0).collect::<Vec<_>>(), [forced]);
    }
}

fn close_gaps(seeds: u64, switches: &Switches) {
    for seed in 0..seeds {
        let mut case = Case::new(seed, switches);
        let terms = case.bundle.terms();
        let with_rows = case.rng.u8(..3) == 0;
        let mut rho = case.unit;
        for round in 0..30 {
            (0..terms).for_each(|term| case.add(term));
            if with_rows && round % 3 == 0 {
                case.add(terms);
            }
            if case.rng.u8(..3) == 0 {
                rho = case.unit * 10f64.powi(case.rng.i32(-6..=2));
                case.qp.linear = (0..case.n).map(|_| 0.3 * case.unit * case.number()).collect();
            }
            let members = &case.bundle.groups[0];
            if members.len() > 2 && case.rng.u8(..4) == 0 {
                let slot = members[case.rng.usize(..members.len())];
                case.qp.forget(&case.bundle, slot);
                case.bundle.remove(slot);
            }
            let outcome = solve(&mut case.qp, &case.bundle, rho);
            let (gap, violation) = case.defects(rho);
            assert!(
                outcome != Outcome::Infeasible && gap < 1e-9 && violation < 1e-10,
                "seed {seed}, round {round}: {outcome:?}, gap {gap:e}, violation {violation:e}"
            );
        }
    }
}

#[test]
fn rows_that_conflict_with_the_bounds_are_infeasible() {
    for (limit, expected) in [(-2.5, Outcome::Infeasible), (-2.0, Outcome::Solved)] {
        let mut bundle = Bundle::new(2, 0);
        let kind = Kind::Constraint { index: 0, sign: 1.0, equality: false };
        bundle.insert(Cut { kind, ..Cut::new(0, limit) }, &[1.0, 1.0]);
        let mut qp = Qp::new(2, Curvature::Scalar(0.0), &Switches::default());
        qp.set_bounds(&[-1.0; 2], &[1.0; 2], &[0.0; 2]);
        assert_eq!(solve(&mut qp, &bundle, 1.0), expected);
    }
}

/// Sums of rows of a Hilbert matrix, which differ by far less than the factor can resolve.
#[test]
fn nearly_dependent_slopes_are_levelled() {
    let switches = Switches::default();
    for seed in 0..100 {
        let (mut rng, n) = (fastrand::Rng::with_seed(seed), 30);
        let (mut bundle, mut qp) =
            (Bundle::new(n, 1), Qp::new(n, Curvature::Scalar(0.0), &switches));
        let lower: Vec<f64> =
            (0..n).map(|_| if seed % 2 == 0 { -1e9 } else { -rng.f64() }).collect();
        qp.set_bounds(&lower, &vec![f64::INFINITY; n], &vec![0.0; n]);
        let least: Vec<f64> = (0..n).map(|_| rng.f64()).collect();
        for _ in 0..60 {
            let signs: Vec<f64> = (0..n).map(|_| if rng.bool() { 1.0 } else { -1.0 }).collect();
            let entry = |t: usize| (0..n).map(|i| signs[i] / (i + t + 1) as f64).sum::<f64>();
            for way in [1.0, -1.0] {
                let slope: Vec<f64> = (0..n).map(|t| way * entry(t)).collect();
                bundle.insert(Cut::new(0, dot(&slope, &least)), &slope);
            }
        }
        qp.negligible = 1e-12;
        solve(&mut qp, &bundle, 1e-13);
        let height =
            |slot: usize| bundle.slopes.dot(slot, &qp.iterate.step) - bundle.cuts[slot].error;
        // The model is zero at `least`, and nowhere below.
        let top = bundle.slots().map(height).fold(0.0, f64::max);
        assert!(top < 1e-11, "seed {seed}: {top:e}");
        assert!(qp.iterate.step.iter().zip(&lower).all(|(step, lower)| step >= lower));
    }
    assert!(switches.take_uses().any(|uses| uses.0 == "extended precision"));
}
