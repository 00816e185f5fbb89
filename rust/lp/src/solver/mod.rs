//! The simplex method on a program in its own units. An answer counts only once it is checked.

mod reduction;

use reduction::Reduction;

use crate::check::Scratch;
use crate::simplex::{Basis, Ending, Simplex, USUAL_TOLERANCE};
use crate::sparse::Entry;
use crate::{Balance, Program, TOLERANCE, Units};

const FINE_TOLERANCE: f64 = 1e-13;
/// A conflict below this share of its terms may be the data's rounding, and is left undecided.
const CLEAR_CONFLICT: f64 = 1e-7;
/// How far an entry, or the largest cost, may move before the units are chosen again.
const MOST_DRIFT: f64 = 256.0;
/// The same for the rows that were added, as a multiple of all.
const MOST_UNBALANCED: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// The optimum lies between the two, as `point` and `duals` show.
    Optimum {
        lower: f64,
        upper: f64,
    },
    /// The rows, weighted by `duals`, fall short by this much everywhere within the bounds.
    Conflict {
        violation: f64,
    },
    /// The program has a point, and its cost falls for ever along what `point` holds.
    Ray,
    /// No answer passed its check.
    Undecided,
    Interrupted,
}

/// Solves programs whose matrices have one pattern, each from the last one's basis.
#[derive(Clone)]
pub struct Solver {
    pub point: Vec<f64>,
    pub duals: Vec<f64>,
    simplex: Simplex,
    reduction: Reduction,
    units: Units,
    /// The reciprocals of the columns' units.
    inverse_units: Vec<f64>,
    /// The matrix's entries, and the largest cost, that the units were chosen for.
    balanced: Vec<f64>,
    largest_cost: f64,
    /// Counts the changes of units, which outdate the factors that were put aside.
    era: usize,
    /// The rows that were added to its forerunners since the units were last fitted.
    unbalanced_rows: usize,
    /// As loaded.
    costs: Vec<f64>,
    scratch: Scratch,
}

impl Solver {
    pub fn new(program: &Program) -> Self {
        Self::in_units(program, Balance::new(program.matrix, &[]).units(program))
    }

    /// Goes on from a solver with the same columns. By row, `origins` has that one's row.
    pub fn succeeding(old: &Self, program: &Program, origins: &[Option<usize>]) -> Self {
        let added = origins.iter().filter(|origin| origin.is_none()).count();
        let unbalanced = old.unbalanced_rows + added;
        let mut solver =
            if unbalanced > MOST_UNBALANCED * old.duals.len() || 2 * added > origins.len() {
                Self::new(program)
            } else {
                let unit = |(row, origin): (usize, &Option<usize>)| match *origin {
                    Some(own) => old.units.rows[own],
                    None => old.units.for_row(program.matrix, row),
                };
                let rows = origins.iter().enumerate().map(unit).collect();
                let units = Units { rows, ..old.units.clone() };
                Self { unbalanced_rows: unbalanced, ..Self::in_units(program, units) }
            };
        let among_kept = |row: usize| old.reduction.kept.binary_search(&(row as u32)).ok();
        let own =
            solver.reduction.kept.iter().map(|&row| origins[row as usize].and_then(among_kept));
        solver.simplex.inherit_basis(&old.simplex, own);
        solver
    }

    fn in_units(program: &Program, units: Units) -> Self {
        let (reduction, width) = (Reduction::new(program.matrix), program.matrix.width());
        let mut solver = Self {
            point: vec![0.0; width],
            duals: vec![0.0; program.matrix.height()],
            simplex: Simplex::new(reduction.kept.len(), width),
            reduction,
            units: Units { rows: Vec::new(), columns: Vec::new(), cost: 1.0 },
            inverse_units: Vec::new(),
            balanced: Vec::new(),
            largest_cost: 0.0,
            era: 0,
            unbalanced_rows: 0,
            costs: Vec::new(),
            scratch: Scratch::default(),
        };
        solver.set_units(program, units);
        solver
    }

