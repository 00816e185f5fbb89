//! The simplex method on a program in its own units. An answer counts only once it is checked.

mod easing;
mod reduction;
mod refinement;
#[cfg(test)]
mod tests;

use easing::Eased;
use reduction::Reduction;
use refinement::Refinement;

use crate::check::Scratch;
use crate::simplex::{Basis, Ending, Simplex, USUAL_TOLERANCE};
use crate::sparse::Entry;
use crate::{Equilibration, Program, ROUNDED_DATA, TOLERANCE, Units};

const FINE_TOLERANCE: f64 = 1e-13;
/// In the solver's units, an entry this small is first tried as a zero.
const LIKELY_ZERO: f64 = 1e-12;
const ROUNDS_BETWEEN_POLLS: usize = 8;
const MOST_REFINEMENTS: usize = 8;
/// Each gains about ten decades, so these reach underflow.
const MOST_DEEP_REFINEMENTS: usize = 40;
/// Times that one solve may be eased, beside one for each row and column.
const SPARE_EASINGS: usize = 10;
/// How far an entry, or the largest cost, may move before the units are chosen again.
const MOST_DRIFT: f64 = 256.0;
/// The same for the rows that were added, as a multiple of all.
const MOST_ADDED: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// The optimum lies between the two, as `point` and `duals` show.
    Optimum {
        lower: f64,
        upper: f64,
    },
    /// `duals` are a Farkas certificate: so weighted, the rows fall short by this much everywhere
    /// within the bounds.
    Farkas {
        violation: f64,
    },
    /// The program has a point, and its cost falls for ever along what `point` holds.
    Ray,
    /// No answer passed its check.
    Undecided,
    Interrupted,
}

/// Solves programs whose matrices have one pattern, each from the last one's basis.
#[derive(Clone, Default)]
pub struct Solver {
    pub point: Vec<f64>,
    pub duals: Vec<f64>,
    /// Where rows had to be moved apart for the last point: the one with the largest part in that.
    pub rounded_row: Option<usize>,
    /// Whether rounding is known to be no cause of conflicts beyond what a check allows.
    pub is_exact: bool,
    simplex: Simplex,
    reduction: Reduction,
    units: Units,
    /// The reciprocals of the columns' units.
    inverse_units: Vec<f64>,
    /// The matrix's entries, and the largest cost, that the units were chosen for.
    fitted_entries: Vec<f64>,
    largest_cost: f64,
    /// Counts the changes of units, which outdate the factors that were put aside.
    era: usize,
    /// The rows that were added to its forerunners since the units were last fitted.
    added_rows: usize,
    /// Whether the refinements follow a long decay by themselves, from points that were not mended.
    refines_deeply: bool,
    /// As loaded.
    costs: Vec<f64>,
    scratch: Scratch,
}

impl Solver {
    pub fn new(program: &Program) -> Self {
        Self::in_units(program, Equilibration::new(program.matrix, &[]).units(program))
    }

    /// Goes on from a solver with the same columns. By row, `origins` has that one's row.
    pub fn succeeding(old: &Self, program: &Program, origins: &[Option<usize>]) -> Self {
        let added = origins.iter().filter(|origin| origin.is_none()).count();
        let all_added = old.added_rows + added;
        let mut solver = if all_added > MOST_ADDED * old.duals.len() || 2 * added > origins.len() {
            Self::new(program)
        } else {
            let unit = |(row, origin): (usize, &Option<usize>)| match *origin {
                Some(at) => old.units.rows[at],
                None => old.units.for_row(program.matrix, row),
            };
            let rows = origins.iter().enumerate().map(unit).collect();
            let units = Units { rows, ..old.units.clone() };
            Self { added_rows: all_added, ..Self::in_units(program, units) }
        };
        let among_kept = |row: usize| old.reduction.kept.binary_search(&(row as u32)).ok();
        let inherited =
            solver.reduction.kept.iter().map(|&row| origins[row as usize].and_then(among_kept));
        solver.simplex.inherit_basis(&old.simplex, inherited);
        solver
    }

