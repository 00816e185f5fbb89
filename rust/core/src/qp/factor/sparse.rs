//! The Cholesky factor of sparse columns' Gram matrix: a sparse head in minimum-degree order, and
//! a dense tail from where the factor fills in. Long columns go to the tail at once.

use ndarray::s;

use super::columns::Columns;
use super::triangle::Triangle;
use crate::{Result, Watch};

/// The tail begins where the factor's rows are, on average, at least this full.
const DENSE: f64 = 0.3;
/// A gathered entry costs about as much as this many contiguous ones.
const SPARSE_COST: usize = 4;
/// What ordering and storing cost for each entry of the Gram matrix, in contiguous entries.
const ORDERING_COST: usize = 600;
/// The tail's multiplications run in blocks, so many times faster than a pass over memory.
const BLOCKED_GAIN: usize = 4;

/// Each row's entries, by column.
type Lists = Vec<Vec<(u32, f64)>>;

pub struct Cholesky {
    /// By column, its place in the order; none for one that depends on those before it.
    pub places: Vec<Option<usize>>,
    /// The rows of the head, right of the diagonal, one after another.
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    /// The reciprocals of the head's diagonal; zero for a dependent column.
    inverses: Vec<f64>,
    tail: Triangle,
    /// What making it took, in contiguous entries.
    pub work: usize,
}

impl Cholesky {
    /// None where a solve would cost over half of what it does with a dense factor.
    pub fn new(columns: &Columns, watch: &mut Watch) -> Result<Option<Self>> {
        let count = columns.count();
        let longest = 40.max(columns.dimension / 8);
        let (short, long): (Vec<usize>, Vec<usize>) =
            (0..count).partition(|&column| columns.get(column).len() <= longest);
        let Some(pattern) = neighbours(columns, &short, count * count / 8) else { return Ok(None) };
        let Some(order) = minimum_degree(&pattern) else { return Ok(None) };
        let (parents, counts) = analyse(&pattern, &order);
        let head = head_length(&counts);
        let entries = counts[..head].iter().sum::<usize>() + head * long.len();
        if SPARSE_COST * entries + (count - head).pow(2) / 2 > count * count / 4 {
            return Ok(None);
        }
        let order: Vec<usize> = order.iter().map(|&at| short[at]).chain(long.clone()).collect();
        let mut starts = vec![0];
        counts[..head]
            .iter()
            .for_each(|count| starts.push(starts[starts.len() - 1] + count + long.len()));
        let squares: usize = counts[..head].iter().map(|count| (count + long.len()).pow(2)).sum();
        let mut cholesky = Self {
            places: vec![None; count],
            starts,
            indices: vec![0; entries],
            values: vec![0.0; entries],
            inverses: vec![0.0; head],
            tail: Triangle::zeros(count - head),
            work: ORDERING_COST * pattern.iter().map(Vec::len).sum::<usize>()
                + SPARSE_COST * squares / 2
                + ((count - head).pow(3) / 6 + long.len().pow(2) * columns.dimension)
                    / BLOCKED_GAIN,
        };
        let first_long = short.len() - head;
        let corner = cholesky.tail.matrix().slice_move(s![first_long.., first_long..]);
        columns.multiply_densely(&long, corner, watch)?;
        cholesky.eliminate(columns, &order, &parents, watch)?;
        Ok(Some(cholesky))
    }

    /// Column by column. For one in the tail, what the head leaves of its products goes there.
    fn eliminate(
        &mut self,
        columns: &Columns,
        order: &[usize],
        parents: &[usize],
        watch: &mut Watch,
    ) -> Result<()> {
        let (head, short) = (self.inverses.len(), parents.len());
        let (mut products, mut squares) = (vec![0.0; order.len()], Vec::new());
        let (mut seen, mut ends) = (vec![usize::MAX; head], self.starts.clone());
        let (mut earlier, mut reached): (Lists, _) =
            (vec![Vec::new(); columns.dimension], Vec::new());
        for (place, &column) in order.iter().enumerate() {
            if place % 64 == 0 {
                watch.check()?;
            }
            reached.clear();
            for &(at, value) in columns.get(column) {
                for &(other, entry) in &earlier[at as usize] {
                    let mut row = other as usize;
                    products[row] += value * entry;
                    while row < head.min(place) && seen[row] != place {
                        seen[row] = place;
                        reached.push(row);
                        row = parents[row];
                    }
                }
                if place < short {
                    earlier[at as usize].push((place as u32, value));
                }
            }
            let square: f64 = columns.get(column).iter().map(|entry| entry.1 * entry.1).sum();
            products[place] = if place < short { square } else { 0.0 };
            reached.sort_unstable();
            for &row in &reached {
                let entry = std::mem::take(&mut products[row]) * self.inverses[row];
                (self.indices[ends[row]], self.values[ends[row]]) = (place as u32, entry);
                ends[row] += 1;
                let span = self.starts[row]..ends[row];
                for (&later, value) in self.indices[span.clone()].iter().zip(&self.values[span]) {
                    products[later as usize] -= entry * value;
                }
            }
            if place >= head {
                let mut tail = self.tail.matrix();
                for (row, product) in products[head..=place].iter_mut().enumerate() {
                    tail[[row, place - head]] += std::mem::take(product);
                }
                squares.push(square);
                continue;
            }
            let pivot = std::mem::take(&mut products[place]);
            if pivot > columns.least_pivots(&[column], &[square])[0] {
                (self.inverses[place], self.places[column]) = (1.0 / pivot.sqrt(), Some(place));
            }
        }
        let kept = self.tail.factorise(&columns.least_pivots(&order[head..], &squares), watch)?;
        for (place, kept) in (head..).zip(kept) {
            self.places[order[place]] = kept.then_some(place);
        }
        Ok(())
    }

