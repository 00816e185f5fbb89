//! Dense vector kernels, compiled for each instruction set and chosen at run time.

mod lanes;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use pulp::{Arch, Simd};

static ARCH: LazyLock<Arch> = LazyLock::new(Arch::new);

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

kernel! {
    fn dot<'a>(simd, a: &'a [f64], b: &'a [f64]) -> f64 {
        lanes::dot(simd, a, b)
    }
}

kernel! {
    /// The sum of `a * b * mask`.
    fn masked_dot<'a>(simd, a: &'a [f64], b: &'a [f64], mask: &'a [f64]) -> f64 {
        lanes::masked_dot(simd, a, b, mask)
    }
}

kernel! {
    fn dot_single<'a>(_simd, a: &'a [f32], b: &'a [f64]) -> f64 {
        lanes::dot_single(a, b)
    }
}

kernel! {
    /// `y += factor * x`
    fn axpy<'a>(simd, factor: f64, x: &'a [f64], y: &'a mut [f64]) {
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
    /// The products of `x` with the rows of `data` that begin at `starts`.
    fn dot_rows<'a>(simd, data: &'a [f64], starts: &'a [usize], x: &'a [f64], out: &'a mut [f64]) {
        let (blocks, rest) = starts.as_chunks::<4>();
        let (out_blocks, out_rest) = out[..starts.len()].as_chunks_mut::<4>();
        for (block, out) in blocks.iter().zip(out_blocks) {
            *out = lanes::dot_four(simd, lanes::four_rows(data, *block), x);
        }
        for (&start, out) in rest.iter().zip(out_rest) {
            *out = lanes::dot(simd, &data[start..start + x.len()], x);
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
    /// Adds to `y` the rows of `data` that begin at `starts`, each times its factor.
    fn add_rows<'a>(simd, data: &'a [f64], starts: &'a [usize], factors: &'a [f64], y: &'a mut [f64]) {
        let (blocks, rest) = starts.as_chunks::<4>();
        let (factor_blocks, factor_rest) = factors[..starts.len()].as_chunks::<4>();
        for (block, factors) in blocks.iter().zip(factor_blocks) {
            lanes::add_rows(simd, *factors, lanes::four_rows(data, *block), y);
        }
        for (&start, &factor) in rest.iter().zip(factor_rest) {
            lanes::add_rows(simd, [factor], [&data[start..]], y);
        }
    }
}

kernel! {
    /// Adds to `y` consecutive rows of `data`, `stride` apart, each times its factor.
    fn add_strided<'a>(simd, data: &'a [f64], stride: usize, factors: &'a [f64], y: &'a mut [f64]) {
        let (blocks, rest) = factors.as_chunks::<4>();
        for (block, factors) in blocks.iter().enumerate() {
            let rows = lanes::four_rows(data, lanes::block_starts(4 * block, stride, 0));
            lanes::add_rows(simd, *factors, rows, y);
        }
        for (row, &factor) in (4 * blocks.len()..).zip(rest) {
            lanes::add_rows(simd, [factor], [&data[row * stride..]], y);
        }
    }
}

kernel! {
    /// `matrix -= column row'`, for a matrix stored by rows.
    fn subtract_outer<'a>(simd, column: &'a [f64], row: &'a [f64], matrix: &'a mut [f64]) {
        for (&factor, target) in column.iter().zip(matrix.chunks_mut(row.len().max(1))) {
            lanes::add_rows(simd, [-factor], [row], target);
        }
    }
}

kernel! {
    /// The plane rotation `(a, b) <- (cos a + sin b, cos b - sin a)`.
    fn rotate<'a>(simd, cos: f64, sin: f64, a: &'a mut [f64], b: &'a mut [f64]) {
        lanes::rotate(simd, cos, sin, a, b);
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

#[inline]
pub fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

pub fn largest_magnitude(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}

/// `out = a - b`
pub fn subtract(a: &[f64], b: &[f64], out: &mut [f64]) {
    for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
        *out = a - b;
    }
}
