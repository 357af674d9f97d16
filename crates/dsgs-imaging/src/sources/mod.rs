//! Point sources in an image: finding them, and starting their chain. docs/sources.md has the
//! method.

mod crowd;
mod find;
mod fit;
mod flags;
mod own_psf;
mod picture;
mod rest;
mod shape_error;
mod stamps;
mod steps;
mod survey;

use std::array::from_fn;

use dsgs_core::sources::FLUX;
use dsgs_core::{Grid, Invalid, Sources};

use self::fit::{Fit, Star};
pub use self::own_psf::{MeasuredPsf, measure_psf};
use self::picture::Picture;
use self::shape_error::dilated;
pub use self::survey::is_field_of_stars;
use crate::geometry::Geometry;
use crate::likelihood::Likelihood;
use crate::{Catalogue, Instrument, Listing};

/// The looks that the fit of a list takes at the rest.
const ROUNDS: u32 = 5;
/// A source of this significance says where it is to a fraction of a pixel.
const CLEAR: f64 = 10.0;
/// A source is left out if the data say less of its flux than this share of what they would say
/// with none of its pixels missing.
const LEAST_SEEN: f64 = 1e-6;
/// The share of the other light that is there in any sample, and so makes a lift needless.
const BORNE: f32 = 0.1;

/// The start of the sources' chain, and what it changes in the data.
pub(crate) struct SourceStart {
    pub sources: Sources,
    pub catalogue: Catalogue,
    /// For each of the blur's outputs: its light without the sources, less that with them.
    pub removal: Grid,
    /// For each of the blur's outputs: the light to add to both the datum and its mean, so that the
    /// sources' negative lobes leave that mean positive. `None` if none is needed.
    pub lift: Option<Grid>,
    /// For each of the blur's outputs: the share of its weight that the error of the sources' shape
    /// leaves, if they have one.
    pub trust: Option<Grid>,
}

/// The middle one of some values, or 0 if there are none.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// Of what a bright source leaves, most is its own noise. So the diffuse light starts from only its
/// share of that.
fn removal(fit: &Fit) -> Grid {
    Grid::from_positions(fit.light.shape, |pixel| {
        let rest = fit.rest.level.values[pixel];
        let variance = |expected| fit.picture.variance(pixel, expected);
        let share =
            (variance(rest) / (variance(fit.expected(pixel)) + fit.shape_variance(pixel))).min(1.0);
        rest + share * fit.residual(pixel) - fit.picture.light.values[pixel]
    })
}

/// Twice the deepest dip of the sources' light near each pixel, beyond what the rest can bear.
fn lift(fit: &Fit) -> Option<Grid> {
    let mut lift = Grid::filled(fit.light.shape, 0.0);
    for (pixel, needed) in lift.values.iter_mut().enumerate() {
        let unlit = fit.rest.level.values[pixel] + fit.picture.response(pixel)?.floor;
        *needed = (-2.0 * fit.light.values[pixel] - BORNE * unlit.max(0.0)).max(0.0);
    }
    if lift.max() > 0.0 {
        Some(dilated(lift))
    } else {
        None
    }
}

/// The variance of each pixel's noise, over that with the error of the sources' shape.
fn trust(fit: &Fit) -> Option<Grid> {
    let error = fit.shape_error.as_ref()?;
    Some(Grid::from_positions(fit.light.shape, |pixel| {
        let noise = fit.picture.variance(pixel, fit.expected(pixel));
        noise / (noise + error.variance(pixel))
    }))
}

/// Whether enough of a source's pixels are there to say anything of it.
fn is_seen(fit: &Fit, star: &Star) -> bool {
    let image = star.image(fit.picture);
    let seen = fit.under(&image, |pixel| fit.picture.is_measured(pixel).into());
    let squares = fit::times(&image.grid.values, &image.grid.values);
    let all: f32 = squares.iter().sum();
    star.information[FLUX].is_normal() && fit::dot(&squares, &seen) > LEAST_SEEN * f64::from(all)
}

/// Fits the sources of a likelihood, whose x is related to it by `geometry`.
pub(crate) fn start(
    listing: &Listing,
    instrument: &Instrument,
    likelihood: &Likelihood,
    geometry: &Geometry,
) -> Result<SourceStart, Invalid> {
    let picture = Picture::new(instrument, likelihood, geometry)?;
    let stride = geometry.stride.map(|stride| stride as f64);
    let cropped = instrument.cropped();
    let mut catalogue = Catalogue {
        flags: Vec::new(),
        origin: from_fn(|axis| {
            geometry.reported.low[axis] as f64 + (stride[axis] - 1.0) / 2.0 - cropped[axis]
        }),
        stride,
        variances: picture.variances,
        offset: [0.0; 3],
        shape_error: 0.0,
    };

    let mut fit = Fit::new(&picture);
    match listing {
        Listing::Found => {
            find::find(&mut fit, find::PASSES)?;
            catalogue.flags.resize(fit.stars.len(), Vec::new());
        }
        Listing::Given(rows) => {
            for (row, &entry) in rows.iter().enumerate() {
                if let Ok(position) = entry {
                    fit.stars
                        .push(Star::new(&picture, row, catalogue.in_x(position)));
                }
                catalogue.flags.push(entry.err().into_iter().collect());
            }
            fit.refine(ROUNDS);
            let clear = || fit.stars.iter().filter(|star| star.significance() > CLEAR);
            catalogue.offset =
                from_fn(|axis| median(clear().map(|star| star.way()[axis])) / stride[axis]);
        }
    }
    for (star, flags) in fit.stars.iter().zip(flags::flags(&fit)) {
        catalogue.flags[star.row] = flags;
    }
    let (seen, unseen): (Vec<Star>, Vec<Star>) = std::mem::take(&mut fit.stars)
        .into_iter()
        .partition(|star| is_seen(&fit, star));
    fit.stars = seen;
    if !unseen.is_empty() {
        fit.redraw();
    }

    catalogue.shape_error = fit
        .shape_error
        .as_ref()
        .map_or(0.0, |error| error.share.into());

    Ok(SourceStart {
        sources: Sources {
            list: steps::sources(&fit)?.into(),
            spline: picture.spline,
            spread_sd: fit.spread_sd(),
            first_centres: fit.centres,
        },
        catalogue,
        removal: removal(&fit),
        lift: lift(&fit),
        trust: trust(&fit),
    })
}
