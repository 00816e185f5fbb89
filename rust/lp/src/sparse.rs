//! The containers of the simplex method: a vector that knows its nonzeros, and lists of entries.

/// In the solver's units, what is left of a zero after rounding.
pub const TINY: f64 = 1e-14;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub index: u32,
    pub value: f64,
}

impl Entry {
    pub fn new(index: usize, value: f64) -> Self {
        Self { index: index as u32, value }
    }

    pub fn at(self) -> usize {
        self.index as usize
    }
}

/// Lists of entries, one after another.
#[derive(Clone)]
pub struct Lists {
    starts: Vec<u32>,
    pub entries: Vec<Entry>,
}

impl Default for Lists {
    fn default() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }
}

impl Lists {
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.entries.clear();
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.starts.clone_from(&other.starts);
        self.entries.clone_from(&other.entries);
    }

    /// Makes a list of the entries pushed since the last one.
    pub fn close(&mut self) {
        self.starts.push(self.entries.len() as u32);
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[Entry] {
        &self.entries[self.starts[list] as usize..self.starts[list + 1] as usize]
    }

    /// Becomes the transpose of `other`, whose indices are below `count`.
    pub fn transpose(&mut self, other: &Lists, count: usize) {
        self.starts.clear();
        self.starts.resize(count + 2, 0);
        other.entries.iter().for_each(|entry| self.starts[entry.at() + 2] += 1);
        let mut total = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        self.entries.resize(other.entries.len(), Entry::default());
        for list in 0..other.count() {
            for entry in other.get(list) {
                let next = &mut self.starts[entry.at() + 1];
                self.entries[*next as usize] = Entry::new(list, entry.value);
                *next += 1;
            }
        }
        self.starts.pop();
    }
}

/// A list with room to spare, so that it can be filled without a branch for each item.
#[derive(Clone, Default)]
pub struct Stack<T> {
    items: Vec<T>,
    length: usize,
}

impl<T: Clone + Default> Stack<T> {
    pub fn new(most: usize) -> Self {
        Self { items: vec![T::default(); most + 1], length: 0 }
    }

    pub fn clear(&mut self) {
        self.length = 0;
    }

    #[inline]
    pub fn push_if(&mut self, item: T, is_wanted: bool) {
        self.items[self.length] = item;
        self.length += usize::from(is_wanted);
    }

    /// Pushes the items that come with true.
    #[inline]
    pub fn extend_where(&mut self, items: impl Iterator<Item = (T, bool)>) {
        let (room, mut length) = (&mut self.items[..], self.length);
        items.for_each(|(item, is_wanted)| {
            room[length] = item;
            length += usize::from(is_wanted);
        });
        self.length = length;
    }
}

impl<T> std::ops::Deref for Stack<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items[..self.length]
    }
}

impl<T> std::ops::DerefMut for Stack<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[..self.length]
    }
}

/// A set of indices, a bit for each.
#[derive(Clone, Default)]
pub struct Marks(pub Vec<u64>);

impl Marks {
    pub fn new(length: usize) -> Self {
        Self(vec![0; length.div_ceil(64)])
    }

    #[inline]
    pub fn set(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    #[inline]
    pub fn set_if(&mut self, index: usize, is_member: bool) {
        self.0[index / 64] |= u64::from(is_member) << (index % 64);
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (at, &word) in self.0.iter().enumerate() {
            let mut open = word;
            while open != 0 {
                visit(64 * at + open.trailing_zeros() as usize);
                open &= open - 1;
            }
        }
    }

    pub fn clear(&mut self) {
        self.0.fill(0);
    }
}

/// Dense values, with a mark on every one that may not be zero. A walk over the marks takes them
/// in order, so a triangular solve costs its flops and needs no search.
#[derive(Clone, Default)]
pub struct Sparse {
    pub values: Vec<f64>,
    pub marks: Marks,
    /// Until it is drained, the marks are not kept up.
    pub is_dense: bool,
}

impl Sparse {
    pub fn new(length: usize) -> Self {
        Self { values: vec![0.0; length], marks: Marks::new(length), is_dense: false }
    }

    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        self.values[index] += value;
        self.marks.set(index);
    }

    #[inline]
    pub fn add_list(&mut self, factor: f64, list: &[Entry]) {
        let (values, marks) = (&mut self.values[..], &mut self.marks.0[..]);
        for entry in list {
            values[entry.at()] += factor * entry.value;
            marks[entry.at() / 64] |= 1 << (entry.index % 64);
        }
    }

    /// Visits the entries that may not be zero, and leaves the vector zero.
    #[inline]
    pub fn drain(&mut self, mut visit: impl FnMut(usize, f64)) {
        let values = &mut self.values[..];
        match std::mem::take(&mut self.is_dense) {
            true => values.iter_mut().enumerate().for_each(|(at, x)| visit(at, std::mem::take(x))),
            false => self.marks.for_each(|at| visit(at, std::mem::take(&mut values[at]))),
        }
        self.marks.clear();
    }

    /// Takes the wanted entries that are not tiny.
    #[inline]
    pub fn drain_into(&mut self, stack: &mut Stack<Entry>, is_wanted: impl Fn(usize) -> bool) {
        let (room, mut length) = (&mut stack.items[..], stack.length);
        self.drain(|index, value| {
            room[length] = Entry::new(index, value);
            length += usize::from((value.abs() > TINY) & is_wanted(index));
        });
        stack.length = length;
    }

    pub fn clear(&mut self) {
        self.drain(|_, _| {});
    }

    /// Solves with a triangle whose list `k` holds the entries after `k`, or before it if not
    /// `RISING`.
    #[inline]
    pub fn substitute<const RISING: bool>(&mut self, lists: &Lists, diagonal: Diagonal) {
        let words = self.marks.0.len();
        for count in 0..words {
            let word = if RISING { count } else { words - 1 - count };
            let mut ahead = match diagonal {
                Diagonal::Unit { occupied } => occupied.0[word],
                Diagonal::Inverses(_) => u64::MAX,
            };
            loop {
                let open = self.marks.0[word] & ahead;
                if open == 0 {
                    break;
                }
                let bit = if RISING { open.trailing_zeros() } else { 63 - open.leading_zeros() };
                ahead &= if RISING { !1 << bit } else { (1 << bit) - 1 };
                let index = 64 * word + bit as usize;
                let mut value = self.values[index];
                if let Diagonal::Inverses(inverses) = diagonal {
                    value *= inverses[index];
                    self.values[index] = value;
                }
                if value.abs() > TINY {
                    self.add_list(-value, lists.get(index));
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
pub enum Diagonal<'a> {
    /// With the lists that are not empty.
    Unit {
        occupied: &'a Marks,
    },
    Inverses(&'a [f64]),
}

#[inline]
pub fn dot(list: &[Entry], dense: &[f64]) -> f64 {
    list.iter().fold(0.0, |sum, entry| sum + entry.value * dense[entry.at()])
}

#[inline]
pub fn axpy(factor: f64, list: &[Entry], dense: &mut [f64]) {
    list.iter().for_each(|entry| dense[entry.at()] += factor * entry.value);
}

/// Of a member's set in a union-find forest. It halves the path on the way.
#[inline]
pub fn find_root(parents: &mut [usize], mut member: usize) -> usize {
    while parents[member] != member {
        parents[member] = parents[parents[member]];
        member = parents[member];
    }
    member
}
