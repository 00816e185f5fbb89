//! Finishing a solve whose slopes are too nearly dependent for the factor.
//!
//! The factor squares their condition number, so it cannot tell slopes apart that differ by less
//! than about 1e-8 of their size. Here a plain active-set method goes on from its weights in
//! twice the precision. That is slow, so it is bounded in work, and used only where it matters.

use std::collections::HashMap;

use super::clip::Side;
use super::iterate::Iterate;
use super::method::{Attempt, Outcome, QpMethod};
use super::metric::Metric;
use super::problem::Problem;
use super::working::Working;
use crate::bundle::Bundle;
use crate::linalg::Wide;
use crate::{Result, Watch};

/// Wide multiplications that one solve may take.
const BUDGET: usize = 20_000_000;
/// How far these solves may get ahead of the ordinary ones, which pay for them.
const MOST_DEBT: usize = 4 * BUDGET;
/// A squared pivot is raised by this share of its slopes. The step along an exact dependency is
/// then so long that some weight falls to zero on it.
const RIDGE: f64 = 1e-27;

/// What can hold weight: a slot of the bundle, or a bound as the row `sign * d[index] <= room`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Entry {
    Slot(usize),
    Bound { index: usize, sign: i8 },
}

#[derive(Clone, Copy)]
struct Member {
    entry: Entry,
    weight: Wide,
    term: Option<usize>,
}

struct Solve<'a> {
    problem: &'a Problem<'a>,
    iterate: &'a mut Iterate,
    references: Vec<Member>,
    columns: Vec<Member>,
    /// `L D L'` of the leading columns, by rows that end in their entry of `D`.
    factor: Vec<Vec<Wide>>,
    products: HashMap<(Entry, Entry), Wide>,
    slopes: HashMap<Entry, (Vec<u32>, Vec<f64>)>,
    work: usize,
}

#[derive(Default)]
pub struct ExtendedPrecision {
    debt: usize,
}

impl ExtendedPrecision {
    /// For an ordinary solve of this bundle.
    pub fn earn(&mut self, bundle: &Bundle) {
        self.debt = self.debt.saturating_sub(20 * bundle.cuts.len() * bundle.dimension);
    }

    pub fn can_afford(&self, iterate: &Iterate) -> bool {
        let order = iterate.working.columns.len() + iterate.clip.held;
        order * order * (iterate.step.len() + order) <= BUDGET && self.debt <= MOST_DEBT
    }
}

impl QpMethod for ExtendedPrecision {
    fn solve(&mut self, problem: &Problem, iterate: &mut Iterate, watch: &mut Watch) -> Attempt {
        let step = iterate.step.clone();
        let mut solve = Solve::new(problem, iterate);
        let solved = solve.run(watch);
        self.debt += solve.work;
        if !matches!(solved, Ok(true)) {
            iterate.step = step;
        }
        iterate.measure_heights(problem.bundle);
        Ok(solved?.then_some(Outcome::Solved))
    }
}

/// A diagonal entry of the inverse of `H`.
fn inverse(metric: &Metric, index: usize) -> f64 {
    metric.inverse_entry(index) / metric.scale
}

impl<'a> Solve<'a> {
    fn new(problem: &'a Problem, iterate: &'a mut Iterate) -> Self {
        let Problem { bundle, metric, .. } = problem;
        let member = |slot: usize| Member {
            entry: Entry::Slot(slot),
            weight: iterate.weight(slot).into(),
            term: Some(bundle.group_of(slot)).filter(|&group| group < bundle.terms()),
        };
        let chosen = &iterate.working.references;
        let is_column =
            |&at: &usize| iterate.weight(at) != 0.0 && chosen[bundle.group_of(at)] != Some(at);
        let references = chosen.iter().flatten().map(|&slot| member(slot)).collect();
        let mut columns: Vec<_> = bundle.slots().filter(is_column).map(member).collect();
        for (index, &side) in iterate.clip.sides.iter().enumerate() {
            let sign = if side == Side::Upper { 1 } else { -1 };
            let weight = f64::from(sign) * (iterate.unclipped[index] - iterate.step[index])
                / inverse(metric, index);
            if side != Side::Free && weight > 0.0 {
                let entry = Entry::Bound { index, sign };
                columns.push(Member { entry, weight: weight.into(), term: None });
            }
        }
        let (factor, products, slopes) = Default::default();
        Self { problem, iterate, references, columns, factor, products, slopes, work: 0 }
    }

