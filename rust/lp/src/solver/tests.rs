//! Programs whose answer is known by their making, solved in units that could not be worse.

use std::cmp::Ordering;

use fastrand::Rng;

use super::*;
use crate::{Matrix, OwnedProgram};

const INFINITY: f64 = f64::INFINITY;

struct Case {
    data: OwnedProgram,
    /// Infinite where there is no point, or no least cost.
    optimum: f64,
}

impl Case {
    fn is_true(&self, verdict: Verdict) -> bool {
        let doubt = 1e-7 * (1.0 + self.optimum.abs().min(1e300));
        match verdict {
            Verdict::Optimum { lower, upper } => {
                let encloses = lower <= self.optimum + doubt && self.optimum - doubt <= upper;
                encloses && self.optimum.is_finite()
            }
            Verdict::Farkas { .. } => self.optimum == INFINITY,
            Verdict::Ray => self.optimum == -INFINITY,
            Verdict::Undecided | Verdict::Interrupted => true,
        }
    }
}

/// A store that starts empty and keeps a share each hour. Heat costs 1, so storing never pays.
fn store(hours: usize, keep: f64, size: f64, rng: &mut Rng) -> Case {
    let (mut matrix, mut demands) = (Matrix::new(2 * hours), vec![20.0]);
    demands.extend((1..hours).map(|_| f64::from(rng.u8(..3))));
    for hour in 0..hours {
        let before = hour.checked_sub(1).map(|before| (before, keep));
        matrix.push_row(before.into_iter().chain([(hour, -1.0), (hours + hour, 1.0)]));
    }
    let costs = [vec![0.0; hours], vec![1.0; hours]].concat();
    let bounds = (vec![0.0; 2 * hours], [vec![INFINITY; hours], vec![size; hours]].concat());
    let optimum = if size < 20.0 { INFINITY } else { demands.iter().sum() };
    Case { data: OwnedProgram { matrix, costs, rows: (demands.clone(), demands), bounds }, optimum }
}

/// Whole numbers around a point and duals that meet, with a repeated row, and many ties. One in
/// four gets a row that contradicts another, and one in four a column that gains for ever.
fn degenerate(rng: &mut Rng) -> Case {
    let (height, width, fate) = (rng.usize(2..9), rng.usize(2..9), rng.u8(..4));
    let mut number = |most: i8| f64::from(rng.i8(-most..=most) * i8::from(rng.u8(..3) > 0));
    let mut table: Vec<Vec<f64>> =
        (0..height).map(|_| (0..width).map(|_| number(3)).collect()).collect();
    table[1] = table[0].clone();
    let point: Vec<f64> = (0..width).map(|_| number(4)).collect();
    let mut sides = |at: f64| {
        let (price, room) = (number(3), [0.0, 2.0, INFINITY][number(2).abs() as usize]);
        (
            price,
            (at - if price > 0.0 { 0.0 } else { room }, at + if price < 0.0 { 0.0 } else { room }),
        )
    };
    let dot = |row: &[f64]| row.iter().zip(&point).map(|(a, b)| a * b).sum::<f64>();
    let (duals, mut rows): (Vec<f64>, (Vec<f64>, Vec<f64>)) =
        table.iter().map(|row| sides(dot(row))).unzip();
    let (mut costs, mut bounds): (Vec<f64>, (Vec<f64>, Vec<f64>)) =
        point.iter().map(|&at| sides(at)).unzip();
    for (row, dual) in table.iter().zip(duals) {
        costs.iter_mut().zip(row).for_each(|(cost, entry)| *cost += dual * entry);
    }
    let mut optimum = dot(&costs);
    if fate == 0 {
        let at = dot(&table[0]);
        (rows.1[0], rows.0[1], rows.1[1], optimum) = (at, at + 1.0, at + 1.0, INFINITY);
    } else if fate == 1 {
        table.iter_mut().for_each(|row| row.extend([row[0], -row[0]]));
        costs.extend([1.0, -2.0]);
        bounds.0.extend([0.0; 2]);
        bounds.1.extend([INFINITY; 2]);
        optimum = -INFINITY;
    }
    let mut matrix = Matrix::new(costs.len());
    table.into_iter().for_each(|row| matrix.push_row(row.into_iter().enumerate()));
    Case { data: OwnedProgram { matrix, costs, rows, bounds }, optimum }
}

/// The shares of time that a queue has each length. Its balances add up to zero but for rounding.
fn queue(states: usize, rng: &mut Rng) -> Case {
    let mut chance = |is_open: bool| f64::from(is_open) * (0.1 + 0.3 * rng.f64());
    let moves: Vec<_> = (0..states).map(|at| (chance(at > 0), chance(at + 1 < states))).collect();
    let (mut matrix, mut shares) = (Matrix::new(states), vec![1.0]);
    for (at, &(down, up)) in moves.iter().enumerate() {
        let below = at.checked_sub(1).map(|below| (below, -moves[below].1));
        let above = moves.get(at + 1).map(|pair| (at + 1, -pair.0));
        matrix.push_row(below.into_iter().chain([(at, 1.0 - (1.0 - down - up))]).chain(above));
        shares.extend(above.map(|pair| shares[at] * up / -pair.1));
    }
    matrix.push_row((0..states).map(|at| (at, 1.0)));
    let sides = [vec![0.0; states], vec![1.0]].concat();
    let costs: Vec<f64> = (0..states).map(|at| at as f64).collect();
    let total: f64 = costs.iter().zip(&shares).map(|(cost, share)| cost * share).sum();
    let (rows, bounds) = ((sides.clone(), sides), (vec![0.0; states], vec![INFINITY; states]));
    Case {
        data: OwnedProgram { matrix, costs, rows, bounds },
        optimum: total / shares.iter().sum::<f64>(),
    }
}

