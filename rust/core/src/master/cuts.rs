//! Taking cuts in, moving the centre under them, and keeping their number within a limit.

use super::Master;
use crate::bundle::{Cut, Kind, Primal};
use crate::evaluation::Evaluation;
use crate::{Error, Result, kernels};

const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// A cut may lie this far above the function, relative to the numbers involved, before the
/// oracle is blamed: enough for single precision and for an LP solver's tolerances.
const ORACLE_NOISE: f64 = 2e-6;
/// A cut this many times steeper than those that hold weight stands for a constraint.
const WALL: f64 = 1e4;
/// What a long computation in double precision may leave, which is not worth calling noise.
const DOUBLE_NOISE: f64 = 1e-12;

/// Averages primal objects; supplied by the host.
pub type Blend = fn(&[(f64, &Primal)]) -> Result<Primal>;

/// What an evaluation at the candidate adds to the model.
#[derive(Default)]
pub struct Gains {
    /// How far the new cuts rise above the model there.
    pub lift: f64,
    /// The linearisation error, at the centre, of the highest new cuts.
    pub error: f64,
    /// How much of either may be rounding.
    pub noise: f64,
    /// How far the answer contradicts those near it, beyond the rounding of double precision.
    pub contradiction: f64,
    /// Whether some contradiction is beyond the rounding of single precision too.
    pub is_gross: bool,
}

impl Master {
    /// Checks the new cuts against the centre and the old ones against the new values.
    /// `tolerance` is the error that the whole run may leave. A gross contradiction above
    /// `bearable` is an error.
    pub fn assess(
        &mut self,
        answer: &Evaluation,
        tolerance: f64,
        bearable: f64,
        centred: bool,
    ) -> Result<Gains> {
        let length = kernels::norm(&self.step);
        let extent = length + kernels::norm(&self.candidate.x);
        let terms = self.levels.len();
        let mut gains = Gains::default();
        let scale = answer.values.iter().filter(|value| value.is_finite()).map(|v| v.abs());
        let common = tolerance + 1e-3 * ORACLE_NOISE * scale.sum::<f64>();
        self.products.clear();
        for (index, cut) in answer.cuts.iter().enumerate() {
            if cut.term == terms {
                self.products.push(0.0);
                continue;
            }
            let (level, value) = (self.levels[cut.term], answer.values[cut.term]);
            let error = level - cut.value + answer.slopes.dot(index, &self.step);
            self.products.push(error);
            let size = level.abs() + cut.value.abs() + answer.slopes.norm(index) * extent;
            let mut excess = (cut.value - value).max(if centred { -error } else { 0.0 });
            if index == answer.highest[cut.term] {
                let above = self.tops[cut.term] - (value - level);
                let (doubt, near_above) = self.judge_tops(cut.term, above, extent, size);
                // The foot of a wall is known only roughly, even where the values are exact.
                let is_wall = answer.slopes.norm(index) > WALL * self.slope_size;
                let seen = if centred && !is_wall { excess.max(near_above) } else { 0.0 };
                gains.contradiction += (seen - DOUBLE_NOISE * size).max(0.0);
                excess = excess.max(above - doubt);
                gains.lift += (cut.value - level - self.tops[cut.term]).max(0.0);
                gains.error += error.max(0.0);
                gains.noise += 4.0 * ROUNDING * size;
            }
            if excess > common + ORACLE_NOISE * size {
                if excess > bearable {
                    return Err(Error::NotConvex { term: cut.term, excess });
                }
                gains.is_gross = true;
            }
        }
        Ok(gains)
    }

    /// Of the old cuts that stand above a new value: the oracle's noise in them, since they may
    /// have been made far away from much larger numbers; and how far those stand above it that
    /// were made from numbers of the present `size`.
    fn judge_tops(&self, term: usize, above: f64, extent: f64, size: f64) -> (f64, f64) {
        let (mut doubt, mut near_above) = (0f64, 0f64);
        for &slot in self.bundle.groups[term].iter().filter(|_| above > 0.0) {
            let (cut, slopes) = (&self.bundle.cuts[slot], &self.bundle.slopes);
            let excess = slopes.dot(slot, &self.step) - cut.error - (self.tops[term] - above);
            let terms = cut.noise / ROUNDING + slopes.norm(slot) * extent;
            doubt = doubt.max(if excess > 0.0 { ORACLE_NOISE * terms } else { 0.0 });
            near_above = near_above.max(if terms <= 8.0 * size { excess } else { 0.0 });
        }
        (doubt, near_above)
    }

