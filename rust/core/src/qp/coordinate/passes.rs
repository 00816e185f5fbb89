//! The passes themselves. They track, in single precision, only the change since the last exact
//! measurement, so their rounding is relative to that change and never builds up.

use pulp::{Simd, WithSimd};

use super::block::{Block, barrier};
use super::lanes::{LANES, Lanes, add_difference, dot, extremes};
use crate::bundle::Bundle;
use crate::kernels;

/// Rows that are visited together, so that a shuffled order still reads memory in runs.
const BATCH: usize = 32;
/// How strongly the mean of the steps favours the later ones.
const RECENCY: f32 = 3.0;
/// Exchanges of weight in one visit to a block, at most. Beside rows, whose visits cost far more,
/// there may be one for each cut.
const EXCHANGES: usize = 3;
/// A visit ends once it has left this share of the spread in height.
const SPREAD_LEFT: f32 = 0.3;

/// By coordinate, how far things have moved since the passes began, in units of `length`.
#[derive(Default)]
pub struct Motion {
    pub unclipped: Vec<f32>,
    pub step: Vec<f32>,
    /// A running mean of `step`, which swings about its solution.
    pub mean: Vec<f32>,
    latest_share: f32,
    /// Limits of `step`.
    pub room: Vec<(f32, f32)>,
    pub is_bounded: bool,
    pub rows: Vec<Row>,
    /// The rows' entries, in the order of the rows.
    entries: Vec<(u32, f32)>,
    /// The number of each batch of rows, and where its entries begin.
    batches: Vec<(usize, usize)>,
    pub length: f64,
    /// The unclipped step moves by minus this times the change in the weighted slope.
    pub inverse: f64,
    /// The share of each pass's move that the next one repeats.
    pub momentum: f32,
    local: Vec<Lanes>,
    heights: Vec<Lanes>,
    shuffler: Shuffler,
}

/// A linear row, scaled to length 1.
pub struct Row {
    pub slot: usize,
    pub weight: f64,
    least_weight: f64,
    pub norm: f64,
    entries: Vec<(u32, f32)>,
    /// Where the passes began.
    height: f32,
    /// The least change of the weight that is allowed, and its change so far, as moves of the step.
    spare: f32,
    moved: f32,
}

impl Row {
    pub fn new(bundle: &Bundle, slot: usize, weight: f64) -> Self {
        let (norm, mut entries) = (bundle.slopes.norm(slot), Vec::new());
        bundle.slopes.for_each_nonzero(slot, |at, a| entries.push((at as u32, (a / norm) as f32)));
        let least_weight = if bundle.cuts[slot].is_equality() { f64::MIN } else { 0.0 };
        Self { slot, weight, least_weight, norm, entries, height: 0.0, spare: 0.0, moved: 0.0 }
    }

    pub fn end(&mut self, length: f64, inverse: f64) {
        let change = f64::from(self.moved) * length / (inverse * self.norm);
        self.weight =
            if self.spare == 0.0 { 0.0 } else { (self.weight + change).max(self.least_weight) };
    }

    pub fn begin(&mut self, heights: &[f64], length: f64, inverse: f64, margin: f64) {
        self.spare = ((self.least_weight - self.weight) * inverse * self.norm / length) as f32;
        self.moved = 0.0;
        self.height = ((heights[self.slot] / self.norm + margin) / length) as f32;
    }
}

/// With momentum, passes in a fixed order can circle for ever.
struct Shuffler(fastrand::Rng);

impl Default for Shuffler {
    fn default() -> Self {
        Self(fastrand::Rng::with_seed(0))
    }
}

struct Pass<'a, 'b>(&'a mut Motion, &'a mut [&'b mut Block]);

impl WithSimd for Pass<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(motion, blocks) = self;
        for block in blocks {
            motion.visit(simd, block);
        }
        motion.visit_rows();
        let coordinates = motion.unclipped.iter_mut().zip(&mut motion.step).zip(&motion.room);
        for (((unclipped, step), &room), sum) in coordinates.zip(&mut motion.mean) {
            let next = clip(*unclipped, room);
            *unclipped += motion.momentum * (next - *step);
            *step = next;
            *sum += motion.latest_share * (next - *sum);
        }
    }
}

