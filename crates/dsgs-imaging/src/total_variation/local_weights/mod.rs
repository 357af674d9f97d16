//! Local weights for scenes that are mostly dark.
//!
//! Since x ≥ 0, a prior that is weak enough for the sources lifts each dark pixel by up to a count.
//! So κ rises and α falls where the scene is faint, and each pixel gets a step that suits its own.
//! docs/method.md gives the rules.

mod levels;

use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::poisson::count_variance;
use dsgs_core::{Field, Grid, Invalid, Kind, Model, Operator};

use self::levels::levels;
use super::kappa::{Means, photograph_kappa};
use crate::Emit;
use crate::detector::{Counts, Response};
use crate::geometry::Geometry;
use crate::likelihood::DATA_TERM;

/// Weights vary if one κ would add more than this share to the flux.
const MOST_LIFT: f64 = 0.015;

/// Weights vary if the sources need less than this share of the κ that the mean level does.
const LEAST_KAPPA_SHARE: f64 = 0.5;

/// No pixel is taken to be darker than this share of the mean.
const DARKEST: f64 = 0.03;

/// How κ and α² follow the level of the scene.
#[derive(Clone, Copy)]
struct Rules {
    means: Means,
    kappa_at_mean: f64,
    least_kappa: f64,
}

impl Rules {
    /// α² of a pixel that expects this many counts.
    fn variance(self, counts: f32) -> f64 {
        count_variance(
            f64::from(counts) + DARKEST * self.means.scene,
            self.means.scene,
        )
    }

    /// κ on a vertex's forward differences, over the least. It goes by their brightest end: a stiff
    /// prior on the step up to a source would drag the dark pixel up with it.
    fn prior_scale(self, levels: &Grid, vertex: usize) -> f32 {
        let [_, height, width] = levels.shape;
        let here = levels.values[vertex];
        let axes = [height * width, width, 1].into_iter().zip(levels.shape);
        let ends = axes.filter(|&(stride, side)| vertex / stride % side + 1 < side);
        let level = ends
            .map(|(stride, _)| levels.values[vertex + stride])
            .fold(here, f32::max);
        let share = f64::from(level) / self.means.scene + DARKEST;
        let kappa = self.kappa_at_mean
            / if share < 1.0 {
                share.sqrt()
            } else {
                share * share
            };
        // A bright, smooth body must not be left to its noise.
        let against_noise = 0.2 / (f64::from(level) + self.means.floor + 1.0).sqrt();
        (kappa.max(against_noise) / self.least_kappa).max(1.0) as f32
    }
}

/// A scene whose weights are to vary.
pub(super) struct Weights {
    levels: Grid,
    rules: Rules,
}

impl Weights {
    /// The weights, unless one `kappa` everywhere would do.
    pub fn if_needed(data: &Counts, kappa: f64) -> Option<Self> {
        let means = Means::of(data);
        let usual = photograph_kappa(2.0 * means.scene);
        // A pixel strays by about 1 / κ, or less where its noise holds it. Against x ≥ 0 that lifts
        // a dark pixel by as much, and a lit one by less.
        let stray = 1.0 / (kappa + 1.0 / (1.0 + means.floor).sqrt());
        let lift = |level: f32| stray * stray / (stray + f64::from(level)) / means.scene;
        let is_peaked = kappa < LEAST_KAPPA_SHARE * usual;
        if !is_peaked && lift(0.0) <= MOST_LIFT {
            return None;
        }
        let levels = levels(data);
        let lift =
            levels.values.iter().copied().map(lift).sum::<f64>() / levels.values.len() as f64;
        let kappa_at_mean =
            (5.5 / means.scene / means.scene.clamp(0.15, 1.0).sqrt()).max(0.8 * usual);
        let rules = Rules {
            means,
            kappa_at_mean,
            least_kappa: kappa * (kappa / usual).sqrt(),
        };
        if is_peaked || lift > MOST_LIFT {
            Some(Self { levels, rules })
        } else {
            None
        }
    }

    /// The κ of the brightest parts.
    pub fn least_kappa(&self) -> f64 {
        self.rules.least_kappa
    }

    /// Emits the arrays of `model`, which has that κ, beside the counts.
    pub fn pose(
        self,
        data: Counts,
        geometry: &Geometry,
        model: &Model,
        emit: Emit,
    ) -> Result<(), Invalid> {
        let Self { levels, rules } = self;
        let alpha2: Vec<f64> = model
            .split_terms()
            .map(|(_, variances)| variances.alpha2)
            .collect();
        // Scaling a row of the blur changes its α alone, if the exposure and the floor make up for
        // it.
        let scale = |pixel: usize| {
            let Response { exposure, floor } = data.response(pixel);
            let local_variance = rules.variance(exposure * (levels.values[pixel] + floor));
            exposure * (alpha2[0] / local_variance).sqrt() as f32
        };
        let exposure = |pixel| data.response(pixel).exposure / scale(pixel);
        let floor = |pixel| data.response(pixel).floor * scale(pixel);
        emit(
            Field::data(DATA_TERM, Detector::EXPOSURE),
            &geometry.spread(1.0, exposure),
        );
        emit(
            Field::data(DATA_TERM, Detector::FLOOR),
            &geometry.spread(0.0, floor),
        );
        let scales = geometry.spread(0.0, |pixel| {
            if data.counts.values[pixel].is_nan() {
                0.0
            } else {
                scale(pixel)
            }
        });
        emit(Kind::Scale.of_term(DATA_TERM).layer(0), &scales);
        drop(data);

        let mut start = geometry.back_project(move |pixel| levels.values[pixel]);
        start
            .values
            .iter_mut()
            .for_each(|level| *level = level.max(0.0));
        emit(Field::X, &start);
        let prior_scales =
            Grid::from_positions(start.shape, |vertex| rules.prior_scale(&start, vertex));
        emit(Kind::Scale.of_term(1).layer(0), &prior_scales);
        drop(prior_scales);
        emit(
            Kind::StepFactor.field(),
            &step_factors(model, &alpha2, rules, &start, scales)?,
        );
        Ok(())
    }
}

