//! The Frank-Wolfe oracle over an explicit vertex set: `max over i of V[i] . x + b[i]`.
//!
//! A scan may hand over a pool of good rows at once. The master then works against those, and the
//! next scan mostly just confirms.

use std::collections::HashMap;

use super::matrix::{Matrix, WORTH_THREADS};
use super::scan::{Part, Reading, Row, Scan, by_value, keep_highest};
use crate::evaluation::{Evaluation, NewCut, Oracle};
use crate::workers::Workers;
use crate::{Error, Result, Watch, kernels};

const PARTS: usize = 16;
/// Entries scanned between two looks at the clock.
const BETWEEN_CHECKS: usize = 1 << 26;
/// Scans for which a row that was handed over is taken to be still in the bundle.
const REMEMBERED: usize = 5;
/// A record of the values pays from this many entries a row, and in all.
const WORTH_RECORDING: (usize, usize) = (8, 50_000);

pub struct MaxAffine<'a> {
    slopes: Matrix<'a>,
    offsets: &'a [f64],
    pool: usize,
    parts: Vec<Part>,
    workers: Workers,
    chosen: Vec<Row>,
    /// Where the parts' record was made, while it still saves most of a scan.
    recorded_at: Option<Vec<f64>>,
    handed_over: HashMap<usize, usize>,
    scans: usize,
    slope: Vec<f64>,
}

impl<'a> MaxAffine<'a> {
    /// Each call gives at most `pool` cuts. The data must be finite, and must not change.
    pub fn new(slopes: Matrix<'a>, offsets: &'a [f64], pool: usize, threads: usize) -> Self {
        let (rows, columns) = slopes.shape();
        let entries = slopes.stored_entries();
        let count = (entries / WORTH_THREADS).clamp(1, PARTS) * (1 + entries / BETWEEN_CHECKS);
        let size = rows.div_ceil(count).max(1);
        let part = |start| Part::new(start..rows.min(start + size));
        Self {
            slopes,
            offsets,
            pool: pool.max(1),
            parts: (0..rows).step_by(size).map(part).collect(),
            workers: Workers::new(threads),
            chosen: Vec::new(),
            recorded_at: None,
            handed_over: HashMap::new(),
            scans: 0,
            slope: vec![0.0; columns],
        }
    }

    fn choose_reading(&mut self, x: &[f64]) -> Reading {
        let entries = self.slopes.stored_entries();
        if x.iter().all(|&entry| entry == 0.0) {
            return Reading::OffsetsOnly;
        }
        if entries < (WORTH_RECORDING.0 * self.offsets.len()).max(WORTH_RECORDING.1) {
            return Reading::All;
        }
        let Some(recorded_at) = &self.recorded_at else { return Reading::AllAndRecord };
        // The last scan's rows show a level that the new pool will reach.
        for row in &mut self.chosen {
            row.value = self.slopes.dot(row.index, x) + self.offsets[row.index];
        }
        let count = self.chosen.len().min(2 * x.len()).min(self.pool.div_ceil(2));
        keep_highest(&mut self.chosen, count);
        let level = self.chosen.iter().map(|row| row.value).fold(f64::INFINITY, f64::min);
        let rounding = 1e-12 * (kernels::norm(x) + kernels::norm(recorded_at));
        let distance = kernels::distance(x, recorded_at) + rounding;
        Reading::Screened { distance, level: level - 1e-12 * level.abs() }
    }

    fn scan(&mut self, x: &[f64], watch: &mut Watch) -> Result<()> {
        let (reading, spread) = (self.choose_reading(x), self.pool / 4);
        let scan = Scan {
            slopes: self.slopes,
            offsets: self.offsets,
            x,
            reading,
            keep: (self.pool - spread).min(1 + 3 * self.pool / 2 / self.parts.len()),
            stretch: (spread > 0).then(|| self.offsets.len().div_ceil(spread)),
        };
        let work = match reading {
            Reading::All | Reading::AllAndRecord => self.slopes.stored_entries(),
            _ => 4 * self.offsets.len(),
        };
        // A scan that is interrupted leaves no record that could be trusted.
        let recorded_at = self.recorded_at.take();
        for (round, parts) in self.parts.chunks_mut(PARTS).enumerate() {
            if round > 0 {
                watch.check()?;
            }
            self.workers.for_each(parts, work > 4 * WORTH_THREADS, |part| scan.run(part));
        }
        if let Some(row) = self.parts.iter().find_map(|part| part.overflow) {
            return Err(Error::Oracle(format!(
                "row {row} of the MaxAffine has no finite value at x"
            )));
        }
        let rows_read: usize = self.parts.iter().map(|part| part.rows_read).sum();
        self.recorded_at = match reading {
            Reading::AllAndRecord => Some(x.to_vec()),
            _ => recorded_at.filter(|_| 4 * rows_read < self.offsets.len()),
        };
        self.chosen.clear();
        self.chosen.extend(self.parts.iter().flat_map(|part| &part.highest));
        keep_highest(&mut self.chosen, self.pool - spread);
        self.chosen.extend(self.parts.iter().flat_map(|part| &part.spread));
        self.chosen.sort_unstable_by(by_value);
        self.chosen.dedup_by_key(|row| row.index);
        self.chosen.truncate(self.pool);
        Ok(())
    }
}

impl Oracle for MaxAffine<'_> {
    fn evaluate(&mut self, x: &[f64], answer: &mut Evaluation, watch: &mut Watch) -> Result<()> {
        self.scan(x, watch)?;
        self.scans += 1;
        let scans = self.scans;
        self.handed_over.retain(|_, scan| *scan + REMEMBERED >= scans);
        answer.values[0] = self.chosen[0].value;
        for (rank, row) in self.chosen.iter().enumerate() {
            if rank > 0 && self.handed_over.contains_key(&row.index) {
                continue;
            }
            if self.pool > 1 {
                self.handed_over.insert(row.index, scans);
            }
            self.slope.fill(0.0);
            self.slopes.add(row.index, 1.0, &mut self.slope);
            answer.add_cut(NewCut { term: 0, value: row.value, primal: None }, &self.slope)?;
        }
        Ok(())
    }
}
