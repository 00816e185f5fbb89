//! A dense dual simplex method for boxed linear programs whose objective changes between solves.
//!
//! Every variable has two bounds, the slacks too, so any basis becomes dual feasible by moving
//! each nonbasic variable to the bound that its reduced cost favours. The last basis is thus
//! always a warm start. The ratio test flips bounds on its way; rows are chosen by steepest edge.

use bundleopt_kernels::{
    Rows, axpy, column_minima, dot, dot_strided, dual_ratios, largest_magnitude, subtract,
    subtract_outer,
};

use crate::scalar::lesser;
use crate::simplex::{Ending, PIVOTS_BETWEEN_POLLS};

/// Rows are scaled so that their terms are at most 1 over the box; this is relative to that.
const FEASIBILITY: f64 = 1e-11;
/// A row that cannot be met by more than this proves the polytope empty.
const EMPTINESS: f64 = 1e-8;
const SMALLEST_PIVOT: f64 = 1e-9;
const PIVOTS_BETWEEN_INVERSIONS: usize = 400;
/// The objective is shaken by these shares of its size, in turn, when pivots make no progress.
const PERTURBATIONS: [f64; 4] = [1e-7, 1e-9, 1e-11, 1e-13];

pub struct DenseSimplex {
    rows: usize,
    columns: usize,
    /// By rows, in variables scaled to `[0, 1]`.
    matrix: Rows,
    /// The same by columns.
    transposed: Vec<f64>,
    limits: Vec<f64>,
    row_scales: Vec<f64>,
    origin: Vec<f64>,
    ends: Vec<f64>,
    /// Structural variables, then slacks: each lies between zero and its width.
    widths: Vec<f64>,
    costs: Vec<f64>,
    reduced: Vec<f64>,
    /// 1 for a nonbasic variable at zero, -1 at its width, 0 if basic or fixed.
    ways: Vec<f64>,
    basis: Vec<usize>,
    values: Vec<f64>,
    inverse: Vec<f64>,
    pivots: usize,
    pivot_row: Vec<f64>,
    column: Vec<f64>,
    work: Vec<f64>,
    nonzeros: (Vec<usize>, Vec<f64>),
    /// By row, the squared length of its row of the inverse.
    edges: Vec<f64>,
    ratios: Vec<[f64; 8]>,
}

impl DenseSimplex {
    pub fn new(matrix: &[f64], limits: &[f64], lower: &[f64], upper: &[f64]) -> Self {
        let (rows, columns) = (limits.len(), lower.len());
        let spans: Vec<f64> = upper.iter().zip(lower).map(|(upper, lower)| upper - lower).collect();
        let mut widths: Vec<f64> = spans.iter().map(|&span| f64::from(span > 0.0)).collect();
        let (mut scaled, mut shifted) = (Vec::with_capacity(matrix.len()), Vec::new());
        let mut row_scales = Vec::new();
        for (row, limit) in matrix.chunks(columns).zip(limits) {
            let terms = || row.iter().zip(&spans).map(|(entry, span)| entry * span);
            let largest = terms().fold(0.0, |largest, term| term.abs().max(largest));
            let scale = if largest > 0.0 { largest } else { 1.0 + limit.abs() };
            let limit = (limit - dot(row, lower)) / scale;
            scaled.extend(terms().map(|term| term / scale));
            let (least, most) = terms().fold((0.0, 0.0), |(least, most), term| {
                (least + term.min(0.0) / scale, most + term.max(0.0) / scale)
            });
            // A row that can never bind is pulled in, so that its slack stays of ordinary size.
            let limit = limit.min(most + 1.0);
            shifted.push(limit);
            row_scales.push(scale);
            widths.push((limit - least).max(0.0) + 1.0);
        }
        let (total, mut matrix) = (rows + columns, Rows::new(columns));
        scaled.chunks(columns).enumerate().for_each(|(row, entries)| matrix.set(row, entries));
        let mut simplex = Self {
            rows,
            columns,
            transposed: (0..rows * columns)
                .map(|at| scaled[at % rows * columns + at / rows])
                .collect(),
            matrix,
            limits: shifted,
            row_scales,
            origin: lower.to_vec(),
            ends: upper.to_vec(),
            widths,
            costs: vec![0.0; total],
            reduced: vec![0.0; total],
            ways: vec![0.0; total],
            basis: Vec::new(),
            values: vec![0.0; rows],
            inverse: vec![0.0; rows * rows],
            pivots: 0,
            pivot_row: vec![0.0; total],
            column: vec![0.0; rows],
            work: vec![0.0; rows],
            nonzeros: Default::default(),
            edges: vec![1.0; rows],
            ratios: vec![[f64::INFINITY; 8]; total.div_ceil(8)],
        };
        simplex.reset_basis();
        simplex
    }

