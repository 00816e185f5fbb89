//! The cuts of every term and the linear rows, each stored relative to the centre.
//!
//! For a step `d` from the centre, the *height* of an entry is `slope . d - error`. A term's model
//! is its value at the centre plus the greatest height of its cuts; a row asks for height <= 0.

use std::any::Any;
use std::sync::Arc;

use crate::kernels::Rows;

/// A constraint may be missed by this share of its terms.
pub const FEASIBILITY: f64 = 1e-9;

/// The host's primal object for a cut; the solver only carries it.
pub type Primal = Arc<dyn Any + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Cut,
    /// A side of the constraint with this index, negated where `sign` is -1.
    Constraint {
        index: usize,
        sign: f64,
        equality: bool,
    },
    /// A variable's bound, where the metric does not let the master clip.
    Bound,
    /// Returned by the oracle. The master stays `margin` inside it.
    Feasibility {
        margin: f64,
        /// The term of a sum that gave it, where that is known.
        source: Option<usize>,
    },
}

#[derive(Clone)]
pub struct Cut {
    /// The term, or the number of terms for a row.
    pub group: usize,
    pub kind: Kind,
    /// The linearisation error at the centre; for a row, its slack there.
    pub error: f64,
    /// How far rounding may have moved `error`. A cut's error has been raised by this much.
    pub noise: f64,
    /// A row's right-hand side.
    pub limit: f64,
    /// Iterations since the cut last had weight.
    pub idle: u32,
    /// The number, for iterate averaging, of the point where it was made; 0 if that is unknown.
    pub visit: u32,
    pub primal: Option<Primal>,
}

impl Cut {
    pub fn new(term: usize, error: f64) -> Self {
        let (noise, limit, idle, visit, primal) = Default::default();
        Self { group: term, kind: Kind::Cut, error, noise, limit, idle, visit, primal }
    }

    #[inline]
    pub fn is_equality(&self) -> bool {
        matches!(self.kind, Kind::Constraint { equality: true, .. })
    }

    /// How far a row is missed at this height.
    #[inline]
    pub fn violation(&self, height: f64) -> f64 {
        if self.is_equality() { height.abs() } else { height }
    }

    pub fn is_from_oracle(&self) -> bool {
        matches!(self.kind, Kind::Cut | Kind::Feasibility { .. })
    }

    pub fn source(&self) -> Option<usize> {
        if let Kind::Feasibility { source, .. } = self.kind { source } else { None }
    }

    pub fn margin(&self) -> f64 {
        match self.kind {
            Kind::Feasibility { margin, .. } => margin,
            _ => 0.0,
        }
    }
}

#[derive(Default)]
pub struct Bundle {
    pub dimension: usize,
    pub slopes: Rows,
    /// By slot; a vacant slot keeps a stale entry.
    pub cuts: Vec<Cut>,
    /// The slots of each term, oldest first, and then those of the rows.
    pub groups: Vec<Vec<usize>>,
    /// By slot, its group again: every pivot runs over these.
    owners: Vec<u32>,
    /// By slot, a number that no other slope stored there has had.
    pub stamps: Vec<u64>,
    inserted: u64,
    vacant: Vec<usize>,
}

impl Bundle {
    pub fn new(dimension: usize, terms: usize) -> Self {
        Self {
            dimension,
            slopes: Rows::new(dimension),
            groups: vec![Vec::new(); terms + 1],
            ..Self::default()
        }
    }

    #[inline]
    pub fn terms(&self) -> usize {
        self.groups.len() - 1
    }

    #[inline]
    pub fn group_of(&self, slot: usize) -> usize {
        self.owners[slot] as usize
    }

    #[inline]
    pub fn is_row(&self, slot: usize) -> bool {
        self.group_of(slot) == self.terms()
    }

    /// Whether there is one term and no row, so that all columns have one reference.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.groups.len() == 2 && self.groups[1].is_empty()
    }

    pub fn rows(&self) -> &[usize] {
        &self.groups[self.terms()]
    }

    /// The number of cuts, rows left out.
    pub fn size(&self) -> usize {
        self.cuts.len() - self.vacant.len() - self.rows().len()
    }

    pub fn cut_slots(&self) -> impl Iterator<Item = usize> {
        self.groups[..self.terms()].iter().flatten().copied()
    }

    pub fn slots(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().flatten().copied()
    }

    pub fn insert(&mut self, cut: Cut, slope: &[f64]) -> usize {
        let slot = self.occupy(cut);
        self.slopes.set(slot, slope);
        slot
    }

    pub fn insert_nonzeros(&mut self, cut: Cut, indices: &[u32], values: &[f64]) -> usize {
        let slot = self.occupy(cut);
        self.slopes.set_nonzeros(slot, indices, values);
        slot
    }

    pub fn insert_copy(&mut self, cut: Cut, source: &Rows, source_slot: usize) -> usize {
        let slot = self.occupy(cut);
        self.slopes.copy(slot, source, source_slot);
        slot
    }

    /// Puts another cut of the same term in a slot.
    pub fn replace(&mut self, slot: usize, cut: Cut, slope: &[f64]) {
        self.inserted += 1;
        (self.cuts[slot], self.stamps[slot]) = (cut, self.inserted);
        self.slopes.set(slot, slope);
    }

    pub fn rescale(&mut self, factors: &[f64]) {
        for &slot in self.groups.iter().flatten() {
            self.inserted += 1;
            self.stamps[slot] = self.inserted;
            self.slopes.multiply(slot, factors);
        }
    }

    /// Sets a row's slack at a new centre.
    pub fn measure_row(&mut self, slot: usize, centre: &[f64]) {
        let (product, magnitude) = self.slopes.dot_and_magnitude(slot, centre);
        let row = &mut self.cuts[slot];
        row.error = row.limit - product - row.margin();
        row.noise = 4.0 * f64::EPSILON * (magnitude + row.limit.abs());
        // Constraints that conflict by rounding would allow no step, or only at huge weights.
        let miss = row.violation(-row.error);
        if !row.is_from_oracle() && row.noise < miss && miss <= FEASIBILITY * magnitude {
            row.error = 0.0;
        }
    }

    fn occupy(&mut self, cut: Cut) -> usize {
        self.inserted += 1;
        let slot = self.vacant.pop().unwrap_or(self.cuts.len());
        self.groups[cut.group].push(slot);
        self.owners.resize(self.owners.len().max(slot + 1), 0);
        self.owners[slot] = cut.group as u32;
        if slot == self.cuts.len() {
            self.cuts.push(cut);
            self.stamps.push(self.inserted);
        } else {
            self.cuts[slot] = cut;
            self.stamps[slot] = self.inserted;
        }
        slot
    }

    pub fn remove(&mut self, slot: usize) {
        let cut = &mut self.cuts[slot];
        cut.primal = None;
        let group = &mut self.groups[cut.group];
        if let Some(position) = group.iter().position(|&member| member == slot) {
            group.remove(position);
            self.vacant.push(slot);
        }
    }
}
