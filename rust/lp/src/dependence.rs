//! Rows that add up to nearly nothing, found by sparse Gaussian elimination (Gilbert and Peierls,
//! 1988). The weights are proposals: the caller judges what they leave.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Matrix;

/// Of the largest term that went into a number, what is left of one that has cancelled.
const CANCELLED: f64 = 1e-7;
/// The same for a whole row, in units that equilibrate the columns.
const VANISHED: f64 = 1e-6;
/// Of a row's largest entry, the least that a pivot may be. Any less would compound along a chain.
const PIVOT_THRESHOLD: f64 = 0.999;
const EQUILIBRATION_PASSES: usize = 10;

/// Each row of `weights` is a circuit: rows that depend on each other, none of them needlessly.
pub struct Circuits {
    pub weights: Matrix,
    /// By circuit, the row that was eliminated last. It is in no other circuit.
    pub last_rows: Vec<usize>,
    /// By circuit, the least that its other rows stand out from each other.
    pub clearances: Vec<f64>,
    /// By circuit, the largest share of a number's terms that was taken for nothing on the way.
    pub dropped: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Candidate {
    pub row: usize,
    /// The sign that its weight must have, beside those of the others; 0 for any.
    pub sign: i8,
    /// Rows of a lower rank go first, and among those the shortest, for a minimum-degree ordering.
    pub rank: u8,
}

/// Eliminates the `rows` until `work` runs out.
pub fn propose_circuits(matrix: &Matrix, rows: &[Candidate], work: usize) -> Circuits {
    let rows = without_lone_rows(matrix, rows);
    let width = if rows.is_empty() { 0 } else { matrix.width() };
    let mut factor = Factor::new(equilibrated(matrix, &rows), width);
    let key = |at: usize, length: usize| Reverse((rows[at].rank, length, at));
    let mut queue: BinaryHeap<_> = (0..rows.len()).map(|at| key(at, factor.length(at))).collect();
    let weights = Matrix::new(matrix.height());
    let mut circuits = Circuits { weights, last_rows: vec![], clearances: vec![], dropped: vec![] };
    while let Some(Reverse((_, length, at))) = queue.pop().filter(|_| factor.work() < work) {
        factor.reduce(at);
        if factor.length(at) > length {
            queue.push(key(at, factor.length(at)));
        } else if !factor.pivot(at) {
            let weights = factor.weights(at);
            let pushes = |way: f64| {
                weights.iter().any(|pair| way * pair.1 * f64::from(rows[pair.0].sign) > 0.0)
            };
            if pushes(1.0) && pushes(-1.0) {
                continue;
            }
            let clearances = weights[1..].iter().map(|pair| factor.rows[pair.0].clearance());
            circuits.clearances.push(clearances.fold(1.0, f64::min));
            circuits.weights.push_row(weights.iter().map(|&(at, weight)| (rows[at].row, weight)));
            circuits.dropped.push(factor.rows[at].dropped.max(factor.rows[at].clearance()));
            circuits.last_rows.push(rows[at].row);
        }
    }
    circuits
}

/// The rows in units in which each column's entries have the same sum (Sinkhorn and Knopp, 1967).
/// A row's largest entry is then large in its column too, and is seldom in a long one.
fn equilibrated(matrix: &Matrix, rows: &[Candidate]) -> Vec<Row> {
    let entries = |chosen: Candidate| matrix.row(chosen.row).filter(|pair| pair.1 != 0.0);
    let mut units = vec![1.0; matrix.width()];
    for _ in 0..EQUILIBRATION_PASSES.min(rows.len()) {
        let mut sums = vec![0.0; units.len()];
        for &row in rows {
            let size: f64 = entries(row).map(|(at, value)| value.abs() * units[at]).sum();
            entries(row).for_each(|(at, value)| sums[at] += value.abs() / size);
        }
        units = sums.into_iter().map(f64::recip).collect();
    }
    let scaled = |(at, value): (usize, f64)| (at, Number::exact(value * units[at]));
    let row =
        |&row: &Candidate| Row { entries: entries(row).map(scaled).collect(), ..Row::default() };
    rows.iter().map(row).collect()
}

/// Leaves out empty rows, and those of each column that cannot cancel, until every column can.
fn without_lone_rows(matrix: &Matrix, rows: &[Candidate]) -> Vec<Candidate> {
    let entries = |chosen: Candidate| {
        let kind = move |value: f64| (1 + chosen.sign * value.signum() as i8) as usize;
        let nonzeros = matrix.row(chosen.row).filter(|pair| pair.1 != 0.0);
        nonzeros.map(move |(at, value)| (at, kind(value)))
    };
    // By column, how many terms can be only negative, of either sign, and only positive.
    let (mut tallies, mut kept) = (vec![[0usize; 3]; matrix.width()], vec![None; matrix.height()]);
    for &chosen in rows {
        for (column, kind) in entries(chosen) {
            (tallies[column][kind], kept[chosen.row]) = (tallies[column][kind] + 1, Some(chosen));
        }
    }
    let is_lone = |[less, any, more]: [usize; 3]| less.min(1) + any + more.min(1) == 1;
    let mut lone: Vec<usize> = (0..tallies.len()).filter(|&at| is_lone(tallies[at])).collect();
    while let Some(column) = lone.pop() {
        for (row, value) in matrix.transposed().row(column) {
            for (at, kind) in kept[row].take_if(|_| value != 0.0).into_iter().flat_map(entries) {
                let was_lone = is_lone(tallies[at]);
                tallies[at][kind] -= 1;
                lone.extend((!was_lone && is_lone(tallies[at])).then_some(at));
            }
        }
    }
    kept.into_iter().flatten().collect()
}

#[derive(Clone, Copy, Default)]
struct Number {
    value: f64,
    /// The largest term that went into it.
    size: f64,
}

impl Number {
    fn exact(value: f64) -> Self {
        Self { value, size: value.abs() }
    }

