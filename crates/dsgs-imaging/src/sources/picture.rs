//! An observation as the fit of point sources sees it.

use std::array::from_fn;

use dsgs_core::potential::Scatter;
use dsgs_core::sources::{Brush, UNKNOWNS};
use dsgs_core::{Cuboid, Grid, Invalid, Kernels, Operator, Span};

use super::stamps::Stamp;
use crate::detector::Response;
use crate::geometry::Geometry;
use crate::likelihood::Likelihood;
use crate::{Instrument, Psf};

/// The core of a PSF reaches this many of its standard deviations.
const CORE_SIGMAS: f64 = 3.5;
/// The PSF's wings are followed this many times as far, for a source whose core is not seen.
const WINGS: isize = 3;
/// A pixel's variance is that of at least this many counts.
const LEAST_COUNTS: f32 = 0.01;

/// How the light in a pixel scatters.
enum Variance {
    /// As this, over the pixel's weight if there are any.
    Fixed(f32, Option<Grid>),
    /// As (light + floor) / exposure. Without the two arrays it is the light itself.
    Counts(Option<Responses>),
}

struct Responses {
    exposures: Grid,
    floors: Grid,
}

/// Readings on the outputs of their blur, in the units of x. A *pixel* here is such an output.
pub(super) struct Picture<'a> {
    pub geometry: &'a Geometry,
    /// The blurred x that each pixel alone suggests; NaN where there is no reading.
    pub light: Grid,
    variance: Variance,
    /// 1 where the light is only a lower bound, if any is.
    saturated: Option<Grid>,
    pub spline: [f64; 3],
    pub brush: Brush,
    /// The core of the image of x's point 0.
    pub core: Stamp,
    /// That image with its nearer wings.
    pub wings: Stamp,
    /// From a point of x to the pixel at which its image peaks.
    pub peak: [isize; 3],
    /// The variance of the Gaussian that is as steep as a source's image; 0 along an axis without
    /// blur.
    pub variances: [f64; 3],
}

/// The image of x's point 0.
fn image_of_point(operator: &Operator) -> Result<Stamp, Invalid> {
    let Operator::Convolution(blur) = operator else {
        return Err(Invalid(
            "point sources need a PSF of more than one pixel; give ‹psf›, such as ‹psf stars›"
                .into(),
        ));
    };
    Ok(Stamp {
        corner: blur.footprint().high.map(|high| 1 - high),
        grid: blur.taps().clone().reversed(),
    })
}

/// The variance of the Gaussian whose central differences suggest the variance `apparent`.
fn unbiased(apparent: f64) -> f64 {
    const NARROWEST: f64 = 1.02;
    if apparent == 0.0 {
        return 0.0;
    }
    -1.0 / libm::log(1.0 - 1.0 / apparent.max(NARROWEST))
}

impl<'a> Picture<'a> {
    pub fn new(
        instrument: &Instrument,
        likelihood: &Likelihood,
        geometry: &'a Geometry,
    ) -> Result<Self, Invalid> {
        let data = &likelihood.data;
        let variance = match likelihood.potential.scatter() {
            Some(Scatter::Gaussian { sigma }) => {
                Variance::Fixed((sigma * sigma) as f32, likelihood.weights(geometry))
            }
            _ => Variance::Counts(data.response.map(|_| Responses {
                exposures: geometry.spread(1.0, |pixel| data.response(pixel).exposure),
                floors: geometry.spread(0.0, |pixel| data.response(pixel).floor),
            })),
        };
        let spline = instrument.smoothing().unwrap_or_default().spline;
        let brush = Brush::new(geometry.shape, spline, Kernels::fastest());

        let whole = image_of_point(&geometry.operator)?;
        let peak = whole.peak();
        let at_rest = whole.drawn(&brush, [0; 3], &[0.0; UNKNOWNS]);
        let apparent = Psf::new(at_rest.grid)?.core_variances();
        let variances = from_fn(|axis| {
            if whole.grid.shape[axis] > 1 && geometry.shape[axis] > 1 {
                unbiased(apparent[axis])
            } else {
                0.0
            }
        });
        let reach = variances.map(|variance| (CORE_SIGMAS * variance.sqrt()).ceil() as isize);
        Ok(Self {
            geometry,
            light: geometry.spread(f32::NAN, |pixel| data.scene(pixel)),
            variance,
            saturated: likelihood.saturation(geometry),
            spline,
            brush,
            core: whole.cropped(around(peak, reach)),
            wings: whole.cropped(around(peak, reach.map(|reach| WINGS * reach))),
            peak,
            variances,
        })
    }

