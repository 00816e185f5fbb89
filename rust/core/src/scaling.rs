//! Evidence on the variables' units, from the slopes that hold weight in the master.
//!
//! Good units give every variable slopes of one size. But slopes also differ by chance, and a
//! needless change of units costs calls, so the first change waits for a wide spread that every
//! observation has agreed on. Later ones follow the running means. All sizes are in bits.

use crate::kernels;
use crate::master::Master;

/// Observations that a running mean remembers.
const MEMORY: f32 = 10.0;
/// How far an extreme observation fades with each later one.
const FADING: f32 = 0.02;
/// The weight lent to a term's newest cut, which no master has seen.
const NEWEST: f64 = 0.02;
/// A newest cut this many times steeper than the weighted ones is lent that much less.
const STEEP: f64 = 10.0;
/// A weight that counts only where there is no other.
const IDLE: f64 = 1e-100;
/// A slope this far below the steepest, in the caller's units, is taken for a rounded zero.
const ROUNDED_ZERO: f64 = 1e-12;
/// An equation's entries tell more of a unit, so there only the last digit is.
const ZERO_IN_AN_EQUATION: f64 = 1e-16;
/// A subproblem's error, as a share of the numbers around it, and at most in tolerances.
const NOISE: f64 = 1e-7;
const MOST_NOISE: f64 = 1e3;
/// Above this share of the steepest, a slope counts even where its variable can hardly move.
const STEEPEST_NOISE: f64 = 1e-3;
/// The spread, beyond what chance explains, that leads to the first change of units.
const FIRST_SPREAD: f32 = 4.0;
/// One variable in so many may stray from the rest, by this much, without counting.
const STRAYS_ONE_IN: usize = 20;
const STRAYING: f32 = 6.0;
/// The spread that leads to a later one: a small one when it is due, a large one at once.
const SMALL_SPREAD: f32 = 1.0;
const LARGE_SPREAD: f32 = 4.0;
/// Of the centre's past moves, the share that counts after each new one.
const TRAVEL_KEPT: f64 = 0.6;
/// A variable that travels farther than its slope suggests lies along a valley, and gets a longer
/// unit: by this share of the difference, taken as at most so many bits.
const TRAVEL_SHARE: f32 = 0.5;
const MOST_TRAVEL: f32 = 3.0;
const LARGEST_CHANGE: f32 = 40.0;

#[derive(Clone, Copy)]
struct Evidence {
    mean: f32,
    highest: f32,
    lowest: f32,
    count: f32,
}

/// Factors for the variables' scales.
pub struct Proposal {
    pub factors: Vec<f64>,
    pub is_large: bool,
}

#[derive(Default)]
pub struct Scaling {
    variables: Vec<Evidence>,
    /// By variable, the size of its slopes at the last observation.
    sizes: Vec<f64>,
    /// The largest of them, in the caller's units.
    steepest: f64,
    /// By variable, the size up to which a slope is noise.
    floors: Vec<f64>,
    /// By variable, the share of the steepest up to which a slope is a rounded zero.
    zero_shares: Vec<f64>,
    /// By variable, how far the centre has moved of late, and where it last stood.
    travel: Vec<f64>,
    centre: Vec<f64>,
    moves: usize,
    height: f64,
    scratch: Vec<f64>,
    /// The factors of a used proposal, as room for the next.
    pub spare: Vec<f64>,
}

impl Scaling {
    pub fn new(dimension: usize) -> Self {
        let unseen = Evidence { mean: 0.0, highest: f32::MIN, lowest: f32::MAX, count: 0.0 };
        Self {
            variables: vec![unseen; dimension],
            sizes: vec![0.0; dimension],
            travel: vec![0.0; dimension],
            scratch: vec![0.0; dimension],
            ..Self::default()
        }
    }

    pub fn slope_size(&self) -> f64 {
        kernels::norm(&self.sizes)
    }

    /// `value` is the objective's, and `tolerance` the error that the run may leave in it.
    pub fn observe(&mut self, master: &Master, value: f64, tolerance: f64) {
        self.follow_centre(&master.centre.x);
        self.set_zero_shares(master);
        if self.floors.is_empty() {
            // The floors come from the last observation, and the first has none.
            self.floors.resize(self.sizes.len(), 0.0);
            self.measure_sizes(master);
        }
        self.set_floors(master, value, tolerance);
        self.measure_sizes(master);
        // All slopes grow and shrink together as the run goes, which says nothing of units.
        let seen = self.sizes.iter().zip(&self.variables);
        let seen = seen.filter(|(size, variable)| **size > 0.0 && variable.count > 0.0);
        let common = median(&mut self.scratch, seen.map(|(size, known)| bits(*size) - known.mean));
        for (variable, &size) in self.variables.iter_mut().zip(&self.sizes) {
            if size > 0.0 {
                let size = bits(size) - common;
                variable.count += 1.0;
                variable.mean += (size - variable.mean) / variable.count.min(MEMORY);
                variable.highest = (variable.highest - FADING).max(size);
                variable.lowest = (variable.lowest + FADING).min(size);
            }
        }
    }

