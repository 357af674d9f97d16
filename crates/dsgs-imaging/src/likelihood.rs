//! Readings as the data of a likelihood, in the model's units.

use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::gaussian::Gaussian;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::potential::uneven::UnevenGaussian;
use dsgs_core::potential::{DataFault, MAX_COUNT};
use dsgs_core::{Field, Grid, Invalid, Kind, Model, Potential, Term, require};

use crate::detector::Counts;
use crate::doubt::SKY_ADVICE;
use crate::geometry::Geometry;
use crate::noise::noise_sd;
use crate::{Emit, Instrument, Noise, ScaledModel};

/// The number of the likelihood's term in every model of an image that has such a term.
pub(crate) const DATA_TERM: usize = 0;

pub(crate) struct Likelihood<'a> {
    pub potential: Potential,
    pub data: Counts<'a>,
    /// The factor from x to the units of the prior's parameters.
    pub parameter_unit: f64,
    /// Whether each pixel is saturated, if any is.
    saturated: Option<Vec<bool>>,
    /// Under Gaussian noise that differs between pixels, the least variance over each one's.
    weights: Option<Vec<f32>>,
}

/// The least σ that the detector's map gives the pixels that are seen. The chain's step must suit
/// it, so the quietest hundredth are taken to be no quieter than the rest.
fn least_sigma(detector: &crate::Detector, readings: &Grid) -> Option<f64> {
    detector.maps.sigma.as_ref()?;
    let seen = (0..readings.values.len()).filter(|&pixel| !readings.values[pixel].is_nan());
    let mut sigmas: Vec<f32> = seen
        .filter_map(|pixel| Some(detector.sigma(pixel)? as f32))
        .collect();
    if sigmas.is_empty() {
        // That every pixel is missing is said later.
        return Some(1.0);
    }
    let place = sigmas.len() / 100;
    Some((*sigmas.select_nth_unstable_by(place, f32::total_cmp).1).into())
}

impl<'a> Likelihood<'a> {
    /// NaN in `readings` marks a missing pixel.
    pub fn new(instrument: &'a Instrument, readings: Grid) -> Result<Self, Invalid> {
        let detector = &instrument.detector;
        detector.check(instrument.noise, readings.shape)?;
        let saturated = detector.saturated(&readings);
        let likelihood = match instrument.noise {
            Noise::Poisson => {
                detector.check_offset(&readings)?;
                let data = detector.counts(readings);
                let potential = if data.response.is_some() {
                    Detector.into()
                } else {
                    Poisson.into()
                };
                Self {
                    potential,
                    data,
                    parameter_unit: 1.0,
                    saturated,
                    weights: None,
                }
            }
            Noise::Gaussian(sigma) => {
                let readings = detector.calibrated(readings);
                let least_mapped = least_sigma(detector, &readings);
                let sigma = match sigma.or(least_mapped) {
                    Some(sigma) => sigma,
                    None => noise_sd(&readings)?,
                };
                let weight = |pixel: usize| match detector.sigma(pixel) {
                    Some(own) if own > sigma => (sigma / own).powi(2) as f32,
                    _ => 1.0,
                };
                let pixels = 0..readings.values.len();
                let is_uneven = pixels.clone().any(|pixel| weight(pixel) < 1.0);
                let weights = if is_uneven {
                    Some(pixels.map(weight).collect())
                } else {
                    None
                };
                // A power of two near σ brings data of any size into the range of f32, and rounds
                // nothing.
                let unit = libm::exp2(libm::log2(sigma).round());
                let data = Counts {
                    counts: readings.scaled(1.0 / unit),
                    response: None,
                    unit,
                };
                Self {
                    potential: if is_uneven {
                        UnevenGaussian {
                            sigma: sigma / unit,
                        }
                        .into()
                    } else {
                        Gaussian {
                            sigma: sigma / unit,
                        }
                        .into()
                    },
                    data,
                    parameter_unit: unit,
                    saturated,
                    weights,
                }
            }
        };
        likelihood.check_values()?;
        require!(
            likelihood.data.unit.is_normal(),
            "the results would be too large or small for a number; check ‹gain› and ‹exposure›"
        );
        Ok(likelihood)
    }

