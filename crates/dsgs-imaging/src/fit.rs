//! How well an x explains the data of a model's likelihood.

use dsgs_core::potential::Scatter;
use dsgs_core::potential::detector::Detector;
use dsgs_core::{Field, Grid, Kind, Model, Potential};

/// A stray photon where almost none is expected must not outweigh the whole image.
const LEAST_VARIANCE: f64 = 0.1;

/// The data against their prediction.
#[derive(Clone, Debug)]
pub struct Fit {
    /// Predicted over observed counts, under Poisson noise and if there are any.
    pub flux_ratio: Option<f64>,
    /// The mean squared residual, which is near 1 where the model fits.
    pub chi_square: f64,
    /// Data less prediction, in standard deviations of the noise; NaN where data are missing.
    pub residuals: Grid,
}

/// Gives a problem's arrays, one at a time.
type Load<'a, E> = &'a dyn Fn(Field) -> Result<Grid, E>;

/// The data of the likelihood and their noise, if the model begins with one.
fn likelihood(model: &Model) -> Option<(Field, Scatter)> {
    if let Some(sigma) = model.direct_noise {
        return Some((Kind::Observed.field(), Scatter::Gaussian { sigma }));
    }
    let term = &model.terms[0];
    if term.operator.components() > 1 {
        return None;
    }
    Some((Field::data(0, 0), term.potential.scatter()?))
}

/// The mean of those data, given an x on the whole domain.
fn predict<E>(model: &Model, x: Grid, load: Load<E>) -> Result<Grid, E> {
    if model.direct_noise.is_some() {
        return Ok(x);
    }
    let term = &model.terms[0];
    let mut means = Grid::filled(model.edges(0).shape(), 0.0);
    term.operator.forward_of(
        x.shape,
        move |vertex| x.values[vertex],
        |_, edge, mean| means.values[edge] = mean,
    );
    let mut apply = |field, operation: fn(f32, f32) -> f32| {
        for (mean, other) in means.values.iter_mut().zip(load(field)?.values) {
            *mean = operation(*mean, other);
        }
        Ok(())
    };
    if model.is_weighted {
        apply(Kind::Scale.of_term(0).layer(0), |mean, scale| mean * scale)?;
    }
    if let Potential::Detector(_) = term.potential {
        apply(Field::data(0, Detector::FLOOR), |mean, floor| mean + floor)?;
        apply(Field::data(0, Detector::EXPOSURE), |mean, exposure| {
            mean * exposure
        })?;
    }
    Ok(means)
}

impl Fit {
    /// The fit of an x on the whole domain, if the model begins with a likelihood.
    pub fn of<E>(model: &Model, x: Grid, load: Load<E>) -> Result<Option<Self>, E> {
        let Some((field, scatter)) = likelihood(model) else {
            return Ok(None);
        };
        let mut residuals = predict(model, x, load)?;
        let data = load(field)?;
        if model.terms[0].has_clipping {
            let clipped = load(Kind::Clipped.of_term(0).layer(0))?;
            for ((mean, datum), flag) in residuals
                .values
                .iter_mut()
                .zip(&data.values)
                .zip(clipped.values)
            {
                *mean = if flag != 0.0 { mean.min(*datum) } else { *mean };
            }
        }
        let mut flux = 0.0;
        let mut squares = 0.0;
        let mut count = 0.0;
        for (value, &datum) in residuals.values.iter_mut().zip(&data.values) {
            let mean = f64::from(*value);
            let sd = match scatter {
                Scatter::Gaussian { sigma } => sigma,
                Scatter::Poisson => mean.max(LEAST_VARIANCE).sqrt(),
            };
            let residual = (f64::from(datum) - mean) / sd;
            if !datum.is_nan() {
                flux += mean;
                squares += residual * residual;
                count += 1.0;
            }
            *value = residual as f32;
        }
        let ratio = flux / data.sum();
        let flux_ratio = if scatter == Scatter::Poisson && ratio.is_finite() {
            Some(ratio)
        } else {
            None
        };
        Ok(Some(Self {
            flux_ratio,
            chi_square: squares / count,
            residuals,
        }))
    }
}
