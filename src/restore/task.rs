//! What is to be sampled: the posterior behind an image, the demo's, or that of a model file.

use std::path::Path;

use dsgs_core::imaging::{Restoration, demo_scene, describe, simulate};
use dsgs_core::{Grid, Invalid, Problem, Shape, require};
use dsgs_io::Format;
use dsgs_report::{Palette, Panel};

use super::results::panel;
use crate::error::{Error, Result};

const DEMO_SIDE: usize = 256;
const DEMO_PEAK: f64 = 30.0;

pub(crate) struct Task {
    /// Its name and size, for people.
    pub title: String,
    pub problem: Problem,
    /// The axes of the results.
    pub shape: Vec<usize>,
    /// The format that the results have unless the user asks for another.
    pub format: Format,
    /// A small picture of the observation, if there is one.
    pub observation: Option<Panel>,
    pub truth: Option<Grid>,
}

impl Task {
    pub fn of_image(name: &str, observed: Grid, format: Format, restoration: &Restoration) -> Result<Self> {
        let title = format!("{name} ({})", describe(observed.shape));
        let observation = Some(panel("observation", &observed.values, &observed.shape[1..], Palette::Grey));
        let problem =
            restoration.problem(observed).map_err(|invalid| Error::invalid(format!("{name}: {invalid}")))?;
        Ok(Self {
            title,
            shape: problem.frame.shape()[1..].into(),
            problem,
            format: format.for_results(),
            observation,
            truth: None,
        })
    }

    /// The generated scene, and its observation.
    pub fn demo_images(restoration: &Restoration) -> Result<(Grid, Grid)> {
        let truth = demo_scene(DEMO_SIDE, DEMO_PEAK);
        Ok((simulate(&truth, restoration, 0)?, truth))
    }

    pub fn of_model_file(path: &Path) -> Result<Self> {
        let (problem, shape) = crate::model_file::read_model(path)?;
        let title = format!("{} ({} unknowns)", path.display(), problem.frame.len());
        Ok(Self { title, problem, shape, format: Format::Npy, observation: None, truth: None })
    }

    pub fn with_truth(self, truth: Grid) -> Result<Self> {
        let shape = shape_of(&self.shape)?;
        require!(
            truth.shape == shape,
            "--truth is {} and the result will be {}; give a truth of that shape",
            describe(truth.shape),
            describe(shape)
        );
        Ok(Self { truth: Some(truth), ..self })
    }
}

/// The sampler's three axes for one to three of the user's.
pub(crate) fn shape_of(sides: &[usize]) -> Result<Shape, Invalid> {
    require!(
        (1..=3).contains(&sides.len()),
        "the shape {sides:?} has {} axes; give one to three",
        sides.len()
    );
    let mut shape = [1; 3];
    shape[3 - sides.len()..].copy_from_slice(sides);
    Ok(shape)
}

/// Reads an array of up to `axes` axes, not counting those of length 1.
fn read_axes(path: &Path, axes: usize, advice: &str) -> Result<(Grid, Format)> {
    let image = dsgs_io::read(path)?;
    let mut sides = image.shape.clone();
    if sides.len() > 2 {
        sides.retain(|&side| side > 1);
    }
    require!(sides.len() <= axes, "{} has the shape {:?}; {advice}", path.display(), image.shape);
    sides.extend(sides.is_empty().then_some(1));
    Ok((Grid { shape: shape_of(&sides)?, values: image.values }, image.format))
}

/// Reads one grey image.
pub(crate) fn read_grid(path: &Path) -> Result<(Grid, Format)> {
    read_axes(path, 2, "give one grey image, not a colour image or a stack")
}

/// Reads an array of one to three axes.
pub(crate) fn read_array(path: &Path) -> Result<Grid> {
    Ok(read_axes(path, 3, "give an array of at most three axes")?.0)
}
