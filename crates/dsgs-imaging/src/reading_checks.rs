//! The order in which an image's readings are checked.

use dsgs_core::Grid;

use crate::defects::Signal;
use crate::noise::check_counts;
use crate::{Doubt, Instrument, Noise, Outcome};

/// Sharp stars alone can make the pixels seem to scatter so many times too much.
const OF_SHARP_STARS: std::ops::Range<f64> = 1.0..2.0;

/// The checks of one frame's readings against the instrument that is said to have made them.
#[derive(Clone, Debug)]
pub struct ReadingChecks {
    /// Whether the offset and the background suit them.
    pub levels: Outcome<Doubt>,
    /// Whether they scatter as photon counts do.
    pub counts: Outcome<Doubt>,
    /// Whether any pixel is sharper than the blur allows.
    pub hot_pixels: Outcome<Doubt>,
    /// Whether they have a border of zeros.
    pub border: Outcome<Doubt>,
    /// Whether their brightest peak is cut off.
    pub top: Outcome<Doubt>,
}

impl Instrument {
    /// Checks one frame's readings. A check that an earlier one's fault would mislead is not made.
    pub fn check_readings(&self, readings: &Grid) -> ReadingChecks {
        const NO_COUNTS: Outcome<Doubt> = Outcome::NotMade("the noise is Gaussian");
        const NO_NOISE: Outcome<Doubt> = Outcome::NotMade("the noise is not known");
        let has_counts = self.noise == Noise::Poisson;
        let levels = if has_counts {
            self.detector.check_levels(readings)
        } else {
            NO_COUNTS
        };
        let mut counts = match levels {
            Outcome::Passed => {
                let data = self.detector.counts(readings.clone());
                let gain = self.detector.gain * self.detector.excess_variance;
                check_counts(&data.counts, gain, || data.in_bands(|bands| bands.fine()))
            }
            Outcome::Failed(_) => Outcome::NotMade("the levels are in doubt"),
            Outcome::NotMade(_) => NO_COUNTS,
        };
        let Some(signal) = Signal::new(readings, self) else {
            return ReadingChecks {
                levels,
                counts,
                hot_pixels: NO_NOISE,
                border: NO_NOISE,
                top: NO_NOISE,
            };
        };
        // Where the noise is not as stated, that alone makes pixels stand out.
        let hot_pixels = match (&levels, &counts) {
            (Outcome::Passed, Outcome::Failed(Doubt::Scatter { ratio, .. }))
                if OF_SHARP_STARS.contains(ratio) =>
            {
                match signal.check_hot_pixels() {
                    too_wide @ Outcome::Failed(Doubt::PsfTooWide { .. }) => {
                        counts = Outcome::NotMade("the PSF is in doubt");
                        too_wide
                    }
                    _ => NO_NOISE,
                }
            }
            (Outcome::Failed(_), _) | (_, Outcome::Failed(_)) => NO_NOISE,
            _ => signal.check_hot_pixels(),
        };
        ReadingChecks {
            levels,
            counts,
            hot_pixels,
            border: signal.check_border(),
            top: self.check_top(readings),
        }
    }
}

#[cfg(test)]
mod tests {
    use dsgs_core::Shape;

    use super::*;
    use crate::doubt::{Border, Side};
    use crate::{Detector, Level, Psf, simulate};

    const SHAPE: Shape = [1, 40, 50];

    fn camera() -> Instrument {
        let detector = Detector {
            gain: 2.0,
            offset: 100.0,
            read_noise: 4.0,
            ..Detector::default()
        };
        Instrument {
            psf: Psf::gaussian(1.5, None, 2).ok(),
            detector,
            ..Instrument::default()
        }
    }

    /// What the camera reads of an even scene.
    fn readings(level: f32) -> Grid {
        simulate(&Grid::filled(SHAPE, level), &camera(), 1).unwrap()
    }

    fn with(change: impl FnOnce(&mut Detector)) -> Instrument {
        let mut instrument = camera();
        change(&mut instrument.detector);
        instrument
    }

    #[test]
    fn a_true_camera_passes_every_check() {
        let ReadingChecks {
            levels,
            counts,
            hot_pixels,
            border,
            top,
        } = camera().check_readings(&readings(200.0));
        assert!(
            [levels, counts, hot_pixels, border, top]
                .iter()
                .all(|outcome| *outcome == Outcome::Passed)
        );
    }

    #[test]
    fn a_wrong_gain_shows_as_its_square_root_in_the_scatter() {
        let readings = simulate(&Grid::filled([1, 200, 200], 900.0), &camera(), 1).unwrap();
        for (gain, ratio) in [(0.5, 0.5), (8.0, 2.0)] {
            let checks = with(|detector| {
                detector.gain = gain;
                detector.read_noise = 0.0;
            })
            .check_readings(&readings);
            let Outcome::Failed(doubt @ Doubt::Scatter { ratio: found, .. }) = checks.counts else {
                panic!("{checks:?}")
            };
            assert!((found / ratio - 1.0).abs() < 0.03, "{found}");
            let suggested = format!("about {:.3} ", gain / found.powi(2));
            assert!(doubt.to_string().contains(&suggested), "{doubt}");
            assert!(matches!(checks.hot_pixels, Outcome::NotMade(_)));
        }
    }