    /// Its ending is a claim, for the caller to check. It writes the vertex if it finds one, and
    /// the duals that back its claim, as for minimising the negated objective.
    pub fn maximise(
        &mut self,
        objective: &[f64],
        vertex: &mut [f64],
        duals: &mut [f64],
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Ending {
        self.set_costs(objective, 0.0);
        let mut ending = self.optimise(true, goes_on);
        for share in PERTURBATIONS.into_iter().take_while(move |_| ending == Ending::Failed) {
            self.set_costs(objective, share);
            ending = self.optimise(false, goes_on);
            if ending != Ending::Optimal {
                break;
            }
            self.set_costs(objective, 0.0);
            self.price();
            let wrong = self.reduced.iter().zip(&self.ways).zip(&self.widths);
            let gap: f64 =
                wrong.map(|((reduced, way), width)| (reduced * way).max(0.0) * width).sum();
            if gap <= 1e-13 * largest_magnitude(&self.costs) {
                break;
            }
        }
        if ending == Ending::Optimal {
            self.write_vertex(vertex);
            self.multiply_basic_costs();
        }
        for ((dual, multiplier), scale) in duals.iter_mut().zip(&self.work).zip(&self.row_scales) {
            *dual = -multiplier / scale;
        }
        ending
    }

    fn set_costs(&mut self, objective: &[f64], perturbation: f64) {
        for (t, cost) in self.costs[..self.columns].iter_mut().enumerate() {
            *cost = objective[t] * (self.ends[t] - self.origin[t]);
        }
        if perturbation > 0.0 {
            let size = perturbation * largest_magnitude(&self.costs).max(f64::MIN_POSITIVE.sqrt());
            for (t, cost) in self.costs[..self.columns].iter_mut().enumerate() {
                // Squares of the golden ratio's multiples: no small sums of them coincide.
                *cost +=
                    size * (0.5 + (0.618_033_988_749_895 * (t + 1) as f64).fract()).powi(2).exp();
            }
        }
    }

    fn reset_basis(&mut self) {
        self.basis.clear();
        self.basis.extend(self.columns..self.columns + self.rows);
        self.inverse.fill(0.0);
        self.edges.fill(1.0);
        self.inverse.iter_mut().step_by(self.rows + 1).for_each(|entry| *entry = 1.0);
        for (variable, way) in self.ways.iter_mut().enumerate() {
            *way = f64::from(variable < self.columns && self.widths[variable] > 0.0);
        }
        self.pivots = 0;
    }

    /// Rebuilds the inverse by pivoting the basis into the identity; a column that has become
    /// dependent stays out.
    fn invert(&mut self) {
        let (wanted, ways) = (self.basis.clone(), self.ways.clone());
        self.reset_basis();
        let columns = self.columns;
        for &variable in wanted.iter().filter(|&&variable| variable < columns) {
            self.compute_column(variable);
            let open = (0..self.rows).filter(|&row| !wanted.contains(&self.basis[row]));
            let best = open.max_by(|&a, &b| self.column[a].abs().total_cmp(&self.column[b].abs()));
            if let Some(row) = best.filter(|&row| self.column[row].abs() > SMALLEST_PIVOT) {
                self.ways[self.basis[row]] = 1.0;
                self.exchange(row, variable);
            }
        }
        for (way, old) in self.ways.iter_mut().zip(ways).filter(|(way, old)| **way * old != 0.0) {
            *way = old;
        }
        self.pivots = 0;
    }

    /// Sets `pivot_row` to `work` times every column, the slacks' included.
    fn multiply_row(&mut self) {
        let (structural, slacks) = self.pivot_row.split_at_mut(self.columns);
        slacks.copy_from_slice(&self.work);
        structural.fill(0.0);
        // A row whose slack is basic has no multiplier, and about half of them are.
        let (rows, factors) = &mut self.nonzeros;
        rows.resize(self.rows, 0);
        factors.resize(self.rows, 0.0);
        let mut count = 0;
        for (row, &factor) in self.work.iter().enumerate() {
            (rows[count], factors[count]) = (row, factor);
            count += usize::from(factor != 0.0);
        }
        self.matrix.combine(&rows[..count], &factors[..count], structural);
    }

    /// Sets `work` to the rows' multipliers.
    fn multiply_basic_costs(&mut self) {
        self.work.fill(0.0);
        for (row, &variable) in self.inverse.chunks(self.rows.max(1)).zip(&self.basis) {
            axpy(self.costs[variable], row, &mut self.work);
        }
    }

    fn price(&mut self) {
        self.multiply_basic_costs();
        self.multiply_row();
        subtract(&self.costs, &self.pivot_row, &mut self.reduced);
    }

    /// Adds `factor` times a variable's column to `work`.
    fn add_column(&mut self, variable: usize, factor: f64) {
        match variable.checked_sub(self.columns) {
            Some(row) => self.work[row] += factor,
            None => {
                axpy(factor, &self.transposed[variable * self.rows..][..self.rows], &mut self.work)
            }
        }
    }

    fn compute_column(&mut self, variable: usize) {
        self.work.fill(0.0);
        self.add_column(variable, 1.0);
        dot_strided(&self.inverse, self.rows, &self.work, &mut self.column);
    }

    /// Corrects the basic values by the rows' residuals, and returns the largest of those.
    fn correct_values(&mut self) -> f64 {
        for (position, (way, width)) in
            self.pivot_row.iter_mut().zip(self.ways.iter().zip(&self.widths))
        {
            *position = if *way < 0.0 { *width } else { 0.0 };
        }
        self.basis.iter().zip(&self.values).for_each(|(&at, &value)| self.pivot_row[at] = value);
        let (structural, slacks) = self.pivot_row.split_at(self.columns);
        for (row, residual) in self.work.iter_mut().enumerate() {
            *residual = self.limits[row] - slacks[row] - self.matrix.dot(row, structural);
        }
        dot_strided(&self.inverse, self.rows, &self.work, &mut self.column);
        axpy(1.0, &self.column, &mut self.values);
        largest_magnitude(&self.work)
    }

    fn make_dual_feasible(&mut self) {
        self.price();
        let negligible = 1e-14 * largest_magnitude(&self.costs);
        for (way, reduced) in self.ways.iter_mut().zip(&self.reduced) {
            if reduced * *way > negligible {
                *way = -*way;
            }
        }
        self.values.fill(0.0);
        self.correct_values();
    }

    /// With `impatient`, gives up after a long run of pivots that change nothing in the dual.
    fn optimise(&mut self, impatient: bool, goes_on: &mut dyn FnMut() -> bool) -> Ending {
        self.make_dual_feasible();
        let (mut degenerate, mut tolerance, mut verified) = (0, FEASIBILITY, false);
        for count in 1..200 * (self.rows + self.columns) + 1000 {
            if count % PIVOTS_BETWEEN_POLLS == 0 && !goes_on() {
                return Ending::Interrupted;
            }
            let Some((row, excess)) = self.choose_row(tolerance) else {
                if verified {
                    return Ending::Optimal;
                }
                verified = true;
                if self.correct_values() > FEASIBILITY && self.pivots > 0 {
                    self.invert();
                    self.make_dual_feasible();
                }
                continue;
            };
            verified = false;
            match self.pivot(row, excess) {
                Ok(length) => degenerate = if length > 0.0 { 0 } else { degenerate + 1 },
                // Only a fresh inverse may pronounce on emptiness.
                Err(_) if self.pivots > 0 => self.pivots = usize::MAX,
                Err(shortfall) if shortfall > EMPTINESS => {
                    self.work.fill(0.0);
                    let multipliers = &self.inverse[row * self.rows..][..self.rows];
                    axpy(-excess.signum(), multipliers, &mut self.work);
                    return Ending::Infeasible;
                }
                Err(_) if tolerance < 10.0 * EMPTINESS => {
                    tolerance *= 10.0;
                    self.make_dual_feasible();
                }
                Err(_) => break,
            }
            if impatient && degenerate > self.rows + 20 {
                break;
            }
            if self.pivots >= PIVOTS_BETWEEN_INVERSIONS + 2 * self.rows {
                self.invert();
                self.make_dual_feasible();
            }
        }
        Ending::Failed
    }

    /// The row whose basic variable is farthest outside its bounds, by steepest edge, with the
    /// signed excess.
    fn choose_row(&self, tolerance: f64) -> Option<(usize, f64)> {
        let (mut chosen, mut best) = (None, 0.0);
        for (row, (&value, &variable)) in self.values.iter().zip(&self.basis).enumerate() {
            let excess = value - value.max(0.0).min(self.widths[variable]);
            let score = f64::from(excess.abs() > tolerance) * excess * excess;
            if score > best * self.edges[row] {
                (chosen, best) = (Some((row, excess)), score / self.edges[row]);
            }
        }
        chosen
    }

    /// Returns the length of the dual step, or by how much the row cannot be met.
    fn pivot(&mut self, row: usize, excess: f64) -> Result<f64, f64> {
        self.work.copy_from_slice(&self.inverse[row * self.rows..][..self.rows]);
        let size = largest_magnitude(&self.work);
        self.multiply_row();
        let sign = excess.signum();
        let entering = self.ratio_test(sign, excess.abs()).map_err(|shortfall| shortfall / size)?;
        if self.work.iter().any(|&change| change != 0.0) {
            dot_strided(&self.inverse, self.rows, &self.work, &mut self.column);
            axpy(-1.0, &self.column, &mut self.values);
        }

        let leaving = self.basis[row];
        let ratio = self.reduced[entering] / self.pivot_row[entering];
        let ratio = if ratio * sign < 0.0 { ratio } else { 0.0 };
        axpy(-ratio, &self.pivot_row, &mut self.reduced);
        (self.reduced[entering], self.reduced[leaving]) = (0.0, -ratio);

        self.compute_column(entering);
        let target = if sign > 0.0 { self.widths[leaving] } else { 0.0 };
        let change = (self.values[row] - target) / self.column[row];
        axpy(-change, &self.column, &mut self.values);
        self.values[row] =
            change + if self.ways[entering] < 0.0 { self.widths[entering] } else { 0.0 };
        self.ways[leaving] = -sign;
        self.exchange(row, entering);
        Ok(ratio.abs() - 1e-13 * self.costs[entering].abs().max(self.costs[leaving].abs()))
    }

    /// Flips variables, cheapest first, while the row stays violated; returns the one that then
    /// enters. Leaves the flips' change of the rows in `work`.
    fn ratio_test(&mut self, sign: f64, mut excess: f64) -> Result<usize, f64> {
        let ratios = self.ratios.as_flattened_mut();
        dual_ratios(sign, SMALLEST_PIVOT, &self.pivot_row, &self.ways, &self.reduced, ratios);
        let mut minima = [0.0; 8];
        self.work.fill(0.0);
        loop {
            column_minima(&self.ratios, &mut minima);
            let least = minima.iter().fold(f64::INFINITY, |least, &next| lesser(next, least));
            if least == f64::INFINITY {
                return Err(excess);
            }
            // Of those that tie, the largest pivot is the safest.
            let (tie, mut variable, mut largest) = (least * (1.0 + 1e-13), 0, 0.0);
            for lane in (0..8).filter(|&lane| minima[lane] <= tie) {
                for (block, ratios) in self.ratios.iter().enumerate() {
                    if ratios[lane] <= tie && self.pivot_row[8 * block + lane].abs() > largest {
                        variable = 8 * block + lane;
                        largest = self.pivot_row[variable].abs();
                    }
                }
            }
            excess -= largest * self.widths[variable];
            if excess <= 0.1 * FEASIBILITY {
                return Ok(variable);
            }
            self.add_column(variable, self.ways[variable] * self.widths[variable]);
            self.ways[variable] = -self.ways[variable];
            self.ratios[variable / 8][variable % 8] = f64::INFINITY;
        }
    }

    /// Replaces the basic variable of `row`, given the entering one's `column`.
    fn exchange(&mut self, row: usize, entering: usize) {
        let scale = 1.0 / self.column[row];
        let pivot_row = &mut self.inverse[row * self.rows..][..self.rows];
        pivot_row.iter_mut().for_each(|entry| *entry *= scale);
        self.work.copy_from_slice(pivot_row);
        self.column[row] = 0.0;
        subtract_outer(&self.column, &self.work, &mut self.inverse, &mut self.edges);
        // A basic slack's column of the inverse is a unit vector, and must be so exactly.
        if let Some(constraint) = entering.checked_sub(self.columns) {
            let entries = self.inverse[constraint..].iter_mut().step_by(self.rows);
            entries.enumerate().for_each(|(other, entry)| *entry = f64::from(other == row));
        }
        (self.basis[row], self.ways[entering]) = (entering, 0.0);
        self.pivots += 1;
    }

    fn write_vertex(&self, vertex: &mut [f64]) {
        for (t, entry) in vertex.iter_mut().enumerate() {
            *entry = if self.ways[t] < 0.0 { self.ends[t] } else { self.origin[t] };
        }
        for (&t, value) in self.basis.iter().zip(&self.values).filter(|(t, _)| **t < self.columns) {
            vertex[t] += value.clamp(0.0, 1.0) * (self.ends[t] - self.origin[t]);
        }
    }
}
