//! The loop without Python: a known optimum, and no allocation once the buffers have grown.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use bundleopt_core::domain::Domain;
use bundleopt_core::evaluation::{Evaluation, Oracle};
use bundleopt_core::master::Master;
use bundleopt_core::rules::{Damped, Idle, Relative, Rules};
use bundleopt_core::smooth::Smooth;
use bundleopt_core::solver::{Settings, Solver, Status};
use bundleopt_core::{Result, Watch};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The sum over `t` of `weight(t) |x[t] - cos t|`.
struct Distance(Vec<f64>, Weight);
type Weight = fn(i32) -> f64;

impl Oracle for Distance {
    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, _: &mut Watch) -> Result<()> {
        let mut value = 0.0;
        for (t, (slope, x)) in (0..).zip(self.0.iter_mut().zip(x)) {
            *slope = self.1(t) * (x - f64::from(t).cos()).signum();
            value += *slope * (x - f64::from(t).cos());
        }
        answer.set_exact(0, value, &self.0)
    }
}

fn solver(domain: Domain, max_cuts: Option<usize>) -> Solver {
    let (target, max_calls, time_limit, literal) = Default::default();
    let settings =
        Settings { rtol: 1e-6, atol: 1e-8, target, max_calls, time_limit, max_cuts, literal };
    let rules = Rules {
        serious_test: Box::new(Relative),
        bundle_policy: Box::new(Idle),
        rho: Box::new(Damped::default()),
    };
    let start = vec![0.0; domain.lower.len()];
    let master = Master::new(start, 1, Smooth::absent(), domain, &Default::default());
    Solver::new(master, rules, settings, |parts| Ok(parts[0].1.clone()))
}

#[test]
fn a_box_gives_a_proven_optimum() {
    let mut solver = solver(Domain::new(vec![0.0; 20], vec![2.0; 20]), None);
    let mut oracle = Distance(vec![0.0; 20], |t| f64::from(1 + t));
    while solver.iterate(&mut oracle, &mut Evaluation::new(20, 1)).unwrap() {}
    let optimum: f64 = (0..20).map(|t| f64::from(1 + t) * (-f64::from(t).cos()).max(0.0)).sum();
    assert_eq!(solver.status, Some(Status::Optimal));
    assert!(solver.proof.bound <= optimum && optimum <= solver.best_value + 1e-12);
    assert!(solver.best_value - solver.proof.bound <= 1e-6 * optimum + 1e-8);
}

#[test]
fn the_steady_state_allocates_nothing() {
    let n = 1000;
    // Buffers grow anew after the first change of units, so it must come at once or never.
    let weights: [Weight; 2] = [|t| 1.0 + f64::from(t) / 100.0, |t| 10f64.powi(t % 5)];
    let domains = || [Domain::free(n), Domain::new(vec![-0.5; n], vec![f64::INFINITY; n])];
    for (domain, weight) in weights.into_iter().flat_map(|weight| domains().map(|d| (d, weight))) {
        let mut solver = solver(domain, Some(20));
        let (mut oracle, mut answer) = (Distance(vec![0.0; n], weight), Evaluation::new(n, 1));
        let mut allocating = 0;
        for iteration in 0..600 {
            let before = ALLOCATIONS.get();
            assert!(solver.iterate(&mut oracle, &mut answer).unwrap());
            allocating += usize::from(iteration >= 300 && ALLOCATIONS.get() > before);
        }
        // The trace doubles once, and a check for a ray comes as the serious steps double.
        assert!(allocating <= 3, "{allocating} of 300 iterations allocated");
    }
}