    fn follow_centre(&mut self, centre: &[f64]) {
        if !self.centre.is_empty() && self.centre != centre {
            self.moves += 1;
            for ((travel, old), new) in self.travel.iter_mut().zip(&self.centre).zip(centre) {
                *travel = TRAVEL_KEPT * *travel + (new - old).abs();
            }
        }
        centre.clone_into(&mut self.centre);
    }

    /// The weighted mean magnitude of each variable's nonzero slopes, with those of `g`.
    fn measure_sizes(&mut self, master: &Master) {
        let (bundle, masses) = (&master.bundle, &mut self.scratch);
        self.sizes.fill(0.0);
        masses.clear();
        masses.resize(self.sizes.len(), 0.0);
        // A variable that no weighted cut has touched yet may show in an idle one.
        let idle = IDLE * f64::from(self.variables.iter().any(|variable| variable.count == 0.0));
        for members in &bundle.groups[..bundle.terms()] {
            let newest = members.last().copied();
            let usual: f64 =
                members.iter().map(|&at| master.qp.weight(at) * bundle.slopes.norm(at)).sum();
            // A cut from far up a wall would drown the others.
            let steepness = newest.map_or(1.0, |slot| bundle.slopes.norm(slot) / usual);
            let lent =
                NEWEST / if steepness.is_finite() { (steepness / STEEP).max(1.0) } else { 1.0 };
            let weight =
                |slot| master.qp.weight(slot) + lent * f64::from(Some(slot) == newest) + idle;
            let total: f64 = members.iter().map(|&slot| weight(slot)).sum();
            for &slot in members.iter().filter(|&&slot| weight(slot) > 0.0) {
                let share = weight(slot) / total;
                bundle.slopes.tally(slot, share, &self.floors, &mut self.sizes, masses);
            }
        }
        for (size, mass) in self.sizes.iter_mut().zip(masses.iter()) {
            *size /= mass.clamp(f64::MIN_POSITIVE, 1.0);
        }
        self.drop_noise_in_equations(master);
        for (t, size) in self.sizes.iter_mut().enumerate() {
            // Where `g` is curved, the master follows it whatever the units.
            let counts = *size == 0.0 || master.smooth.is_linear_in(t);
            *size += f64::from(counts) * master.centre.gradient[t].abs();
        }
        self.heed_curvature(master);
        if !bundle.rows().is_empty() {
            self.heed_rows(master);
        }
        kernels::divide(&mut self.sizes, master.scale());
        self.steepest = kernels::largest_magnitude(&self.sizes);
        for (size, share) in self.sizes.iter_mut().zip(&self.zero_shares) {
            *size *= f64::from(*size > share * self.steepest);
        }
        kernels::multiply(&mut self.sizes, master.scale());
    }

    fn set_zero_shares(&mut self, master: &Master) {
        let Self { zero_shares, sizes, .. } = self;
        zero_shares.clear();
        zero_shares.resize(sizes.len(), ROUNDED_ZERO);
        let bundle = &master.bundle;
        for &slot in bundle.rows().iter().filter(|&&slot| bundle.cuts[slot].is_equality()) {
            bundle.slopes.for_each_nonzero(slot, |at, _| zero_shares[at] = ZERO_IN_AN_EQUATION);
        }
    }

    /// A subproblem's zero duals come as 1e-9 or 1e-15, which is also what a true slope looks like
    /// in a small unit. But no unit explains one that gains nothing across its variable's range.
    fn set_floors(&mut self, master: &Master, value: f64, tolerance: f64) {
        let (lower, upper) = &master.domain.enclosure;
        let gains =
            self.sizes.iter().zip(lower).zip(upper).map(|((size, low), up)| size * (up - low));
        let scale = gains.filter(|gain| gain.is_finite()).fold(value.abs(), f64::max);
        let share = tolerance / self.sizes.len() as f64;
        let negligible = (NOISE * scale).min(MOST_NOISE * tolerance).max(share);
        for (t, floor) in self.floors.iter_mut().enumerate() {
            let steepest = self.steepest * master.scale().get(t).unwrap_or(&1.0);
            let idle = negligible / master.reach_along(t, negligible);
            *floor = (self.zero_shares[t] * steepest).max(idle).min(STEEPEST_NOISE * steepest);
        }
    }

