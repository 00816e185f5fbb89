//! Small loops in a form that the compiler runs in vectors. Most solves make few pivots, so passes
//! over all columns are most of their cost.

/// Unlike `f64::max`, it spends nothing on NaN, and gives `b` for it.
#[inline]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline]
pub fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Which items pass a test. A byte for each lets the test run in vectors, and the walk over those
/// that pass skip eight at a time.
#[derive(Clone, Default)]
pub struct Flags(Vec<u8>);

impl Flags {
    #[inline(always)]
    pub fn select(
        &mut self,
        tests: impl ExactSizeIterator<Item = bool>,
        mut visit: impl FnMut(usize),
    ) {
        let (count, padded) = (tests.len(), tests.len().next_multiple_of(8));
        if self.0.len() < padded {
            self.0.resize(padded, 0);
        }
        let flags = &mut self.0[..padded];
        flags.last_chunk_mut().into_iter().for_each(|last| *last = [0; 8]);
        flags[..count].iter_mut().zip(tests).for_each(|(flag, passes)| *flag = u8::from(passes));
        for (at, chunk) in flags.as_chunks().0.iter().enumerate() {
            let mut open = u64::from_le_bytes(*chunk);
            while open != 0 {
                visit(8 * at + open.trailing_zeros() as usize / 8);
                open &= open - 1;
            }
        }
    }
}
