//! Single-precision loops over padded rows, for any instruction set.

use pulp::Simd;

/// Rows are padded to whole groups of this many, so that no loop has a remainder.
pub const LANES: usize = 16;
pub type Lanes = [f32; LANES];

/// `LANES` is a multiple of every instruction set's width, so nothing is left over.
#[inline(always)]
fn vectors<S: Simd>(lanes: &[Lanes]) -> &[S::f32s] {
    S::as_simd_f32s(lanes.as_flattened()).0
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[Lanes], b: &[Lanes]) -> f32 {
    let mut sum = simd.splat_f32s(0.0);
    for (&a, &b) in vectors::<S>(a).iter().zip(vectors::<S>(b)) {
        sum = simd.mul_add_e_f32s(a, b, sum);
    }
    simd.reduce_sum_f32s(sum)
}

#[inline(always)]
pub fn add_difference<S: Simd>(simd: S, factor: f32, a: &[Lanes], b: &[Lanes], sums: &mut [Lanes]) {
    let (factor, sums) = (simd.splat_f32s(factor), S::as_mut_simd_f32s(sums.as_flattened_mut()).0);
    for (sum, (&a, &b)) in sums.iter_mut().zip(vectors::<S>(a).iter().zip(vectors::<S>(b))) {
        *sum = simd.mul_add_e_f32s(factor, simd.sub_f32s(a, b), *sum);
    }
}

/// The highest cut, the lowest that has weight, and their difference in height.
#[inline(always)]
pub fn extremes<S: Simd>(simd: S, heights: &[Lanes], barriers: &[Lanes]) -> (usize, usize, f32) {
    let (mut tops, mut bottoms) = (simd.splat_f32s(f32::MIN), simd.splat_f32s(f32::INFINITY));
    for (&height, &barrier) in vectors::<S>(heights).iter().zip(vectors::<S>(barriers)) {
        tops = simd.max_f32s(height, tops);
        bottoms = simd.min_f32s(simd.add_f32s(height, barrier), bottoms);
    }
    let (top, bottom) = (simd.reduce_max_f32s(tops), simd.reduce_min_f32s(bottoms));
    let (mut high, mut low) = (0, 0);
    for (group, (heights, barriers)) in heights.iter().zip(barriers).enumerate() {
        let (mut highs, mut lows) = (0u16, 0u16);
        for lane in 0..LANES {
            highs |= u16::from(heights[lane] == top) << lane;
            lows |= u16::from(heights[lane] + barriers[lane] == bottom) << lane;
        }
        high = if highs != 0 { group * LANES + highs.trailing_zeros() as usize } else { high };
        low = if lows != 0 { group * LANES + lows.trailing_zeros() as usize } else { low };
    }
    (high, low, top - bottom)
}
