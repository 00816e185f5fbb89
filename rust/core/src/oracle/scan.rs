//! One thread's part of a scan for the highest rows of `V x + b`.
//!
//! A scan is bound by memory bandwidth. So a full one may leave a record of each row's value, and
//! later ones read only the rows that could have risen to the top since.

use std::cmp::Ordering;
use std::ops::Range;

use super::matrix::Matrix;

/// Rows that are read at once, and stay in the cache while their norms are taken.
const TILE: usize = 64;

#[derive(Clone, Copy)]
pub struct Row {
    pub value: f64,
    pub index: usize,
}

/// Highest first, and the first of equals.
pub fn by_value(a: &Row, b: &Row) -> Ordering {
    b.value.total_cmp(&a.value).then(a.index.cmp(&b.index))
}

pub fn keep_highest(rows: &mut Vec<Row>, count: usize) {
    if rows.len() > count {
        rows.select_nth_unstable_by(count - 1, by_value);
        rows.truncate(count);
    }
}

/// A range of rows, and the best that its last scan found.
#[derive(Default)]
pub struct Part {
    pub rows: Range<usize>,
    pub highest: Vec<Row>,
    /// The best row of each stretch. In ordered data, such as a grid, the highest rows crowd
    /// around one peak, and these stand for the others.
    pub spread: Vec<Row>,
    pub overflow: Option<usize>,
    pub rows_read: usize,
    /// By row, no less than its value at the recorded point.
    recorded: Vec<f32>,
    /// By tile, its longest row.
    norms: Vec<f64>,
    threshold: f64,
}

impl Part {
    pub fn new(rows: Range<usize>) -> Self {
        Self { rows, ..Self::default() }
    }
}

#[derive(Clone, Copy)]
pub enum Reading {
    /// At the origin, where the slopes do not matter.
    OffsetsOnly,
    All,
    AllAndRecord,
    /// Only rows that may reach `level`, at this distance from the recorded point.
    Screened {
        distance: f64,
        level: f64,
    },
}

pub struct Scan<'a, 'x> {
    pub slopes: Matrix<'a>,
    pub offsets: &'a [f64],
    pub x: &'x [f64],
    pub reading: Reading,
    /// How many of a part's highest rows are wanted.
    pub keep: usize,
    pub stretch: Option<usize>,
}

impl Scan<'_, '_> {
    pub fn run(&self, part: &mut Part) {
        part.highest.clear();
        part.spread.clear();
        (part.overflow, part.rows_read, part.threshold) = (None, 0, f64::NEG_INFINITY);
        let mut tile = [0.0; TILE];
        for start in part.rows.clone().step_by(TILE) {
            let values = &mut tile[..TILE.min(part.rows.end - start)];
            if self.read(part, start, values) {
                self.collect(part, start, values);
            }
        }
    }

    /// Writes a tile's values, with minus infinity for rows not read; false if none was.
    fn read(&self, part: &mut Part, start: usize, values: &mut [f64]) -> bool {
        let (rows, at) = (start..start + values.len(), start - part.rows.start);
        match self.reading {
            Reading::OffsetsOnly => values.fill(0.0),
            Reading::All | Reading::AllAndRecord => {
                self.slopes.products(rows.clone(), self.x, values)
            }
            Reading::Screened { distance, level } => {
                let least = ((level - part.norms[at / TILE] * distance) as f32).next_down();
                let recorded = &part.recorded[at..at + values.len()];
                let count = recorded.iter().filter(|&&value| value < least).count();
                part.rows_read += values.len() - count;
                if count == values.len() {
                    return false;
                }
                if 2 * count > values.len() {
                    for ((value, &old), row) in values.iter_mut().zip(recorded).zip(rows) {
                        *value = if old < least {
                            f64::NEG_INFINITY
                        } else {
                            self.checked_value(row, &mut part.overflow)
                        };
                    }
                    return true;
                }
                self.slopes.products(rows.clone(), self.x, values);
            }
        }
        values
            .iter_mut()
            .zip(&self.offsets[rows.clone()])
            .for_each(|(value, offset)| *value += offset);
        if values.iter().fold(false, |bad, value| bad | !value.is_finite()) {
            part.overflow = values.iter().position(|value| !value.is_finite()).map(|at| start + at);
        }
        if let Reading::AllAndRecord = self.reading {
            if part.norms.len() == at / TILE {
                part.norms.push(self.slopes.largest_norm(rows));
                part.recorded.resize(part.rows.len(), 0.0);
            }
            for (recorded, value) in part.recorded[at..].iter_mut().zip(&*values) {
                *recorded = (value + 2e-7 * value.abs() + 1e-37) as f32;
            }
        }
        true
    }

    fn checked_value(&self, row: usize, overflow: &mut Option<usize>) -> f64 {
        let value = self.slopes.dot(row, self.x) + self.offsets[row];
        if !value.is_finite() {
            *overflow = Some(row);
        }
        value
    }

    fn collect(&self, part: &mut Part, start: usize, values: &[f64]) {
        let mut lanes = [f64::NEG_INFINITY; 4];
        for block in values.chunks(4) {
            for (lane, &value) in lanes.iter_mut().zip(block) {
                *lane = if value > *lane { value } else { *lane };
            }
        }
        let top = lanes.into_iter().fold(f64::NEG_INFINITY, f64::max);
        if let Some(stretch) = self.stretch {
            let stretch_of = |index: usize| (index - part.rows.start) / TILE * TILE / stretch;
            let rival = part.spread.last().filter(|row| stretch_of(row.index) == stretch_of(start));
            if rival.is_none_or(|row| row.value < top) {
                part.spread.truncate(part.spread.len() - usize::from(rival.is_some()));
                let at = values.iter().position(|&value| value == top).unwrap_or(0);
                part.spread.push(Row { value: top, index: start + at });
            }
        }
        if top <= part.threshold {
            return;
        }
        for (index, &value) in (start..).zip(values) {
            if value > part.threshold {
                part.highest.push(Row { value, index });
                if part.highest.len() >= 2 * self.keep {
                    keep_highest(&mut part.highest, self.keep);
                    part.threshold = part.highest[self.keep - 1].value;
                }
            }
        }
    }
}
