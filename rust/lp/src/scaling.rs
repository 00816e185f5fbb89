//! Units in which a program's numbers are near 1, whatever units it was written in.
//!
//! Rows and columns are nodes of a graph, with an edge for each entry. A least-squares fit of the
//! entries' logarithms (Curtis and Reid, 1972) fixes the units of each connected part up to one
//! factor, which the part's sides and bounds then settle.
//!
//! On a chain such as `level[t] = 0.7 level[t - 1] + ...` that fit compounds, though the levels do
//! not. A few passes of geometric equilibration cannot compound, so a part takes those wherever
//! the fit strays far from them. Where a decay is written out, with entries `0.7^(t - s)`, even one
//! such pass compounds. A part then goes by its largest entries, if that takes far narrower units.

use crate::{Matrix, Program};

/// The base-2 logarithm that a typical side or cost is given. Above zero, so that a solver's
/// absolute tolerances are small beside the lesser numbers too.
const TYPICAL: f64 = 4.0;
/// An entry this many bits off the fit, such as a big M or a rounded zero, counts for less.
const OUTLIER: f64 = 4.0;
/// From here on, a bound is more often written for "none" than meant.
pub const NO_LIMIT: f64 = 1e9;
const FITS: usize = 3;
const MOST_ITERATIONS: usize = 200;
const LOCAL_PASSES: usize = 10;
/// In bits, how far the fit may stray from the local passes across one part.
const MOST_COMPOUNDING: f64 = 10.0;
/// In bits, how much wider a part's units may be than its largest entries ask for.
const WIDE_UNITS: f64 = 24.0;
/// The largest cost may be this many bits above a typical one.
const WIDEST_COSTS: f64 = 40.0;
const LARGEST_EXPONENT: f64 = 300.0;

/// Powers of two. A solver sees `y / columns`, the rows times `rows` and the costs times `cost`.
#[derive(Clone, Debug, PartialEq, Default)]
pub struct Units {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    pub cost: f64,
}

/// What the matrix alone says of the units.
pub struct Equilibration {
    /// The logarithm of each row's size, and then that of each column's unit.
    logs: Vec<f64>,
    /// By node, the first node of its part.
    parts: Vec<usize>,
    /// By column, whether it keeps its unit, as an integer must.
    fixed: Vec<bool>,
}

struct Edge {
    row: usize,
    column: usize,
    log: f64,
    weight: f64,
}

impl Equilibration {
    /// `fixed` is by column, or empty.
    pub fn new(matrix: &Matrix, fixed: &[bool]) -> Self {
        let (mut fit, edges) = Self::fitted(matrix, fixed);
        let Self { logs, parts, .. } = &mut fit;
        let local = equilibrate(&edges, logs.len());
        let strays = spreads(parts, logs.iter().zip(&local).map(|(log, near)| log - near));
        adopt(logs, &local, parts, |part| strays[part] > MOST_COMPOUNDING);
        let wide = spreads(parts, logs.iter().copied());
        if wide.iter().any(|&spread| spread > WIDE_UNITS) {
            let plain = by_largest(&edges, logs.len());
            let narrow = spreads(parts, plain.iter().copied());
            adopt(logs, &plain, parts, |part| wide[part] > WIDE_UNITS + narrow[part]);
        }
        fit
    }

    /// The fit alone, for a program whose solution does compound.
    pub fn compounding(matrix: &Matrix) -> Self {
        Self::fitted(matrix, &[]).0
    }