    /// The rows that are more than bounds.
    pub fn height(&self) -> usize {
        self.reduction.kept.len()
    }

    pub fn pivots(&self) -> usize {
        self.simplex.pivots
    }

    /// It keeps its factor and its duals too, if they fit in so many bytes.
    pub fn save_basis(&self, basis: &mut Basis, most_bytes: usize) {
        self.simplex.save_basis(basis, self.era, most_bytes);
    }

    /// The basis must be this solver's, from a program with this matrix and these costs.
    pub fn load_basis(&mut self, program: &Program, basis: &Basis) {
        self.load_costs(program);
        self.simplex.load_basis(basis, self.era);
    }

    /// Must be called whenever the matrix's entries have changed.
    pub fn load_matrix(&mut self, program: &Program) {
        let has_drifted = |(&new, &old): (&f64, &f64)| new != 0.0 && has_drifted(new, old);
        if program.matrix.values().iter().zip(&self.balanced).any(has_drifted) {
            return self.choose_units(program);
        }
        let (Units { rows, columns, .. }, kept) = (&self.units, &self.reduction.kept);
        self.simplex.set_matrix(|lists| {
            for row in kept.iter().map(|&row| row as usize) {
                let entries = program.matrix.row(row).filter(|entry| entry.1 != 0.0);
                let scale =
                    |(at, value): (usize, f64)| Entry::new(at, value * rows[row] * columns[at]);
                lists.entries.extend(entries.map(scale));
                lists.close();
            }
        });
        self.reduction.load(program.matrix);
    }

    fn choose_units(&mut self, program: &Program) {
        self.set_units(program, Balance::new(program.matrix, &[]).units(program));
    }

    fn set_units(&mut self, program: &Program, units: Units) {
        self.units = units;
        self.inverse_units = self.units.columns.iter().map(|unit| 1.0 / unit).collect();
        self.balanced = program.matrix.values().to_vec();
        self.largest_cost = self.measure_costs(program);
        self.era += 1;
        self.costs.clear();
        self.load_matrix(program);
    }

    fn measure_costs(&self, program: &Program) -> f64 {
        let sizes = self.units.columns.iter().enumerate();
        sizes.fold(0.0, |most, (at, unit)| most.max(program.cost_size(at) * unit))
    }

    fn load_costs(&mut self, program: &Program) {
        let pairs = self.costs.iter().zip(program.costs);
        if !self.costs.is_empty() && pairs.fold(true, |all, (old, new)| all & (old == new)) {
            return;
        }
        let largest = self.measure_costs(program);
        if has_drifted(largest, self.largest_cost) {
            (self.units.cost, self.largest_cost) = (self.units.cost_factor(program), largest);
            self.era += 1;
        }
        program.costs.clone_into(&mut self.costs);
        let own = program.costs.iter().zip(&self.units.columns);
        self.simplex.set_costs(own.map(|(cost, unit)| cost * unit * self.units.cost));
    }

    /// `goes_on` is asked every few pivots.
    pub fn solve(&mut self, program: &Program, goes_on: &mut dyn FnMut() -> bool) -> Verdict {
        if program.is_crossed() {
            return Verdict::Undecided;
        }
        let mut verdict = self.attempt(program, USUAL_TOLERANCE, goes_on);
        if verdict == Verdict::Undecided {
            self.simplex.renew();
            verdict = self.attempt(program, FINE_TOLERANCE, goes_on);
        }
        if verdict == Verdict::Undecided && !self.simplex.has_filled_in {
            self.choose_units(program);
            self.simplex.forget_basis();
            verdict = self.attempt(program, USUAL_TOLERANCE, goes_on);
        }
        verdict
    }

