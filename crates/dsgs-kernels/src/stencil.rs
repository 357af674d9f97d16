//! Weighted sums of shifted rows, from which convolutions and gradients are made.

/// One term of a stencil: `weight` times the data `offset` entries on.
#[derive(Clone, Copy, Debug)]
pub struct Tap {
    /// Distance from the output's position, in entries of the flat data.
    pub offset: usize,
    /// The coefficient.
    pub weight: f32,
}

/// Taps whose weights and addresses fit in registers together.
const GROUP: usize = 8;

/// Adds `N` taps to `out`, or to zero for the `FIRST` group.
#[inline(always)]
fn group<const N: usize, const FIRST: bool>(taps: &[Tap], data: &[f32], out: &mut [f32]) {
    let mut weights = [0.0; N];
    let mut rows = [data; N];
    for index in 0..N {
        weights[index] = taps[index].weight;
        rows[index] = &data[taps[index].offset..][..out.len()];
    }
    for column in 0..out.len() {
        let mut sum = if FIRST { 0.0 } else { out[column] };
        for index in 0..N {
            sum = weights[index].mul_add(rows[index][column], sum);
        }
        out[column] = sum;
    }
}

#[inline(always)]
fn any_group<const FIRST: bool>(taps: &[Tap], data: &[f32], out: &mut [f32]) {
    match taps.len() {
        0 => group::<0, FIRST>(taps, data, out),
        1 => group::<1, FIRST>(taps, data, out),
        2 => group::<2, FIRST>(taps, data, out),
        3 => group::<3, FIRST>(taps, data, out),
        4 => group::<4, FIRST>(taps, data, out),
        5 => group::<5, FIRST>(taps, data, out),
        6 => group::<6, FIRST>(taps, data, out),
        7 => group::<7, FIRST>(taps, data, out),
        _ => group::<GROUP, FIRST>(taps, data, out),
    }
}

kernels! {
    /// `out[j] = Σ weight · data[j + offset]`, summed in the order of `taps`.
    pub fn stencil(taps: &[Tap], data: &[f32], out: &mut [f32]) {
        let (first, others) = taps.split_at(taps.len().min(GROUP));
        any_group::<true>(first, data, out);
        for taps in others.chunks(GROUP) {
            any_group::<false>(taps, data, out);
        }
    }

    /// `sum += weight · values`.
    pub fn add_scaled(weight: f32, values: &[f32], sum: &mut [f32]) {
        for (sum, &value) in sum.iter_mut().zip(values) {
            *sum = weight.mul_add(value, *sum);
        }
    }
}
