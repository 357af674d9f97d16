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

/// Writes all outputs from `first` on. The last block ends with the row, and so may overlap the one
/// before.
#[inline(always)]
fn blocks<const WIDTH: usize, const COUNT: usize>(
    taps: &[Tap],
    data: &[f32],
    first: usize,
    out: &mut [f32],
) {
    for column in (first..out.len()).step_by(WIDTH * COUNT) {
        block::<WIDTH, COUNT>(taps, data, column.min(out.len() - WIDTH * COUNT), out);
    }
}

kernels! {
    /// `out[j] = Σ weight · data[j + offset]`, summed in the order of `taps`.
    pub fn stencil(taps: &[Tap], data: &[f32], out: &mut [f32]) {
        // Eight sums keep both multiply-add units busy.
        const WIDE: usize = 8 * WIDTH;
        let mut done = 0;
        while out.len() >= WIDE && done + WIDE / 2 < out.len() {
            block::<WIDTH, 8>(taps, data, done.min(out.len() - WIDE), out);
            done += WIDE;
        }
        if out.len() >= 2 * WIDTH {
            blocks::<WIDTH, 2>(taps, data, done, out);
        } else {
            blocks::<1, 1>(taps, data, done, out);
        }
    }

    /// `sum += weight · values`.
    pub fn add_scaled(weight: f32, values: &[f32], sum: &mut [f32]) {
        for (sum, &value) in sum.iter_mut().zip(values) {
            *sum = weight.mul_add(value, *sum);
        }
    }
}