    #[test]
    fn counts_are_judged_only_where_enough_are_bright() {
        let counts = |values: &dyn Fn(usize) -> f32, shape| {
            Instrument::default()
                .check_readings(&Grid::from_positions(shape, values))
                .counts
        };
        for (shape, least) in [(SHAPE, 500), ([1, 20, 50], 400)] {
            assert!(matches!(
                counts(&|at| if at < least { 10.0 } else { 9.0 }, shape),
                Outcome::Failed(Doubt::Scatter { .. })
            ));
            assert!(matches!(
                counts(&|at| if at < least - 1 { 10.0 } else { 9.0 }, shape),
                Outcome::NotMade(_)
            ));
        }
        assert_eq!(
            counts(&|at| (at % 3) as f32 / 2.0, SHAPE),
            Outcome::Failed(Doubt::Normalised)
        );
        assert!(matches!(
            counts(&|at| (at % 2) as f32, SHAPE),
            Outcome::NotMade(_)
        ));
    }

    #[test]
    fn levels_fail_just_past_their_limits() {
        // Three times the read noise is 6 units.
        let levels = |low: usize, reading: f32| {
            camera()
                .check_readings(&Grid::from_positions(SHAPE, |at| {
                    if at < low { reading } else { 150.0 }
                }))
                .levels
        };
        assert_eq!(
            [levels(40, 93.9), levels(900, 94.0)],
            [Outcome::Passed, Outcome::Passed]
        );
        assert_eq!(
            levels(41, 93.9),
            Outcome::Failed(Doubt::BelowOffset {
                share: 0.0205,
                offset: 100.0
            })
        );

        // 80 % of the background is 40 units, and five standard errors are 0.602.
        let lit = with(|detector| detector.background = Level::Flat(50.0));
        let levels = |reading: f32| lit.check_readings(&Grid::filled(SHAPE, reading)).levels;
        assert_eq!(levels(139.40625), Outcome::Passed);
        assert_eq!(
            levels(139.375),
            Outcome::Failed(Doubt::BelowBackground(0.7875))
        );
    }

    #[test]
    fn a_hot_pixel_must_pass_both_the_blur_and_the_noise() {
        let hot_pixels = |level: f32, hot: &[(usize, f32)]| {
            let mut readings = Grid::filled(SHAPE, 100.0 + level);
            hot.iter()
                .for_each(|&(at, signal)| readings.values[at] = 100.0 + signal);
            Signal::new(&readings, &camera())
                .unwrap()
                .check_hot_pixels()
        };
        let found = |places: &[Shape]| {
            Outcome::Failed(Doubt::HotPixels {
                places: places.into(),
                has_depth: false,
            })
        };
        // The PSF allows 1.249 times the neighbours, and the check 1.5 times that.
        assert_eq!(
            hot_pixels(1e4, &[(160, 18_700.0), (505, 18_800.0)]),
            found(&[[0, 10, 5]])
        );
        // On a level of 10, seven standard deviations are passed at 49.9.
        assert_eq!(
            hot_pixels(10.0, &[(160, 49.0), (505, 51.0), (1948, 60.0)]),
            found(&[[0, 38, 48], [0, 10, 5]])
        );
        let many: Vec<(usize, f32)> = (0..11).map(|index| (103 + 3 * index, 500.0)).collect();
        assert!(matches!(hot_pixels(10.0, &many[..10]), Outcome::Failed(_)));
        assert!(matches!(hot_pixels(10.0, &many), Outcome::NotMade(_)));
    }

    #[test]
    fn zeros_are_a_border_where_most_lines_drop_to_them() {
        let counter = Instrument {
            psf: camera().psf,
            ..Instrument::default()
        };
        let border = |level: f32, is_zero: &dyn Fn(usize, usize) -> bool| {
            counter
                .check_readings(&Grid::from_fn(SHAPE, |[_, y, x]| {
                    if is_zero(y, x) { 0.0 } else { level }
                }))
                .border
        };
        let sides = [
            (Side::Top, 1),
            (Side::Bottom, 2),
            (Side::Left, 3),
            (Side::Right, 4),
        ]
        .map(|(side, depth)| Border { side, depth });
        let all_around = |y, x| !(1..38).contains(&y) || !(3..46).contains(&x);
        assert_eq!(
            border(10.0, &all_around),
            Outcome::Failed(Doubt::ZeroBorder(sides.into()))
        );
        assert_eq!(border(9.0, &all_around), Outcome::Passed);
        assert_eq!(border(10.0, &|y, x| y == 0 && x < 25), Outcome::Passed);
        assert_eq!(
            border(10.0, &|y, x| y == 0 && x < 26),
            Outcome::Failed(Doubt::ZeroBorder(sides[..1].into()))
        );
    }
}
