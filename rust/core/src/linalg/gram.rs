//! The factor of sparse columns' Gram matrix, in minimum-degree order. Long columns go last.

use ndarray::s;

use super::columns::Columns;
use super::shape::{BLOCKED_GAIN, Shape, minimum_degree};
use super::sparse::{Cholesky, Column};
use crate::{Result, Watch};

/// What ordering and storing cost for each entry of the Gram matrix, in contiguous entries.
const ORDERING_COST: usize = 600;

pub struct SparseGram {
    pub cholesky: Cholesky,
    /// By column, its place in the order; none for one that depends on those before it.
    pub places: Vec<Option<usize>>,
    /// What making it took, and what a solve takes, in contiguous entries.
    pub work: usize,
    pub solve_work: usize,
}

impl SparseGram {
    /// None where a solve would cost over half of what it does with a dense factor.
    pub fn new(columns: &Columns, watch: &mut Watch) -> Result<Option<Self>> {
        let count = columns.count();
        let (longest, most) = (40.max(columns.dimension / 8), count * count / 4);
        let (short, long): (Vec<usize>, Vec<usize>) =
            (0..count).partition(|&column| columns.get(column).len() <= longest);
        let Some(pattern) = neighbours(columns, &short, most / 2) else { return Ok(None) };
        let rows = |column: usize| pattern[column].iter().copied();
        let Some(order) = minimum_degree(short.len(), rows) else { return Ok(None) };
        let shape =
            Shape::new(&order, short.len(), rows, most).map(|head| head.with_long(long.len()));
        let Some(shape) = shape.filter(|shape| shape.solve_work() <= most) else { return Ok(None) };
        let order: Vec<usize> = order.iter().map(|&at| short[at]).chain(long.clone()).collect();

        let (mut cholesky, first_long) = (Cholesky::zeros(&shape), shape.tail() - long.len());
        let corner = cholesky.tail().slice_move(s![first_long.., first_long..]);
        columns.multiply_densely(&long, corner, watch)?;
        let mut earlier: Vec<Vec<(u32, f64)>> = vec![Vec::new(); columns.dimension];
        let fill = |sums: &mut Column| {
            let (column, mut square) = (order[sums.place], 0.0);
            for &(at, value) in columns.get(column) {
                let earlier = &mut earlier[at as usize];
                if sums.place < short.len() {
                    earlier.push((sums.place as u32, value));
                }
                earlier.iter().for_each(|&(other, entry)| sums.add(other as usize, value * entry));
                square += value * value;
            }
            columns.least_pivot(column, square)
        };
        let mut places = vec![None; count];
        for (place, kept) in cholesky.eliminate(&shape, fill, watch)?.into_iter().enumerate() {
            places[order[place]] = kept.then_some(place);
        }
        let work = ORDERING_COST * pattern.iter().map(Vec::len).sum::<usize>()
            + long.len().pow(2) * columns.dimension / BLOCKED_GAIN
            + shape.factor_work();
        Ok(Some(Self { cholesky, places, work, solve_work: shape.solve_work() }))
    }
}

/// For each of these columns, the others among them that overlap it, in order.
/// None where that takes more than `most` comparisons.
fn neighbours(columns: &Columns, chosen: &[usize], most: usize) -> Option<Vec<Vec<usize>>> {
    let mut touching = vec![Vec::new(); columns.dimension];
    for (index, &column) in chosen.iter().enumerate() {
        columns.get(column).iter().for_each(|entry| touching[entry.0 as usize].push(index));
    }
    let list = |(index, &column): (usize, &usize)| {
        let others = columns.get(column).iter().flat_map(|entry| &touching[entry.0 as usize]);
        let mut others: Vec<usize> = others.copied().chain([index]).collect();
        others.sort_unstable();
        others.dedup();
        others
    };
    let comparisons: usize = touching.iter().map(|touching| touching.len().pow(2)).sum();
    (comparisons <= most).then(|| chosen.iter().enumerate().map(list).collect())
}
