//! Factoring many columns at once: by blocks, or by their nonzeros.

use super::Solve;
use crate::Result;
use crate::linalg::Columns;

/// From so many entries on, a new factor is faster than appending them, unless it holds far more.
const FEWEST_FOR_BLOCKS: usize = 64;
/// The most nonzeros that are copied out for a new factor.
const MOST_NONZEROS: usize = 1 << 22;

impl Solve<'_> {
    /// Factors the entries that hold weight outside the working set, as far as they are
    /// independent.
    pub(super) fn admit_weighted(&mut self) -> Result<()> {
        self.scratch.stranded.clear();
        let (working, all) = (&self.iterate.working, 0..self.bundle.cuts.len());
        let waiting = all.clone().filter(|&slot| working.is_waiting(slot));
        let (count, columns) = (waiting.clone().count(), &working.columns);
        if working.factor.is_worn_after(count) || count >= FEWEST_FOR_BLOCKS.max(columns.len() / 4)
        {
            let slots: Vec<usize> = columns.iter().copied().chain(waiting).collect();
            if self.refactorise(&slots, true)? {
                return Ok(());
            }
        }
        for slot in all {
            if self.iterate.working.is_waiting(slot) {
                self.count_pivot()?;
                if self.try_append(slot, 0.0).is_some() {
                    self.scratch.stranded.push(slot);
                }
            }
        }
        Ok(())
    }

    /// Replaces a sparse factor that is worn, and now and then tries one in place of a dense one.
    pub(super) fn maintain_factor(&mut self) -> Result<()> {
        let (factor, columns) = (&self.iterate.working.factor, &self.iterate.working.columns);
        let may_try =
            self.may_be_sparse(columns) && columns.len() >= self.history.next_sparse_trial;
        if if factor.is_sparse() { factor.is_worn_after(0) } else { may_try } {
            self.refactorise(&columns.clone(), false)?;
        }
        Ok(())
    }

    fn may_be_sparse(&self, slots: &[usize]) -> bool {
        slots.len() >= self.limits.sparse_from && self.bundle.slopes.has_sparse()
    }

    /// Makes these entries the columns, and strands those that depend on the others. Returns
    /// false where it leaves the factor as it was, which a sparse one never is.
    pub(super) fn refactorise(&mut self, slots: &[usize], may_be_dense: bool) -> Result<bool> {
        let room = self.bundle.dimension - self.iterate.clip.held;
        let nonzeros: usize = slots.iter().map(|&slot| self.bundle.slopes.stored(slot)).sum();
        let was_sparse = self.iterate.working.factor.is_sparse();
        if nonzeros > MOST_NONZEROS && !was_sparse {
            return Ok(false);
        }
        let (columns, may_be_sparse) = (self.list_nonzeros(slots), self.may_be_sparse(slots));
        let (working, mut kept) = (&mut self.iterate.working, None);
        if may_be_sparse {
            kept = working.factor.refactorise_sparse(&columns, self.watch)?;
            self.history.sparse_factors += usize::from(kept.is_some());
            self.history.next_sparse_trial = if kept.is_some() { 0 } else { slots.len() * 3 / 2 };
        }
        let kept = match kept {
            Some(kept) => kept,
            // Far more entries than can be independent are cheaper turned away one by one.
            None if was_sparse || (may_be_dense && slots.len() <= 2 * room) => {
                working.factor.refactorise_dense(&columns, self.watch)?
            }
            None => return Ok(false),
        };
        working.replace_columns(slots, &kept);
        let stranded = &mut self.scratch.stranded;
        stranded.extend(slots.iter().zip(&kept).filter(|pair| !pair.1).map(|pair| *pair.0));
        while working.columns.len() > room {
            stranded.extend(working.columns.last());
            working.remove_column(working.columns.len() - 1);
        }
        Ok(true)
    }

    fn list_nonzeros(&self, slots: &[usize]) -> Columns {
        let (slopes, metric, n) = (&self.bundle.slopes, self.problem.metric, self.bundle.dimension);
        let mut roots: Vec<f64> = (0..n).map(|at| metric.inverse_entry(at).sqrt()).collect();
        self.iterate.clip.apply_mask(&mut roots);
        let (mut columns, mut sums, mut touched) = (Columns::new(n), vec![0.0; n], Vec::new());
        for &slot in slots {
            let reference = self.reference_of(slot);
            let parts = || [(slot, 1.0)].into_iter().chain(reference.map(|at| (at, -1.0)));
            touched.clear();
            if parts().any(|(at, _)| slopes.stored(at) == n) {
                parts().for_each(|(at, sign)| slopes.add(at, sign, &mut sums));
                touched.extend(0..n);
            } else {
                for (part, sign) in parts() {
                    slopes.for_each_nonzero(part, |at, value| {
                        sums[at] += sign * value;
                        touched.push(at);
                    });
                }
                touched.sort_unstable();
            }
            let take = |&at: &usize| (at as u32, std::mem::take(&mut sums[at]) * roots[at]);
            columns.push(touched.iter().map(take), self.pivot_noise(slot));
        }
        columns
    }
}