    fn run(&mut self, watch: &mut Watch) -> Result<bool> {
        let mut barred = Vec::new();
        while self.work < BUDGET {
            watch.check()?;
            let newest = self.columns.last().filter(|member| member.weight.high == 0.0).copied();
            if let Some(blocker) = self.take_newton_step() {
                barred.extend(newest.map(|member| member.entry).filter(|&entry| entry == blocker));
                continue;
            }
            let step = self.step();
            if !step.iter().all(|entry| entry.high.is_finite()) {
                break;
            }
            self.iterate.step.iter_mut().zip(&step).for_each(|(out, entry)| *out = entry.high);
            match self.most_violated(&barred) {
                Some(member) => self.columns.push(member),
                None => return Ok(self.hand_back()),
            }
        }
        Ok(false)
    }

    fn slope(&mut self, entry: Entry) -> impl Iterator<Item = (usize, f64)> {
        let (indices, values) = self.slopes.entry(entry).or_insert_with(|| match entry {
            Entry::Slot(slot) => self.problem.bundle.slopes.nonzeros(slot),
            Entry::Bound { index, sign } => (vec![index as u32], vec![sign.into()]),
        });
        self.work += values.len() + 1;
        indices.iter().zip(values.iter()).map(|(&index, &value)| (index as usize, value))
    }

    fn height(&mut self, entry: Entry, step: &[Wide]) -> Wide {
        let error = match entry {
            Entry::Slot(slot) => self.problem.bundle.cuts[slot].error,
            Entry::Bound { index, sign: 1 } => self.iterate.clip.upper[index],
            Entry::Bound { index, .. } => -self.iterate.clip.lower[index],
        };
        self.slope(entry).map(|(index, value)| step[index] * value).sum::<Wide>() - error.into()
    }

    fn step(&mut self) -> Vec<Wide> {
        let mut sum: Vec<Wide> = self.problem.linear.iter().map(|&entry| entry.into()).collect();
        for member in [self.references.clone(), self.columns.clone()].concat() {
            self.slope(member.entry).for_each(|(t, value)| sum[t] = sum[t] + member.weight * value);
        }
        sum.iter().zip(0..).map(|(&entry, t)| entry * -inverse(self.problem.metric, t)).collect()
    }

    fn product(&mut self, a: Option<Entry>, b: Option<Entry>) -> Wide {
        let (Some(a), Some(b)) = (a, b) else { return Wide::default() };
        self.work += 4;
        if let Some(&known) = self.products.get(&(a, b)) {
            return known;
        }
        let Problem { bundle, metric, .. } = self.problem;
        let mut spread = vec![Wide::default(); bundle.dimension];
        self.slope(a).for_each(|(t, value)| spread[t] = Wide::from(value) * inverse(metric, t));
        let product = self.slope(b).map(|(t, value)| spread[t] * value).sum();
        self.work += spread.len();
        self.products.extend([((a, b), product), ((b, a), product)]);
        product
    }

    /// A column's entry and its reference's.
    fn ends(&self, position: usize) -> (Option<Entry>, Option<Entry>) {
        let member = self.columns[position];
        (Some(member.entry), member.term.map(|term| self.references[term].entry))
    }

    fn extend_factor(&mut self) {
        for i in self.factor.len()..self.columns.len() {
            let (a, base) = self.ends(i);
            let mut scaled: Vec<Wide> = Vec::new();
            let mut row = Vec::new();
            for j in 0..=i {
                let (b, other) = self.ends(j);
                let entry = self.product(a, b) - self.product(a, other) - self.product(base, b)
                    + self.product(base, other);
                let earlier = if j < i { &self.factor[j] } else { &row };
                let left = entry - scaled.iter().zip(earlier).map(|(&x, &y)| x * y).sum();
                scaled.push(left);
                row.push(if j < i { left / self.factor[j][j] } else { left });
            }
            let ridge = RIDGE * (self.product(a, a) + self.product(base, base)).high;
            let pivot = if row[i].high > 0.0 { row[i] } else { Wide::default() };
            row[i] = pivot + ridge.max(f64::MIN_POSITIVE.sqrt()).into();
            self.work += i * i / 2;
            self.factor.push(row);
        }
    }

    fn newton_direction(&mut self) -> Vec<Wide> {
        self.extend_factor();
        let (step, mut rates) = (self.step(), Vec::<Wide>::new());
        for i in 0..self.columns.len() {
            let (cut, base) = self.ends(i);
            let [cut, base] = [cut, base]
                .map(|entry| entry.map_or(0.0.into(), |entry| self.height(entry, &step)));
            rates.push(cut - base - rates.iter().zip(&self.factor[i]).map(|(&x, &y)| x * y).sum());
        }
        for i in (0..rates.len()).rev() {
            let later = (i + 1..rates.len()).map(|j| self.factor[j][i] * rates[j]);
            rates[i] = rates[i] / self.factor[i][i] - later.sum();
        }
        self.work += rates.len() * rates.len();
        rates
    }

