//! Factoring many columns at once: by blocks, or by their nonzeros.

use crate::bundle::Bundle;
use crate::linalg::Columns;
use crate::qp::Qp;
use crate::qp::working::Role;
use crate::{Result, Watch};

/// Below this order a dense factor is as fast as any.
const FEWEST_FOR_SPARSE: usize = 300;
/// From so many entries on, a new factor is faster than appending them, unless it holds far more.
const FEWEST_FOR_BLOCKS: usize = 64;
/// The most nonzeros that are copied out for a new factor.
const MOST_NONZEROS: usize = 1 << 22;

impl Qp {
    /// Factors the entries that hold weight outside the working set, as far as they are
    /// independent.
    pub(in crate::qp) fn admit_weighted(
        &mut self,
        bundle: &Bundle,
        watch: &mut Watch,
    ) -> Result<()> {
        self.stranded.clear();
        let is_waiting = |qp: &Self, slot: usize| {
            qp.working.weights[slot] != 0.0 && qp.working.roles[slot] == Role::Outside
        };
        let all = 0..self.working.weights.len();
        let waiting = all.clone().filter(|&slot| is_waiting(self, slot));
        let (count, columns) = (waiting.clone().count(), &self.working.columns);
        if self.working.factor.is_worn_after(count)
            || count >= FEWEST_FOR_BLOCKS.max(columns.len() / 4)
        {
            let slots: Vec<usize> = columns.iter().copied().chain(waiting).collect();
            if self.renew(bundle, &slots, true, watch)? {
                return Ok(());
            }
        }
        for slot in all {
            if is_waiting(self, slot) {
                self.count_pivot(watch)?;
                if self.try_append(bundle, slot, 0.0).is_some() {
                    self.stranded.push(slot);
                }
            }
        }
        Ok(())
    }

    /// Renews a sparse factor that is worn, and now and then tries one in place of a dense one.
    pub(in crate::qp) fn maintain_factor(
        &mut self,
        bundle: &Bundle,
        watch: &mut Watch,
    ) -> Result<()> {
        let (order, is_sparse) = (self.working.columns.len(), self.working.factor.is_sparse());
        let is_due = if is_sparse {
            self.working.factor.is_worn_after(0)
        } else {
            order >= FEWEST_FOR_SPARSE.max(self.next_sparse_trial) && bundle.slopes.has_sparse()
        };
        if is_due {
            self.renew(bundle, &self.working.columns.clone(), false, watch)?;
        }
        Ok(())
    }

    /// Makes these entries the columns, and strands those that depend on the others. Returns
    /// false where it leaves the factor as it was, which a sparse one never is.
    pub(in crate::qp) fn renew(
        &mut self,
        bundle: &Bundle,
        slots: &[usize],
        may_be_dense: bool,
        watch: &mut Watch,
    ) -> Result<bool> {
        let room = self.step.len() - self.clip.held;
        let nonzeros: usize = slots.iter().map(|&slot| bundle.slopes.stored(slot)).sum();
        let is_forced = self.working.factor.is_sparse();
        if nonzeros > MOST_NONZEROS && !is_forced {
            return Ok(false);
        }
        let columns = self.list_nonzeros(bundle, slots);
        let mut kept = None;
        if slots.len() >= FEWEST_FOR_SPARSE && bundle.slopes.has_sparse() {
            kept = self.working.factor.renew_sparse(&columns, watch)?;
            self.next_sparse_trial = if kept.is_some() { 0 } else { slots.len() * 3 / 2 };
        }
        let kept = match kept {
            Some(kept) => kept,
            // Far more entries than can be independent are cheaper turned away one by one.
            None if is_forced || (may_be_dense && slots.len() <= 2 * room) => {
                self.working.factor.renew_dense(&columns, watch)?
            }
            None => return Ok(false),
        };
        self.working.replace_columns(slots, &kept);
        self.stranded.extend(slots.iter().zip(&kept).filter(|pair| !pair.1).map(|pair| *pair.0));
        while self.working.columns.len() > room {
            self.stranded.extend(self.working.columns.last());
            self.working.remove_column(self.working.columns.len() - 1);
        }
        Ok(true)
    }

    fn list_nonzeros(&mut self, bundle: &Bundle, slots: &[usize]) -> Columns {
        let n = self.step.len();
        let mut roots: Vec<f64> = (0..n).map(|at| self.metric.inverse_entry(at).sqrt()).collect();
        self.clip.apply_mask(&mut roots);
        let (mut columns, mut sums, mut touched) = (Columns::new(n), vec![0.0; n], Vec::new());
        for &slot in slots {
            let reference = self.working.reference_of(bundle, slot);
            let parts = || [(slot, 1.0)].into_iter().chain(reference.map(|at| (at, -1.0)));
            touched.clear();
            if parts().any(|(at, _)| bundle.slopes.stored(at) == n) {
                parts().for_each(|(at, sign)| bundle.slopes.add(at, sign, &mut sums));
                touched.extend(0..n);
            } else {
                for (part, sign) in parts() {
                    bundle.slopes.for_each_nonzero(part, |at, value| {
                        sums[at] += sign * value;
                        touched.push(at);
                    });
                }
                touched.sort_unstable();
            }
            let take = |&at: &usize| (at as u32, std::mem::take(&mut sums[at]) * roots[at]);
            columns.push(touched.iter().map(take), self.pivot_noise(bundle, slot));
        }
        columns
    }
}
