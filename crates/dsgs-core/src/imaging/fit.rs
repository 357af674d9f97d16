//! How well an x explains the data of a problem's likelihood.

use crate::{Field, Grid, Potential, Problem};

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

impl Problem {
    /// The data of the likelihood, if the model begins with one, and their noise's σ if it is Gaussian.
    pub fn data(&self) -> Option<(&Grid, Option<f64>)> {
        if let Some(sigma) = self.model.direct_noise {
            return Some((self.array(Field::Observed)?, Some(sigma)));
        }
        let term = self.model.terms.first().filter(|term| term.operator.components() == 1)?;
        Some((
            self.array(Field::Data(0, 0))?,
            if let Potential::Gaussian { sigma } = term.potential { Some(sigma) } else { None },
        ))
    }

    /// The mean of those data, given an x on the whole domain.
    pub fn predict(&self, x: &Grid) -> Grid {
        if self.model.direct_noise.is_some() {
            return x.clone();
        }
        let mut means = self.model.terms[0].operator.forward(x).swap_remove(0);
        if let (Potential::Detector, Some(exposures), Some(floors)) =
            (&self.model.terms[0].potential, self.array(Field::Data(0, 1)), self.array(Field::Data(0, 2)))
        {
            means
                .values
                .iter_mut()
                .zip(exposures.values.iter().zip(&floors.values))
                .for_each(|(mean, (exposure, floor))| *mean = exposure * (*mean + floor));
        }
        means
    }

    /// The fit of an x on the whole domain.
    pub fn fit(&self, x: &Grid) -> Option<Fit> {
        let (data, sigma) = self.data()?;
        let mut residuals = self.predict(x);
        let (mut flux, mut squares, mut count) = (0.0, 0.0, 0.0);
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
        Some(Fit { flux_ratio, chi_square: squares / count, residuals })
    }
}
