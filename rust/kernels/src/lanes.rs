//! The loops that kernels are built from, generic over the instruction set. All are inlined, since a
//! call would leave the instruction set that the dispatcher switched on.

use pulp::Simd;

#[inline(always)]
pub fn four_rows(data: &[f64], starts: [usize; 4]) -> [&[f64]; 4] {
    [&data[starts[0]..], &data[starts[1]..], &data[starts[2]..], &data[starts[3]..]]
}

#[inline(always)]
pub fn block_starts(row: usize, stride: usize, column: usize) -> [usize; 4] {
    let start = row * stride + column;
    [start, start + stride, start + 2 * stride, start + 3 * stride]
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a, a_tail) = S::as_simd_f64s(a);
    let (b, b_tail) = S::as_simd_f64s(b);
    let (a_blocks, a_rest) = a.as_chunks::<4>();
    let (b_blocks, b_rest) = b.as_chunks::<4>();
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for k in 0..4 {
            sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
        }
    }
    let mut sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sum = simd.mul_add_e_f64s(a, b, sum);
    }
    let mut tail = 0.0;
    for (a, b) in a_tail.iter().zip(b_tail) {
        tail += a * b;
    }
    simd.reduce_sum_f64s(sum) + tail
}

/// Four products with one load of `x`. The rows may be longer than `x`.
#[inline(always)]
pub fn dot_four<S: Simd>(simd: S, rows: [&[f64]; 4], x: &[f64]) -> [f64; 4] {
    let (head, tail) = S::as_simd_f64s(x);
    let mut heads = [head; 4];
    let mut tails = [tail; 4];
    for k in 0..4 {
        (heads[k], tails[k]) = S::as_simd_f64s(&rows[k][..x.len()]);
        heads[k] = &heads[k][..head.len()];
    }
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (i, &x) in head.iter().enumerate() {
        for k in 0..4 {
            sums[k] = simd.mul_add_e_f64s(heads[k][i], x, sums[k]);
        }
    }
    let mut out = [0.0; 4];
    for (i, x) in tail.iter().enumerate() {
        for k in 0..4 {
            out[k] += tails[k][i] * x;
        }
    }
    for k in 0..4 {
        out[k] += simd.reduce_sum_f64s(sums[k]);
    }
    out
}

/// Adds `N` scaled rows with one store of `y`. The rows may be longer than `y`.
#[inline(always)]
pub fn add_rows<S: Simd, const N: usize>(
    simd: S,
    factors: [f64; N],
    rows: [&[f64]; N],
    y: &mut [f64],
) {
    let length = y.len();
    let (head, tail) = S::as_mut_simd_f64s(y);
    let mut heads: [&[S::f64s]; N] = [&[]; N];
    let mut tails: [&[f64]; N] = [&[]; N];
    let mut wide = [simd.splat_f64s(0.0); N];
    for k in 0..N {
        (heads[k], tails[k]) = S::as_simd_f64s(&rows[k][..length]);
        heads[k] = &heads[k][..head.len()];
        wide[k] = simd.splat_f64s(factors[k]);
    }
    for (i, y) in head.iter_mut().enumerate() {
        let mut sum = *y;
        for k in 0..N {
            sum = simd.mul_add_e_f64s(wide[k], heads[k][i], sum);
        }
        *y = sum;
    }
    for (i, y) in tail.iter_mut().enumerate() {
        let mut sum = *y;
        for k in 0..N {
            sum += factors[k] * tails[k][i];
        }
        *y = sum;
    }
}

/// A rotation that leaves its first result in `out` and its second in `a`.
#[inline(always)]
pub fn rotate_into<S: Simd>(
    simd: S,
    cos: f64,
    sin: f64,
    a: &mut [f64],
    b: &[f64],
    out: &mut [f64],
) {
    let (a, a_tail) = S::as_mut_simd_f64s(a);
    let (b, b_tail) = S::as_simd_f64s(b);
    let (out, out_tail) = S::as_mut_simd_f64s(out);
    let (c, s, minus_s) = (simd.splat_f64s(cos), simd.splat_f64s(sin), simd.splat_f64s(-sin));
    for ((a, &b), out) in a.iter_mut().zip(b).zip(out) {
        *out = simd.mul_add_e_f64s(c, *a, simd.mul_f64s(s, b));
        *a = simd.mul_add_e_f64s(c, b, simd.mul_f64s(minus_s, *a));
    }
    for ((a, b), out) in a_tail.iter_mut().zip(b_tail).zip(out_tail) {
        (*out, *a) = (cos * *a + sin * b, cos * b - sin * *a);
    }
}

#[inline(always)]
pub fn pick(starts: &[usize], slots: &[usize; 4]) -> [usize; 4] {
    [starts[slots[0]], starts[slots[1]], starts[slots[2]], starts[slots[3]]]
}

/// Asks for `count` numbers from `start` to be brought into the cache, as far as they exist.
#[inline(always)]
pub fn prefetch(data: &[f64], start: usize, count: usize) {
    #[cfg(target_arch = "x86_64")]
    if data.len() > 1 << 16 {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        for entry in data[start.min(data.len())..].iter().take(count).step_by(8) {
            // SAFETY: every x86-64 processor has SSE, and a prefetch changes no memory.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(entry).cast()) };
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (data, start, count);
}
