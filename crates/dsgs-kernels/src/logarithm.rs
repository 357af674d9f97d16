//! A logarithm that vectorises and does not depend on the platform's libm.

/// Horner's rule, lowest power first.
#[inline(always)]
pub(crate) fn polynomial<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[N - 1];
    let mut power = N - 1;
    while power > 0 {
        power -= 1;
        sum = sum.mul_add(x, coefficients[power]);
    }
    sum
}

/// −2 ln(x / 2^`shift`) for a positive normal `x`, with a relative error under 4·10⁻⁷.
#[inline(always)]
pub(crate) fn minus_two_ln(x: f32, shift: i32) -> f32 {
    const ROOT_HALF: i32 = 0x3f35_04f3;
    // Minimax fit of −2 ln(1 + f) / f for 1 + f in [√½, √2].
    const FIT: [f32; 8] =
        [-1.9999999, 1.0000069, -0.66671216, 0.4994312, -0.39768484, 0.34424892, -0.32676187, 0.20757167];
    let bits = (x.to_bits() as i32).wrapping_sub(ROOT_HALF + (shift << 23));
    let fraction = f32::from_bits(((bits & 0x007f_ffff) + ROOT_HALF) as u32) - 1.0;
    let exponent = (bits >> 23) as f32;
    fraction.mul_add(polynomial(fraction, FIT), exponent * (-2.0 * std::f32::consts::LN_2))
}

#[cfg(test)]
mod tests {
    use super::minus_two_ln;

    #[test]
    fn agrees_with_f64_over_all_normal_numbers() {
        for bits in (f32::MIN_POSITIVE.to_bits()..f32::MAX.to_bits()).step_by(4099) {
            let x = f32::from_bits(bits);
            let exact = -2.0 * f64::from(x).ln();
            assert!((f64::from(minus_two_ln(x, 0)) - exact).abs() <= 4e-7 * exact.abs(), "{x}");
        }
    }
}
