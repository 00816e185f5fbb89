//! The best point of a search, and which bounds it makes hopeless.

use crate::Program;

/// A bound this close to a point's cost, relative to the cost's terms, has reached it.
const CLOSED: f64 = 5e-10;

#[derive(Clone)]
pub struct Incumbent {
    /// None where the cost is only one to beat.
    pub point: Option<Vec<f64>>,
    pub cost: f64,
    /// How far below the cost a bound may stay.
    pub slack: f64,
    gap: f64,
    /// If positive, some optimal point's cost is a multiple of it, within any whole bounds.
    grain: f64,
}

impl Incumbent {
    pub fn none(gap: f64) -> Self {
        Self { point: None, cost: f64::INFINITY, slack: 0.0, gap, grain: 0.0 }
    }

    pub fn to_beat(cost: f64, slack: f64) -> Self {
        Self { cost, slack, ..Self::none(0.0) }
    }

    /// The point must have been checked. Returns its cost.
    pub fn offer(&mut self, program: &Program, point: &[f64]) -> f64 {
        let (cost, size) = measure(program, point);
        if cost < self.cost {
            (self.cost, self.slack) = (cost, CLOSED * size + self.gap * cost.abs());
            self.point = Some(point.to_vec());
        }
        cost
    }

    pub fn find_grain(&mut self, program: &Program) {
        self.grain = grain(program).unwrap_or(0.0);
    }

    /// The bound that follows from one on the relaxation.
    pub fn lift(&self, bound: f64) -> f64 {
        if self.grain == 0.0 {
            return bound;
        }
        let grains = bound / self.grain;
        bound.max(self.grain * (grains - 1e-6 - 1e-9 * grains.abs()).ceil())
    }

    pub fn rules_out(&self, bound: f64) -> bool {
        bound >= self.cost - self.slack
    }

    /// How far a relaxation's bound may rise while a better point is possible.
    pub fn room_above(&self, bound: f64) -> f64 {
        let better =
            if self.grain > 0.0 { self.lift(self.cost) - 0.99 * self.grain } else { self.cost };
        (better - bound).max(0.0) + 1e-8 * (self.cost.abs() + bound.abs())
    }
}

/// A point's cost, and the size of its terms.
pub fn measure(program: &Program, point: &[f64]) -> (f64, f64) {
    point.iter().enumerate().fold((0.0, 0.0), |(cost, size), (at, value)| {
        (cost + program.costs[at] * value, size + program.cost_size(at) * value.abs())
    })
}

/// The greatest common divisor of whole costs, if they are all on columns that end up whole.
fn grain(program: &Program) -> Option<f64> {
    let is_whole = |number: f64| number.is_infinite() || number.fract() == 0.0;
    let mut divisor = 0f64;
    for &cost in program.costs {
        let mut rest = Some(cost.abs()).filter(|&cost| is_whole(cost) && cost < 1e12)?;
        while rest > 0.0 {
            (divisor, rest) = (rest, divisor % rest);
        }
    }
    // A slack, alone among whole numbers in each of its rows, stops at a whole value too.
    let is_slack = |at: usize| !program.integer[at] && program.costs[at] != 0.0;
    for row in 0..program.matrix.height() {
        let entries = || program.matrix.row(row).filter(|entry| entry.1 != 0.0);
        if entries().any(|entry| is_slack(entry.0)) {
            let mut others = entries().filter(|entry| !program.integer[entry.0]);
            let is_alone = others.next()?.1.abs() == 1.0 && others.next().is_none();
            let sides = [program.rows.0[row], program.rows.1[row]];
            (is_alone && entries().map(|entry| entry.1).chain(sides).all(is_whole)).then_some(())?;
        }
    }
    let mut slacks = (0..program.costs.len()).filter(|&at| is_slack(at));
    let (lower, upper) = program.bounds;
    slacks.all(|at| is_whole(lower[at]) && is_whole(upper[at])).then_some(divisor)
}