    /// Nor does a unit explain a slope that is tiny beside those that an equation ties it to.
    fn drop_noise_in_equations(&mut self, master: &Master) {
        let ((lower, upper), bundle) = (&master.domain.enclosure, &master.bundle);
        let x = &master.centre.x;
        for &slot in bundle.rows().iter().filter(|&&slot| bundle.cuts[slot].is_equality()) {
            let mut highest = 0f64;
            bundle.slopes.for_each_nonzero(slot, |at, entry| {
                // A steep penalty that holds its variable at a bound sets no price.
                if lower[at] < x[at] && x[at] < upper[at] {
                    highest = highest.max(self.sizes[at] / entry.abs());
                }
            });
            bundle.slopes.for_each_nonzero(slot, |at, entry| {
                self.sizes[at] *= f64::from(self.sizes[at] > NOISE * highest * entry.abs());
            });
        }
    }

    /// A Hessian can be diagonalised only where its diagonal is even. So each variable counts with
    /// the slope that its curvature gives it at some height: the most that `g` could fall along
    /// any one of them.
    fn heed_curvature(&mut self, master: &Master) {
        let diagonal = &master.smooth.diagonal;
        let falls = master.centre.gradient.iter().zip(diagonal).map(|(g, h)| g * g / h);
        self.height = falls.filter(|fall| fall.is_finite()).fold(self.height, f64::max);
        for (size, curvature) in self.sizes.iter_mut().zip(diagonal) {
            *size += (curvature.max(0.0) * self.height).sqrt();
        }
    }

    /// A row that binds adds to its variables' slopes. A variable with no slope of its own gets
    /// the one that its entries suggest, at the price that the others put on each of its rows.
    fn heed_rows(&mut self, master: &Master) {
        let (mut added, n) = (vec![0.0; self.sizes.len()], self.sizes.len());
        let mut suggested = vec![(0.0, 0.0); n];
        for &slot in master.bundle.rows() {
            let (indices, values) = master.bundle.slopes.nonzeros(slot);
            let entries = indices.iter().zip(&values).map(|(&at, a)| (at as usize, a.abs()));
            let weight = master.qp.weight(slot).abs();
            entries.clone().for_each(|(at, entry)| added[at] += weight * entry);
            let seen = |e: &(usize, f64)| self.sizes[e.0] > 0.0;
            let bare = |e: &(usize, f64)| self.sizes[e.0] == 0.0;
            if entries.clone().any(|e| seen(&e)) && entries.clone().any(|e| bare(&e)) {
                let prices = entries.clone().filter(seen).map(|(at, a)| bits(self.sizes[at] / a));
                let price = median(&mut self.scratch, prices);
                for (at, entry) in entries.filter(bare) {
                    suggested[at] = (suggested[at].0 + price + bits(entry), suggested[at].1 + 1.0);
                }
            }
        }
        for ((size, added), (total, count)) in self.sizes.iter_mut().zip(added).zip(suggested) {
            if count > 0.0 {
                *size = f64::from(total / count).exp2();
            }
            *size += if *size > 0.0 { added } else { 0.0 };
        }
    }

    /// The first change of units, if the evidence is strong enough. A run that `is_stuck` has
    /// nothing to lose, and takes weak evidence too. The change keeps the length of a slope.
    pub fn propose_first(&mut self, is_stuck: bool) -> Option<Proposal> {
        if self.agreed_spread() < FIRST_SPREAD && (!is_stuck || self.stretches().is_empty()) {
            return None;
        }
        let mut factors = self.equalise(Vec::new(), |at| self.variables[at].mean);
        let new = self.sizes.iter().zip(&factors).map(|(size, factor)| (size * factor).powi(2));
        let level = (self.slope_size() / new.sum::<f64>().sqrt()).log2().round().exp2();
        factors
            .iter_mut()
            .for_each(|factor| *factor *= if level.is_normal() { level } else { 1.0 });
        Some(Proposal { factors, is_large: true })
    }

