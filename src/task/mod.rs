//! What is to be sampled: the posteriors behind the frames of an input, or that of a model.

mod arrays;
mod axes;
mod checks;
mod excerpt;
mod layout;
mod per_frame;
mod regions;

mod source;
mod stack;

use dsgs_core::{Cuboid, EstimateSet, Estimation, Grid, Model, Problem, Shape, require};
use dsgs_imaging::{Emit, Restoration, ScaledModel};
use dsgs_io::Format;

pub(crate) use self::arrays::shape_of;
#[cfg(fuzzing)]
pub(crate) use self::axes::name_axes;
pub(crate) use self::excerpt::Excerpt;
pub(crate) use self::layout::{ArrayLayout, FrameKind, Place};
pub(crate) use self::per_frame::{PerFrame, flip_rows, has_other_row_order, is_upside_down};
pub use self::regions::RegionFlags;
pub(crate) use self::regions::{Cells, Labelled, Regions};

pub use self::source::Source;
pub(crate) use self::stack::{Frame, Selection, Stack};
use crate::error::{Error, Result};
use crate::remarks::{Kind, Remarks};

/// Pictures are kept of this many frames.
pub(crate) const MAX_PICTURED: usize = 6;

/// What one chain samples.
pub(crate) enum Subject {
    Image {
        /// What to call it in an error.
        name: String,
        frame: Frame,
        restoration: Box<Restoration>,
        /// The factor by which the errors of its sums come out too small.
        widening: f64,
    },
    Model(Box<Problem>),
}

impl Subject {
    /// The variances of its PSF's core, if it is an image.
    pub fn core_variances(&self) -> Option<[f64; 3]> {
        match self {
            Self::Image { restoration, .. } => Some(restoration.instrument.core_variances()),
            Self::Model(_) => None,
        }
    }

    /// The factor by which the errors of its sums come out too small.
    pub fn widening(&self) -> f64 {
        match self {
            Self::Image { widening, .. } => *widening,
            Self::Model(_) => 1.0,
        }
    }

    /// An image's readings, in the units of the results.
    pub fn readings(&self) -> Option<Grid> {
        let Self::Image {
            frame, restoration, ..
        } = self
        else {
            return None;
        };
        Some(
            restoration
                .instrument
                .detector
                .calibrated(frame.grid.clone()),
        )
    }

    /// Its posterior, whose arrays go to `emit`.
    pub fn pose(self, set: EstimateSet, emit: Emit) -> Result<ScaledModel> {
        let scaled = match self {
            Self::Image {
                name,
                frame,
                restoration,
                ..
            } => restoration.pose(frame.grid, emit).map_err(named(&name))?,
            Self::Model(problem) => {
                let Problem {
                    model,
                    reported,
                    arrays,
                } = *problem;
                arrays.iter().for_each(|(field, grid)| emit(*field, grid));
                ScaledModel {
                    model,
                    reported,
                    unit: 1.0,
                    pedestal: 0.0,
                    parameter_unit: 1.0,
                    catalogue: None,
                }
            }
        };
        Ok(ScaledModel {
            model: estimating(scaled.model, set, scaled.reported),
            ..scaled
        })
    }

    /// A model of its posterior's structure, to plan with. It needs no more memory than the
    /// posterior.
    fn outline(&self, set: EstimateSet) -> Result<Model> {
        match self {
            Self::Image {
                name,
                frame,
                restoration,
                ..
            } => {
                let model = restoration.outline(frame.grid.shape).map_err(named(name))?;
                Ok(estimating(
                    model,
                    set,
                    restoration.reported(frame.grid.shape)?,
                ))
            }
            Self::Model(problem) => Ok(estimating(problem.model.clone(), set, problem.reported)),
        }
    }

    /// Its posterior, all in memory.
    pub fn problem(self) -> Result<Problem> {
        match self {
            Self::Image {
                name,
                frame,
                restoration,
                ..
            } => restoration.problem(frame.grid).map_err(named(&name)),
            Self::Model(problem) => Ok(*problem),
        }
    }
}

