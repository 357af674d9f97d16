//! What the data decide before a chain under a smooth prior runs: the prior's scales, and the
//! starting point.

use crate::grid::fill_gaps;
use crate::operator::Response;
use crate::potential::Scatter;
use crate::potential::detector::Detector;
use crate::potential::smooth::{Compression, Contrast, SCALES, SmoothField};
use crate::{Field, Grid, Invalid, Operator, Potential, Problem, Shape, Term, UNBOUNDED, require};

/// The knee, as a share of the mean level.
const KNEE: f64 = 0.003;

/// The first guess at how neighbours differ in s under Poisson noise. Most scenes end between 0.1
/// and 0.5.
const FIRST_DIFFERENCE: f64 = 0.35;

/// An entry that the data see less of than this share of the most starts from its neighbours'
/// values.
const LEAST_SEEN: f32 = 1e-3;

/// A likelihood with its arrays.
struct Observation<'a> {
    term: &'a Term,
    scatter: Scatter,
    domain: Shape,
    data: &'a Grid,
    exposures: Option<&'a Grid>,
    floors: Option<&'a Grid>,
}

impl<'a> Observation<'a> {
    fn of(problem: &'a Problem, index: usize) -> Option<Self> {
        let term = &problem.model.terms[index];
        let array = |layer| problem.array(Field::data(index, layer));
        let response = |layer| {
            if let Potential::Detector(_) = term.potential {
                array(layer)
            } else {
                None
            }
        };
        Some(Self {
            term,
            scatter: term.potential.scatter()?,
            domain: problem.model.shape,
            data: array(0)?,
            exposures: response(Detector::EXPOSURE),
            floors: response(Detector::FLOOR),
        })
    }

    /// 0 where the datum is missing.
    fn exposure(&self, edge: usize) -> f32 {
        if self.data.values[edge].is_nan() {
            return 0.0;
        }
        self.exposures
            .map_or(1.0, |exposures| exposures.values[edge])
    }

    fn floor(&self, edge: usize) -> f32 {
        self.floors.map_or(0.0, |floors| floors.values[edge])
    }

    fn datum(&self, edge: usize) -> f32 {
        if self.data.values[edge].is_nan() {
            0.0
        } else {
            self.data.values[edge]
        }
    }

    fn back_project(&self, value: impl Fn(usize) -> f32) -> Grid {
        self.term.operator.gather(self.domain, value)
    }

    /// What each datum gets from an x of ones.
    fn gains(&self) -> Grid {
        let mut gains = Grid::filled(self.data.shape, 0.0);
        self.term.operator.forward_of(
            self.domain,
            |_| 1.0,
            |_, edge, gain| gains.values[edge] = gain * self.exposure(edge),
        );
        gains
    }

    /// The mean of x that counts suggest, and no less than its standard error.
    fn level(&self, gains: &Grid) -> f64 {
        let counts = self.data.sum();
        let unlit: f64 = (0..gains.values.len())
            .map(|edge| f64::from(self.exposure(edge) * self.floor(edge)))
            .sum();
        (counts - unlit).max((counts + 1.0).sqrt()) / gains.sum()
    }

    /// The back-projection of `signal` on a grid of this shape, smoothed `passes` times.
    fn smooth_image(
        &self,
        gains: Grid,
        signal: impl Fn(usize) -> f32,
        shape: Shape,
        passes: usize,
    ) -> Grid {
        let mut seen = Grid {
            shape,
            ..self.back_project(|edge| gains.values[edge])
        };
        drop(gains);
        let mut image = Grid {
            shape,
            ..self.back_project(signal)
        };
        for _ in 0..passes {
            pool(&mut seen);
            pool(&mut image);
        }
        let least = LEAST_SEEN * seen.max();
        for (value, seen) in image.values.iter_mut().zip(seen.values) {
            *value = if seen > least {
                *value / seen
            } else {
                f32::NAN
            };
        }
        fill_gaps(&mut image);
        image
    }
}

/// The mean with weights ¼, ½, ¼ along each axis. Beyond the border the edge repeats.
fn pool(grid: &mut Grid) {
    let mut before = Vec::new();
    let mut length = grid.values.len();
    for side in grid.shape {
        let stride = length / side;
        for block in grid.values.chunks_mut(length).filter(|_| side > 1) {
            before.clear();
            before.extend_from_slice(block);
            let inner = length - stride;
            let mut add = |to: usize, from: usize, count: usize| {
                for at in 0..count {
                    block[to + at] += 0.25 * (before[from + at] - before[to + at]);
                }
            };
            add(0, stride, inner);
            add(stride, 0, inner);
        }
        length = stride;
    }
}

