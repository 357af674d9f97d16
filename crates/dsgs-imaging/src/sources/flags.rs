//! The reasons to look twice at a fitted source.

use std::array::from_fn;

use super::crowd::Crowd;
use super::fit::{Fit, Star};
use crate::Flag;
use crate::resolution::FWHM_IN_SIGMAS;

/// A source is blended, or at the border, within this many FWHM of another or of the edge.
const NEAR: f64 = 1.5;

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
