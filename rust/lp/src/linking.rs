//! Finding the few columns without which a matrix falls into blocks.
//!
//! Columns are put into an empty matrix one by one, each joining the blocks that it touches. At any
//! moment those still left out could be the linking ones, and the best such moment is taken. The
//! order decides: first what joins the fewest blocks, and else the file's order, either way round.

use crate::Matrix;
use crate::sparse::{Entry, Lists, find_root};

/// No block may have more than this share of the columns that are in blocks.
const LARGEST_SHARE: f64 = 0.75;
/// Up to so many columns may link, or a tenth of all if that is more, but never over a third.
const ALWAYS_FEW: usize = 200;
/// The calls that a run takes are about this many, plus one for each linking column.
const LEAST_CALLS: f64 = 10.0;
/// A block this many times smaller than the usual one is taken for a piece of the first stage.
const STRAY: usize = 8;

/// Disjoint sets of rows, each with the number of its columns.
struct Blocks {
    parents: Vec<usize>,
    sizes: Vec<usize>,
    largest: usize,
    placed: usize,
    /// Of solving every block once.
    work: f64,
    /// By row, the last look at a column that found it as a root.
    seen: Vec<usize>,
    looks: usize,
}

fn work_of(size: usize) -> f64 {
    size as f64 * (size as f64).sqrt()
}

impl Blocks {
    fn new(height: usize) -> Self {
        let (parents, sizes) = ((0..height).collect(), vec![0; height]);
        Self { parents, sizes, largest: 0, placed: 0, work: 0.0, seen: vec![0; height], looks: 0 }
    }

    fn count_touched(&mut self, column: &[Entry]) -> usize {
        self.looks += 1;
        let is_new = |entry: &&Entry| {
            let root = find_root(&mut self.parents, entry.at());
            std::mem::replace(&mut self.seen[root], self.looks) != self.looks
        };
        column.iter().filter(is_new).count()
    }

    fn place(&mut self, column: &[Entry]) {
        let mut root = find_root(&mut self.parents, column[0].at());
        let mut size = self.sizes[root] + 1;
        self.work -= work_of(self.sizes[root]);
        for entry in &column[1..] {
            let other = find_root(&mut self.parents, entry.at());
            if other != root {
                size += self.sizes[other];
                self.work -= work_of(self.sizes[other]);
                let (kept, gone) =
                    if 2 * self.sizes[other] > size { (other, root) } else { (root, other) };
                (self.parents[gone], root) = (kept, kept);
            }
        }
        (self.sizes[root], self.largest) = (size, self.largest.max(size));
        (self.work, self.placed) = (self.work + work_of(size), self.placed + 1);
    }

    /// What a run would cost with so many linking columns; none if that is no decomposition.
    fn price(&self, linking: usize) -> Option<f64> {
        let all = linking + self.placed;
        let are_few = linking <= ALWAYS_FEW.max(all / 10) && 3 * linking <= all;
        let is_split = self.largest as f64 <= LARGEST_SHARE * self.placed as f64;
        let linking = linking as f64;
        (are_few && is_split).then_some((LEAST_CALLS + linking) * (self.work + linking * linking))
    }
}

/// In rising order; none where no few columns split the matrix. It is empty if the matrix is in
/// blocks already. A column with no entries is in no block, and does not link.
pub fn find_linking_columns(matrix: &Matrix) -> Option<Vec<usize>> {
    let columns = by_columns(matrix);
    let used: Vec<usize> = (0..matrix.width()).filter(|&at| !columns.get(at).is_empty()).collect();
    let backwards = used.iter().rev().copied().collect();
    let orders = [fewest_joined_first(&columns, matrix.height(), used.clone()), used, backwards];
    let splits = orders.iter().filter_map(|order| {
        best_moment(&columns, matrix.height(), order).map(|(price, at)| (price, order.split_at(at)))
    });
    let (_, (placed, linking)) = splits.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut linking = [linking, &strays(&columns, matrix.height(), placed, linking.len())].concat();
    linking.sort_unstable();
    Some(linking)
}

fn by_columns(matrix: &Matrix) -> Lists {
    let (mut rows, mut columns) = (Lists::default(), Lists::default());
    for row in 0..matrix.height() {
        let entries = matrix.row(row).filter(|entry| entry.1 != 0.0);
        rows.entries.extend(entries.map(|(column, value)| Entry::new(column, value)));
        rows.close();
    }
    columns.transpose(&rows, matrix.width());
    columns
}

/// A linking column goes on touching many blocks, while the others touch ever fewer.
fn fewest_joined_first(columns: &Lists, height: usize, mut left: Vec<usize>) -> Vec<usize> {
    let (mut blocks, mut order) = (Blocks::new(height), Vec::new());
    while !left.is_empty() {
        let rank = |&at: &usize| (blocks.count_touched(columns.get(at)), columns.get(at).len(), at);
        let mut ranked: Vec<_> = left.iter().map(rank).collect();
        ranked.sort_unstable();
        let lowest = ranked.partition_point(|key| (key.0, key.1) <= (ranked[0].0, ranked[0].1));
        let joining_none = ranked.partition_point(|key| key.0 == 1);
        let (now, later) = ranked.split_at(lowest.max(joining_none).max(ranked.len() / 8));
        now.iter().for_each(|key| blocks.place(columns.get(key.2)));
        order.extend(now.iter().map(|key| key.2));
        left = later.iter().map(|key| key.2).collect();
    }
    order
}

/// The least price, and how many of the columns are placed by then.
fn best_moment(columns: &Lists, height: usize, order: &[usize]) -> Option<(f64, usize)> {
    let mut blocks = Blocks::new(height);
    let prices = order.iter().filter_map(|&at| {
        blocks.place(columns.get(at));
        Some((blocks.price(order.len() - blocks.placed)?, blocks.placed))
    });
    prices.min_by(|a, b| a.0.total_cmp(&b.0))
}

/// The columns of a few blocks that are far smaller than the rest. As subproblems, they would only
/// hand the master its own rows, a feasibility cut at a time.
fn strays(columns: &Lists, height: usize, placed: &[usize], linking: usize) -> Vec<usize> {
    let mut blocks = Blocks::new(height);
    placed.iter().for_each(|&at| blocks.place(columns.get(at)));
    let root = |&at: &usize| find_root(&mut blocks.parents, columns.get(at)[0].at());
    let roots: Vec<usize> = placed.iter().map(root).collect();
    let mut sizes: Vec<usize> = roots.iter().map(|&root| blocks.sizes[root]).collect();
    let usual = *sizes.select_nth_unstable(roots.len() / 2).1;
    let is_small = |root: usize| STRAY * blocks.sizes[root] <= usual;
    let occupied = (0..height).filter(|&row| blocks.parents[row] == row && blocks.sizes[row] > 0);
    // Pieces that come with every large block belong to the second stage.
    let (few, others): (Vec<usize>, Vec<usize>) = occupied.partition(|&root| is_small(root));
    let small = placed.iter().zip(roots).filter(|pair| is_small(pair.1));
    let small: Vec<usize> = small.map(|pair| *pair.0).collect();
    let are_few = few.len() < others.len() && small.len() <= ALWAYS_FEW.max(linking);
    if linking > 0 && are_few { small } else { Vec::new() }
}
