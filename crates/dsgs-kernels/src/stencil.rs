//! Weighted sums of shifted rows, from which convolutions and gradients are made.

/// One term of a stencil: `weight` times the data `offset` entries on.
#[derive(Clone, Copy, Debug)]
pub struct Tap {
    /// Distance from the output's position, in entries of the flat data.
    pub offset: usize,
    /// The coefficient.
    pub weight: f32,
}

/// The sums stay in registers while the taps go by.
#[inline(always)]
fn block<const WIDTH: usize>(taps: &[Tap], data: &[f32], start: usize, out: &mut [f32]) {
    let mut sums = [0.0f32; WIDTH];
    for tap in taps {
        let values = &data[start + tap.offset..][..WIDTH];
        for lane in 0..WIDTH {
            sums[lane] = tap.weight.mul_add(values[lane], sums[lane]);
        }
    }
    out[start..][..WIDTH].copy_from_slice(&sums);
}

kernels! {
    /// `out[j] = Σ weight · data[j + offset]`, summed in the order of `taps`.
    pub fn stencil(taps: &[Tap], data: &[f32], out: &mut [f32]) {
        let length = out.len();
        let mut done = 0;
        while done + 64 <= length {
            block::<64>(taps, data, done, out);
            done += 64;
        }
        while done < length && length >= 16 {
            // The last block overlaps its predecessor, which is cheaper than a scalar tail.
            block::<16>(taps, data, done.min(length - 16), out);
            done += 16;
        }
        for start in done..length {
            block::<1>(taps, data, start, out);
        }
    }

    /// `sum += weight · values`.
    pub fn add_scaled(weight: f32, values: &[f32], sum: &mut [f32]) {
        for (sum, &value) in sum.iter_mut().zip(values) {
            *sum = weight.mul_add(value, *sum);
        }
    }
}