    /// Stores the new cuts; follows `assess`. Beyond each term's highest, they are taken while
    /// there is room under `limit`. With `only_new`, a cut already in the bundle is left out.
    pub fn insert(&mut self, answer: &Evaluation, limit: usize, only_new: bool, centred: bool) {
        let mut room = limit.saturating_sub(self.bundle.size() + self.levels.len());
        let extent = kernels::norm(&self.step) + kernels::norm(&self.candidate.x);
        for (index, new) in answer.cuts.iter().enumerate() {
            if new.term == self.levels.len() {
                self.insert_feasibility_cut(answer, index);
                continue;
            }
            let error = self.products[index];
            let size = new.value.abs() + error.abs() + answer.slopes.norm(index) * extent;
            let lift = new.value - self.levels[new.term] - self.tops[new.term];
            if only_new
                && lift <= 8.0 * ROUNDING * size
                && self.holds(answer, index, ROUNDING * size)
            {
                continue;
            }
            if index != answer.highest[new.term] {
                let Some(left) = room.checked_sub(1) else { continue };
                room = left;
            }
            let mut cut = Cut::new(new.term, error);
            (cut.noise, cut.primal) = (ROUNDING * size, new.primal.clone());
            cut.visit = self.averaging.latest();
            // Lowered by its rounding, a cut stays true, and the master prefers a cleaner twin.
            cut.error = cut.noise + if centred { error.max(0.0) } else { error };
            self.bundle.insert_copy(cut, &answer.slopes, index);
        }
    }

    fn holds(&self, answer: &Evaluation, index: usize, noise: f64) -> bool {
        self.bundle.groups[answer.cuts[index].term].iter().any(|&slot| {
            self.bundle.slopes.equals(slot, &answer.slopes, index)
                && self.bundle.cuts[slot].error <= self.products[index] + 8.0 * noise
        })
    }

    /// A cut that the candidate violates only by rounding would be returned for ever, so the
    /// master is kept a margin inside it, which grows each time that this happens. Margins can close
    /// a thin domain, so a cut that is small only beside a far candidate is first tried without.
    fn insert_feasibility_cut(&mut self, answer: &Evaluation, index: usize) {
        let (x, limit) = (&self.candidate.x, answer.cuts[index].value);
        let violation = answer.measure_violation(index, x);
        let twin = self.bundle.rows().iter().copied().find(|&slot| {
            self.bundle.cuts[slot].is_from_oracle()
                && self.bundle.slopes.equals(slot, &answer.slopes, index)
        });
        let old = twin.map(|slot| (self.bundle.cuts[slot].limit, self.bundle.cuts[slot].margin()));
        let mut margin = 0.0;
        let is_repeated = old.is_some() && violation.excess <= 1e-9 * violation.terms;
        let is_blamed = self.has_futile_cuts || violation.excess <= 1e-12 * violation.terms;
        if violation.is_rounding() && is_blamed || is_repeated {
            let least = (32.0 * ROUNDING * violation.terms).max(4.0 * violation.excess);
            margin = old.map_or(0.0, |old| 8.0 * old.1).max(least).min(1e-9 * violation.size);
        }
        if old.is_some_and(|(old_limit, old_margin)| old_limit - old_margin <= limit - margin) {
            return;
        }
        twin.into_iter().for_each(|slot| self.remove(slot));
        let kind = Kind::Feasibility { margin, source: Some(answer.source_of(index)) };
        let primal = answer.cuts[index].primal.clone();
        let row = Cut { kind, limit, primal, ..Cut::new(self.levels.len(), 0.0) };
        let slot = self.bundle.insert_copy(row, &answer.slopes, index);
        self.bundle.measure_row(slot, &self.centre.x);
    }

    pub fn drop_margins(&mut self) {
        for slot in self.bundle.rows().to_vec() {
            if let Kind::Feasibility { margin, .. } = &mut self.bundle.cuts[slot].kind {
                *margin = 0.0;
                self.bundle.measure_row(slot, &self.centre.x);
            }
        }
    }

    /// Drops the oldest unweighted feasibility cuts, once there are far more than can be active.
    pub fn prune_feasibility_cuts(&mut self) {
        let cuts =
            self.bundle.rows().iter().filter(|&&slot| self.bundle.cuts[slot].is_from_oracle());
        let excess = cuts.clone().count().saturating_sub(1000 + 10 * self.step.len());
        let unused = cuts.copied().filter(|&slot| self.qp.weight(slot) == 0.0);
        for slot in unused.take(excess).collect::<Vec<_>>() {
            self.remove(slot);
        }
    }

