//! Dense vector kernels, compiled for each instruction set and chosen at run time.

mod lanes;
mod rows;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use pulp::{Arch, Simd};
pub use rows::Rows;

static ARCH: LazyLock<Arch> = LazyLock::new(Arch::new);

/// How many numbers ahead a scan asks for: a page, which the hardware's prefetcher will not cross.
const PREFETCH_DISTANCE: usize = 512;

/// Defines `name(args)` on the best instruction set, and `name::on(arch, args)` on a given one.
macro_rules! kernel {
    ($(#[$doc:meta])* fn $name:ident<$a:lifetime>($simd:ident, $($arg:ident: $ty:ty),*) $(-> $out:ty)? $body:block) => {
        $(#[$doc])*
        #[inline]
        pub fn $name<$a>($($arg: $ty),*) $(-> $out)? {
            $name::on(*ARCH, $($arg),*)
        }

        mod $name {
            use super::*;

            struct Call<$a> { $($arg: $ty),* }

            impl<$a> pulp::WithSimd for Call<$a> {
                type Output = kernel!(@output $($out)?);

                #[inline(always)]
                fn with_simd<S: Simd>(self, $simd: S) -> Self::Output {
                    let Self { $($arg),* } = self;
                    $body
                }
            }

            #[inline]
            pub fn on<$a>(arch: Arch, $($arg: $ty),*) $(-> $out)? {
                arch.dispatch(Call { $($arg),* })
            }
        }
    };
    (@output) => { () };
    (@output $out:ty) => { $out };
}

/// Runs work that is written for any instruction set on the best one.
#[inline]
pub fn dispatch<Work: pulp::WithSimd>(work: Work) -> Work::Output {
    ARCH.dispatch(work)
}

/// Below this length a plain loop is done before a dispatch would be.
const SHORT: usize = 16;

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < SHORT { a.iter().zip(b).map(|(a, b)| a * b).sum() } else { long_dot(a, b) }
}

/// `y += factor * x`
#[inline]
pub fn axpy(factor: f64, x: &[f64], y: &mut [f64]) {
    if y.len() < SHORT {
        return y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
    }
    long_axpy(factor, x, y);
}

kernel! {
    fn long_dot<'a>(simd, a: &'a [f64], b: &'a [f64]) -> f64 {
        lanes::dot(simd, a, b)
    }
}

kernel! {
    /// The sum of `a * b * mask`.
    fn masked_dot<'a>(simd, a: &'a [f64], b: &'a [f64], mask: &'a [f64]) -> f64 {
        let (a, a_tail) = S::as_simd_f64s(a);
        let (b, b_tail) = S::as_simd_f64s(b);
        let (mask, mask_tail) = S::as_simd_f64s(mask);
        let mut sum = simd.splat_f64s(0.0);
        for ((&a, &b), &mask) in a.iter().zip(b).zip(mask) {
            sum = simd.mul_add_e_f64s(simd.mul_f64s(a, mask), b, sum);
        }
        let mut tail = 0.0;
        for ((a, b), mask) in a_tail.iter().zip(b_tail).zip(mask_tail) {
            tail += a * mask * b;
        }
        simd.reduce_sum_f64s(sum) + tail
    }
}

kernel! {
    /// Sums in double precision; the fixed lanes let the compiler vectorise the widening.
    fn dot_single<'a>(_simd, a: &'a [f32], b: &'a [f64]) -> f64 {
        let (a_blocks, a_tail) = a.as_chunks::<8>();
        let (b_blocks, b_tail) = b.as_chunks::<8>();
        let mut sums = [0.0; 8];
        for (a, b) in a_blocks.iter().zip(b_blocks) {
            for k in 0..8 {
                sums[k] += f64::from(a[k]) * b[k];
            }
        }
        let mut sum = (sums[0] + sums[4]) + (sums[1] + sums[5]);
        sum += (sums[2] + sums[6]) + (sums[3] + sums[7]);
        for (&a, b) in a_tail.iter().zip(b_tail) {
            sum += f64::from(a) * b;
        }
        sum
    }
}

kernel! {
    fn long_axpy<'a>(simd, factor: f64, x: &'a [f64], y: &'a mut [f64]) {
        lanes::add_rows(simd, [factor], [x], y);
    }
}

kernel! {
    /// `y += factor * x`
    fn axpy_single<'a>(_simd, factor: f64, x: &'a [f32], y: &'a mut [f64]) {
        for (y, &x) in y.iter_mut().zip(x) {
            *y += factor * f64::from(x);
        }
    }
}

kernel! {
    /// The products of `x` with the rows of `data` that begin at `starts[slot]`, for each slot.
    fn dot_rows<'a>(simd, data: &'a [f64], starts: &'a [usize], slots: &'a [usize], x: &'a [f64], out: &'a mut [f64]) {
        let (blocks, rest) = slots.as_chunks::<4>();
        let (out_blocks, out_rest) = out[..slots.len()].as_chunks_mut::<4>();
        for (block, out) in blocks.iter().zip(out_blocks) {
            *out = lanes::dot_four(simd, lanes::four_rows(data, lanes::pick(starts, block)), x);
        }
        for (&slot, out) in rest.iter().zip(out_rest) {
            *out = lanes::dot(simd, &data[starts[slot]..][..x.len()], x);
        }
    }
}

