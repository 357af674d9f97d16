//! How well an x explains the data of a model's likelihoods.

use dsgs_core::potential::Scatter;
use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::uneven::UnevenGaussian;
use dsgs_core::{Evidence, Field, Grid, Kind, Model, Potential};

/// A stray photon where almost none is expected must not outweigh the whole image.
const LEAST_VARIANCE: f64 = 0.1;

/// The data of one likelihood against their prediction.
#[derive(Clone, Debug)]
pub struct Fit {
    /// The likelihood.
    pub evidence: Evidence,
    /// Predicted over observed counts, under Poisson noise and if there are any.
    pub flux_ratio: Option<f64>,
    /// The mean squared residual, which is near 1 where the model fits.
    pub chi_square: f64,
    /// The first component's data less their prediction, in standard deviations of the noise; NaN
    /// where data are missing.
    pub residuals: Grid,
}

/// Gives a problem's arrays, one at a time.
type Load<'a, E> = &'a dyn Fn(Field) -> Result<Grid, E>;

/// The likelihoods that hold measurements.
///
/// Beside another, a Gaussian term whose data are all one value is a prior with that mean. Its
/// residuals say nothing.
fn measurements<E>(model: &Model, load: Load<E>) -> Result<Vec<Evidence>, E> {
    let all: Vec<Evidence> = model.evidence().collect();
    if all.len() == 1 {
        return Ok(all);
    }
    let mut measured = Vec::new();
    for &evidence in &all {
        let data = load(evidence.data(0))?.values;
        if evidence.scatter == Scatter::Poisson
            || data.len() == 1
            || data.iter().any(|&datum| datum != data[0])
        {
            measured.push(evidence);
        }
    }
    Ok(if measured.is_empty() { all } else { measured })
}

/// The mean of each component's data, given an x on the whole domain. That of a clipped datum is
/// held at or below it.
fn predict<E>(model: &Model, evidence: Evidence, x: Grid, load: Load<E>) -> Result<Vec<Grid>, E> {
    let Some(index) = evidence.term else {
        return Ok(vec![x]);
    };
    let term = &model.terms[index];
    let mut means = vec![Grid::filled(model.edges(index).shape(), 0.0); evidence.components];
    term.operator.forward_of(
        x.shape,
        move |vertex| x.values[vertex],
        |component, edge, mean| means[component].values[edge] = mean,
    );
    // Weights, detectors and clipping go with single components only.
    let first = &mut means[0].values;
    let mut apply = |field, operation: fn(f32, f32) -> f32| {
        for (mean, other) in first.iter_mut().zip(load(field)?.values) {
            *mean = operation(*mean, other);
        }
        Ok(())
    };
    if model.is_weighted {
        apply(Kind::Scale.of_term(index).layer(0), |mean, scale| {
            mean * scale
        })?;
    }
    if let Potential::Detector(_) = term.potential {
        apply(Field::data(index, Detector::FLOOR), |mean, floor| {
            mean + floor
        })?;
        apply(Field::data(index, Detector::EXPOSURE), |mean, exposure| {
            mean * exposure
        })?;
    }
    if term.has_clipping {
        let clipped = load(Kind::Clipped.of_term(index).layer(0))?;
        for ((mean, datum), flag) in first
            .iter_mut()
            .zip(load(evidence.data(0))?.values)
            .zip(clipped.values)
        {
            if flag != 0.0 {
                *mean = mean.min(datum);
            }
        }
    }
    Ok(means)
}

impl Fit {
    /// The fit of an x on the whole domain to each likelihood of `model` that holds measurements.
    pub fn of_each<E>(model: &Model, x: Grid, load: Load<E>) -> Result<Vec<Self>, E> {
        let measured = measurements(model, load)?;
        // The last gets x itself, and frees it before it loads its data.
        let copies = std::iter::repeat_n(x, measured.len());
        measured
            .into_iter()
            .zip(copies)
            .map(|(evidence, x)| Self::of(model, evidence, x, load))
            .collect()
    }