    pub fn solve_work(&self) -> usize {
        SPARSE_COST * self.values.len() + (self.places.len() - self.inverses.len()).pow(2) / 2
    }

    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.starts[row]..self.starts[row + 1];
        self.indices[span.clone()].iter().zip(&self.values[span]).map(|(&at, &v)| (at as usize, v))
    }

    pub fn solve_transposed(&self, x: &mut [f64]) {
        for (row, inverse) in self.inverses.iter().enumerate() {
            x[row] *= inverse;
            let own = x[row];
            if own != 0.0 {
                self.row(row).for_each(|(at, value)| x[at] -= own * value);
            }
        }
        self.tail.solve_transposed(&mut x[self.inverses.len()..]);
    }

    pub fn solve(&self, x: &mut [f64]) {
        self.tail.solve(&mut x[self.inverses.len()..]);
        for (row, inverse) in self.inverses.iter().enumerate().rev() {
            let span = self.starts[row]..self.starts[row + 1];
            let known =
                crate::kernels::sparse_dot(&self.indices[span.clone()], &self.values[span], x);
            x[row] = (x[row] - known) * inverse;
        }
    }
}

/// For each of these columns, the others among them that share a coordinate with it, in order.
/// None where that takes more than `most` comparisons.
fn neighbours(columns: &Columns, chosen: &[usize], most: usize) -> Option<Vec<Vec<usize>>> {
    let mut sharers = vec![Vec::new(); columns.dimension];
    for (index, &column) in chosen.iter().enumerate() {
        columns.get(column).iter().for_each(|entry| sharers[entry.0 as usize].push(index));
    }
    let list = |(index, &column): (usize, &usize)| {
        let others = columns.get(column).iter().flat_map(|entry| &sharers[entry.0 as usize]);
        let mut others: Vec<usize> = others.copied().chain([index]).collect();
        others.sort_unstable();
        others.dedup();
        others
    };
    let comparisons: usize = sharers.iter().map(|sharers| sharers.len().pow(2)).sum();
    (comparisons <= most).then(|| chosen.iter().enumerate().map(list).collect())
}

fn minimum_degree(pattern: &[Vec<usize>]) -> Option<Vec<usize>> {
    let mut starts = vec![0];
    pattern.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
    let ordered = amd::order(pattern.len(), &starts, &pattern.concat(), &amd::Control::default());
    ordered.ok().map(|(order, ..)| order)
}

/// By place in the order: the parent in the elimination tree, and the entries in the factor's row.
fn analyse(pattern: &[Vec<usize>], order: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
    let (mut parents, mut counts) = (vec![usize::MAX; order.len()], vec![0; order.len()]);
    let mut seen = parents.clone();
    for (place, &column) in order.iter().enumerate() {
        for mut row in pattern[column].iter().map(|&other| places[other]) {
            while row < place && seen[row] != place {
                (seen[row], parents[row]) = (place, parents[row].min(place));
                counts[row] += 1;
                row = parents[row];
            }
        }
    }
    (parents, counts)
}

fn head_length(counts: &[usize]) -> usize {
    let (mut head, mut surplus, mut best) = (counts.len(), 0.0, 0.0);
    for (later, (place, &count)) in counts.iter().enumerate().rev().enumerate() {
        surplus += count as f64 - DENSE * later as f64;
        if surplus >= best {
            (head, best) = (place, surplus);
        }
    }
    head
}