    /// The axes along which there is blur.
    pub fn axes(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let variances = self.variances;
        (0..3).filter(move |&axis| variances[axis] > 0.0)
    }

    /// The whole pixels in this many of the PSF's standard deviations, along each axis.
    pub fn reach(&self, sigmas: f64) -> [isize; 3] {
        self.variances
            .map(|variance| (sigmas * variance.sqrt()).ceil() as isize)
    }

    /// The distance between two positions, in standard deviations of the PSF.
    pub fn distance(&self, from: [f64; 3], to: [f64; 3]) -> f64 {
        // Along an axis without blur, even neighbours are far apart.
        const LEAST_VARIANCE: f64 = 1e-4;
        let square = |axis: usize| {
            (to[axis] - from[axis]).powi(2) / self.variances[axis].max(LEAST_VARIANCE)
        };
        (0..3).map(square).sum::<f64>().sqrt()
    }

    /// The pixels around the image of a point of x, up to `reach` from its peak.
    pub fn pixels_around(&self, point: [isize; 3], reach: [isize; 3]) -> Cuboid {
        around(from_fn(|axis| point[axis] + self.peak[axis]), reach).intersect(self.light.cuboid())
    }

    /// The numbers of the pixels of a span.
    pub fn numbers(&self, span: Span) -> std::ops::Range<usize> {
        let first = self.light.cuboid().index(span.start);
        first..first + span.len
    }

    pub fn is_saturated(&self, pixel: usize) -> bool {
        self.saturated
            .as_ref()
            .is_some_and(|flags| flags.values[pixel] != 0.0)
    }

    /// Whether a pixel of the detector has no reading. The gaps between upsampled ones do not
    /// count.
    pub fn is_masked(&self, pixel: usize) -> bool {
        self.light.values[pixel].is_nan() && self.geometry.pixel(pixel).is_some()
    }

    /// Whether a pixel's light is known, and not only bounded.
    pub fn is_measured(&self, pixel: usize) -> bool {
        !self.light.values[pixel].is_nan() && !self.is_saturated(pixel)
    }

    /// What a pixel makes of light; `None` under Gaussian noise.
    pub fn response(&self, pixel: usize) -> Option<Response> {
        match &self.variance {
            Variance::Fixed(..) => None,
            Variance::Counts(None) => Some(Response::PLAIN),
            Variance::Counts(Some(Responses { exposures, floors })) => Some(Response {
                exposure: exposures.values[pixel],
                floor: floors.values[pixel],
            }),
        }
    }

    /// The variance of a pixel's light, where that is expected to be `expected`.
    pub fn variance(&self, pixel: usize, expected: f32) -> f32 {
        if let Variance::Fixed(variance, weights) = &self.variance {
            return variance / weights.as_ref().map_or(1.0, |all| all.values[pixel]);
        }
        let Response { exposure, floor } = self.response(pixel).unwrap_or(Response::PLAIN);
        (exposure * (expected + floor)).max(LEAST_COUNTS) / (exposure * exposure)
    }

    /// Twice the log of the likelihood of a pixel's light under `with`, over that under `without`.
    pub fn deviance(&self, pixel: usize, with: f32, without: f32) -> f32 {
        let light = self.light.values[pixel];
        let Some(Response { exposure, floor }) = self.response(pixel) else {
            return (with - without) * (2.0 * light - with - without) / self.variance(pixel, with);
        };
        let counts = |light: f32| (exposure * (light + floor)).max(LEAST_COUNTS);
        let gain = counts(with) - counts(without);
        2.0 * (exposure * (light + floor) * libm::log1pf(gain / counts(without)) - gain)
    }

    /// The blurred image of an x.
    pub fn blurred(&self, x: &Grid) -> Grid {
        self.geometry.operator.forward(x).remove(0)
    }
}

/// The points up to `reach` from `centre`.
pub(super) fn around(centre: [isize; 3], reach: [isize; 3]) -> Cuboid {
    Cuboid::at(centre, [1; 3]).moved(reach.map(|reach| -reach), reach)
}