/// `model` with these estimates of its `reported` part.
fn estimating(model: Model, set: EstimateSet, reported: Cuboid) -> Model {
    let estimation = Estimation {
        smoothing: model.estimation.smoothing,
        ..Estimation::new(set, reported, model.domain())
    };
    Model {
        estimation,
        ..model
    }
}

fn no_frame() -> Error {
    Error::Defect("a task has no frame".into())
}

fn named(name: &str) -> impl FnOnce(dsgs_core::Invalid) -> Error {
    move |invalid| Error::invalid(format!("{name}: {invalid}"))
}

/// The warning for these empty frames, if there are any.
fn skipping(names: &[String]) -> Option<String> {
    const MAX_NAMED: usize = 4;
    if names.is_empty() {
        return None;
    }
    let others = match names.len().saturating_sub(MAX_NAMED) {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    let named = names[..names.len().min(MAX_NAMED)].join("; ");
    Some(format!(
        "{named}{others}: empty, and so skipped, with NaN in the results; check that no data were \
         lost"
    ))
}

/// The input, as the results lie on it.
pub(crate) struct InputGrid {
    pub layout: ArrayLayout,
    /// The pixels of the results along the side of one of the input, for z, y and x.
    pub factors: Shape,
    /// How many of their pixels after the input they start.
    pub cropped: [f64; 3],
    /// The unit of the values of the results, if the input's header has one.
    pub unit: Option<String>,
}

impl InputGrid {
    /// Where the centre of a pixel of the results lies along an axis of the input.
    pub fn position(&self, axis: usize, pixel: usize) -> f64 {
        (pixel as f64 + self.cropped[axis] + 0.5) / self.factors[axis] as f64 - 0.5
    }

    /// A frame's `readings` on one slice of its results, as the `excerpt` shows that.
    pub fn shown(&self, readings: &Grid, slice: usize, excerpt: &Excerpt) -> Vec<f32> {
        let nearest = |axis: usize, pixel: usize| {
            (self.position(axis, pixel).round() as usize).min(readings.shape[axis] - 1)
        };
        let [height, width] = excerpt.plane_sides();
        let rows: Vec<usize> = (0..height).map(|row| nearest(1, row)).collect();
        let columns: Vec<usize> = (0..width).map(|column| nearest(2, column)).collect();
        let slice = nearest(0, slice);
        excerpt.averaged(|row, column| readings.at([slice, rows[row], columns[column]]))
    }
}

pub(crate) struct Task {
    /// Its name and size, for people.
    pub title: String,
    /// One for each frame, or none where it is empty. Not all are.
    pub subjects: Vec<Option<Subject>>,
    /// The layout of the results.
    pub layout: ArrayLayout,
    /// How their pixels lie on the input's.
    pub input: InputGrid,
    /// The shape of one frame's results.
    pub frame_shape: Shape,
    /// Read once the input has left memory.
    pub truth: Option<Source>,
    pub regions: Regions,
    pub estimates: EstimateSet,
    /// The standard error of the PSF's width, as a share of it.
    pub psf_error: f64,
    pub remarks: Remarks,
}

impl Task {
    /// `restorations` has one for each frame. They differ in their numbers only.
    pub fn of_stack(
        name: &str,
        stack: Stack,
        restorations: Vec<Restoration>,
        mut remarks: Remarks,
    ) -> Result<Self> {
        let instrument = &restorations[0].instrument.clone();
        let input = stack.layout.clone();
        let kind = FrameKind::of(instrument);
        require!(
            kind == FrameKind::Slice || input.sides[2] > 1,
            "the PSF has depth, but {name} has one slice; give a 2-D PSF, or name the axes with \
             ‹axes›"
        );
        let observed = input.frame_shape(kind);
        let frames = stack.into_frames(kind);
        let frame_shape = instrument.result_shape(observed).map_err(named(name))?;
        let mut is_skipped: Vec<bool> = frames
            .iter()
            .zip(&restorations)
            .map(|(frame, restoration)| restoration.instrument.finds_empty(&frame.grid))
            .collect();
        if is_skipped.iter().all(|&is_skipped| is_skipped) {
            // The first then says what is wrong with it.
            is_skipped.fill(false);
        }
        checks::check_psfs(&restorations, observed, &mut remarks);
        if let Some(first) = is_skipped.iter().position(|&is_skipped| !is_skipped) {
            checks::note_stars(&frames[first], &restorations[first], &mut remarks);
        }

        let mut skipped = Vec::new();
        let mut subjects = Vec::new();
        for (index, (frame, mut restoration)) in frames.into_iter().zip(restorations).enumerate() {
            if is_skipped[index] {
                skipped.push(frame.name);
                subjects.push(None);
                continue;
            }
            let widening =
                checks::check_readings(index, &frame, &mut restoration.instrument, &mut remarks);
            subjects.push(Some(Subject::Image {
                name: if frame.name.is_empty() {
                    name.into()
                } else {
                    format!("{name}, {}", frame.name)
                },
                frame,
                restoration: restoration.into(),
                widening,
            }));
        }
        if let Some(warning) = skipping(&skipped) {
            remarks.warn(Kind::EmptyFrames, warning);
        }
        let in_frames = match subjects.len() {
            1 => String::new(),
            count => format!(", {} in {count} frames", input.axes),
        };
        let layout = input.restored(instrument, frame_shape);
        let mut unscaled = input.coordinates.clone();
        unscaled.divide_by_exposure(instrument.detector.exposure.flat());
        Ok(Self {
            title: format!("{name} ({}{in_frames})", input.describe()),
            subjects,
            layout,
            input: InputGrid {
                factors: input.upsampling(instrument.upsample.unwrap_or(1)),
                cropped: instrument.cropped(),
                unit: unscaled
                    .text("BUNIT")
                    .filter(|unit| !unit.is_empty())
                    .map(String::from),
                layout: input,
            },
            frame_shape,
            truth: None,
            regions: Regions::default(),
            estimates: EstimateSet::All,
            psf_error: 0.0,
            remarks,
        })
    }

    /// `shape` is that of x as the user gives it.
    pub fn of_problem(name: &str, problem: Problem, shape: &[usize]) -> Self {
        let layout = ArrayLayout::plain(shape, Format::Npy);
        let mut remarks = Remarks::default();
        remarks.skip_input_checks("the model has no instrument");
        Self {
            title: format!("{name} ({} unknowns)", problem.reported.len()),
            subjects: vec![Some(Subject::Model(problem.into()))],
            frame_shape: layout.frame_shape(FrameKind::Volume),
            input: InputGrid {
                layout: layout.clone(),
                factors: [1; 3],
                cropped: [0.0; 3],
                unit: None,
            },
            layout,
            truth: None,
            regions: Regions::default(),
            estimates: EstimateSet::All,
            psf_error: 0.0,
            remarks,
        }
    }

    /// Takes out its first posterior, all in memory.
    pub fn take_problem(&mut self) -> Result<Problem> {
        let first = self.subjects.iter_mut().find_map(Option::take);
        let problem = first.ok_or_else(no_frame)?.problem()?;
        Ok(Problem {
            model: estimating(problem.model, self.estimates, problem.reported),
            ..problem
        })
    }

    /// A model of its posteriors' structure, made without any of their arrays.
    pub fn outline(&self) -> Result<Model> {
        self.subjects
            .iter()
            .flatten()
            .next()
            .ok_or_else(no_frame)?
            .outline(self.estimates)
    }

    /// The true values of all subjects; none if they are not known.
    pub fn read_truth(&self) -> Result<Vec<f32>> {
        let Some(source) = &self.truth else {
            return Ok(Vec::new());
        };
        let mut truth = source.stack(None)?;
        // A file that cannot name its axes is taken to have those of the results.
        if truth.layout.file_shape() == self.layout.file_shape()
            && truth.layout.format != Format::Tiff
            && !self.layout.axes.contains('1')
        {
            drop(truth);
            truth = source.stack(Some(&self.layout.axes))?;
        }
        require!(
            truth.layout.sides == self.layout.sides,
            "‹truth› is {} and the result will be {}; give a truth of that shape",
            truth.layout.describe(),
            self.layout.describe()
        );
        require!(
            truth.values.iter().all(|value| value.is_finite()),
            "‹truth› has NaN or infinite values; replace them"
        );
        Ok(truth.values)
    }
}
