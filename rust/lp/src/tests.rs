//! One small program in many units, with right answers and nearly right ones.

use super::*;

const INFINITY: f64 = f64::INFINITY;

/// `min 2a + 3b` with `a + b >= demand`, `a - b <= 1`, `0 <= a <= cap` and `0 <= b <= cap`.
/// For a demand of 3 the optimum is 7 at (2, 1), with duals (2.5, -0.5).
struct Case {
    matrix: Matrix,
    costs: [f64; 2],
    rows: ([f64; 2], [f64; 2]),
    upper: [f64; 2],
    /// Of the rows, of the columns, and of the objective.
    units: ([f64; 2], [f64; 2], f64),
}

fn cases(demand: f64, cap: f64) -> impl Iterator<Item = Case> {
    let all = [([1.0, 1.0], [1.0, 1.0], 1.0), ([1e-9, 1e7], [1e8, 1e-6], 1e-12)];
    all.into_iter().map(move |units @ (r, c, money)| {
        let mut matrix = Matrix::new(2);
        matrix.push_row([(0, r[0] / c[0]), (1, r[0] / c[1])]);
        matrix.push_row([(0, r[1] / c[0]), (1, -r[1] / c[1])]);
        let costs = [2.0 * money / c[0], 3.0 * money / c[1]];
        let rows = ([demand * r[0], -INFINITY], [INFINITY, r[1]]);
        Case { matrix, costs, rows, upper: c.map(|unit| cap * unit), units }
    })
}

impl Case {
    fn program(&self) -> Program<'_> {
        let rows = (&self.rows.0[..], &self.rows.1[..]);
        Program::new(&self.matrix, &self.costs, rows, (&[0.0; 2], &self.upper))
    }

    fn solver_units(&self) -> Units {
        Equilibration::new(&self.matrix, &[]).units(&self.program())
    }

    fn point(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|at| point[at] * self.units.1[at])
    }

    fn duals(&self, duals: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|at| duals[at] * self.units.2 / self.units.0[at])
    }

    fn check(&self, point: [f64; 2], duals: [f64; 2]) -> Optimality {
        let (point, duals) = (&mut self.point(point), &mut self.duals(duals));
        self.program().check_optimum(point, duals, &mut Default::default())
    }
}

#[test]
fn any_units_become_ordinary_ones() {
    for case in cases(3.0, 1e9) {
        let units = case.solver_units();
        for row in 0..2 {
            for (column, value) in case.matrix.row(row) {
                let entry = (value * units.rows[row] * units.columns[column]).abs();
                assert!((0.5..=2.0).contains(&entry));
            }
        }
        assert!((8.0..=32.0).contains(&(case.rows.0[0] * units.rows[0])));
        assert!((4.0..=64.0).contains(&(case.costs[0] * units.columns[0] * units.cost)));
    }
}

#[test]
fn an_optimum_passes_whatever_the_loose_bounds() {
    for case in [1e9, INFINITY].into_iter().flat_map(|cap| cases(3.0, cap)) {
        let found = case.check([2.0, 1.0], [2.5 + 4e-16, -0.5]);
        assert!(found.primal_defect.max(found.dual_defect) <= TOLERANCE);
        assert!((found.lower / case.units.2 - 7.0).abs() < 1e-13);
    }
}

#[test]
fn a_small_fault_is_seen_and_leaves_a_true_bound() {
    for case in cases(3.0, 10.0) {
        assert!(case.check([2.0, 1.0 - 1e-8], [2.5, -0.5]).primal_defect > TOLERANCE);
        assert!(case.check([2.0, 1.0 + 1e-8], [2.5, -0.5]).dual_defect > TOLERANCE);
        assert!(case.check([f64::NAN, 1.0], [2.5, -0.5]).primal_defect > TOLERANCE);
        for duals in [[2.5 + 1e-8, -0.5], [9.0, 4.0], [-1.0, f64::NAN]] {
            let found = case.check([2.0, 1.0], duals);
            assert!(found.dual_defect > TOLERANCE && found.lower / case.units.2 < 7.0);
        }
    }
}

#[test]
fn only_a_true_farkas_certificate_passes() {
    for (demand, conflicts) in [(20.0 + 1e-8, true), (20.0, false), (3.0, false)] {
        for case in cases(demand, 10.0) {
            let margin = case.program().check_farkas(&mut case.duals([1.0, 0.0]));
            assert_eq!(margin.is_some(), conflicts);
        }
    }
}

#[test]
fn a_ray_must_stay_inside_and_gain() {
    for (cap, ray, is_ray) in [
        (INFINITY, [1.0, 1.0], true),
        (INFINITY, [1.0 + 1e-8, 1.0], false),
        (1e9, [1.0, 1.0], false),
    ] {
        for mut case in cases(3.0, cap) {
            let gains = |case: &Case| case.program().check_ray(&mut case.point(ray)).is_some();
            assert!(!gains(&case));
            case.costs = case.costs.map(|cost| -cost);
            assert_eq!(gains(&case), is_ray);
        }
    }
}

#[test]
fn a_closed_gate_lets_nothing_through_however_large_its_m() {
    let mut matrix = Matrix::new(2);
    matrix.push_row([(0, 1.0), (1, 1e11)]);
    let plain =
        Program::new(&matrix, &[1.0, 0.0], (&[-INFINITY], &[1e11]), (&[0.0, 0.0], &[9.0, 1.0]));
    let program = Program { integer: &[false, true], ..plain };
    assert!(program.check_point(&mut [1.0, 1.0]) > TOLERANCE);
    assert_eq!(program.check_point(&mut [0.0, 1.0]), 0.0);
}

#[test]
fn rounding_in_one_part_excuses_nothing_in_another() {
    let mut matrix = Matrix::new(3);
    matrix.push_row([(0, 1.0)]);
    matrix.push_row([(1, 1.0), (2, 1.0)]);
    let open = &[INFINITY; 3];
    let program =
        Program::new(&matrix, &[1.0, 1.0, 2.0], (&[1.0; 2], &open[..2]), (&[0.0; 3], open));
    assert!(program.check_point(&mut [1e15, 0.5, 0.0]) > TOLERANCE);
    let dear =
        program.check_optimum(&mut [1.0, 0.0, 1.0], &mut [1.0, 2.0], &mut Default::default());
    assert!(dear.lower <= 2.0 && dear.dual_defect > TOLERANCE);
}

#[test]
fn noise_is_snapped_and_a_decay_that_was_cut_off_goes_on() {
    let (length, mut matrix) = (2000, Matrix::new(2002));
    (1..length).for_each(|at| matrix.push_row([(at - 1, 0.5), (at, -1.0)]));
    matrix.push_row([(length, 3.0), (length + 1, 1.0)]);
    let (zeros, mut lower) = (vec![0.0; length], vec![-INFINITY; length + 2]);
    lower[0] = 1.0;
    let upper = vec![INFINITY; length + 2];
    let program = Program::new(&matrix, &[], (&zeros, &zeros), (&lower, &upper));
    let decay = (0..length as i32).map(|at| f64::from(at < 45) * 0.5f64.powi(at));
    let mut point: Vec<f64> = decay.chain([1e-17, 2e-17]).collect();
    assert!(program.check_point(&mut point) > 0.1);
    assert!(program.mend_point(&vec![1.0; length + 2], &mut point) <= TOLERANCE);
    assert_eq!((point[0], point[500], point[length]), (1.0, 0.5f64.powi(500), 0.0));
}
