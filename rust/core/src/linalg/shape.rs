//! Where a Cholesky factor has nonzeros: a sparse head, and a dense tail from where it fills in.

/// The tail begins where the factor's rows are, on average, at least this full.
const DENSE: f64 = 0.3;
/// A gathered entry costs about as much as this many contiguous ones.
pub const SPARSE_COST: usize = 4;
/// The tail's multiplications run in blocks, so many times faster than a pass over memory.
pub const BLOCKED_GAIN: usize = 4;

pub struct Shape {
    /// By column of the matrix, its place in the order; past the end for one that is left out.
    pub places: Vec<usize>,
    /// By place, its parent in the elimination tree.
    pub parents: Vec<usize>,
    /// For each row of the head, its entries right of the diagonal.
    pub counts: Vec<usize>,
    /// Full columns that follow the ordered ones.
    pub long: usize,
}

impl Shape {
    /// `neighbours` gives the rows of a column's nonzeros, of which there are `width`. None where
    /// the factor would have more than `most` entries.
    pub fn new<Rows: Iterator<Item = usize>>(
        order: &[usize],
        width: usize,
        neighbours: impl Fn(usize) -> Rows,
        most: usize,
    ) -> Option<Self> {
        let mut places = vec![usize::MAX; width];
        order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        let (mut parents, mut counts) = (vec![usize::MAX; order.len()], vec![0; order.len()]);
        let (mut seen, mut left) = (parents.clone(), most);
        for (place, &column) in order.iter().enumerate() {
            for mut row in neighbours(column).map(|other| places[other]) {
                while row < place && seen[row] != place {
                    (seen[row], parents[row]) = (place, parents[row].min(place));
                    counts[row] += 1;
                    left = left.checked_sub(1)?;
                    row = parents[row];
                }
            }
        }
        counts.truncate(head_length(&counts));
        Some(Self { places, parents, counts, long: 0 })
    }

    pub fn with_long(mut self, long: usize) -> Self {
        self.counts.iter_mut().for_each(|count| *count += long);
        Self { long, ..self }
    }

    pub fn tail(&self) -> usize {
        self.parents.len() + self.long - self.counts.len()
    }

    /// In contiguous entries, like all work here.
    pub fn solve_work(&self) -> usize {
        SPARSE_COST * self.counts.iter().sum::<usize>() + self.tail().pow(2) / 2
    }

    pub fn factor_work(&self) -> usize {
        let squares: usize = self.counts.iter().map(|count| count * count).sum();
        SPARSE_COST * squares / 2 + self.tail().pow(3) / 6 / BLOCKED_GAIN
    }
}

/// Takes, for each column of a symmetric matrix, the rows of its nonzeros in order.
pub fn minimum_degree<Rows: Iterator<Item = usize>>(
    width: usize,
    neighbours: impl Fn(usize) -> Rows,
) -> Option<Vec<usize>> {
    let (mut starts, mut rows) = (vec![0], Vec::new());
    for column in 0..width {
        rows.extend(neighbours(column));
        starts.push(rows.len());
    }
    let ordered = amd::order(width, &starts, &rows, &amd::Control::default());
    ordered.ok().map(|(order, ..)| order)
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