    /// Makes the candidate the centre. The answer's cuts are to be inserted afterwards, so that
    /// they carry none of the step's rounding.
    pub fn move_centre(&mut self, answer: &Evaluation) {
        let values = &answer.values;
        let length = kernels::norm(&self.step);
        self.slots.clear();
        self.slots.extend(self.bundle.cut_slots());
        self.bundle.slopes.dots(&self.slots, &self.step, &mut self.products);
        for (&slot, product) in self.slots.iter().zip(&self.products) {
            let cut = &mut self.bundle.cuts[slot];
            let rise = values[cut.group] - self.levels[cut.group];
            let size = cut.error.abs() + rise.abs() + self.bundle.slopes.norm(slot) * length;
            let noise = 0.5 * ROUNDING * size;
            cut.noise += noise;
            // A negative error is noise. Raising it to zero lowers the cut, which stays valid.
            cut.error = (cut.error + rise - product).max(0.0) + noise;
        }
        self.products.clear();
        self.products.extend(answer.cuts.iter().map(|cut| values[cut.term] - cut.value));
        for ((top, level), value) in self.tops.iter_mut().zip(&self.levels).zip(values) {
            *top -= value - level;
        }
        self.levels.copy_from_slice(values);
        self.centre.copy_from(&self.candidate);
        if values.len() > 1 || !self.bundle.rows().is_empty() {
            // What is left of the master's step is where coordinate ascent begins next.
            kernels::axpy(-1.0, &self.step, &mut self.qp.iterate.step);
        }
        self.step.fill(0.0);
        self.measure_domain();
    }

    /// Drops idle cuts, then aggregates weighted ones, until at most `limit` are left. The
    /// master's solution stays optimal. Each term keeps at least one cut.
    pub fn compress(&mut self, limit: usize, blend: Blend) -> Result<()> {
        let mut excess = self.bundle.size().saturating_sub(limit);
        if excess == 0 {
            return Ok(());
        }
        let mut slots = std::mem::take(&mut self.slots);
        slots.clear();
        slots.extend(self.bundle.cut_slots());
        let (qp, cuts) = (&self.qp, &self.bundle.cuts);
        slots.sort_unstable_by(|&a, &b| {
            let by_weight = qp.weight(a).total_cmp(&qp.weight(b));
            by_weight
                .then(cuts[b].idle.cmp(&cuts[a].idle))
                .then(cuts[b].error.total_cmp(&cuts[a].error))
        });
        for &slot in &slots {
            let members = &self.bundle.groups[self.bundle.cuts[slot].group];
            if excess == 0 || members.len() == 1 {
                continue;
            }
            if self.qp.weight(slot) > 0.0 {
                let others = members.iter().copied().filter(|&other| other != slot);
                let lightest =
                    others.min_by(|&a, &b| self.qp.weight(a).total_cmp(&self.qp.weight(b)));
                self.merge(slot, lightest.unwrap_or(slot), blend)?;
            } else {
                self.remove(slot);
            }
            excess -= 1;
        }
        self.slots = slots;
        Ok(())
    }

    /// Replaces the cut at `into` by its weighted average with the one at `from`.
    fn merge(&mut self, from: usize, into: usize, blend: Blend) -> Result<()> {
        let total = self.qp.weight(from) + self.qp.weight(into);
        let (share, rest) = (self.qp.weight(from) / total, self.qp.weight(into) / total);
        let (a, b) = (&self.bundle.cuts[from], &self.bundle.cuts[into]);
        let mut merged = Cut::new(a.group, share * a.error + rest * b.error);
        merged.error += ROUNDING * merged.error.abs();
        merged.noise = share * a.noise + rest * b.noise;
        if let (Some(a), Some(b)) = (&a.primal, &b.primal) {
            merged.primal = Some(blend(&[(share, a), (rest, b)])?);
        }
        self.scratch.fill(0.0);
        self.bundle.slopes.combine(&[from, into], &[share, rest], &mut self.scratch);
        self.remove(from);
        self.qp.forget(&self.bundle, into);
        self.bundle.replace(into, merged, &self.scratch);
        self.qp.set_weight(&self.bundle, into, total);
        Ok(())
    }
}