fn draw(rng: &mut Rng) -> Case {
    match rng.u8(..5) {
        1 => queue(rng.usize(2..12), rng),
        0 => store(rng.usize(2..60), 0.2 + 0.8 * rng.f64(), [1.0, 19.0, 20.0][rng.usize(..3)], rng),
        _ => degenerate(rng),
    }
}

fn random_units(case: &Case, rng: &mut Rng) -> Units {
    let bits = [4, 12, 25, 50, 120][rng.usize(..5)];
    let mut powers = |count| (0..count).map(|_| f64::from(rng.i32(-bits..=bits)).exp2()).collect();
    let (rows, columns, cost): (_, _, Vec<f64>) =
        (powers(case.data.matrix.height()), powers(case.data.matrix.width()), powers(1));
    Units { rows, columns, cost: cost[0] }
}

#[test]
fn random_extreme_units_give_no_false_verdict() {
    let (mut rng, mut decided) = (Rng::with_seed(0), 0);
    for round in 0..100_000 {
        let case = draw(&mut rng);
        let mut solver = Solver::in_units(&case.data.view(), random_units(&case, &mut rng));
        let verdict = solver.attempt(&case.data.view(), USUAL_TOLERANCE, &mut || true);
        assert!(case.is_true(verdict), "round {round}: {verdict:?} for {}", case.optimum);
        decided += usize::from(verdict != Verdict::Undecided);
    }
    assert!(decided > 50_000);
}

#[test]
fn a_solver_leaves_bad_units_behind() {
    let mut rng = Rng::with_seed(1);
    for round in 0..2000 {
        let case = draw(&mut rng);
        let mut solver = Solver::in_units(&case.data.view(), random_units(&case, &mut rng));
        let verdict = solver.solve(&case.data.view(), &mut || true);
        assert!(case.is_true(verdict) && verdict != Verdict::Undecided, "round {round}");
    }
}

#[test]
fn units_do_not_compound_along_a_chain() {
    for keep in [0.3, 0.7, 0.98, 1.05] {
        let case = store(8760, keep, 20.0, &mut Rng::with_seed(2));
        let units = Equilibration::new(&case.data.matrix, &[]).units(&case.data.view());
        assert!(units.columns.iter().all(|unit| (1e-3..1e3).contains(unit)), "{keep}");
    }
}

/// The long-run shares of a queue's lengths, with a choice of slow or dear service at each.
fn served_queue(lengths: usize, rng: &mut Rng) -> Case {
    let arrivals = 0.2 + 0.7 * rng.f64();
    let services = [0.5 + 0.5 * rng.f64(), 1.0 + 2.0 * rng.f64()];
    let up = |length: usize| if length + 1 < lengths { arrivals } else { 0.0 };
    let down = |at: usize| if at > 1 { services[at % 2] } else { 0.0 };
    let mut matrix = Matrix::new(2 * lengths);
    for length in 0..lengths {
        let near = 2 * length.saturating_sub(1)..2 * lengths.min(length + 2);
        matrix.push_row(near.map(|at| match (at / 2).cmp(&length) {
            Ordering::Less => (at, arrivals),
            Ordering::Equal => (at, -up(length) - down(at)),
            Ordering::Greater => (at, down(at)),
        }));
    }
    matrix.push_row((0..2 * lengths).map(|at| (at, 1.0)));
    let cost = |at: usize| (at / 2) as f64 + (at % 2) as f64 * (2.0 + 5.0 * rng.f64());
    let costs: Vec<f64> = (0..2 * lengths).map(cost).collect();
    // Relative value iteration, in steps of a quarter of a unit of time.
    let (mut values, mut optimum) = (vec![0.0; lengths], 0.0);
    for _ in 0..20_000 {
        let rate = |at: usize| {
            let rise = |to: usize| values[to.min(lengths - 1)] - values[at / 2];
            costs[at] + up(at / 2) * rise(at / 2 + 1) + down(at) * rise((at / 2).saturating_sub(1))
        };
        let rates: Vec<f64> = (0..lengths).map(|at| rate(2 * at).min(rate(2 * at + 1))).collect();
        optimum = rates[0];
        values.iter_mut().zip(rates).for_each(|(value, rate)| *value += 0.25 * (rate - optimum));
    }
    let sides: Vec<f64> = (0..=lengths).map(|row| f64::from(row == lengths)).collect();
    let bounds = (vec![0.0; 2 * lengths], vec![INFINITY; 2 * lengths]);
    Case { data: OwnedProgram { matrix, costs, rows: (sides.clone(), sides), bounds }, optimum }
}

#[test]
fn dependent_balances_are_met_down_to_the_rarest_state() {
    for seed in 0..30 {
        let case = served_queue([30, 60, 120][seed as usize % 3], &mut Rng::with_seed(seed));
        let verdict = Solver::new(&case.data.view()).solve(&case.data.view(), &mut || true);
        assert!(case.is_true(verdict) && verdict != Verdict::Undecided, "seed {seed}: {verdict:?}");
    }
}