    /// Returns the entry that cut the step short, and has left.
    fn take_newton_step(&mut self) -> Option<Entry> {
        let mut rates = self.newton_direction();
        let count = rates.len();
        rates.resize(count + self.references.len(), Wide::default());
        for (position, member) in self.columns.iter().enumerate() {
            if let Some(term) = member.term {
                rates[count + term] = rates[count + term] - rates[position];
            }
        }
        let (mut length, mut blocker, cuts) = (Wide::from(1.0), None, &self.problem.bundle.cuts);
        for (position, member) in self.columns.iter().chain(&self.references).enumerate() {
            let free = matches!(member.entry, Entry::Slot(at) if cuts[at].is_equality());
            let falls = rates[position].high < 0.0;
            if !free && falls && (member.weight + rates[position] * length).high < 0.0 {
                (length, blocker) = (member.weight / -rates[position], Some(position));
            }
        }
        for (member, &rate) in self.columns.iter_mut().chain(&mut self.references).zip(&rates) {
            member.weight = member.weight + rate * length;
        }
        let Some(term) = blocker?.checked_sub(count) else {
            self.factor.truncate(blocker?);
            return Some(self.columns.remove(blocker?).entry);
        };
        let heir = self.columns.iter().position(|member| member.term == Some(term))?;
        self.factor.truncate(heir);
        Some(std::mem::replace(&mut self.references[term], self.columns.remove(heir)).entry)
    }

    /// Compared by distance, among those that stand out by more than rounding.
    fn most_violated(&mut self, barred: &[Entry]) -> Option<Member> {
        let (iterate, bundle) = (&mut *self.iterate, self.problem.bundle);
        iterate.reach = crate::kernels::norm(&iterate.step);
        iterate.measure_heights(bundle);
        self.work += bundle.cuts.len() * iterate.step.len() / 16;
        let slots = bundle.slots().filter_map(|slot| {
            let term = Some(bundle.group_of(slot)).filter(|&group| group < bundle.terms());
            let reference = term.and_then(|term| match self.references[term].entry {
                Entry::Slot(at) => Some(at),
                Entry::Bound { .. } => None,
            });
            let above = iterate.heights[slot] - reference.map_or(0.0, |at| iterate.heights[at]);
            let above = bundle.cuts[slot].violation(above);
            let distance = above / bundle.slopes.norm(slot).max(f64::MIN_POSITIVE);
            let is_violated = above > iterate.tolerance(self.problem, slot, reference);
            is_violated.then_some((distance, Entry::Slot(slot), term))
        });
        let bounds = (0..iterate.clip.lower.len()).flat_map(|index| {
            let step = iterate.step[index];
            [(step - iterate.clip.upper[index], 1), (iterate.clip.lower[index] - step, -1)]
                .map(|(distance, sign)| (distance, Entry::Bound { index, sign }, None))
        });
        let is_new = |entry: Entry| {
            !barred.contains(&entry) && self.columns.iter().all(|member| member.entry != entry)
        };
        slots
            .chain(bounds.filter(|bound| bound.0 > 4.0 * f64::EPSILON * iterate.reach))
            .filter(|found| is_new(found.1))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, entry, term)| Member { entry, weight: Wide::default(), term })
    }

    /// Writes the solution to the iterate, unless it fails to meet the rows.
    fn hand_back(&mut self) -> bool {
        let (iterate, Problem { bundle, metric, .. }) = (&mut *self.iterate, self.problem);
        if iterate.violates_rows(bundle) {
            return false;
        }
        iterate.working = Working::default();
        iterate.working.fit(bundle);
        iterate.unclipped.copy_from_slice(&iterate.step);
        for member in self.references.iter().chain(&self.columns) {
            let weight = member.weight.high;
            match member.entry {
                Entry::Slot(slot) if bundle.cuts[slot].is_equality() => {
                    iterate.working.weights[slot] = weight;
                }
                Entry::Slot(slot) => iterate.working.weights[slot] = weight.max(0.0),
                Entry::Bound { index, sign } => {
                    iterate.unclipped[index] += f64::from(sign) * weight * inverse(metric, index);
                }
            }
        }
        iterate.working.normalise(bundle);
        iterate.clip.adopt(&iterate.unclipped);
        iterate.refresh_step();
        true
    }
}