impl Motion {
    pub fn make_passes(&mut self, blocks: &mut [Block], count: usize) {
        let mut order: Vec<&mut Block> = blocks.iter_mut().filter(|one| !one.is_idle()).collect();
        self.mean = vec![0.0; self.step.len()];
        self.batch_rows();
        for done in 0..count {
            self.shuffler.0.shuffle(&mut self.batches);
            self.shuffler.0.shuffle(&mut order);
            self.latest_share = RECENCY / (RECENCY + done as f32);
            kernels::dispatch(Pass(self, &mut order));
        }
    }

    fn batch_rows(&mut self) {
        self.shuffler.0.shuffle(&mut self.rows);
        self.entries.clear();
        self.batches.clear();
        for (batch, rows) in self.rows.chunks(BATCH).enumerate() {
            self.batches.push((batch, self.entries.len()));
            rows.iter().for_each(|row| self.entries.extend(&row.entries));
        }
    }

    #[inline(always)]
    fn visit_rows(&mut self) {
        for &(batch, first) in &self.batches {
            let mut rest = &self.entries[first..];
            for row in self.rows[batch * BATCH..].iter_mut().take(BATCH) {
                let entries;
                (entries, rest) = rest.split_at(row.entries.len());
                let part = |&(at, entry): &(u32, f32)| {
                    entry * clip(self.unclipped[at as usize], self.room[at as usize])
                };
                let height = row.height + entries.iter().map(part).sum::<f32>();
                let moved = if height > row.spare { height } else { row.spare };
                (row.spare, row.moved) = (row.spare - moved, row.moved + moved);
                if moved != 0.0 {
                    entries.iter().for_each(|&(at, a)| self.unclipped[at as usize] -= moved * a);
                }
            }
        }
    }

    #[inline(always)]
    fn visit<S: Simd>(&mut self, simd: S, block: &mut Block) {
        let groups = block.slopes.len() / block.slots.len();
        self.local.clear();
        self.local.resize(groups, [0.0; LANES]);
        let entries = self.local.as_flattened_mut().iter_mut().zip(&block.coordinates);
        let (unclipped, room) = (&self.unclipped[..], &self.room[..]);
        if self.is_bounded {
            entries.for_each(|(out, &at)| *out = clip(unclipped[at as usize], room[at as usize]));
        } else {
            entries.for_each(|(out, &at)| *out = unclipped[at as usize]);
        }
        self.heights.clone_from(&block.heights);
        let rows = block.slopes.chunks_exact(groups);
        for (height, row) in self.heights.as_flattened_mut().iter_mut().zip(rows) {
            *height += dot(simd, row, &self.local);
        }
        self.local.fill([0.0; LANES]);
        self.exchange(simd, block, groups);
        let unclipped = &mut self.unclipped[..];
        for (change, &at) in self.local.as_flattened().iter().zip(&block.coordinates) {
            unclipped[at as usize] += change;
        }
    }

    /// Moves weight from the lowest cut that has any to the highest, again and again, and adds
    /// what that does to the step to `local`.
    #[inline(always)]
    fn exchange<S: Simd>(&mut self, simd: S, block: &mut Block, groups: usize) {
        let pace = self.inverse * block.size / self.length;
        let (span, mut enough) = (self.heights.len(), 0.0);
        for _ in 0..if self.rows.is_empty() { EXCHANGES } else { block.slots.len() } {
            let (high, low, spread) = extremes(simd, &self.heights, &block.barriers);
            if spread.is_nan() || spread <= enough || high.max(low) >= block.weights.len() {
                return;
            }
            enough = enough.max(SPREAD_LEFT * spread);
            let (above, below) =
                (&block.gram[high * span..][..span], &block.gram[low * span..][..span]);
            let (one, other) = (above.as_flattened(), below.as_flattened());
            // The least curvature stands for the rounding of the products.
            let squares = one[high] + other[low];
            let curvature = (squares - 2.0 * one[low]).max(1e-6 * squares);
            let moved = (f64::from(spread / curvature) / pace).min(block.weights[low]);
            for (at, change) in [(high, moved), (low, -moved)] {
                block.weights[at] += change;
                block.barriers.as_flattened_mut()[at] = barrier(block.weights[at]);
            }
            let factor = (-pace * moved) as f32;
            add_difference(simd, factor, above, below, &mut self.heights);
            let row = |at: usize| &block.slopes[at * groups..][..groups];
            add_difference(simd, factor, row(high), row(low), &mut self.local);
        }
    }
}

#[inline(always)]
fn clip(entry: f32, (lower, upper): (f32, f32)) -> f32 {
    let entry = if entry > lower { entry } else { lower };
    if entry < upper { entry } else { upper }
}
