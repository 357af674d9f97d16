//! Weighted sums of shifted rows, from which convolutions and gradients are made.

use crate::lanes::{Lanes, keep_loop};

/// One term of a stencil: `weight` times the data `offset` entries on.
#[derive(Clone, Copy, Debug)]
pub struct Tap {
    /// Distance from the output's position, in entries of the flat data.
    pub offset: usize,
    /// The coefficient.
    pub weight: f32,
}

/// Writes `COUNT` vectors of outputs from `column` on. Their sums stay in registers over all taps.
#[inline(always)]
fn block<const WIDTH: usize, const COUNT: usize>(
    taps: &[Tap],
    data: &[f32],
    column: usize,
    out: &mut [f32],
) {
    let mut sums = [Lanes::<WIDTH>::splat(0.0); COUNT];
    let data = &data[column..];
    for tap in taps {
        let row = &data[tap.offset..][..WIDTH * COUNT];
        for (index, sum) in sums.iter_mut().enumerate() {
            *sum = Lanes::load(row, index * WIDTH).mul_add(tap.weight, *sum);
            keep_loop();
        }
    }
    let out = &mut out[column..][..WIDTH * COUNT];
    for (index, sum) in sums.into_iter().enumerate() {
        sum.store(out, index * WIDTH);
        keep_loop();
    }
}

/// Writes the last `COUNT` vectors of outputs, which may overlap those before them.
#[inline(always)]
fn last_block<const WIDTH: usize, const COUNT: usize>(taps: &[Tap], data: &[f32], out: &mut [f32]) {
    block::<WIDTH, COUNT>(taps, data, out.len() - WIDTH * COUNT, out);
}

kernels! {
    /// `out[j] = Σ weight · data[j + offset]`, summed in the order of `taps`.
    pub fn stencil(taps: &[Tap], data: &[f32], out: &mut [f32]) {
        // Eight sums keep both multiply-add units busy. Each tap waits for the one before, so a few
        // more in the last block cost less than a short block of their own.
        let vectors = out.len() / WIDTH;
        let mut left = out.len().div_ceil(WIDTH);
        let mut done = 0;
        while left > 12 {
            block::<WIDTH, 8>(taps, data, done, out);
            done += 8 * WIDTH;
            left -= 8;
        }
        if left > vectors {
            // No block of whole vectors fits such a short row, so it takes two.
            match vectors {
                0 => return (0..out.len()).for_each(|column| block::<1, 1>(taps, data, column, out)),
                1 => block::<WIDTH, 1>(taps, data, 0, out),
                2 | 3 => block::<WIDTH, 2>(taps, data, 0, out),
                4..8 => block::<WIDTH, 4>(taps, data, 0, out),
                _ => block::<WIDTH, 8>(taps, data, 0, out),
            }
            left -= 1 << vectors.ilog2();
        }
        match left {
            1 => last_block::<WIDTH, 1>(taps, data, out),
            2 => last_block::<WIDTH, 2>(taps, data, out),
            3 => last_block::<WIDTH, 3>(taps, data, out),
            4 => last_block::<WIDTH, 4>(taps, data, out),
            5 => last_block::<WIDTH, 5>(taps, data, out),
            6 => last_block::<WIDTH, 6>(taps, data, out),
            7 => last_block::<WIDTH, 7>(taps, data, out),
            8 => last_block::<WIDTH, 8>(taps, data, out),
            9 => last_block::<WIDTH, 9>(taps, data, out),
            10 => last_block::<WIDTH, 10>(taps, data, out),
            11 => last_block::<WIDTH, 11>(taps, data, out),
            12 => last_block::<WIDTH, 12>(taps, data, out),
            _ => {}
        }
    }

    /// `sum += weight · values`.
    pub fn add_scaled(weight: f32, values: &[f32], sum: &mut [f32]) {
        for (sum, &value) in sum.iter_mut().zip(values) {
            *sum = weight.mul_add(value, *sum);
        }
    }
}