    fn times(self, factor: f64) -> Self {
        Self { value: factor * self.value, size: factor.abs() * self.size }
    }

    fn stands_out(self) -> bool {
        self.value.abs() > CANCELLED * self.size
    }
}

/// A sparse vector that is being added up.
struct Accumulator {
    numbers: Vec<Option<Number>>,
    work: usize,
}

impl Accumulator {
    /// Returns whether the place was empty.
    fn add(&mut self, at: usize, term: Number) -> bool {
        self.work += 1;
        let old = self.numbers[at];
        let Number { value, size } = old.unwrap_or_default();
        self.numbers[at] = Some(Number { value: value + term.value, size: size.max(term.size) });
        old.is_none()
    }

    fn take(&mut self, at: usize) -> Number {
        self.numbers[at].take().unwrap_or_default()
    }
}

#[derive(Default)]
struct Row {
    /// What is left of it, with its pivot first once it has one.
    entries: Vec<(usize, Number)>,
    /// The steps whose rows were added to it, and their multiples.
    multiples: Vec<(usize, f64)>,
    /// The largest term that went into an entry that is gone.
    size: f64,
    /// The largest share of its terms that such an entry had left, here or in a row that was added.
    dropped: f64,
}

impl Row {
    fn drop_entry(&mut self, number: Number) {
        self.size = self.size.max(number.size);
        self.dropped = self.dropped.max(number.value.abs() / number.size);
    }

    fn largest(&self) -> f64 {
        self.entries.iter().fold(0.0, |most, pair| pair.1.value.abs().max(most))
    }

    /// The share of it that is left.
    fn clearance(&self) -> f64 {
        self.largest() / self.entries.iter().fold(self.size, |most, pair| pair.1.size.max(most))
    }
}

struct Factor {
    rows: Vec<Row>,
    /// By step, the row that got its pivot.
    steps: Vec<usize>,
    /// By column, the step that has its pivot there, and the number of rows that had it at first.
    pivot_steps: Vec<Option<usize>>,
    counts: Vec<usize>,
    left: Accumulator,
    combination: Accumulator,
}

impl Factor {
    fn new(rows: Vec<Row>, width: usize) -> Self {
        let mut counts = vec![0; width];
        rows.iter().flat_map(|row| &row.entries).for_each(|pair| counts[pair.0] += 1);
        let empty = |length| Accumulator { numbers: vec![None; length], work: 0 };
        let (left, combination) = (empty(width), empty(rows.len()));
        Self { rows, steps: Vec::new(), pivot_steps: vec![None; width], counts, left, combination }
    }

    fn length(&self, at: usize) -> usize {
        self.rows[at].entries.len()
    }

    fn work(&self) -> usize {
        self.left.work + self.combination.work
    }

