//! How well an x explains the data of a problem's likelihood.

use crate::{Field, Grid, Model, Potential};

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

impl Model {
    /// The data of the likelihood, if the model begins with one, and their noise's σ if it is Gaussian.
    fn likelihood(&self) -> Option<(Field, Option<f64>)> {
        let term = &self.terms[0];
        match (self.direct_noise, &term.potential, term.operator.components()) {
            (Some(sigma), ..) => Some((Field::Observed, Some(sigma))),
            (_, &Potential::Gaussian { sigma }, 1) => Some((Field::Data(0, 0), Some(sigma))),
            (_, Potential::Poisson | Potential::Detector, 1) => Some((Field::Data(0, 0), None)),
            _ => None,
        }
    }

    /// The mean of those data, given an x on the whole domain.
    fn predict<E>(&self, x: Grid, array: &dyn Fn(Field) -> Result<Grid, E>) -> Result<Grid, E> {
        if self.direct_noise.is_some() {
            return Ok(x);
        }
        let mut means = Grid::filled(self.edges(0).shape(), 0.0);
        self.terms[0].operator.forward_of(
            x.shape,
            move |vertex| x.values[vertex],
            |_, edge, mean| means.values[edge] = mean,
        );
        let mut apply = |field, operation: fn(f32, f32) -> f32| {
            array(field).map(|grid| {
                means
                    .values
                    .iter_mut()
                    .zip(grid.values)
                    .for_each(|(mean, other)| *mean = operation(*mean, other))
            })
        };
        if self.is_weighted {
            apply(Field::Scale(0), |mean, scale| mean * scale)?;
        }
        if matches!(self.terms[0].potential, Potential::Detector) {
            apply(Field::Data(0, 2), |mean, floor| mean + floor)?;
            apply(Field::Data(0, 1), |mean, exposure| mean * exposure)?;
        }
        Ok(means)
    }

    /// The fit of an x on the whole domain. The problem's arrays are asked for one at a time.
    pub fn fit<E>(&self, x: Grid, array: &dyn Fn(Field) -> Result<Grid, E>) -> Result<Option<Fit>, E> {
        let Some((field, sigma)) = self.likelihood() else { return Ok(None) };
        let mut residuals = self.predict(x, array)?;
        let data = array(field)?;
        let mut flux = 0.0;
        let mut squares = 0.0;
        let mut count = 0.0;
        for (value, &datum) in residuals.values.iter_mut().zip(&data.values) {
            let mean = f64::from(*value);
            // A stray photon where almost none is expected must not outweigh the whole image.
            let residual = (f64::from(datum) - mean) / sigma.unwrap_or(mean.max(0.1).sqrt());
            if !datum.is_nan() {
                (flux, squares, count) = (flux + mean, squares + residual * residual, count + 1.0);
            }
            *value = residual as f32;
        }
        let flux_ratio = Some(flux / data.sum()).filter(|ratio| sigma.is_none() && ratio.is_finite());
        Ok(Some(Fit { flux_ratio, chi_square: squares / count, residuals }))
    }
}
