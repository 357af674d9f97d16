//! A logarithm that vectorises and does not depend on the platform's libm.

/// Horner's rule, lowest power first, on `N` values in step, so that their latencies overlap.
#[inline(always)]
pub(crate) fn polynomial<const N: usize, const TERMS: usize>(
    x: [f32; N],
    coefficients: [f32; TERMS],
) -> [f32; N] {
    let mut sums = [coefficients[TERMS - 1]; N];
    for power in (0..TERMS - 1).rev() {
        for lane in 0..N {
            sums[lane] = sums[lane].mul_add(x[lane], coefficients[power]);
        }
    }
    sums
}

/// −2 ln(x / 2^`shift`) for each positive normal `x`, with a relative error under 4·10⁻⁷.
#[inline(always)]
pub(crate) fn minus_two_ln<const N: usize>(x: [f32; N], shift: i32) -> [f32; N] {
    const ROOT_HALF: i32 = 0x3f35_04f3;
    // Minimax fit of −2 ln(1 + f) / f for 1 + f in [√½, √2].
    const FIT: [f32; 8] =
        [-1.9999999, 1.0000069, -0.66671216, 0.4994312, -0.39768484, 0.34424892, -0.32676187, 0.20757167];
    let mut fractions = [0.0; N];
    let mut exponents = [0.0; N];
    for lane in 0..N {
        let bits = (x[lane].to_bits() as i32).wrapping_sub(ROOT_HALF + (shift << 23));
        fractions[lane] = f32::from_bits(((bits & 0x007f_ffff) + ROOT_HALF) as u32) - 1.0;
        exponents[lane] = (bits >> 23) as f32 * (-2.0 * std::f32::consts::LN_2);
    }
    let mut logs = polynomial(fractions, FIT);
    for lane in 0..N {
        logs[lane] = fractions[lane].mul_add(logs[lane], exponents[lane]);
    }
    logs
}

#[cfg(test)]
mod tests {
    use super::minus_two_ln;

    #[test]
    fn agrees_with_f64_over_all_normal_numbers() {
        for bits in (f32::MIN_POSITIVE.to_bits()..f32::MAX.to_bits()).step_by(4099) {
            let x = f32::from_bits(bits);
            let exact = -2.0 * f64::from(x).ln();
            assert!((f64::from(minus_two_ln([x], 0)[0]) - exact).abs() <= 4e-7 * exact.abs(), "{x}");
        }
    }
}