    fn of<E>(model: &Model, evidence: Evidence, x: Grid, load: Load<E>) -> Result<Self, E> {
        let mut residuals = predict(model, evidence, x, load)?;
        let mut weights = None;
        if let Some(term) = evidence.term
            && let Potential::UnevenGaussian(_) = model.terms[term].potential
        {
            weights = Some(load(Field::data(term, UnevenGaussian::WEIGHTS))?);
        }
        let weight = |edge: usize| {
            weights
                .as_ref()
                .map_or(1.0, |all| f64::from(all.values[edge]))
        };
        let mut predicted = 0.0;
        let mut observed = 0.0;
        let mut squares = 0.0;
        let mut count = 0.0;
        for (component, means) in residuals.iter_mut().enumerate() {
            let data = load(evidence.data(component))?;
            observed += data.sum();
            for (edge, (value, &datum)) in means.values.iter_mut().zip(&data.values).enumerate() {
                let mean = f64::from(*value);
                let sd = match evidence.scatter {
                    Scatter::Gaussian { sigma } => sigma / weight(edge).sqrt(),
                    Scatter::Poisson => mean.max(LEAST_VARIANCE).sqrt(),
                };
                let residual = (f64::from(datum) - mean) / sd;
                if !datum.is_nan() {
                    predicted += mean;
                    squares += residual * residual;
                    count += 1.0;
                }
                *value = residual as f32;
            }
        }
        let ratio = predicted / observed;
        let has_counts = evidence.scatter == Scatter::Poisson && ratio.is_finite();
        Ok(Self {
            evidence,
            flux_ratio: if has_counts { Some(ratio) } else { None },
            chi_square: squares / count,
            residuals: residuals.swap_remove(0),
        })
    }
}

#[cfg(test)]
mod tests {
    use dsgs_core::operator::gradient::Gradient;
    use dsgs_core::operator::identity::Identity;
    use dsgs_core::potential::gaussian::Gaussian;
    use dsgs_core::potential::magnitude::Magnitude;
    use dsgs_core::potential::poisson::Poisson;
    use dsgs_core::{Term, UNBOUNDED, Variances};

    use super::*;

    const SHAPE: [usize; 3] = [1, 2, 2];
    const X: [f32; 4] = [4.0, 9.0, 16.0, 0.0];

    fn term(potential: impl Into<Potential>) -> Term {
        Term::split(Identity, potential, Variances::both(1.0))
    }

    fn fits(terms: Vec<Term>, arrays: &[(Field, [f32; 4])]) -> Vec<Fit> {
        let grid = |values: [f32; 4]| Grid {
            shape: SHAPE,
            values: values.into(),
        };
        let load = |field| {
            arrays
                .iter()
                .find(|array| array.0 == field)
                .map(|array| grid(array.1))
                .ok_or(field)
        };
        Fit::of_each(&Model::new(SHAPE, UNBOUNDED, terms), grid(X), &load).unwrap()
    }

    #[test]
    fn each_likelihood_is_fitted_wherever_it_stands_and_a_ridge_is_none() {
        let terms = vec![
            term(Magnitude { weight: 1.0 }),
            term(Gaussian { sigma: 9.0 }),
            term(Poisson),
            term(Gaussian { sigma: 2.0 }),
        ];
        let arrays = [
            (Field::data(1, 0), [0.0; 4]),
            (Field::data(2, 0), [6.0, 3.0, 16.0, f32::NAN]),
            (Field::data(3, 0), [6.0, 9.0, 10.0, 0.0]),
        ];
        let [counts, readings] = &fits(terms, &arrays)[..] else {
            panic!("two terms are measurements")
        };
        assert_eq!(
            (counts.evidence.term, counts.flux_ratio, counts.chi_square),
            (Some(2), Some(29.0 / 25.0), 5.0 / 3.0)
        );
        assert_eq!(counts.residuals.values[..3], [1.0, -2.0, 0.0]);
        assert_eq!(
            (
                readings.evidence.term,
                readings.flux_ratio,
                readings.chi_square
            ),
            (Some(3), None, 2.5)
        );
    }

    #[test]
    fn a_detector_sees_its_floor_and_a_clipped_datum_is_only_a_lower_bound() {
        let arrays = [
            (Field::data(0, Detector::COUNTS), [20.0, 10.0, 12.0, 1.0]),
            (Field::data(0, Detector::EXPOSURE), [2.0, 1.0, 0.5, 1.0]),
            (Field::data(0, Detector::FLOOR), [4.0, 7.0, 2.0, 0.0]),
            (Kind::Clipped.of_term(0).layer(0), [0.0, 1.0, 1.0, 0.0]),
        ];
        let found = fits(
            vec![Term {
                has_clipping: true,
                ..term(Detector)
            }],
            &arrays,
        );
        assert_eq!(found[0].residuals.values, [1.0, 0.0, 1.0, 10f32.sqrt()]);
    }

    #[test]
    fn every_component_counts() {
        let slopes = Term::split(
            Gradient::of(SHAPE),
            Gaussian { sigma: 1.0 },
            Variances::both(1.0),
        );
        let arrays = [
            (Field::data(0, 0), [12.0, -9.0, 0.0, 0.0]),
            (Field::data(0, 1), [5.0, 0.0, -12.0, 0.0]),
        ];
        assert_eq!(fits(vec![slopes], &arrays)[0].chi_square, 2.0);
    }
}
