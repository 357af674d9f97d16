//! What is to be sampled: the posteriors behind the frames of an input, or that of a model file.

use std::path::{Path, PathBuf};

use dsgs_core::imaging::{Posed, Restoration};
use dsgs_core::{Field, Grid, Problem, Region, Shape, require};
use dsgs_io::Format;

use super::{Frame, Shelf, Stack, read_model};
use crate::error::{Error, Result};

/// Pictures are kept of this many frames.
pub(crate) const MAX_PICTURED: usize = 6;

/// What one chain samples.
pub(crate) enum Source {
    Image(Frame),
    Model(Problem),
}

impl Source {
    pub fn label(&self) -> &str {
        if let Self::Image(frame) = self { &frame.label } else { "" }
    }
}

#[derive(Default)]
pub(crate) enum Truth {
    #[default]
    Unknown,
    /// In the order T, C, Z, Y, X.
    Values(Vec<f32>),
    /// Read once the input has left memory.
    File(PathBuf),
}

pub(crate) struct Task {
    name: String,
    /// Its name and size, for people.
    pub title: String,
    pub sources: Vec<Source>,
    restoration: Restoration,
    /// The layout of the results, and the shape of one source's.
    pub shelf: Shelf,
    pub frame_shape: Shape,
    pub truth: Truth,
    pub warnings: Vec<String>,
}

fn sides(shelf: &Shelf) -> String {
    shelf.file_shape().iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

impl Task {
    pub fn of_stack(name: String, stack: Stack, restoration: Restoration) -> Result<Self> {
        let input = stack.shelf.clone();
        let in_depth = restoration.is_in_depth();
        require!(
            !in_depth || input.sides[2] > 1,
            "the PSF has depth, but {name} has one slice; give a 2-D PSF, or name the axes with --axes"
        );
        let observed = input.frame_shape(in_depth);
        let frames = stack.into_frames(in_depth);
        let frame_shape = restoration
            .result_shape(observed)
            .map_err(|invalid| Error::invalid(format!("{name}: {invalid}")))?;
        let doubt = frames.iter().find_map(|frame| restoration.doubt_counts(&frame.grid));
        let in_frames = if frames.len() > 1 {
            format!(", {} in {} frames", input.axes, frames.len())
        } else {
            String::new()
        };
        Ok(Self {
            title: format!("{name} ({}{in_frames})", sides(&input)),
            name,
            sources: frames.into_iter().map(Source::Image).collect(),
            shelf: input.restored(&restoration, frame_shape),
            frame_shape,
            truth: Truth::Unknown,
            warnings: restoration.psf.iter().flat_map(|psf| psf.doubts(observed)).chain(doubt).collect(),
            restoration,
        })
    }

    pub fn of_model_file(path: &Path) -> Result<Self> {
        let (problem, shape) = read_model(path)?;
        let shelf = Shelf::plain(&shape, Format::Npy);
        Ok(Self {
            name: path.display().to_string(),
            title: format!("{} ({} unknowns)", path.display(), problem.frame.len()),
            sources: vec![Source::Model(problem)],
            restoration: Restoration::default(),
            frame_shape: shelf.frame_shape(true),
            shelf,
            truth: Truth::Unknown,
            warnings: Vec::new(),
        })
    }

    /// The posterior of one of its sources, whose arrays go to `emit`.
    pub fn pose(&self, source: Source, emit: &mut dyn FnMut(Field, &Grid)) -> Result<Posed> {
        match source {
            Source::Image(Frame { label, grid }) => self.restoration.pose(grid, emit).map_err(|invalid| {
                Error::invalid(format!(
                    "{}{}{label}: {invalid}",
                    self.name,
                    if label.is_empty() { "" } else { ", " }
                ))
            }),
            Source::Model(Problem { model, frame, arrays }) => {
                arrays.iter().for_each(|(field, grid)| emit(*field, grid));
                Ok(Posed { model, frame, unit: 1.0, parameter_unit: 1.0 })
            }
        }
    }

    /// The middle slice of source number `index` in the units of the results, if it is to be pictured.
    pub fn observation(&self, index: usize, source: &Source) -> Option<Grid> {
        let (Source::Image(Frame { grid, .. }), ..MAX_PICTURED) = (source, index) else { return None };
        let [depth, height, width] = grid.shape;
        let calibrated = self.restoration.detector.calibrated(grid.clone());
        Some(if depth > 1 {
            calibrated.crop(Region::at([depth as isize / 2, 0, 0], [1, height, width]))
        } else {
            calibrated
        })
    }

    /// The true values of all sources; none if they are not known.
    pub fn take_truth(&mut self) -> Result<Vec<f32>> {
        let path = match std::mem::take(&mut self.truth) {
            Truth::Unknown => return Ok(Vec::new()),
            Truth::Values(values) => return Ok(values),
            Truth::File(path) => path,
        };
        let mut truth: Stack = Stack::read(&path, None)?;
        if truth.shelf.file_shape() == self.shelf.file_shape()
            && truth.shelf.format != Format::Tiff
            && !self.shelf.axes.contains('1')
        {
            drop(truth);
            truth = Stack::read(&path, Some(&self.shelf.axes))?;
        }
        let [given, wanted] = [&truth.shelf, &self.shelf].map(sides);
        require!(
            truth.shelf.sides == self.shelf.sides,
            "--truth is {given} and the result will be {wanted}; give a truth of that shape"
        );
        require!(
            truth.values.iter().all(|value| value.is_finite()),
            "--truth has NaN or infinite values; replace them"
        );
        Ok(truth.values)
    }
}
