//! Scenarios as changes to one linear program.

use bundleopt_lp::{
    Basis, Matrix, OwnedProgram, Program, ROUNDED_DATA, ROUNDED_LINKS, Solver, Verdict,
};

/// A program whose rows hold `links x` too.
#[derive(Clone)]
pub struct Stage {
    pub data: OwnedProgram,
    pub links: Matrix,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Matrix,
    Links,
    Costs,
    RowLower,
    RowUpper,
    Lower,
    Upper,
}

/// Which outcome each of a template's scenarios has.
pub enum Choice<'a> {
    /// The next one after so many scenarios, round and round.
    Every(usize),
    Listed(&'a [u32]),
}

/// Numbers of one part of a stage that vary together.
pub struct Variation<'a> {
    pub part: Part,
    /// Not empty. In a matrix, they count its entries.
    pub positions: &'a [u32],
    /// By outcome, the value at every position.
    pub table: &'a [f64],
    pub choice: Choice<'a>,
}

pub struct Template<'a> {
    pub stage: Stage,
    pub variations: Vec<Variation<'a>>,
    /// False where the program is too large for the simplex to pay.
    pub is_native: bool,
    /// Whether the whole model is free of conflicts by rounding. A row that x misses by a hair then
    /// gives a feasibility cut, and is not eased.
    pub is_exact: bool,
}

impl Stage {
    fn part(&mut self, part: Part) -> &mut [f64] {
        match part {
            Part::Matrix => self.data.matrix.values_mut(),
            Part::Links => self.links.values_mut(),
            Part::Costs => &mut self.data.costs,
            Part::RowLower => &mut self.data.rows.0,
            Part::RowUpper => &mut self.data.rows.1,
            Part::Lower => &mut self.data.bounds.0,
            Part::Upper => &mut self.data.bounds.1,
        }
    }
}

impl Variation<'_> {
    /// The outcome of a scenario, and the scenarios around it that are known to have it too.
    fn look_up(&self, member: usize) -> Loaded {
        match self.choice {
            Choice::Every(run) => {
                let (turn, outcomes) = (member / run, self.table.len() / self.positions.len());
                Loaded { outcome: turn % outcomes, members: turn * run..(turn + 1) * run }
            }
            Choice::Listed(list) => Loaded { outcome: list[member] as usize, members: 0..0 },
        }
    }
}

#[derive(Clone)]
struct Loaded {
    outcome: usize,
    members: std::ops::Range<usize>,
}

/// A template's stage with one scenario in it, changed only where the next one differs.
#[derive(Clone)]
pub struct Workspace {
    stage: Stage,
    loaded: Vec<Loaded>,
    solver: Option<Solver>,
    /// The call for whose x `shifts` and `sizes` hold.
    call: Option<usize>,
    shifts: Vec<f64>,
    sizes: Vec<f64>,
    rows: (Vec<f64>, Vec<f64>),
    no_costs: Vec<f64>,
}

/// A scenario to solve at the x of a call.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub member: usize,
    pub x: &'a [f64],
    pub call: usize,
    /// A scenario that cannot occur still limits x, but its cost counts for nothing.
    pub has_costs: bool,
    pub basis: Option<&'a Basis>,
}

impl Workspace {
    pub fn new(template: &Template) -> Self {
        let stage = template.stage.clone();
        let zeros = || vec![0.0; stage.data.matrix.height()];
        Self {
            loaded: vec![Loaded { outcome: usize::MAX, members: 0..0 }; template.variations.len()],
            solver: None,
            call: None,
            shifts: zeros(),
            sizes: zeros(),
            rows: (zeros(), zeros()),
            no_costs: vec![0.0; stage.data.costs.len()],
            stage,
        }
    }