    fn in_units(program: &Program, units: Units) -> Self {
        let (reduction, width) = (Reduction::new(program.matrix), program.matrix.width());
        let mut solver = Self {
            point: vec![0.0; width],
            duals: vec![0.0; program.matrix.height()],
            simplex: Simplex::new(reduction.kept.len(), width),
            reduction,
            ..Self::default()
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
        if program.matrix.values().iter().zip(&self.fitted_entries).any(has_drifted) {
            return self.set_units(program, Equilibration::new(program.matrix, &[]).units(program));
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

    fn set_units(&mut self, program: &Program, units: Units) {
        self.units = units;
        self.inverse_units = self.units.columns.iter().map(|unit| 1.0 / unit).collect();
        self.fitted_entries = program.matrix.values().to_vec();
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
        let pairs = program.costs.iter().zip(&self.units.columns);
        self.simplex.set_costs(pairs.map(|(cost, unit)| cost * unit * self.units.cost));
    }

    /// `goes_on` is asked every few pivots.
    pub fn solve(&mut self, program: &Program, goes_on: &mut dyn FnMut() -> bool) -> Verdict {
        if program.is_crossed() {
            return Verdict::Undecided;
        }
        let mut verdict = self.attempt(program, USUAL_TOLERANCE, goes_on);
        if verdict == Verdict::Undecided {
            self.simplex.drop_factor();
            verdict = self.attempt(program, FINE_TOLERANCE, goes_on);
        }
        let plain: fn(_) -> _ = |matrix| Equilibration::new(matrix, &[]);
        let ways = [(plain, false), (Equilibration::compounding, false), (plain, true)];
        for (count, (equilibrate, is_deep)) in ways.into_iter().enumerate() {
            if verdict != Verdict::Undecided || self.simplex.has_filled_in {
                break;
            }
            let units = equilibrate(program.matrix).units(program);
            if count == 0 || is_deep || units != self.units {
                self.set_units(program, units);
                self.simplex.forget_basis();
                self.refines_deeply = is_deep;
                verdict = self.attempt(program, USUAL_TOLERANCE, goes_on);
                self.refines_deeply &= verdict != Verdict::Undecided;
            }
        }
        verdict
    }

    /// One solve that sees every conflict beyond the rounding of floating point.
    pub fn solve_finely(
        &mut self,
        program: &Program,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Verdict {
        if program.is_crossed() {
            return Verdict::Undecided;
        }
        self.attempt(program, FINE_TOLERANCE, goes_on)
    }

    /// In the present units, from the present basis.
    fn attempt(
        &mut self,
        program: &Program,
        tolerance: f64,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Verdict {
        if self.simplex.has_filled_in {
            return Verdict::Undecided;
        }
        self.simplex.tolerance = tolerance;
        // The last proof that there is no point stands, unless easing leads to one.
        let (mut eased, mut proof) = (Eased::default(), None);
        let (mut refinement, mut refined) = (None::<Refinement>, 0);
        for round in 1..SPARE_EASINGS + self.duals.len() + self.point.len() {
            let posed = eased.apply(program);
            self.rounded_row = eased.worst.map(|worst| worst.0);
            let is_hopeful = match self.pivot(&posed, refinement.take(), goes_on) {
                Ending::Optimal => {
                    let is_deep = self.refines_deeply;
                    let unmended = is_deep.then(|| self.point.clone());
                    if let Some(verdict) = self.check_optimum(program, &eased) {
                        return verdict;
                    }
                    if let Some(unmended) = unmended {
                        self.point = unmended;
                        program.check_point(&mut self.point);
                    }
                    refinement = Some(Refinement::new(&posed, &self.units, &self.point, is_deep));
                    refined += 1;
                    let most = if is_deep { MOST_DEEP_REFINEMENTS } else { MOST_REFINEMENTS };
                    refined <= most && self.point.iter().all(|entry| entry.is_finite())
                }
                Ending::Unbounded => {
                    posed.mend_point(&self.units.columns, &mut self.point);
                    let has_point = program.check_point(&mut self.point) <= eased.allowed_defect();
                    self.read_point(true, 0.0);
                    match program.mend_ray(&self.units, &mut self.point) {
                        Some(_) if has_point => return Verdict::Ray,
                        Some(_) => false,
                        None => eased.level(program, &self.point),
                    }
                }
                Ending::Infeasible => {
                    if let Some(violation) = self.clear_farkas(program) {
                        return Verdict::Farkas { violation };
                    }
                    let shortfall = posed.check_farkas(&mut self.duals);
                    program.check_point(&mut self.point);
                    let allowed =
                        |share, of_given| self.weighted_allowance(program, share, of_given);
                    let is_real = |&gap: &f64| self.is_exact && gap > allowed(TOLERANCE, TOLERANCE);
                    if let Some(violation) = shortfall.filter(is_real) {
                        return Verdict::Farkas { violation };
                    }
                    // More than data of ten digits would explain.
                    let proven = shortfall.filter(|&gap| gap > 0.1 * allowed(ROUNDED_DATA, 0.0));
                    proof = proven.map(|violation| (violation, self.duals.clone())).or(proof);
                    eased.separate(program, &self.point, &self.duals, shortfall)
                }
                Ending::Failed => false,
                Ending::Interrupted => return Verdict::Interrupted,
            };
            if !is_hopeful {
                break;
            }
            if round.is_multiple_of(ROUNDS_BETWEEN_POLLS) && !goes_on() {
                return Verdict::Interrupted;
            }
        }
        let Some((violation, duals)) = proof else { return Verdict::Undecided };
        self.duals = duals;
        Verdict::Farkas { violation }
    }

    /// Leaves its claim in `point` and `duals`. Where it ends infeasible, they are a Farkas
    /// certificate and a point near its rows.
    fn pivot(
        &mut self,
        program: &Program,
        refinement: Option<Refinement>,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Ending {
        self.load_costs(program);
        let seen = refinement.as_ref().map_or(*program, |refinement| refinement.apply(program));
        let mut ending = Ending::Infeasible;
        if !(self.load_sides(&seen) && seen.check_farkas(&mut self.duals).is_some()) {
            ending = match refinement {
                Some(_) => self.simplex.solve_refining(goes_on),
                None => self.simplex.solve(goes_on),
            };
            let is_fine = ending == Ending::Infeasible || refinement.is_some();
            self.read_point(false, LIKELY_ZERO);
            self.read_duals(ending == Ending::Infeasible, if is_fine { 0.0 } else { LIKELY_ZERO });
        }
        refinement.into_iter().for_each(|refinement| refinement.undo(&mut self.point));
        ending
    }

    /// Returns whether rows of one entry conflict by themselves, as `duals` then show at `point`.
    fn load_sides(&mut self, program: &Program) -> bool {
        let (lower, slack_lower) = self.simplex.lower.split_at_mut(self.point.len());
        let (upper, slack_upper) = self.simplex.upper.split_at_mut(self.point.len());
        let rows = &self.units.rows;
        let crossing = self.reduction.tighten(program, (lower, upper));
        for ((low, high), inverse) in lower.iter_mut().zip(upper).zip(&self.inverse_units) {
            (*low, *high) = (*low * inverse, *high * inverse);
        }
        for ((low, high), &row) in slack_lower.iter_mut().zip(slack_upper).zip(&self.reduction.kept)
        {
            let row = row as usize;
            (*low, *high) = (program.rows.0[row] * rows[row], program.rows.1[row] * rows[row]);
        }
        let Some(crossing) = crossing else { return false };
        self.duals.fill(0.0);
        for (row, dual) in crossing.into_iter().flatten() {
            self.duals[row] += dual;
            for (at, _) in program.matrix.row(row) {
                self.point[at] = self.simplex.lower[at] * self.units.columns[at];
            }
        }
        true
    }

    /// Entries up to `zero`, in the solver's units, are read as zeros.
    fn read_point(&mut self, is_ray: bool, zero: f64) {
        let scaled = if is_ray { &self.simplex.certificate } else { &self.simplex.values };
        for ((entry, &value), unit) in self.point.iter_mut().zip(scaled).zip(&self.units.columns) {
            *entry = snap(value, zero) * unit;
        }
    }

    fn read_duals(&mut self, is_ray: bool, zero: f64) {
        let (scaled, factor) = match is_ray {
            true => (&self.simplex.certificate, 1.0),
            false => (&self.simplex.reduced, 1.0 / self.units.cost),
        };
        for (&row, &dual) in self.reduction.kept.iter().zip(&scaled[self.point.len()..]) {
            self.duals[row as usize] = snap(dual, zero) * factor * self.units.rows[row as usize];
        }
        let reduced = |at: usize| snap(scaled[at], zero) * factor * self.inverse_units[at];
        self.reduction.restore(reduced, &mut self.duals);
    }

    /// One that rounded data cannot explain.
    fn clear_farkas(&mut self, program: &Program) -> Option<f64> {
        program.check_clear_farkas(&mut self.duals, &self.point).or_else(|| {
            program.mend_farkas(&self.units, &mut self.duals)?;
            program.check_clear_farkas(&mut self.duals, &self.point)
        })
    }

    /// What the rows that `duals` weigh may be missed by at `point`: a `share` of their terms, and
    /// one of those that cancelled in their sides.
    pub(crate) fn weighted_allowance(&self, program: &Program, share: f64, of_given: f64) -> f64 {
        let weighted = self.duals.iter().enumerate().filter(|pair| *pair.1 != 0.0);
        let allowance = |row| {
            program.measure_row(row, &self.point).allowance(share)
                + of_given * program.side_size(row)
        };
        weighted.map(|(row, dual)| dual.abs() * allowance(row)).sum()
    }

    /// Mends the answer to `program` as it was `eased`, and judges it on the original.
    fn check_optimum(&mut self, program: &Program, eased: &Eased) -> Option<Verdict> {
        let Self { units, point, duals, scratch, .. } = self;
        let mut found = eased.apply(program).mend_optimum(units, point, duals, scratch);
        if !eased.is_empty() && found.primal_defect.is_finite() {
            found = program.check_optimum(point, duals, scratch);
        }
        (found.primal_defect <= eased.allowed_defect() && found.dual_defect <= TOLERANCE)
            .then_some(Verdict::Optimum { lower: found.lower, upper: found.upper })
    }
}

#[inline]
fn snap(value: f64, zero: f64) -> f64 {
    if value.abs() <= zero { 0.0 } else { value }
}

fn has_drifted(new: f64, old: f64) -> bool {
    new.abs() > MOST_DRIFT * old.abs() || old.abs() > MOST_DRIFT * new.abs()
}
