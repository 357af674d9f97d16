//! Products of complex rows, around an FFT. A complex number is `[real, imaginary]`.

#[inline(always)]
fn product([a, b]: [f32; 2], [c, d]: [f32; 2]) -> [f32; 2] {
    [a.mul_add(c, -(b * d)), a.mul_add(d, b * c)]
}

kernels! {
    /// `values *= factors`.
    pub fn multiply_complex(factors: &[[f32; 2]], values: &mut [[f32; 2]]) {
        for (value, &factor) in values.iter_mut().zip(factors) {
            *value = product(*value, factor);
        }
    }

    /// `out = (first half of row + i · second half) · (cosines + i · sines)`.
    pub fn fold_row(cosines: &[f32], sines: &[f32], row: &[f32], out: &mut [[f32; 2]]) {
        let (real, imaginary) = row.split_at(out.len());
        for ((((out, &a), &b), &c), &d) in out.iter_mut().zip(real).zip(imaginary).zip(cosines).zip(sines) {
            *out = product([a, b], [c, d]);
        }
    }

    /// The inverse of `fold_row`.
    pub fn unfold_row(cosines: &[f32], sines: &[f32], values: &[[f32; 2]], row: &mut [f32]) {
        let (real, imaginary) = row.split_at_mut(values.len());
        for ((((&value, a), b), &c), &d) in values.iter().zip(real).zip(imaginary).zip(cosines).zip(sines) {
            [*a, *b] = product(value, [c, -d]);
        }
    }
}