    fn check_values(&self) -> Result<(), Invalid> {
        let counts = &self.data.counts;
        let Some(fault) = DataFault::find(counts, self.potential.scatter()) else {
            return Ok(());
        };
        let [_, height, width] = counts.shape;
        let pixel = |at: usize| {
            format!(
                "the pixel at row {}, column {}",
                at / width % height,
                at % width
            )
        };
        Err(Invalid(match fault {
            DataFault::AllMissing => {
                "every pixel is NaN or masked; in a mask, non-zero means missing".into()
            }
            DataFault::Infinite(at) => {
                format!(
                    "{} is infinite; set it to NaN, or hide it with ‹mask›",
                    pixel(at)
                )
            }
            DataFault::Negative(at) => format!(
                "{} is negative once the offset is taken off ({} counts), and photon counts \
                 cannot be; give the camera's ‹read_noise›; {SKY_ADVICE}; if that value marks missing \
                 pixels, give it as ‹missing›; or use ‹noise gaussian›",
                pixel(at),
                counts.values[at]
            ),
            DataFault::TooLarge(at) => format!(
                "{} is {:e}, above the limit of {MAX_COUNT:e} counts; set ‹gain› to its electrons \
                 for each unit",
                pixel(at),
                counts.values[at]
            ),
        }))
    }

    /// Its term, not yet split.
    pub fn term(&self, geometry: &Geometry) -> Term {
        Term {
            has_gaps: geometry.stride != [1; 3]
                || self.data.counts.values.iter().any(|value| value.is_nan()),
            has_clipping: self.saturated.is_some(),
            ..Term::smooth(geometry.operator.clone(), self.potential.clone())
        }
    }

    /// 1 on each of the operator's outputs whose datum is only a lower bound, if any is.
    pub fn saturation(&self, geometry: &Geometry) -> Option<Grid> {
        let saturated = self.saturated.as_ref()?;
        Some(geometry.spread(0.0, |pixel| saturated[pixel].into()))
    }

    /// Emits which of its data are only lower bounds, if any are.
    pub fn emit_clipping(&self, geometry: &Geometry, emit: Emit) {
        if let Some(flags) = self.saturation(geometry) {
            emit(Kind::Clipped.of_term(DATA_TERM).layer(0), &flags);
        }
    }

    /// Emits the data as `field`, on the operator's outputs.
    pub fn emit_counts(&self, field: Field, geometry: &Geometry, emit: Emit) {
        emit(
            field,
            &geometry.spread(f32::NAN, |pixel| self.data.counts.values[pixel]),
        );
        self.emit_clipping(geometry, emit);
    }

    /// The weight of each of the operator's outputs, if the noise is Gaussian and uneven.
    pub fn weights(&self, geometry: &Geometry) -> Option<Grid> {
        let weights = self.weights.as_ref()?;
        Some(geometry.spread(1.0, |pixel| weights[pixel]))
    }

    /// Emits its weights, or its exposure and floor, if it has them.
    pub fn emit_response(&self, geometry: &Geometry, emit: Emit) {
        if let Some(weights) = self.weights(geometry) {
            emit(Field::data(DATA_TERM, UnevenGaussian::WEIGHTS), &weights);
        }
        if self.data.response.is_some() {
            let response = |pixel| self.data.response(pixel);
            emit(
                Field::data(DATA_TERM, Detector::EXPOSURE),
                &geometry.spread(1.0, |pixel| response(pixel).exposure),
            );
            emit(
                Field::data(DATA_TERM, Detector::FLOOR),
                &geometry.spread(1.0, |pixel| response(pixel).floor),
            );
        }
    }

    /// Emits the back-projection of the data as the starting point, at no less than `least`.
    pub fn emit_start(&self, geometry: &Geometry, least: f32, emit: Emit) {
        let mut start = geometry.back_project(|pixel| self.data.scene(pixel));
        start
            .values
            .iter_mut()
            .for_each(|value| *value = value.max(least));
        emit(Field::X, &start);
    }

    /// `model`, which is in this likelihood's units.
    pub fn scaled(&self, model: Model, geometry: &Geometry) -> ScaledModel {
        ScaledModel {
            model,
            reported: geometry.reported,
            unit: self.data.unit,
            pedestal: 0.0,
            parameter_unit: self.parameter_unit,
            catalogue: None,
        }
    }
}
