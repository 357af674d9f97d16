//! A logarithm and an exponential that vectorise and do not depend on the platform's libm.

use crate::lanes::Lanes;

/// Horner's rule, lowest power first.
#[inline(always)]
pub(crate) fn polynomial<const N: usize, const TERMS: usize>(
    x: Lanes<N>,
    coefficients: [f32; TERMS],
) -> Lanes<N> {
    let mut sum = Lanes::splat(coefficients[TERMS - 1]);
    for power in (0..TERMS - 1).rev() {
        sum = sum.mul_add(x, coefficients[power]);
    }
    sum
}

/// −2 ln(x / 2^`shift`) for each positive normal `x`, with a relative error under 4·10⁻⁷.
#[inline(always)]
pub(crate) fn minus_two_lns<const N: usize>(Lanes(x): Lanes<N>, shift: i32) -> Lanes<N> {
    const ROOT_HALF: i32 = 0x3f35_04f3;
    // Minimax fit of −2 ln(1 + f) / f for 1 + f in [√½, √2].
    const FIT: [f32; 8] = [
        -1.9999999,
        1.0000069,
        -0.66671216,
        0.4994312,
        -0.39768484,
        0.34424892,
        -0.32676187,
        0.20757167,
    ];
    let bits =
        in_lanes!(lane < N => (x[lane].to_bits() as i32).wrapping_sub(ROOT_HALF + (shift << 23)));
    let fraction = Lanes(
        in_lanes!(lane < N => f32::from_bits(((bits[lane] & 0x007f_ffff) + ROOT_HALF) as u32)),
    ) - 1.0;
    let exponent = Lanes(in_lanes!(lane < N => (bits[lane] >> 23) as f32));
    fraction.mul_add(
        polynomial(fraction, FIT),
        exponent * (-2.0 * std::f32::consts::LN_2),
    )
}

/// −2 ln x.
#[inline(always)]
pub(crate) fn minus_two_ln(x: f32) -> f32 {
    minus_two_lns(Lanes([x]), 0).0[0]
}

/// ln(1 + x) for x > −1.
#[inline(always)]
pub(crate) fn ln_1p(x: f32) -> f32 {
    let sum = 1.0 + x;
    let lost = x - (sum - 1.0);
    minus_two_ln(sum).mul_add(-0.5, lost / sum)
}

/// eˣ − 1 for |x| ≤ 80.
#[inline(always)]
pub(crate) fn exp_m1(x: f32) -> f32 {
    // Adding this rounds to a whole number, which it leaves in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    const LN_2_REST: f32 = -1.904_654_3e-9;
    const TAYLOR: [f32; 6] = [
        1.0 / 2.0,
        1.0 / 6.0,
        1.0 / 24.0,
        1.0 / 120.0,
        1.0 / 720.0,
        1.0 / 5040.0,
    ];
    let rounded = x.mul_add(std::f32::consts::LOG2_E, ROUNDER);
    let exponent = rounded - ROUNDER;
    let rest = exponent.mul_add(-LN_2_REST, exponent.mul_add(-std::f32::consts::LN_2, x));
    let power = f32::from_bits((rounded.to_bits() << 23).wrapping_add(1f32.to_bits()));
    let small = (rest * rest).mul_add(polynomial(Lanes([rest]), TAYLOR).0[0], rest);
    power.mul_add(small, power - 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_keep_their_precision_near_zero() {
        let sizes = (1e-20f32.to_bits()..80f32.to_bits())
            .step_by(4099)
            .map(f32::from_bits);
        for x in sizes.flat_map(|size| [size, -size]) {
            assert!(
                (f64::from(exp_m1(x)) / f64::from(x).exp_m1() - 1.0).abs() < 3e-7,
                "{x}"
            );
            assert!(
                x <= -1.0 || (f64::from(ln_1p(x)) / f64::from(x).ln_1p() - 1.0).abs() < 6e-7,
                "{x}"
            );
        }
    }

    #[test]
    fn agrees_with_f64_over_all_normal_numbers() {
        for bits in (f32::MIN_POSITIVE.to_bits()..f32::MAX.to_bits()).step_by(4099) {
            let x = f32::from_bits(bits);
            let exact = -2.0 * f64::from(x).ln();
            assert!(
                (f64::from(minus_two_ln(x)) - exact).abs() <= 4e-7 * exact.abs(),
                "{x}"
            );
        }
    }
}