    fn fitted(matrix: &Matrix, fixed: &[bool]) -> (Self, Vec<Edge>) {
        let height = matrix.height();
        let mut fixed = fixed.to_vec();
        fixed.resize(matrix.width(), false);
        let mut edges = Vec::new();
        for row in 0..height {
            edges.extend(matrix.row(row).filter(|entry| !fixed[entry.0] && entry.1 != 0.0).map(
                |(column, value)| Edge {
                    row,
                    column: height + column,
                    log: value.abs().log2(),
                    weight: 1.0,
                },
            ));
        }
        let (mut logs, parts) = span(&edges, height + matrix.width());
        for _ in 0..FITS {
            fit(&edges, &mut logs);
            for edge in &mut edges {
                edge.weight = (OUTLIER / edge.misfit(&logs).abs()).min(1.0).powi(2);
            }
            if edges.iter().all(|edge| edge.weight == 1.0) {
                break;
            }
        }
        (Self { logs, parts, fixed }, edges)
    }

    /// Column units that equilibrate the matrix, with each part's around 1.
    pub fn columns(&self) -> Vec<f64> {
        let nodes = self.logs.len() - self.fixed.len()..self.logs.len();
        let samples = nodes.clone().map(|node| (self.parts[node], self.logs[node])).collect();
        let middles = quantiles(samples, self.logs.len(), 0.5);
        nodes.map(|at| power(self.logs[at] - middles[self.parts[at]].unwrap_or(0.0))).collect()
    }

    pub fn units(&self, program: &Program) -> Units {
        let (height, count) = (program.matrix.height(), self.logs.len());
        let mut shifts = self.shifts_from_sides(program);
        let cost_log =
            |column: usize| program.cost_size(column).log2() + self.logs[height + column];
        let costed = || (0..self.fixed.len()).filter(|&column| program.cost_size(column) > 0.0);
        let part = |column: usize| self.parts[height + column];
        // A part with no side at all is given costs like the others'.
        let settled = costed().filter_map(|at| Some((0, cost_log(at) + shifts[part(at)]?)));
        let usual = quantiles(settled.collect(), 1, 0.5)[0].unwrap_or(0.0);
        let medians = quantiles(costed().map(|at| (part(at), cost_log(at))).collect(), count, 0.5);
        for (shift, median) in shifts.iter_mut().zip(medians) {
            *shift = shift.or(median.map(|log| usual - log));
        }
        let log = |node: usize| self.logs[node] + shifts[self.parts[node]].unwrap_or(0.0);
        let mut units = Units {
            rows: (0..height).map(|row| power(-log(row))).collect(),
            columns: (height..count).map(|node| power(log(node))).collect(),
            cost: 1.0,
        };
        units.cost = units.cost_factor(program);
        units
    }

    /// By column, how far it may go if the sides that look like no limit are meant, as in a tiny
    /// unit: to its own bound, or to match the least such side of its part. Zero if there is none.
    pub fn reaches(&self, program: &Program) -> Vec<f64> {
        let (height, rows, bounds) = (program.matrix.height(), program.rows, program.bounds);
        let mut least = vec![f64::INFINITY; self.logs.len()];
        let sides = rows.0.iter().zip(rows.1).chain(bounds.0.iter().zip(bounds.1));
        for (node, (low, high)) in sides.enumerate() {
            for side in [low.abs(), high.abs()].into_iter().filter(|&side| side >= NO_LIMIT) {
                least[self.parts[node]] =
                    least[self.parts[node]].min(side.log2() - self.logs[node]);
            }
        }
        let reach = |(column, (low, high)): (usize, (&f64, &f64))| {
            let far = (least[self.parts[height + column]] + self.logs[height + column]).exp2();
            let finite = |side: f64| [side.abs(), far, 0.0].into_iter().find(|x| x.is_finite());
            finite(*low).into_iter().chain(finite(*high)).fold(0.0, f64::max)
        };
        bounds.0.iter().zip(bounds.1).enumerate().map(reach).collect()
    }