kernel! {
    /// The products of `x` with consecutive rows of `data`, `stride` apart.
    fn dot_strided<'a>(simd, data: &'a [f64], stride: usize, x: &'a [f64], out: &'a mut [f64]) {
        let (blocks, rest) = out.as_chunks_mut::<4>();
        let mut start = 0;
        for out in blocks {
            let starts = [start, start + stride, start + 2 * stride, start + 3 * stride];
            lanes::prefetch(data, start + PREFETCH_DISTANCE, 4 * stride);
            *out = lanes::dot_four(simd, lanes::four_rows(data, starts), x);
            start += 4 * stride;
        }
        for out in rest {
            *out = lanes::dot(simd, &data[start..start + x.len()], x);
            start += stride;
        }
    }
}

kernel! {
    /// Adds to `y` the rows of `data` that begin at `starts[slot]`, each times its factor.
    fn add_rows<'a>(simd, data: &'a [f64], starts: &'a [usize], slots: &'a [usize], factors: &'a [f64], y: &'a mut [f64]) {
        let (blocks, rest) = slots.as_chunks::<4>();
        let (factor_blocks, factor_rest) = factors[..slots.len()].as_chunks::<4>();
        for (block, factors) in blocks.iter().zip(factor_blocks) {
            lanes::add_rows(simd, *factors, lanes::four_rows(data, lanes::pick(starts, block)), y);
        }
        for (&slot, &factor) in rest.iter().zip(factor_rest) {
            lanes::add_rows(simd, [factor], [&data[starts[slot]..]], y);
        }
    }
}

kernel! {
    /// `matrix -= column row'`, for a matrix stored by rows; gives the new rows' squared lengths.
    fn subtract_outer<'a>(simd, column: &'a [f64], row: &'a [f64], matrix: &'a mut [f64], squares: &'a mut [f64]) {
        let (row_head, row_tail) = S::as_simd_f64s(row);
        for ((&factor, target), square) in column.iter().zip(matrix.chunks_mut(row.len().max(1))).zip(squares) {
            let (head, tail) = S::as_mut_simd_f64s(target);
            let (wide, mut sum) = (simd.splat_f64s(-factor), simd.splat_f64s(0.0));
            for (entry, &other) in head.iter_mut().zip(row_head) {
                *entry = simd.mul_add_e_f64s(wide, other, *entry);
                sum = simd.mul_add_e_f64s(*entry, *entry, sum);
            }
            *square = simd.reduce_sum_f64s(sum);
            for (entry, other) in tail.iter_mut().zip(row_tail) {
                *entry -= factor * other;
                *square += *entry * *entry;
            }
        }
    }
}

kernel! {
    /// The plane rotation `(a, b) <- (cos a + sin b, cos b - sin a)`.
    fn rotate<'a>(simd, cos: f64, sin: f64, a: &'a mut [f64], b: &'a mut [f64]) {
        let (a, a_tail) = S::as_mut_simd_f64s(a);
        let (b, b_tail) = S::as_mut_simd_f64s(b);
        let (c, s, minus_s) = (simd.splat_f64s(cos), simd.splat_f64s(sin), simd.splat_f64s(-sin));
        for (a, b) in a.iter_mut().zip(b) {
            (*a, *b) = (
                simd.mul_add_e_f64s(c, *a, simd.mul_f64s(s, *b)),
                simd.mul_add_e_f64s(c, *b, simd.mul_f64s(minus_s, *a)),
            );
        }
        for (a, b) in a_tail.iter_mut().zip(b_tail) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    }
}

kernel! {
    /// Deletes a column of an upper triangle stored by rows, and restores the triangle.
    fn delete_column<'a>(simd, r: &'a mut [f64], stride: usize, order: usize, column: usize, carried: &'a mut [f64]) {
        for row in r.chunks_mut(stride).take(column) {
            row.copy_within(column + 1..order, column);
        }
        carried[column..order - 1].copy_from_slice(&r[column * stride..][column + 1..order]);
        for row in column..order - 1 {
            let (above, below) = r.split_at_mut((row + 1) * stride);
            let (above, below) = (&mut above[row * stride..][row..order - 1], &below[row + 1..order]);
            let (cos, sin, length) = givens(carried[row], below[0]);
            above[0] = length;
            lanes::rotate_into(simd, cos, sin, &mut carried[row + 1..order - 1], &below[1..], &mut above[1..]);
        }
    }
}

kernel! {
    /// The greatest squared length among consecutive rows of `data`.
    fn largest_square<'a>(simd, data: &'a [f64], length: usize) -> f64 {
        let mut largest = 0.0;
        for row in data.chunks_exact(length) {
            let square = lanes::dot(simd, row, row);
            largest = if square > largest { square } else { largest };
        }
        largest
    }
}

kernel! {
    fn count_nonzeros<'a>(_simd, x: &'a [f64]) -> usize {
        let mut count = 0;
        for &entry in x {
            count += usize::from(entry != 0.0);
        }
        count
    }
}