    /// Takes the columns of all pivots so far out of a row.
    fn reduce(&mut self, at: usize) {
        let Self { rows, steps, pivot_steps, left, .. } = self;
        let (mut row, mut due, mut free) =
            (std::mem::take(&mut rows[at]), BinaryHeap::new(), vec![]);
        let mut note = |due: &mut BinaryHeap<_>, column: usize| match pivot_steps[column] {
            Some(step) => due.push(Reverse(step)),
            None => free.push(column),
        };
        for (column, number) in row.entries.drain(..) {
            if left.add(column, number) {
                note(&mut due, column);
            }
        }
        while let Some(Reverse(step)) = due.pop() {
            let other = &rows[steps[step]].entries;
            let entry = left.take(other[0].0);
            if !entry.stands_out() {
                row.drop_entry(entry);
            } else {
                row.size = row.size.max(entry.size);
                row.dropped = row.dropped.max(rows[steps[step]].dropped);
                let multiple = -entry.value / other[0].1.value;
                row.multiples.push((step, multiple));
                for &(column, number) in &other[1..] {
                    if left.add(column, number.times(multiple)) {
                        note(&mut due, column);
                    }
                }
            }
        }
        for column in free {
            let number = left.take(column);
            match number.stands_out() {
                true => row.entries.push((column, number)),
                false => row.drop_entry(number),
            }
        }
        rows[at] = row;
    }

    /// False if nothing is left of the reduced row.
    fn pivot(&mut self, at: usize) -> bool {
        let row = &mut self.rows[at];
        let (least, is_left) = (PIVOT_THRESHOLD * row.largest(), row.clearance() > VANISHED);
        let places = (0..row.entries.len()).filter(|&at| row.entries[at].1.value.abs() >= least);
        let place = places.min_by_key(|&at| self.counts[row.entries[at].0]);
        let Some(place) = place.filter(|_| is_left) else { return false };
        row.entries.swap(0, place);
        self.pivot_steps[row.entries[0].0] = Some(self.steps.len());
        self.steps.push(at);
        true
    }

    /// The rows as given that make up what is left of this one, beginning with itself.
    fn weights(&mut self, last: usize) -> Vec<(usize, f64)> {
        let (mut due, mut weights) = (BinaryHeap::new(), Vec::new());
        let (mut at, mut weight) = (last, Number::exact(1.0));
        loop {
            if weight.stands_out() {
                weights.push((at, weight.value));
                for &(step, multiple) in &self.rows[at].multiples {
                    if self.combination.add(step, Number::exact(weight.value * multiple)) {
                        due.push(step);
                    }
                }
            }
            let Some(step) = due.pop() else { return weights };
            (at, weight) = (self.steps[step], self.combination.take(step));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn circuits_of(rows: &[Vec<(usize, f64)>], width: usize) -> Vec<Vec<(usize, f64)>> {
        let mut matrix = Matrix::new(width);
        rows.iter().for_each(|row| matrix.push_row(row.iter().copied()));
        let all: Vec<_> = (0..rows.len()).map(|row| Candidate { row, sign: 0, rank: 0 }).collect();
        let weights = propose_circuits(&matrix, &all, 1000 * rows.len()).weights;
        (0..weights.height()).map(|at| weights.row(at).collect()).collect()
    }

    #[test]
    fn each_repeat_along_a_chain_is_a_circuit_of_its_own() {
        let link = |at: usize, factor: f64| vec![(at, 0.7 * factor), (at + 1, -factor)];
        let mut rows: Vec<_> = (0..5000).map(|at| link(at, 1.0)).collect();
        rows.extend((0..5000).map(|at| vec![(at, 0.2333333333), (at + 1, -0.3333333333)]));
        let circuits = circuits_of(&rows, 5001);
        assert_eq!(circuits.len(), 5000);
        for (at, circuit) in circuits.iter().enumerate() {
            let [(last, 1.0), (other, weight)] = circuit[..] else { panic!("{circuit:?}") };
            assert_eq!((last, other), (5000 + at, at));
            assert!((weight + 1.0 / 3.0).abs() < 1e-9);
        }
    }

    #[test]
    fn the_nodes_of_a_ring_depend_on_each_other_unless_it_leaks() {
        let ring = |kept: f64| -> Vec<_> {
            (0..1000).map(|at| vec![(at, kept), ((at + 1) % 1000, -1.0)]).collect()
        };
        assert_eq!(circuits_of(&ring(1.0), 1000).iter().map(Vec::len).collect::<Vec<_>>(), [1000]);
        assert!(circuits_of(&ring(0.999), 1000).is_empty());
    }
}