    fn attempt(
        &mut self,
        program: &Program,
        tolerance: f64,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Verdict {
        if self.simplex.has_filled_in {
            return Verdict::Undecided;
        }
        self.load_costs(program);
        if let Some(conflict) = self.load_sides(program) {
            return conflict;
        }
        self.simplex.tolerance = tolerance;
        match self.simplex.solve(goes_on) {
            Ending::Optimal => self.check_optimum(program).unwrap_or_else(|| {
                self.simplex.refine();
                self.check_optimum(program).unwrap_or(Verdict::Undecided)
            }),
            Ending::Infeasible => {
                self.read_duals(true);
                self.check_conflict(program).unwrap_or(Verdict::Undecided)
            }
            Ending::Unbounded => self.check_ray(program).unwrap_or(Verdict::Undecided),
            Ending::Failed => Verdict::Undecided,
            Ending::Interrupted => Verdict::Interrupted,
        }
    }

    /// Returns a conflict that rows of one entry show by themselves.
    fn load_sides(&mut self, program: &Program) -> Option<Verdict> {
        let (lower, slack_lower) = self.simplex.lower.split_at_mut(self.point.len());
        let (upper, slack_upper) = self.simplex.upper.split_at_mut(self.point.len());
        let rows = &self.units.rows;
        let weigh = |row: usize, excess: f64| excess * rows[row];
        let crossing = self.reduction.tighten(program, (lower, upper), weigh);
        for ((low, high), inverse) in lower.iter_mut().zip(upper).zip(&self.inverse_units) {
            (*low, *high) = (*low * inverse, *high * inverse);
        }
        for ((low, high), &row) in slack_lower.iter_mut().zip(slack_upper).zip(&self.reduction.kept)
        {
            let row = row as usize;
            (*low, *high) = (program.rows.0[row] * rows[row], program.rows.1[row] * rows[row]);
        }
        let crossing = crossing?;
        self.duals.fill(0.0);
        crossing.into_iter().flatten().for_each(|(row, dual)| self.duals[row] += dual);
        self.check_conflict(program)
    }

    fn read_point(&mut self, is_ray: bool) {
        let scaled = if is_ray { &self.simplex.certificate } else { &self.simplex.values };
        for ((own, value), unit) in self.point.iter_mut().zip(scaled).zip(&self.units.columns) {
            *own = value * unit;
        }
    }

    fn read_duals(&mut self, is_ray: bool) {
        let (scaled, factor) = match is_ray {
            true => (&self.simplex.certificate, 1.0),
            false => (&self.simplex.reduced, 1.0 / self.units.cost),
        };
        for (&row, dual) in self.reduction.kept.iter().zip(&scaled[self.point.len()..]) {
            self.duals[row as usize] = dual * factor * self.units.rows[row as usize];
        }
        self.reduction.restore(|at| scaled[at] * factor * self.inverse_units[at], &mut self.duals);
    }

    fn check_optimum(&mut self, program: &Program) -> Option<Verdict> {
        self.read_point(false);
        self.read_duals(false);
        let Self { units, point, duals, scratch, .. } = self;
        let found = program.check_optimum_in(units, point, duals, 0.0, scratch);
        (found.primal_defect <= TOLERANCE && found.dual_defect <= TOLERANCE)
            .then_some(Verdict::Optimum { lower: found.lower, upper: found.upper })
    }

    fn check_conflict(&mut self, program: &Program) -> Option<Verdict> {
        let violation = program.check_conflict_beyond(&self.units, &mut self.duals, CLEAR_CONFLICT);
        violation.map(|violation| Verdict::Conflict { violation })
    }

    fn check_ray(&mut self, program: &Program) -> Option<Verdict> {
        self.read_point(false);
        if program.check_point(&self.units, &mut self.point, 0.0) > TOLERANCE {
            return None;
        }
        self.read_point(true);
        program.check_ray(&self.units, &mut self.point).map(|_| Verdict::Ray)
    }
}

fn has_drifted(new: f64, old: f64) -> bool {
    new.abs() > MOST_DRIFT * old.abs() || old.abs() > MOST_DRIFT * new.abs()
}
