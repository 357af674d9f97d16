//! Scenes whose light lies between the centres of the pixels, as real light does.
//!
//! A PSF is the image of a centred point. That of a point beside the centre is interpolated between
//! the images of the nearest pixels, by a polynomial. So the blur of a finely drawn scene is the
//! blur of an *equivalent* scene on the pixels, in which each point is shared out by the weights of
//! that interpolation. Some of those are negative.

use dsgs_core::{Grid, Invalid, require};

use crate::Instrument;
use crate::lines::map_lines;
use crate::simulate::{check_truth, observe};

/// The most subpixels along the side of a pixel.
const MAX_SUBPIXELS: usize = 16;

/// The interpolation reaches this many pixels to either side.
const REACH: isize = 3;

/// Lagrange's weight of the pixel `node`, for a point at `offset` from pixel 0.
fn weight(node: isize, offset: f64) -> f64 {
    let others = (-REACH..=REACH).filter(|&other| other != node);
    others
        .map(|other| (offset - other as f64) / (node - other) as f64)
        .product()
}

/// Writes the equivalent of a line whose pixels have `parts` subpixels, each as bright as `level`
/// gives for its pixel and its number there. Beyond its ends the last pixels repeat.
fn share_out(parts: usize, level: impl Fn(usize, usize) -> f64, out: &mut [f64]) {
    let last = out.len() as isize - 1;
    out.fill(0.0);
    for part in 0..parts {
        let offset = (part as f64 + 0.5) / parts as f64 - 0.5;
        for node in -REACH..=REACH {
            let share = weight(node, offset) / parts as f64;
            for (pixel, out) in (0..).zip(&mut *out) {
                *out += share * level((pixel - node).clamp(0, last) as usize, part);
            }
        }
    }
}

/// A scene that is drawn on a finer grid than an instrument's, ready to be observed by that
/// instrument.
#[derive(Clone, Debug)]
pub struct FineScene {
    equivalent: Grid,
}

fn blurs(instrument: &Instrument, axis: usize) -> bool {
    instrument
        .psf
        .as_ref()
        .is_some_and(|psf| psf.shape()[axis] > 1)
}

impl FineScene {
    /// The scene in which each pixel's light of `truth` is spread evenly over `parts` subpixels
    /// along each axis.
    pub fn of_pixels(truth: Grid, parts: usize, instrument: &Instrument) -> Result<Self, Invalid> {
        require!(
            (1..=MAX_SUBPIXELS).contains(&parts),
            "‹subpixels› is from 1 to {MAX_SUBPIXELS}"
        );
        check_truth(&truth, instrument)?;
        let mut equivalent = truth;
        // Without blur, light stays in the pixel that it falls on.
        for axis in (0..3).filter(|&axis| parts > 1 && blurs(instrument, axis)) {
            equivalent = map_lines(&equivalent, axis, equivalent.shape[axis], |line, out| {
                share_out(parts, |pixel, _| line[pixel], out)
            });
        }
        Ok(Self { equivalent })
    }

    /// The scene of an image that is drawn with `parts` subpixels along y and x, each with the
    /// light of a whole pixel.
    pub fn of_drawing(drawing: Grid, parts: usize, instrument: &Instrument) -> Self {
        let mut equivalent = drawing;
        for axis in [1, 2] {
            equivalent = map_lines(
                &equivalent,
                axis,
                equivalent.shape[axis] / parts,
                |line, out| {
                    if blurs(instrument, axis) {
                        return share_out(parts, |pixel, part| line[pixel * parts + part], out);
                    }
                    for (out, pixel) in out.iter_mut().zip(line.chunks(parts)) {
                        *out = pixel.iter().sum::<f64>() / parts as f64;
                    }
                },
            );
        }
        Self { equivalent }
    }

    /// What the instrument reads of it.
    pub fn simulate(&self, instrument: &Instrument, seed: u64) -> Result<Grid, Invalid> {
        observe(&self.equivalent, instrument, seed)
    }

    /// The equivalent scene on the pixels, which a result is to be compared with.
    pub fn into_truth(self) -> Grid {
        self.equivalent
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Noise, Psf};

    #[test]
    fn a_point_between_the_centres_is_seen_as_the_shifted_psf() {
        let instrument = Instrument {
            psf: Psf::gaussian(1.5, Some(17), 2).ok(),
            noise: Noise::Gaussian(Some(1e-12)),
            ..Instrument::default()
        };
        // It lies a third of a pixel above the centre of (12, 12), and as far to its right.
        let drawing = Grid::from_fn(
            [1, 75, 75],
            |point| if point == [0, 36, 38] { 9.0 } else { 0.0 },
        );
        let seen = FineScene::of_drawing(drawing, 3, &instrument)
            .simulate(&instrument, 0)
            .unwrap();
        for point @ [_, y, x] in seen.points() {
            let squared =
                (y as f32 - 12.0 + 1.0 / 3.0).powi(2) + (x as f32 - 12.0 - 1.0 / 3.0).powi(2);
            let expected = (-squared / 4.5).exp() / (4.5 * std::f32::consts::PI);
            assert!(
                (seen.at(point) - expected).abs() < 0.005 * seen.max(),
                "{point:?}"
            );
        }
    }

    #[test]
    fn a_pixel_is_drawn_as_an_even_square() {
        let instrument = Instrument {
            psf: Psf::gaussian(1.0, None, 2).ok(),
            ..Instrument::default()
        };
        let level = |y: usize, x: usize| (y * y * x % 7) as f32;
        let spread = FineScene::of_pixels(
            Grid::from_fn([1, 9, 8], |[_, y, x]| level(y, x)),
            4,
            &instrument,
        )
        .unwrap();
        let drawn = FineScene::of_drawing(
            Grid::from_fn([1, 36, 32], |[_, y, x]| level(y / 4, x / 4)),
            4,
            &instrument,
        );
        assert_eq!(spread.into_truth().values, drawn.into_truth().values);
    }
}
