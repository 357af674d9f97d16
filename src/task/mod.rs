//! What is to be sampled: the posteriors behind the frames of an input, or that of a model.

mod arrays;
mod axes;
mod checks;
mod layout;
mod regions;

mod source;
mod stack;

use std::sync::Arc;

use dsgs_core::{Cuboid, EstimateSet, Estimation, Grid, Model, Problem, Shape, require};
use dsgs_imaging::{Emit, Restoration, ScaledModel};
use dsgs_io::Format;

pub(crate) use self::arrays::shape_of;
#[cfg(fuzzing)]
pub(crate) use self::axes::name_axes;
pub(crate) use self::layout::{ArrayLayout, FrameKind};
pub(crate) use self::regions::{Labelled, Regions};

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
        restoration: Arc<Restoration>,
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

    /// An image's middle slice, in the units of the results.
    pub fn observation(&self) -> Option<Grid> {
        let Self::Image {
            frame, restoration, ..
        } = self
        else {
            return None;
        };
        let [depth, height, width] = frame.grid.shape;
        let calibrated = restoration
            .instrument
            .detector
            .calibrated(frame.grid.clone());
        if depth == 1 {
            return Some(calibrated);
        }
        Some(calibrated.crop(Cuboid::at([depth as isize / 2, 0, 0], [1, height, width])))
    }

    /// Its posterior, whose arrays go to `emit`.
    pub fn pose(self, set: EstimateSet, emit: Emit) -> Result<ScaledModel> {
        let scaled = match self {
            Self::Image {
                name,
                frame,
                restoration,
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
fn skipping(names: &[&str]) -> Option<String> {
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

pub(crate) struct Task {
    /// Its name and size, for people.
    pub title: String,
    /// One for each frame, or none where it is empty. Not all are.
    pub subjects: Vec<Option<Subject>>,
    /// The layout of the results.
    pub layout: ArrayLayout,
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
    /// `restorations` has one for each channel. They differ in their numbers only.
    pub fn of_stack(
        name: &str,
        stack: Stack,
        restorations: Vec<Restoration>,
        mut remarks: Remarks,
    ) -> Result<Self> {
        let restorations: Vec<Arc<Restoration>> = restorations.into_iter().map(Arc::new).collect();
        let instrument = &restorations[0].instrument;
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
        let instrument_of = |frame: &Frame| &restorations[frame.channel].instrument;
        let mut is_skipped: Vec<bool> = frames
            .iter()
            .map(|frame| instrument_of(frame).finds_empty(&frame.grid))
            .collect();
        if is_skipped.iter().all(|&is_skipped| is_skipped) {
            // The first then says what is wrong with it.
            is_skipped.fill(false);
        }
        checks::check_psfs(&restorations, observed, &mut remarks);
        if let Some((frame, _)) = frames
            .iter()
            .zip(&is_skipped)
            .find(|(_, is_skipped)| !**is_skipped)
        {
            checks::note_stars(frame, &restorations[frame.channel], &mut remarks);
        }
        let mut skipped = Vec::new();
        for (index, frame) in frames.iter().enumerate() {
            if is_skipped[index] {
                skipped.push(frame.name.as_str());
            } else {
                checks::check_readings(index, frame, instrument_of(frame), &mut remarks);
            }
        }
        if let Some(warning) = skipping(&skipped) {
            remarks.warn(Kind::EmptyFrames, warning);
        }
        let in_frames = match frames.len() {
            1 => String::new(),
            count => format!(", {} in {count} frames", input.axes),
        };
        let subject = |frame: Frame| Subject::Image {
            name: if frame.name.is_empty() {
                name.into()
            } else {
                format!("{name}, {}", frame.name)
            },
            restoration: restorations[frame.channel].clone(),
            frame,
        };
        Ok(Self {
            title: format!("{name} ({}{in_frames})", input.describe()),
            subjects: frames
                .into_iter()
                .zip(is_skipped)
                .map(|(frame, is_skipped)| {
                    if is_skipped {
                        None
                    } else {
                        Some(subject(frame))
                    }
                })
                .collect(),
            layout: input.restored(instrument, frame_shape),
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
