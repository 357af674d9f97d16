//! What is to be sampled: the posteriors behind the frames of an input, or that of a model.

mod arrays;
mod layout;
mod source;
mod stack;

use dsgs_core::{Grid, Problem, Region, Shape, require};
use dsgs_imaging::{Emit, Prior, Restoration, ScaledModel};
use dsgs_io::Format;

pub(crate) use self::arrays::shape_of;
pub(crate) use self::layout::{ArrayLayout, FrameKind};
pub use self::source::Source;
pub(crate) use self::stack::{Frame, Stack};
use crate::error::{Error, Result};

/// Pictures are kept of this many frames.
pub(crate) const MAX_PICTURED: usize = 6;

/// What one chain samples.
pub(crate) enum Subject {
    Image {
        /// What to call it in an error.
        name: String,
        frame: Frame,
        restoration: std::sync::Arc<Restoration>,
    },
    Model(Problem),
}

impl Subject {
    pub fn label(&self) -> &str {
        match self {
            Self::Image { frame, .. } => &frame.label,
            Self::Model(_) => "",
        }
    }

    /// An image's middle slice, in the units of the results.
    pub fn observation(&self) -> Option<Grid> {
        let Self::Image { frame, restoration, .. } = self else { return None };
        let [depth, height, width] = frame.grid.shape;
        let calibrated = restoration.instrument.detector.calibrated(frame.grid.clone());
        if depth == 1 {
            return Some(calibrated);
        }
        Some(calibrated.crop(Region::at([depth as isize / 2, 0, 0], [1, height, width])))
    }

    /// Its posterior, whose arrays go to `emit`.
    pub fn pose(self, emit: Emit) -> Result<ScaledModel> {
        match self {
            Self::Image { name, frame, restoration } => {
                restoration.pose(frame.grid, emit).map_err(named(&name))
            }
            Self::Model(Problem { model, frame, arrays }) => {
                arrays.iter().for_each(|(field, grid)| emit(*field, grid));
                Ok(ScaledModel { model, frame, unit: 1.0, pedestal: 0.0, parameter_unit: 1.0 })
            }
        }
    }

    /// Its posterior, all in memory.
    pub fn problem(self) -> Result<Problem> {
        match self {
            Self::Image { name, frame, restoration } => restoration.problem(frame.grid).map_err(named(&name)),
            Self::Model(problem) => Ok(problem),
        }
    }
}

fn named(name: &str) -> impl FnOnce(dsgs_core::Invalid) -> Error {
    move |invalid| Error::invalid(format!("{name}: {invalid}"))
}

pub(crate) struct Task {
    /// Its name and size, for people.
    pub title: String,
    pub subjects: Vec<Subject>,
    /// The layout of the results.
    pub layout: ArrayLayout,
    /// The shape of one subject's.
    pub frame_shape: Shape,
    /// Read once the input has left memory.
    pub truth: Option<Source>,
    pub warnings: Vec<String>,
}

impl Task {
    pub fn of_stack(name: &str, stack: Stack, restoration: Restoration) -> Result<Self> {
        let restoration = std::sync::Arc::new(restoration);
        let instrument = &restoration.instrument;
        let input = stack.layout.clone();
        let kind = FrameKind::of(instrument);
        require!(
            kind == FrameKind::Slice || input.sides[2] > 1,
            "the PSF has depth, but {name} has one slice; give a 2-D PSF, or name the axes with ‹axes›"
        );
        let observed = input.frame_shape(kind);
        let frames = stack.into_frames(kind);
        let frame_shape = instrument.result_shape(observed).map_err(named(name))?;
        let mut warnings = instrument.psf.as_ref().map(|psf| psf.doubts(observed)).unwrap_or_default();
        warnings.extend(frames.iter().find_map(|frame| instrument.doubt_counts(&frame.grid)));
        let in_frames = match frames.len() {
            1 => String::new(),
            count => format!(", {} in {count} frames", input.axes),
        };
        let subject = |frame: Frame| Subject::Image {
            name: if frame.label.is_empty() { name.into() } else { format!("{name}, {}", frame.label) },
            frame,
            restoration: restoration.clone(),
        };
        Ok(Self {
            title: format!("{name} ({}{in_frames})", input.describe()),
            subjects: frames.into_iter().map(subject).collect(),
            layout: input.restored(instrument, frame_shape),
            frame_shape,
            truth: None,
            warnings,
        })
    }

    /// `shape` is that of x as the user gives it.
    pub fn of_problem(name: &str, problem: Problem, shape: &[usize]) -> Self {
        let layout = ArrayLayout::plain(shape, Format::Npy);
        Self {
            title: format!("{name} ({} unknowns)", problem.frame.len()),
            subjects: vec![Subject::Model(problem)],
            frame_shape: layout.frame_shape(FrameKind::Volume),
            layout,
            truth: None,
            warnings: Vec::new(),
        }
    }

    /// Whether its prior is the adaptive one.
    pub fn is_adaptive(&self) -> bool {
        match &self.subjects[0] {
            Subject::Image { restoration, .. } => matches!(restoration.prior, Prior::Adaptive { .. }),
            Subject::Model(problem) => problem.model.adaptive().is_some(),
        }
    }

    /// The true values of all subjects; none if they are not known.
    pub fn read_truth(&self) -> Result<Vec<f32>> {
        let Some(source) = &self.truth else { return Ok(Vec::new()) };
        let mut truth: Stack = Stack::read(source, None)?;
        // A file that cannot name its axes is taken to have those of the results.
        if truth.layout.file_shape() == self.layout.file_shape()
            && truth.layout.format != Format::Tiff
            && !self.layout.axes.contains('1')
        {
            drop(truth);
            truth = Stack::read(source, Some(&self.layout.axes))?;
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
