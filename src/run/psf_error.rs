//! What a PSF of the wrong width would do to a frame's pixels and to its regions.

use dsgs_core::Grid;
use dsgs_imaging::STATED_WIDENING;
use serde::Serialize;

use super::regions::RegionSum;

/// How the pixels would move under a PSF that is wider by [`STATED_WIDENING`].
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct PixelShifts {
    /// The change of the brightest pixel, as a share of its value.
    pub brightest: f64,
    /// The share of the pixels that would move by more than their sd.
    pub beyond_sd: f64,
}

/// The change of each pixel of a mean under such a PSF.
pub(super) struct Shift {
    pub grid: Grid,
    of_brightest: f64,
}

impl Shift {
    pub fn of(mean: &Grid, core_variances: [f64; 3]) -> Self {
        let grid = dsgs_imaging::psf_shift(mean, core_variances);
        let brightest = mean
            .values
            .iter()
            .zip(&grid.values)
            .max_by(|a, b| a.0.total_cmp(b.0));
        let of_brightest = brightest.map_or(0.0, |(&mean, &shift)| {
            f64::from(shift) / f64::from(mean.abs().max(f32::MIN_POSITIVE))
        });
        Self { grid, of_brightest }
    }

    pub fn against(self, sd: &Grid) -> PixelShifts {
        let beyond = self
            .grid
            .values
            .iter()
            .zip(&sd.values)
            .filter(|&(shift, &sd)| shift.abs() > sd);
        PixelShifts {
            brightest: self.of_brightest,
            beyond_sd: beyond.count() as f64 / sd.values.len() as f64,
        }
    }
}

impl PixelShifts {
    /// The report's sentences, for a PSF whose width has the standard error `psf_error`.
    pub(super) fn text(self, psf_error: f64) -> String {
        let regions = if psf_error > 0.0 {
            format!(
                "Those of the regions allow for an error of {} % in its width.",
                dsgs_report::significant(100.0 * psf_error)
            )
        } else {
            "So do those of any regions.".into()
        };
        format!(
            "A PSF that is {:.0} % wider would change the brightest pixel by about {:+.0} %, and \
             move {:.0} % of the pixels by more than their standard deviation. The pixels' \
             intervals take the PSF as exact. {regions}",
            100.0 * STATED_WIDENING,
            100.0 * self.brightest,
            100.0 * self.beyond_sd
        )
    }
}

/// The half-width of the normal distribution's central interval that holds this probability, in
/// standard deviations.
fn normal_half_width(level: f64) -> f64 {
    let mut low = 0.0;
    let mut high = 10.0;
    for _ in 0..60 {
        let middle = f64::midpoint(low, high);
        if libm::erf(middle / std::f64::consts::SQRT_2) < level {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}

/// Gives each region its shift, and adds to its error, in quadrature, what a PSF of this standard
/// error would make of that.
pub(super) fn apply(regions: &mut [RegionSum], shifts: &[f64], psf_error: f64, level: f64) {
    let half_width = normal_half_width(level);
    for (sum, &shift) in regions.iter_mut().zip(shifts) {
        sum.psf_shift = shift;
        if psf_error == 0.0 {
            continue;
        }
        let error = shift * psf_error / STATED_WIDENING;
        sum.sd = libm::hypot(sum.sd, error);
        sum.lower = sum.mean - libm::hypot(sum.mean - sum.lower, half_width * error);
        sum.upper = sum.mean + libm::hypot(sum.upper - sum.mean, half_width * error);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::task::Labelled;

    #[test]
    fn a_normal_interval_stays_normal_as_the_errors_add_in_quadrature() {
        const Z: f64 = 1.959_964;
        let mut sums = [RegionSum {
            mean: 100.0,
            sd: 3.0,
            lower: 100.0 - 3.0 * Z,
            upper: 100.0 + 3.0 * Z,
            ..RegionSum::skipped(0, Labelled::default())
        }];
        apply(&mut sums, &[-8.0], 0.05, 0.95);
        let [
            RegionSum {
                mean,
                sd,
                lower,
                upper,
                psf_shift,
                ..
            },
        ] = sums;
        assert_eq!([mean, sd, psf_shift], [100.0, 5.0, -8.0]);
        assert!(
            (lower - (100.0 - 5.0 * Z)).abs() < 1e-5 && (upper - (100.0 + 5.0 * Z)).abs() < 1e-5
        );
    }
}
