//! What is to be sampled: the posteriors behind the frames of an input, or that of a model file.

use std::path::Path;

use dsgs_core::imaging::{Posed, Restoration};
use dsgs_core::{Grid, require};
use dsgs_io::Format;

use crate::error::{Error, Result};
use crate::input::{Frame, Shelf, Stack, read_model};

/// What one chain samples.
pub(crate) enum Source {
    Image(Frame),
    Model(Posed),
}

pub(crate) struct Task {
    /// Its name and size, for people.
    pub title: String,
    pub sources: Vec<Source>,
    pub restoration: Restoration,
    /// The layout of the results.
    pub shelf: Shelf,
    /// In the order T, C, Z, Y, X.
    pub truth: Option<Vec<f32>>,
    pub warnings: Vec<String>,
}

impl Task {
    /// Checks every frame, so that none fails after others have been sampled.
    pub fn of_stack(name: &str, stack: Stack, restoration: Restoration) -> Result<Self> {
        let (input, in_depth) = (stack.shelf.clone(), restoration.is_in_depth());
        require!(
            !in_depth || input.sides[2] > 1,
            "the PSF has depth, but {name} has one slice; give a 2-D PSF, or name the axes with --axes"
        );
        let frames = stack.into_frames(in_depth);
        let mut shape = [1; 3];
        for Frame { label, grid } in &frames {
            let place = if label.is_empty() { name.into() } else { format!("{name}, {label}") };
            shape = restoration
                .problem(grid.clone())
                .map_err(|invalid| Error::invalid(format!("{place}: {invalid}")))?
                .frame
                .shape();
        }
        let doubt = frames.iter().find_map(|frame| restoration.doubt_counts(&frame.grid));
        let warnings = restoration
            .psf
            .iter()
            .flat_map(|psf| psf.doubts(input.frame_shape(in_depth)))
            .chain(doubt)
            .collect();
        let sides: Vec<String> = input.file_shape().iter().map(usize::to_string).collect();
        let in_frames = if frames.len() > 1 {
            format!(", {} in {} frames", input.axes, frames.len())
        } else {
            String::new()
        };
        Ok(Self {
            title: format!("{name} ({}{in_frames})", sides.join(" x ")),
            sources: frames.into_iter().map(Source::Image).collect(),
            shelf: input.restored(&restoration, shape),
            restoration,
            truth: None,
            warnings,
        })
    }

    pub fn of_model_file(path: &Path) -> Result<Self> {
        let (problem, shape) = read_model(path)?;
        Ok(Self {
            title: format!("{} ({} unknowns)", path.display(), problem.frame.len()),
            sources: vec![Source::Model(Posed { problem, unit: 1.0, parameter_unit: 1.0 })],
            restoration: Restoration::default(),
            shelf: Shelf::plain(&shape, Format::Npy),
            truth: None,
            warnings: Vec::new(),
        })
    }

    pub fn with_truth(self, path: &Path) -> Result<Self> {
        let mut truth: Stack = Stack::read(path, None)?;
        if truth.shelf.file_shape() == self.shelf.file_shape()
            && truth.shelf.format != Format::Tiff
            && !self.shelf.axes.contains('1')
        {
            truth = Stack::read(path, Some(&self.shelf.axes))?;
        }
        let [given, wanted] = [&truth.shelf, &self.shelf]
            .map(|shelf| shelf.file_shape().iter().map(usize::to_string).collect::<Vec<_>>().join(" x "));
        require!(
            truth.shelf.sides == self.shelf.sides,
            "--truth is {given} and the result will be {wanted}; give a truth of that shape"
        );
        require!(
            truth.values.iter().all(|value| value.is_finite()),
            "--truth has NaN or infinite values; replace them"
        );
        Ok(Self { truth: Some(truth.values), ..self })
    }

    pub fn pose(&self, source: &Source) -> Result<Posed> {
        match source {
            Source::Image(frame) => Ok(self.restoration.pose(frame.grid.clone())?),
            Source::Model(posed) => Ok(posed.clone()),
        }
    }

    /// The shape of one source's results.
    pub fn frame_shape(&self) -> dsgs_core::Shape {
        self.shelf.frame_shape(self.restoration.is_in_depth() || matches!(self.sources[0], Source::Model(_)))
    }

    pub fn truth_of(&self, index: usize) -> Option<Grid> {
        let shape = self.frame_shape();
        Some(Grid { shape, values: self.truth.as_ref()?.chunks(shape.iter().product()).nth(index)?.into() })
    }
}