    /// Also returns the pivots that it took.
    pub fn solve(
        &mut self,
        template: &Template,
        task: Task,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> (Verdict, usize) {
        let has_new_matrix = self.load(template, task.member);
        self.shift_rows(task);
        let stage = &self.stage;
        let (rows, side_sizes) = ((&self.rows.0[..], &self.rows.1[..]), &self.sizes);
        let costs = if task.has_costs { &stage.data.costs } else { &self.no_costs };
        let program = Program { costs, rows, side_sizes, ..stage.data.view() };
        if let Some(solver) = self.solver.as_mut().filter(|_| has_new_matrix) {
            solver.load_matrix(&program);
        }
        let solver = self.solver.get_or_insert_with(|| Solver::new(&program));
        task.basis.into_iter().for_each(|basis| solver.load_basis(&program, basis));
        solver.is_exact = template.is_exact;
        let before = solver.pivots();
        let mut verdict = solver.solve(&program, goes_on);
        if let Verdict::Farkas { violation } = verdict
            && is_rounding_of_links(&stage.links, &self.sizes, &solver.duals, violation)
        {
            solver.is_exact = false;
            let sizes: Vec<f64> = self.sizes.iter().map(|size| ROUNDED_LINKS * size).collect();
            verdict = solver.solve(&Program { side_sizes: &sizes, ..program }, goes_on);
        }
        (verdict, solver.pivots() - before)
    }

    /// Returns whether the matrix changed.
    fn load(&mut self, template: &Template, member: usize) -> bool {
        let mut has_new_matrix = false;
        for (variation, loaded) in template.variations.iter().zip(&mut self.loaded) {
            if loaded.members.contains(&member) {
                continue;
            }
            let old = std::mem::replace(loaded, variation.look_up(member));
            if old.outcome == loaded.outcome {
                continue;
            }
            let values = &variation.table[loaded.outcome * variation.positions.len()..];
            let part = self.stage.part(variation.part);
            variation.positions.iter().zip(values).for_each(|(&at, &new)| part[at as usize] = new);
            has_new_matrix |= variation.part == Part::Matrix;
            self.call = self.call.filter(|_| variation.part != Part::Links);
        }
        has_new_matrix
    }

    fn shift_rows(&mut self, task: Task) {
        if self.call.replace(task.call) != Some(task.call) {
            for (row, (shift, size)) in self.shifts.iter_mut().zip(&mut self.sizes).enumerate() {
                let terms = self.stage.links.row(row).map(|(at, value)| value * task.x[at]);
                (*shift, *size) = terms.fold((0.0, 0.0), |(a, b), term| (a + term, b + term.abs()));
            }
        }
        crate::kernels::subtract(&self.stage.data.rows.0, &self.shifts, &mut self.rows.0);
        crate::kernels::subtract(&self.stage.data.rows.1, &self.shifts, &mut self.rows.1);
    }

    /// The last solve's; there must have been one.
    pub fn solver(&self) -> &Solver {
        self.solver.as_ref().expect("a workspace is read only after a solve")
    }

    /// Adds a multiple of the slope in x that the last solve's duals give.
    pub fn add_slope(&self, factor: f64, slope: &mut [f64]) {
        let links = &self.stage.links;
        for (row, &dual) in self.solver().duals.iter().enumerate() {
            if dual != 0.0 {
                links.row(row).for_each(|(at, value)| slope[at] -= factor * dual * value);
            }
        }
    }
}

/// Whether a conflict is within the rounding of terms in x that cancel, so that no x could mend it.
fn is_rounding_of_links(links: &Matrix, sizes: &[f64], duals: &[f64], violation: f64) -> bool {
    let terms: f64 = duals.iter().zip(sizes).map(|(dual, size)| dual.abs() * size).sum();
    violation <= ROUNDED_DATA * terms && {
        let mut slopes = vec![(0.0, 0.0); links.width()];
        for (row, dual) in duals.iter().enumerate() {
            for (at, value) in links.row(row) {
                slopes[at] = (slopes[at].0 + dual * value, slopes[at].1 + (dual * value).abs());
            }
        }
        slopes.iter().all(|(slope, size): &(f64, f64)| slope.abs() <= ROUNDED_DATA * size)
    }
}
