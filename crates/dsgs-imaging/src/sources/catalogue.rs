//! What is known of each row of a list of sources before its chain runs.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::crowd::Crowd;
use super::fit::{Fit, Star};
use crate::resolution::FWHM_IN_SIGMAS;

/// A source is blended, or at the border, within this many FWHM of another or of the edge.
const NEAR: f64 = 1.5;

/// A reason to look twice at a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Flag {
    /// It is wider than the other sources.
    Wide,
    /// Another source lies within 1.5 FWHM.
    Blended,
    /// A pixel within one FWHM is saturated.
    Saturated,
    /// A pixel within one FWHM is missing.
    Masked,
    /// The image's edge lies within 1.5 FWHM.
    Border,
    /// It was listed outside the image, and is left out.
    Outside,
    /// It was listed before, and is left out.
    Duplicate,
}

impl Flag {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Wide => "wide",
            Self::Blended => "blended",
            Self::Saturated => "saturated",
            Self::Masked => "masked",
            Self::Border => "border",
            Self::Outside => "outside",
            Self::Duplicate => "duplicate",
        }
    }
}

/// What turns the sources of a model back into the rows of the user's list.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalogue {
    /// The flags of each row. A row that the model lacks has one that says why.
    pub flags: Vec<Vec<Flag>>,
    /// Where in x the centre of the input's first pixel lies.
    pub origin: [f64; 3],
    /// The points of x in a pixel of the input, along z, y and x.
    pub stride: [f64; 3],
    /// The variance of the PSF's core along each axis, in points of x squared.
    pub variances: [f64; 3],
    /// The median way from where the clear sources were listed to where they are, in pixels of the
    /// input; 0 if they were found.
    pub offset: [f64; 3],
    /// How far the bright sources differ from the PSF, as a share of their light. It counts as
    /// noise.
    pub shape_error: f64,
}

impl Catalogue {
    /// Where in x a position of the input lies.
    pub(super) fn in_x(&self, position: [f64; 3]) -> [f64; 3] {
        from_fn(|axis| self.origin[axis] + self.stride[axis] * position[axis])
    }

    /// Where in the input a position of x lies.
    pub fn in_input(&self, position: [f64; 3]) -> [f64; 3] {
        from_fn(|axis| (position[axis] - self.origin[axis]) / self.stride[axis])
    }

    /// The width along an axis that this spread gives, over the PSF's.
    pub fn width(&self, axis: usize, spread: f64) -> f64 {
        (1.0 + spread / self.variances[axis]).max(0.0).sqrt()
    }
}

/// The flags of each source of a fit, in its order.
pub(super) fn flags(fit: &Fit) -> Vec<Vec<Flag>> {
    let picture = fit.picture;
    let mut crowd = Crowd::new(picture, NEAR * FWHM_IN_SIGMAS);
    fit.stars.iter().for_each(|star| crowd.add(star.position()));
    let of_star = |star: &Star| {
        let position = star.position();
        let has_pixel = |is_such: &dyn Fn(usize) -> bool| {
            let near = picture.pixels_around(star.anchor, picture.reach(FWHM_IN_SIGMAS));
            near.rows().any(|span| {
                (span.start[2]..)
                    .zip(picture.numbers(span))
                    .any(|(x, pixel)| {
                        let point = [span.start[0], span.start[1], x];
                        let place = from_fn(|axis| (point[axis] - picture.peak[axis]) as f64);
                        is_such(pixel) && picture.distance(position, place) <= FWHM_IN_SIGMAS
                    })
            })
        };
        let is_at_border = |axis: usize| {
            let pixel = position[axis] + picture.peak[axis] as f64 + 0.5;
            let distance = pixel.min(picture.light.shape[axis] as f64 - pixel);
            distance < NEAR * FWHM_IN_SIGMAS * picture.variances[axis].sqrt()
        };
        [
            (Flag::Blended, crowd.count_near(position) > 1),
            (
                Flag::Saturated,
                has_pixel(&|pixel| picture.is_saturated(pixel)),
            ),
            (Flag::Masked, has_pixel(&|pixel| picture.is_masked(pixel))),
            (Flag::Border, picture.axes().any(is_at_border)),
        ]
        .into_iter()
        .filter(|&(_, holds)| holds)
        .map(|(flag, _)| flag)
        .collect()
    };
    fit.stars.iter().map(of_star).collect()
}