/// The largest stable step of each pixel, from a diagonal bound on Σ D*D / α² with the scaled
/// operators.
///
/// For any t > 0, H*WH is at most the diagonal |H|*W|H|t / t. With t the local variance that is
/// tight.
fn step_factors(
    model: &Model,
    alpha2: &[f64],
    rules: Rules,
    start: &Grid,
    mut scales: Grid,
) -> Result<Grid, Invalid> {
    let blur = match &model.terms[DATA_TERM].operator {
        Operator::Convolution(convolution) => Operator::Convolution(convolution.absolute()?),
        other => other.clone(),
    };
    let guide =
        |vertex: usize| rules.variance(start.values[vertex] + rules.means.floor as f32) as f32;
    blur.forward_of(start.shape, guide, |_, edge, blurred| {
        scales.values[edge] = scales.values[edge] * scales.values[edge] * blurred.max(0.0)
    });

    let Operator::Gradient(gradient) = &model.terms[1].operator else {
        unreachable!("an image's prior is TV")
    };
    let [_, height, width] = start.shape;
    let lipschitz = model.lipschitz();
    let square = |vertex: usize| f64::from(rules.prior_scale(start, vertex)).powi(2);
    let mut factors = Vec::new();
    blur.adjoint_of(
        start.shape,
        move |_, edge| scales.values[edge],
        |vertex, load| {
            let of_axis = |(weight, stride): (f32, usize)| {
                2.0 * f64::from(weight * weight)
                    * (square(vertex) + square(vertex.saturating_sub(stride)))
            };
            let of_prior: f64 = gradient
                .weights
                .into_iter()
                .zip([height * width, width, 1])
                .map(of_axis)
                .sum();
            let of_data = f64::from(load.max(0.0) / guide(vertex));
            // Only now, when `scales` has gone.
            factors.resize(start.values.len(), 0.0);
            let curvature = of_data / alpha2[0] + of_prior / alpha2[1];
            factors[vertex] = (lipschitz / curvature).sqrt() as f32;
        },
    );
    Ok(Grid {
        shape: start.shape,
        values: factors,
    })
}

#[cfg(test)]
mod tests {
    use dsgs_core::{Grid, Kind};

    use crate::{Instrument, Prior, Psf, Restoration, TotalVariation, simulate};

    #[test]
    fn the_local_steps_come_near_the_stability_limit_and_stay_below_it() {
        let truth = Grid::from_fn([1, 40, 44], |[_, y, x]| {
            if (y * 44 + x) % 601 == 300 {
                3000.0
            } else {
                0.1
            }
        });
        let wings = Grid::from_fn([1, 7, 6], |[_, y, x]| {
            1.0 / (1 + y.abs_diff(3) + x.abs_diff(3)).pow(3) as f32
        });
        let instrument = Instrument {
            psf: Psf::new(wings).ok(),
            ..Instrument::default()
        };
        let counts = simulate(&truth, &instrument, 0).unwrap();
        let prior = Prior::TotalVariation(TotalVariation::default());
        let problem = Restoration { instrument, prior }.problem(counts).unwrap();
        let model = &problem.model;
        let times = |grid: &Grid, field| {
            Grid::from_positions(grid.shape, |at| {
                grid.values[at] * problem.array(field).unwrap().values[at]
            })
        };
        // Power iteration on the step times the curvature.
        let mut x = Grid::from_positions(model.shape, |at| (at * at % 7) as f32 - 3.0);
        let mut norm = 0.0;
        for _ in 0..300 {
            let paced = times(&x, Kind::StepFactor.field());
            let mut sum = Grid::filled(model.shape, 0.0);
            for (index, (term, variances)) in model.split_terms().enumerate() {
                let scale = Kind::Scale.of_term(index).layer(0);
                let weigh = |rows: &Grid| times(&times(rows, scale), scale);
                let pulls: Vec<Grid> = term.operator.forward(&paced).iter().map(weigh).collect();
                let drift = term
                    .operator
                    .adjoint(&pulls, model.shape)
                    .scaled(1.0 / variances.alpha2 / model.lipschitz());
                sum.values
                    .iter_mut()
                    .zip(drift.values)
                    .for_each(|(sum, drift)| *sum += drift);
            }
            x = times(&sum, Kind::StepFactor.field());
            norm = x
                .values
                .iter()
                .map(|&value| f64::from(value).powi(2))
                .sum::<f64>()
                .sqrt();
            x = x.scaled(1.0 / norm);
        }
        assert!((0.8..=1.0001).contains(&norm), "{norm}");
    }
}