/// The mean magnitude of the central differences along the innermost axis that has any.
fn mean_slope(x: &Grid) -> f64 {
    let width = x.shape.into_iter().rfind(|&side| side > 1).unwrap_or(1);
    let slopes = x.values.chunks(width).flat_map(|row| {
        (0..width).map(|at| {
            f64::from(row[(at + 1).min(width - 1)] - row[at.saturating_sub(1)]).abs() / 2.0
        })
    });
    slopes.sum::<f64>() / x.values.len() as f64
}

/// What the data make of the prior, and where the chain starts.
struct Start {
    contrast: Contrast,
    /// About how much neighbours differ in the field s.
    difference: f64,
    x: Grid,
}

fn start_on_counts(
    all: &[Observation],
    shape: Shape,
    name: &str,
    compression: Compression,
) -> Result<Start, Invalid> {
    let keeps_sign = |observation: &Observation| match &observation.term.operator {
        Operator::Convolution(blur) => blur.taps().values.iter().all(|&tap| tap >= 0.0),
        other => other.response() == Response::Average || matches!(other, Operator::Custom(_)),
    };
    require!(
        all.iter().all(keeps_sign),
        "beside the {name} prior, the operator of a poisson term can have no negative entry; set \
         those to 0"
    );
    let first = &all[0];
    let gains = first.gains();
    let level = first.level(&gains);
    require!(
        level > 0.0 && level.is_finite(),
        "a Poisson term needs positive means, but its operator makes none of a positive x"
    );
    let seen = |observation: &Observation| {
        f64::from(
            observation
                .back_project(|edge| observation.exposure(edge))
                .max(),
        )
    };
    let knee = KNEE * level;
    let sensitivity = all.iter().map(seen).sum();
    let contrast = match compression {
        Compression::Logarithm => Contrast::Relative { knee, sensitivity },
        Compression::FourthRoot => Contrast::Root {
            level,
            knee,
            sensitivity,
        },
    };

    // The scene's share of the counts, smoothed more where they are few.
    let own = |edge| first.datum(edge) * (level / (level + f64::from(first.floor(edge)))) as f32;
    let mut x = first.smooth_image(gains, own, shape, 1 + (16.0 / (1.0 + level)) as usize);
    let lift = 0.05 * level.min(1.0) as f32;
    x.values
        .iter_mut()
        .for_each(|value| *value = value.max(0.0) + lift);
    Ok(Start {
        contrast,
        difference: FIRST_DIFFERENCE,
        x,
    })
}

fn start_on_readings(all: &[Observation], shape: Shape) -> Start {
    let precision = |observation: &Observation| match observation.scatter {
        Scatter::Gaussian { sigma } => observation.term.operator.norm_squared() / (sigma * sigma),
        Scatter::Poisson => 0.0,
    };
    let precision: f64 = all.iter().map(precision).sum();
    let x = match all
        .iter()
        .find(|observation| observation.term.operator.response() == Response::Average)
    {
        Some(first) => first.smooth_image(first.gains(), |edge| first.datum(edge), shape, 2),
        None => Grid::filled(shape, 0.0),
    };
    let difference = mean_slope(&x)
        .max(0.25 / precision.sqrt())
        .clamp(*SCALES.start(), *SCALES.end());
    Start {
        contrast: Contrast::Absolute { precision },
        difference,
        x,
    }
}

/// Fits the smooth prior of a problem to its likelihoods, and gives it its bounds and its starting
/// point.
pub fn fit_smooth_prior(problem: &mut Problem, compression: Compression) -> Result<(), Invalid> {
    let Some(prior) = problem.model.smooth_prior() else {
        return Ok(());
    };
    let name = prior.name();
    let shape = prior.field().shape;
    let all: Vec<Observation> = (0..problem.model.terms.len())
        .filter_map(|index| Observation::of(problem, index))
        .collect();
    require!(
        !all.is_empty(),
        "the {name} prior needs data; add a gaussian or a poisson term"
    );
    let has_counts = all[0].scatter == Scatter::Poisson;
    require!(
        all.iter()
            .all(|observation| (observation.scatter == Scatter::Poisson) == has_counts),
        "beside the {name} prior the data terms must be all gaussian or all poisson"
    );
    let bounds = if has_counts {
        [0.0, f32::INFINITY]
    } else {
        UNBOUNDED
    };
    require!(
        [UNBOUNDED, bounds].contains(&problem.model.bounds),
        "under the {name} prior x is non-negative for counts, and free for gaussian data; drop \
         the constraint"
    );
    let Start {
        contrast,
        difference,
        x,
    } = if has_counts {
        start_on_counts(&all, shape, name, compression)?
    } else {
        start_on_readings(&all, shape)
    };
    for term in &mut problem.model.terms {
        if let Some(prior) = term.potential.smooth_prior() {
            term.potential = prior.fitted(SmoothField { shape, contrast }, difference);
        }
    }
    problem.model.bounds = bounds;
    problem.arrays.push((
        Field::X,
        Grid {
            shape: problem.model.shape,
            ..x
        },
    ));
    problem.model.validate()
}