    /// The distance between the steep and the flat variables that no observation has contradicted,
    /// less what chance gives. The least of many random numbers is small, so the flat side is
    /// doubted more.
    fn agreed_spread(&mut self) -> f32 {
        let seen = || self.variables.iter().filter(|variable| variable.count > 0.0);
        let middle = median(&mut self.scratch, seen().map(|variable| variable.mean));
        let by_number = (self.variables.len() as f32).log2();
        let doubt = |it: &Evidence| 4.0 / it.count.sqrt() + 8.0 / it.count.powi(3);
        let steepness = seen().map(|it| it.lowest - doubt(it) - middle);
        let flatness = seen().map(|it| middle - it.highest - doubt(it) - by_number / it.count);
        reach(&mut self.scratch, steepness) + reach(&mut self.scratch, flatness)
    }

    /// A later change of units. Unless one `is_due`, only a large one is proposed.
    pub fn propose_later(&mut self, is_due: bool) -> Option<Proposal> {
        let work = |at: usize| bits(self.travel[at]) + self.variables[at].mean;
        let has_moved = |&at: &usize| self.moves >= 3 && self.travel[at] > 0.0;
        let seen = (0..self.variables.len()).filter(|&at| self.variables[at].count > 0.0);
        let usual = median(&mut self.scratch, seen.clone().filter(has_moved).map(work));
        let size = |at: usize| {
            let lead = if has_moved(&at) { work(at) - usual } else { 0.0 };
            self.variables[at].mean - TRAVEL_SHARE * lead.clamp(-MOST_TRAVEL, MOST_TRAVEL)
        };
        let spread = seen.clone().map(size).reduce(f32::max)? - seen.map(size).reduce(f32::min)?;
        let is_large = spread >= LARGE_SPREAD;
        if !(is_large || (is_due && spread >= SMALL_SPREAD)) {
            return None;
        }
        let room = std::mem::take(&mut self.spare);
        Some(Proposal { factors: self.equalise(room, size), is_large })
    }

    /// Factors that bring every size to the median, which is also where unseen variables stay.
    fn equalise(&self, mut factors: Vec<f64>, size: impl Fn(usize) -> f32) -> Vec<f64> {
        let is_seen = |&at: &usize| self.variables[at].count > 0.0;
        let all = 0..self.variables.len();
        let middle = median(&mut factors, all.clone().filter(is_seen).map(&size));
        let change = |at| (middle - size(at)).clamp(-LARGEST_CHANGE, LARGEST_CHANGE).round();
        factors.clear();
        factors.extend(all.map(|at| if is_seen(&at) { f64::from(change(at)).exp2() } else { 1.0 }));
        factors
    }

    /// By variable, how many times longer than the steepest one's its unit may well be. Empty
    /// where none is far off.
    pub fn stretches(&self) -> Vec<f64> {
        let seen = || self.variables.iter().filter(|variable| variable.count > 0.0);
        let level = seen().map(|variable| variable.mean).fold(f32::MIN, f32::max) - FIRST_SPREAD;
        if seen().all(|variable| variable.highest >= level) {
            return Vec::new();
        }
        let flatness = |it: &Evidence| if it.count > 0.0 { level - it.highest } else { 0.0 };
        self.variables.iter().map(|it| f64::from(flatness(it).max(0.0)).exp2()).collect()
    }

    pub fn rescale(&mut self, factors: &[f64]) {
        kernels::multiply(&mut self.sizes, factors);
        kernels::divide(&mut self.travel, factors);
        kernels::divide(&mut self.centre, factors);
        for (variable, &factor) in self.variables.iter_mut().zip(factors) {
            let change = bits(factor);
            variable.mean += change;
            variable.highest += change;
            variable.lowest += change;
        }
    }
}

fn bits(size: f64) -> f32 {
    size.log2() as f32
}

/// How far above zero the entries go. A few strays, as beside one large arc of a network, count
/// only where they go much farther than the rest.
fn reach(buffer: &mut Vec<f64>, entries: impl Iterator<Item = f32>) -> f32 {
    let most = quantile(buffer, entries, |count| count - 1 - count / STRAYS_ONE_IN);
    let farthest = buffer.iter().copied().fold(0.0, f64::max) as f32;
    most.max(farthest - STRAYING).max(0.0)
}

fn median(buffer: &mut Vec<f64>, entries: impl Iterator<Item = f32>) -> f32 {
    quantile(buffer, entries, |count| count / 2)
}

/// The entry of the `rank` that their count gives; zero for no entries.
fn quantile(
    buffer: &mut Vec<f64>,
    entries: impl Iterator<Item = f32>,
    rank: fn(usize) -> usize,
) -> f32 {
    buffer.clear();
    buffer.extend(entries.map(f64::from));
    match buffer.len() {
        0 => 0.0,
        count => *buffer.select_nth_unstable_by(rank(count), f64::total_cmp).1 as f32,
    }
}