kernel! {
    /// The dual simplex method's ratios, infinite where `sign * way * entry` is at most `least`.
    fn dual_ratios<'a>(_simd, sign: f64, least: f64, entries: &'a [f64], ways: &'a [f64], costs: &'a [f64], out: &'a mut [f64]) {
        for (((out, entry), way), cost) in out.iter_mut().zip(entries).zip(ways).zip(costs) {
            let (help, price) = (sign * way * entry, -cost * way);
            let ratio = if price > 0.0 { price } else { 0.0 } / help;
            *out = if help > least { ratio } else { f64::INFINITY };
        }
    }
}

kernel! {
    /// The least entry in each of the eight columns.
    fn column_minima<'a>(_simd, x: &'a [[f64; 8]], out: &'a mut [f64; 8]) {
        *out = [f64::INFINITY; 8];
        for block in x {
            for k in 0..8 {
                out[k] = if block[k] < out[k] { block[k] } else { out[k] };
            }
        }
    }
}

kernel! {
    /// Solves `R' x = b` in place, for an upper triangle stored by rows.
    fn solve_transposed<'a>(simd, r: &'a [f64], stride: usize, x: &'a mut [f64]) {
        let order = x.len();
        let mut i = x.iter().position(|&entry| entry != 0.0).unwrap_or(order);
        while i < order {
            let end = order.min(i + 4);
            for k in i..end {
                let row = &r[k * stride..];
                x[k] *= 1.0 / row[k];
                for j in k + 1..end {
                    x[j] -= x[k] * row[j];
                }
            }
            if end < order {
                let factors = [-x[i], -x[i + 1], -x[i + 2], -x[i + 3]];
                let rows = lanes::four_rows(r, lanes::block_starts(i, stride, end));
                lanes::add_rows(simd, factors, rows, &mut x[end..]);
            }
            i = end;
        }
    }
}

kernel! {
    /// Solves `R x = b` in place, for an upper triangle stored by rows.
    fn solve_upper<'a>(simd, r: &'a [f64], stride: usize, x: &'a mut [f64]) {
        let order = x.len();
        let mut end = order;
        while end > 0 {
            let i = (end - 1) / 4 * 4;
            if end < order {
                let rows = lanes::four_rows(r, lanes::block_starts(i, stride, end));
                let known = lanes::dot_four(simd, rows, &x[end..]);
                for (entry, known) in x[i..end].iter_mut().zip(known) {
                    *entry -= known;
                }
            }
            for k in (i..end).rev() {
                let row = &r[k * stride..];
                let mut entry = x[k];
                for j in (k + 1..end).rev() {
                    entry -= row[j] * x[j];
                }
                x[k] = entry * (1.0 / row[k]);
            }
            end = i;
        }
    }
}

/// The cosine, sine and length of the rotation that takes `(a, b)` to the first axis.
#[inline(always)]
pub fn givens(a: f64, b: f64) -> (f64, f64, f64) {
    let length = (a * a + b * b).sqrt();
    if length == 0.0 { (1.0, 0.0, 0.0) } else { (a / length, b / length, length) }
}

/// In four chains, so that no addition waits for the one before.
pub fn sum(x: &[f64]) -> f64 {
    let (blocks, rest) = x.as_chunks::<4>();
    let add = |sums: [f64; 4], block: &[f64; 4]| std::array::from_fn(|k| sums[k] + block[k]);
    let [a, b, c, d] = blocks.iter().fold([0.0; 4], add);
    (a + b) + (c + d) + rest.iter().sum::<f64>()
}

#[inline]
pub fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// In four sums, so that no addition waits for the last.
#[inline]
pub fn sparse_dot(indices: &[u32], values: &[f64], x: &[f64]) -> f64 {
    let ((indices, last_indices), (values, last_values)) =
        (indices.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (indices, values) in indices.iter().zip(values) {
        (0..4).for_each(|lane| sums[lane] += values[lane] * x[indices[lane] as usize]);
    }
    let last = last_indices.iter().zip(last_values).map(|(&at, value)| value * x[at as usize]);
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + last.sum::<f64>()
}

pub fn largest_magnitude(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}

/// Entry by entry; no factors change nothing.
pub fn multiply(x: &mut [f64], factors: &[f64]) {
    x.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor);
}

/// Entry by entry; no factors change nothing.
pub fn divide(x: &mut [f64], factors: &[f64]) {
    x.iter_mut().zip(factors).for_each(|(entry, factor)| *entry /= factor);
}

/// Leaves alone the entries that have no limits.
pub fn clamp(x: &mut [f64], lower: &[f64], upper: &[f64]) {
    for ((x, &lower), &upper) in x.iter_mut().zip(lower).zip(upper) {
        *x = x.max(lower).min(upper);
    }
}

/// An odd number of cache lines a row keeps a matrix's column from falling into one cache set.
pub fn stride_above(length: usize) -> usize {
    ((length / 8 + 1) | 1) * 8
}

/// `out = a - b`
pub fn subtract(a: &[f64], b: &[f64], out: &mut [f64]) {
    for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
        *out = a - b;
    }
}