    /// A side that rules out zero tells how large the solution is. Any other may be loose, so
    /// those count only where there is nothing else, and then the smaller ones.
    fn shifts_from_sides(&self, program: &Program) -> Vec<Option<f64>> {
        let (height, count) = (program.matrix.height(), self.logs.len());
        let (mut forcing, mut other) = (Vec::new(), Vec::new());
        let note = |samples: &mut Vec<_>, node: usize, size: f64| {
            if size > 0.0 && size.is_finite() {
                samples.push((self.parts[node], size.log2() - self.logs[node] - TYPICAL));
            }
        };
        let (rows, bounds) = (program.rows, program.bounds);
        let sides = rows.0.iter().zip(rows.1).chain(bounds.0.iter().zip(bounds.1));
        for (node, (&low, &high)) in sides.enumerate() {
            let cancelled = if node < height { program.side_size(node) } else { 0.0 };
            note(&mut forcing, node, low.max(-high).max(cancelled));
            for side in [-low, high].into_iter().filter(|&side| side < NO_LIMIT) {
                note(&mut other, node, side);
            }
        }
        for row in 0..height {
            let is_mixed = program.matrix.row(row).any(|entry| !self.fixed[entry.0]);
            for (_, value) in program.matrix.row(row).filter(|entry| self.fixed[entry.0]) {
                note(if is_mixed { &mut other } else { &mut forcing }, row, value.abs());
            }
        }
        let both = quantiles(forcing, count, 0.5).into_iter().zip(quantiles(other, count, 0.25));
        let mut shifts: Vec<_> = both.map(|(forcing, other)| forcing.or(other)).collect();
        for column in (0..self.fixed.len()).filter(|&column| self.fixed[column]) {
            shifts[height + column] = Some(0.0);
        }
        shifts
    }
}

impl Units {
    /// The unit of a further row, in which its largest entry is not far above 1.
    pub(crate) fn for_row(&self, matrix: &Matrix, row: usize) -> f64 {
        let sizes = matrix.row(row).map(|(at, value)| (value * self.columns[at]).abs());
        let largest = sizes.fold(0.0, f64::max);
        if largest > 0.0 { power(1.0 - largest.log2()) } else { 1.0 }
    }

    /// The `cost` that suits a program's present costs.
    pub fn cost_factor(&self, program: &Program) -> f64 {
        let sizes = self.columns.iter().enumerate().map(|(at, unit)| program.cost_size(at) * unit);
        let mut sizes: Vec<f64> = sizes.filter(|&size| size > 0.0).collect();
        let (Some(largest), middle) = (sizes.iter().copied().reduce(f64::max), sizes.len() / 2)
        else {
            return 1.0;
        };
        let usual = sizes.select_nth_unstable_by(middle, f64::total_cmp).1.log2();
        power(TYPICAL - usual.max(largest.log2() - WIDEST_COSTS))
    }
}

impl Edge {
    fn misfit(&self, logs: &[f64]) -> f64 {
        self.log + logs[self.column] - logs[self.row]
    }
}

fn power(log: f64) -> f64 {
    log.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).round().exp2()
}

/// The connected parts, and logarithms that fit a spanning forest exactly. From this start the
/// fit does not depend on the model's units, however few iterations it gets.
fn span(edges: &[Edge], count: usize) -> (Vec<f64>, Vec<usize>) {
    let mut neighbours = vec![Vec::new(); count];
    for edge in edges {
        neighbours[edge.row].push((edge.column, -edge.log));
        neighbours[edge.column].push((edge.row, edge.log));
    }
    let (mut logs, mut parts) = (vec![0.0; count], vec![usize::MAX; count]);
    let mut queue = std::collections::VecDeque::new();
    for root in 0..count {
        if parts[root] == usize::MAX {
            parts[root] = root;
            queue.push_back(root);
        }
        while let Some(node) = queue.pop_front() {
            for &(next, rise) in &neighbours[node] {
                if parts[next] == usize::MAX {
                    (parts[next], logs[next]) = (root, logs[node] + rise);
                    queue.push_back(next);
                }
            }
        }
    }
    (logs, parts)
}

