//! The light that reaches an image from beyond a bounded margin.
//!
//! The scene there is taken to be even. Its level comes from a quick deconvolution in which that
//! level is one more unknown: Richardson–Lucy, with Nesterov's momentum on the logarithms.

use dsgs_core::operator::Products;
use dsgs_core::{Grid, Kernels};

use crate::detector::Counts;
use crate::geometry::Geometry;

/// Fewer steps leave a thin specimen's own haze to the level. Many more fit the noise, and the
/// level drains away.
const STEPS: u32 = 80;

/// No value falls below this share of the mean, so that its ratio to the next one stays finite.
const LEAST_VALUE: f32 = 1e-9;

/// An unknown that the data see less of than this share of the most is not fitted.
const LEAST_SEEN: f32 = 1e-5;

/// The sum over the observed pixels of `value`, weighed by what each sees of each unknown.
fn gather(geometry: &Geometry, value: impl Fn(usize) -> f32) -> Grid {
    geometry.operator.gather(geometry.shape, |edge| {
        geometry.pixel(edge).map_or(0.0, &value)
    })
}

/// The level of the scene beyond the unknowns, from which each pixel gets `share` of an even light.
pub(crate) fn level(data: &Counts, geometry: &Geometry, share: impl Fn(usize) -> f32) -> f32 {
    let weight = |pixel: usize| {
        if data.counts.values[pixel].is_nan() {
            0.0
        } else {
            data.response(pixel).exposure
        }
    };
    let total = |value: &dyn Fn(usize) -> f32| -> f64 {
        data.seen().map(|pixel| f64::from(value(pixel))).sum()
    };
    let mean = (total(&|pixel| weight(pixel) * data.scene(pixel)) / total(&weight)) as f32;
    let seen_beyond = total(&|pixel| weight(pixel) * share(pixel));
    if mean <= 0.0 || seen_beyond <= 0.0 {
        return 0.0;
    }
    // Readings under Gaussian noise may be negative, and the steps need them not to be.
    let lift = data
        .seen()
        .map(|pixel| -data.counts.values[pixel])
        .fold(0.0, f32::max);
    let seen = gather(geometry, weight);
    let least_seen = LEAST_SEEN * seen.max();

    let least = LEAST_VALUE * mean;

    let kernels = Kernels::fastest();
    let mut products = Products::new(&geometry.operator, geometry.shape);
    let mut x = vec![mean; seen.values.len()];
    let mut last_x = x.clone();
    let mut pulls = x.clone();
    let mut ratios = geometry.spread(0.0, |_| 0.0).values;
    let mut level = [mean];
    let mut last_level = [mean];
    for step in 0..STEPS {
        let momentum = step as f32 / (step + 3) as f32;
        kernels.extrapolate(momentum, &mut last_level, &mut level);
        kernels.extrapolate(momentum, &mut last_x, &mut x);

        products.forward(&x, &mut ratios);
        let mut pull_beyond = 0.0;
        for (edge, ratio) in ratios.iter_mut().enumerate() {
            let blurred = std::mem::take(ratio);
            let Some(pixel) = geometry.pixel(edge) else {
                continue;
            };
            let expected = blurred + level[0] * share(pixel) + data.response(pixel).floor + lift;
            let count = data.counts.values[pixel] + lift;
            if count > 0.0 {
                *ratio = count / expected.max(LEAST_SEEN * mean);
                pull_beyond += f64::from(*ratio * share(pixel));
            }
        }
        level[0] = least.max(level[0] * (pull_beyond / seen_beyond) as f32);
        products.adjoint(&ratios, &mut pulls);
        for ((value, pull), &seen) in x.iter_mut().zip(&pulls).zip(&seen.values) {
            if seen > least_seen {
                *value = least.max(*value * pull / seen);
            }
        }
    }
    level[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Boundary, Detector, Margin, Optics, View};

    /// The level that is found for spots on a grid, over their mean, where `has_spots` says which
    /// planes of the whole margin have any.
    fn found_over_mean(has_spots: fn(usize) -> bool) -> f32 {
        const OBSERVED: [usize; 3] = [12, 30, 30];
        let optics = Optics {
            aperture: 1.0,
            wavelength: 0.5,
            immersion: 1.33,
            sample: 1.33,
            depth: 0.0,
            pinhole: None,
        };
        let psf = optics
            .psf(Some(0.3), [0.13; 2], View::Window(OBSERVED))
            .unwrap();
        let [whole, bounded] = [Margin::Whole, Margin::Bounded]
            .map(|margin| Geometry::new(&psf, Boundary::Open, margin, OBSERVED, [1; 3]).unwrap());
        let scene = Grid::from_fn(whole.shape, |[z, y, x]| {
            if has_spots(z) && (z * 61 + y * 29 + x * 7) % 200 == 0 {
                2e4
            } else {
                0.0
            }
        });
        let inside = bounded.observe(&Grid::filled(bounded.shape, 1.0));
        let detector = Detector::default();
        level(&detector.counts(whole.observe(&scene)), &bounded, |pixel| {
            1.0 - inside.values[pixel]
        }) / 100.0
    }

    #[test]
    fn a_thick_specimen_gives_over_half_its_level_and_a_thin_one_none() {
        let thick = found_over_mean(|_| true);
        let thin = found_over_mean(|z| (15..19).contains(&z));
        assert!(
            (0.5..1.2).contains(&thick) && thin < 0.05,
            "{thick}, {thin}"
        );
    }
}
