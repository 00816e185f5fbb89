//! Iterative refinement of a linear program (Gleixner, Steffy and Wolter, 2016): what a point still
//! misses is magnified, so that the simplex sees rows whose terms are below its tolerance.

use crate::{Program, TOLERANCE, Units};

/// Of the worst miss, the room that a met side may get.
const MOST_ROOM: f64 = 4.0;

/// The program in the variables `factor * (y - origin)`.
pub struct Refinement {
    origin: Vec<f64>,
    factor: f64,
    rows: (Vec<f64>, Vec<f64>),
    bounds: (Vec<f64>, Vec<f64>),
}

impl Refinement {
    /// `point` is within its bounds. Met rows that `give_way` keep some of their allowance, since
    /// among dependent rows the large ones must take the rounding that a tiny one cannot.
    pub fn new(program: &Program, units: &Units, point: &[f64], give_way: bool) -> Self {
        let (mut rows, mut worst) = ((Vec::new(), Vec::new()), 0f64);
        let mut spares = Vec::new();
        for (row, span) in program.matrix.spans().enumerate() {
            let sum = program.matrix.product(span, point);
            // The rounding of a row that is met must not be magnified.
            let allowance = program.measure_row(row, point).allowance(0.25 * TOLERANCE);
            let from = |side: f64| if (side - sum).abs() <= allowance { 0.0 } else { side - sum };
            let (low, high) = (from(program.rows.0[row]), from(program.rows.1[row]));
            worst = worst.max(low.max(-high) * units.rows[row]);
            rows.0.push(low);
            rows.1.push(high);
            let spare = |side: f64| 0.5 * (allowance - (side - sum).abs()).max(0.0);
            spares
                .extend(give_way.then(|| (spare(program.rows.0[row]), spare(program.rows.1[row]))));
        }
        for (row, (below, above)) in spares.into_iter().enumerate() {
            let most = MOST_ROOM * worst / units.rows[row];
            rows.0[row] -= below.min(most);
            rows.1[row] += above.min(most);
        }
        let factor =
            if worst > 0.0 { (-worst.log2()).round().clamp(0.0, 900.0).exp2() } else { 1.0 };
        rows.0.iter_mut().chain(&mut rows.1).for_each(|side| *side *= factor);
        let from =
            |ends: &[f64]| ends.iter().zip(point).map(|(end, y)| factor * (end - y)).collect();
        let bounds = (from(program.bounds.0), from(program.bounds.1));
        Self { origin: point.to_vec(), factor, rows, bounds }
    }

    pub fn apply<'a>(&'a self, program: &Program<'a>) -> Program<'a> {
        Program {
            rows: (&self.rows.0, &self.rows.1),
            bounds: (&self.bounds.0, &self.bounds.1),
            side_sizes: &[],
            ..*program
        }
    }

    pub fn undo(&self, point: &mut [f64]) {
        point.iter_mut().zip(&self.origin).for_each(|(y, origin)| *y = origin + *y / self.factor);
    }
}