/// Minimises the weighted squares of the misfits, by preconditioned conjugate gradients.
fn fit(edges: &[Edge], logs: &mut [f64]) {
    let zeros = || vec![0.0; logs.len()];
    let (mut degrees, mut residual, mut direction, mut image) =
        (zeros(), zeros(), zeros(), zeros());
    for edge in edges {
        let pull = edge.weight * edge.misfit(logs);
        residual[edge.row] += pull;
        residual[edge.column] -= pull;
        degrees[edge.row] += edge.weight;
        degrees[edge.column] += edge.weight;
    }
    let mut previous = f64::INFINITY;
    for _ in 0..MOST_ITERATIONS {
        let moves = || residual.iter().zip(&degrees).map(|(r, d)| r / d.max(f64::MIN_POSITIVE));
        if moves().all(|bits| bits.abs() < 0.02) {
            return;
        }
        let size: f64 = moves().zip(&residual).map(|(bits, pull)| bits * pull).sum();
        direction.iter_mut().zip(moves()).for_each(|(d, bits)| *d = bits + size / previous * *d);
        image.fill(0.0);
        for edge in edges {
            let pull = edge.weight * (direction[edge.row] - direction[edge.column]);
            image[edge.row] += pull;
            image[edge.column] -= pull;
        }
        let length = size / image.iter().zip(&direction).map(|(a, b)| a * b).sum::<f64>();
        logs.iter_mut().zip(&direction).for_each(|(log, rate)| *log += length * rate);
        residual.iter_mut().zip(&image).for_each(|(pull, rate)| *pull -= length * rate);
        previous = size;
    }
}

/// From the model's own units, each row and then each column takes the mean of its neighbours.
fn equilibrate(edges: &[Edge], count: usize) -> Vec<f64> {
    let (mut logs, mut degrees, mut pulls) = (vec![0.0; count], vec![0.0; count], vec![0.0; count]);
    for edge in edges {
        degrees[edge.row] += edge.weight;
        degrees[edge.column] += edge.weight;
    }
    for is_of_rows in [true, false].repeat(LOCAL_PASSES) {
        for edge in edges {
            let (node, way) = if is_of_rows { (edge.row, 1.0) } else { (edge.column, -1.0) };
            pulls[node] += way * edge.weight * edge.misfit(&logs);
        }
        for ((log, pull), degree) in logs.iter_mut().zip(&mut pulls).zip(&degrees) {
            *log += std::mem::take(pull) / degree.max(f64::MIN_POSITIVE);
        }
    }
    logs
}

/// From the model's own units, each row and then each column has a largest entry of 1.
fn by_largest(edges: &[Edge], count: usize) -> Vec<f64> {
    let mut logs = vec![None::<f64>; count];
    for edge in edges {
        logs[edge.row] = Some(logs[edge.row].map_or(edge.log, |old| old.max(edge.log)));
    }
    for edge in edges {
        let room = logs[edge.row].unwrap_or(0.0) - edge.log;
        logs[edge.column] = Some(logs[edge.column].map_or(room, |old| old.min(room)));
    }
    logs.into_iter().map(|log| log.unwrap_or(0.0)).collect()
}

/// By part, how far its nodes' values lie apart.
fn spreads(parts: &[usize], values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); parts.len()];
    for (value, &part) in values.zip(parts) {
        ranges[part] = (ranges[part].0.min(value), ranges[part].1.max(value));
    }
    ranges.into_iter().map(|(least, most)| most - least).collect()
}

fn adopt(logs: &mut [f64], others: &[f64], parts: &[usize], is_better: impl Fn(usize) -> bool) {
    for node in (0..logs.len()).filter(|&node| is_better(parts[node])) {
        logs[node] = others[node];
    }
}

/// By part, a quantile of its samples.
fn quantiles(mut samples: Vec<(usize, f64)>, parts: usize, share: f64) -> Vec<Option<f64>> {
    samples.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut found = vec![None; parts];
    for run in samples.chunk_by(|a, b| a.0 == b.0) {
        found[run[0].0] = Some(run[(share * (run.len() - 1) as f64) as usize].1);
    }
    found
}
