//! Against enumeration.

use super::{Budget, IntegerSolver};
use crate::{Matrix, OwnedProgram, Program};

fn draw(rng: &mut fastrand::Rng, height: usize, width: usize, step: f64) -> OwnedProgram {
    let mut matrix = Matrix::new(width);
    let mut rows = (Vec::new(), Vec::new());
    for _ in 0..height {
        let mut entry =
            |at| (at, if rng.u8(..4) == 0 { 0.0 } else { step * rng.i32(-4..12) as f64 });
        matrix.push_row((0..width).map(&mut entry).collect::<Vec<_>>());
        let middle = step * rng.i32(0..4 * width as i32) as f64;
        let (below, above) = [(1e300, 0.0), (0.0, 1e300), (3.0, 0.0)][rng.usize(..3)];
        rows.0.push(if below > 1e9 { f64::NEG_INFINITY } else { middle - step * below });
        rows.1.push(if above > 1e9 { f64::INFINITY } else { middle });
    }
    let lower: Vec<f64> = (0..width).map(|_| -f64::from(rng.u8(..5) == 0)).collect();
    let upper = lower.iter().map(|low| low + f64::from(1 + u8::from(rng.u8(..3) == 0)));
    OwnedProgram { matrix, costs: Vec::new(), rows, bounds: (lower.clone(), upper.collect()) }
}

fn enumerate(case: &OwnedProgram) -> Vec<Vec<f64>> {
    let mut points = vec![Vec::new()];
    for (&low, &high) in case.bounds.0.iter().zip(&case.bounds.1) {
        let longer = |point: Vec<f64>| {
            (low as i32..=high as i32).map(move |value| [&point[..], &[value.into()]].concat())
        };
        points = points.into_iter().flat_map(longer).collect();
    }
    points.retain(|point| {
        case.matrix.spans().enumerate().all(|(row, span)| {
            let sum = case.matrix.product(span, point);
            case.rows.0[row] - 1e-9 <= sum && sum <= case.rows.1[row] + 1e-9
        })
    });
    points
}

#[test]
fn the_optimum_is_that_of_enumeration_and_a_spent_budget_leaves_a_true_bound() {
    for seed in 0..1500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (height, width) = ([1, 1, 2, 4][seed as usize % 4], rng.usize(1..11));
        let case = draw(&mut rng, height, width, if seed % 3 == 0 { 0.1 } else { 1.0 });
        let (points, integer) = (enumerate(&case), vec![true; width]);
        let mut solver = IntegerSolver::new(&case.matrix, &integer);
        for (round, work) in [usize::MAX, 900, usize::MAX, usize::MAX].into_iter().enumerate() {
            let draw = |_| if round == 2 { rng.i32(-9..5).into() } else { rng.f64() - 0.7 };
            let costs: Vec<f64> = (0..width).map(draw).collect();
            let program = Program { costs: &costs, integer: &integer, ..case.view() };
            let cost = |point: &Vec<f64>| super::measure(&program, point).0;
            let least = points.iter().map(cost).fold(f64::INFINITY, f64::min);
            let found = solver.solve(&program, 0.0, &mut Budget { work, goes_on: &mut || true });
            assert!(found.bound <= least + 1e-12, "seed {seed}: {} above {least}", found.bound);
            assert!(found.point.iter().all(|point| points.contains(point)), "seed {seed}");
            assert!(found.is_finished || work == 900, "seed {seed}");
            if found.is_finished {
                let reached = found.point.as_ref().map_or(f64::INFINITY, cost);
                assert!(reached <= least + 1e-8 && found.bound >= least - 1e-7, "seed {seed}");
            }
        }
    }
}
