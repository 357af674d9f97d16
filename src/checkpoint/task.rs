//! The file `task`: each frame's posterior, ready to be sampled.
//!
//! Every run works from this file, so the orchestrator holds none of its arrays for long.

use std::path::Path;

use bytemuck::{cast_slice, cast_slice_mut};
use dsgs_core::imaging::Posed;
use dsgs_core::{Field, Grid, Region, Shape, require};
use dsgs_io::{Archive, ArchiveWriter};
use serde::{Deserialize, Serialize};

use super::section;
use crate::error::Result;
use crate::input::{Shelf, Task};
use crate::net::{decode_model, encode_model};
use crate::orchestrator::Arrays;

#[derive(Serialize, Deserialize)]
struct FrameEntry {
    label: String,
    /// Where in x the reported part starts, and its shape.
    origin: [u32; 3],
    shape: [u32; 3],
    unit: f64,
    parameter_unit: f64,
    /// Of the section `observation`, if it is there.
    observation_shape: Option<[u32; 2]>,
}

#[derive(Serialize, Deserialize)]
struct About {
    run: String,
    title: String,
    warnings: Vec<String>,
    results: Shelf,
    /// The shape of one frame's results.
    frame_shape: Shape,
    frames: Vec<FrameEntry>,
}

pub(super) fn write(path: &Path, mut task: Task, run: &str) -> Result<()> {
    let mut archive = ArchiveWriter::create(path)?;
    let mut frames = Vec::new();
    for (index, source) in std::mem::take(&mut task.sources).into_iter().enumerate() {
        let label = source.label().into();
        let mut written = Ok(());
        let mut add = |name: &str, bytes: &[u8]| {
            written = std::mem::replace(&mut written, Ok(()))
                .and_then(|()| archive.add(&format!("{index}/{name}"), bytes));
        };
        let observation_shape = task.observation(index, &source).map(|slice| {
            add("observation", cast_slice(&slice.values));
            [slice.shape[1] as u32, slice.shape[2] as u32]
        });
        let Posed { model, frame, unit, parameter_unit } =
            task.pose(source, &mut |field, grid| add(&section(field), cast_slice(&grid.values)))?;
        add("model", &encode_model(&model));
        written?;
        let origin = frame.low.map(|at| at as u32);
        let shape = frame.shape().map(|side| side as u32);
        frames.push(FrameEntry { label, origin, shape, unit, parameter_unit, observation_shape });
    }
    for (index, truth) in task.take_truth()?.chunks(task.frame_shape.iter().product()).enumerate() {
        archive.add(&format!("{index}/truth"), cast_slice(truth))?;
    }
    let Task { title, warnings, shelf: results, frame_shape, .. } = task;
    Ok(archive.commit(&About { run: run.into(), title, warnings, results, frame_shape, frames })?)
}

pub(crate) struct StoredTask {
    archive: Archive,
    frames: Vec<FrameEntry>,
    /// Its name and size, for people.
    pub title: String,
    pub warnings: Vec<String>,
    /// The layout of the results, and the shape of one frame's.
    pub shelf: Shelf,
    pub frame_shape: Shape,
}

/// The number of points in a shape that may be absurd.
fn points(sides: impl IntoIterator<Item = usize>) -> usize {
    sides.into_iter().fold(1, usize::saturating_mul)
}

impl StoredTask {
    pub(super) fn open(path: &Path, wanted: &str) -> Result<Self> {
        let (archive, About { run, title, warnings, results, frame_shape, frames }) = Archive::open(path)?;
        require!(
            run == wanted,
            "{} is of another run; put back this run's, or start the run again",
            path.display()
        );
        let is_whole =
            |frame: &FrameEntry| points(frame.shape.map(|side| side as usize)) == points(frame_shape);
        require!(
            results.is_consistent()
                && frames.iter().all(is_whole)
                && points(results.sides) == points(frame_shape).saturating_mul(frames.len()),
            "the frames of {} do not fill its results; start the run again",
            path.display()
        );
        Ok(Self { archive, frames, title, warnings, shelf: results, frame_shape })
    }

    pub fn frame_count(&self) -> usize {
        self.frames.len()
    }

    pub fn frame(&self, index: usize) -> Result<StoredFrame<'_>> {
        let FrameEntry { ref label, origin, shape, unit, parameter_unit, .. } = self.frames[index];
        let model = decode_model(&self.archive.bytes(&format!("{index}/model"))?)?;
        let frame = Region::at(origin.map(|at| at as isize), shape.map(|side| side as usize));
        require!(
            frame.intersect(model.domain()) == frame,
            "a stored frame lies outside its x; start the run again"
        );
        Ok(StoredFrame { task: self, index, label, posed: Posed { model, frame, unit, parameter_unit } })
    }
}

/// What one chain samples.
pub(crate) struct StoredFrame<'a> {
    task: &'a StoredTask,
    pub index: usize,
    /// Such as "channel 2"; empty if it is the only one.
    pub label: &'a str,
    pub posed: Posed,
}

impl StoredFrame<'_> {
    /// A section, if it is there with this shape.
    fn grid(&self, name: &str, shape: Shape) -> Result<Option<Grid>> {
        let archive = &self.task.archive;
        let name = format!("{}/{name}", self.index);
        if archive.length(&name).is_none_or(|length| length == 0 || length / 4 != points(shape) as u64) {
            return Ok(None);
        }
        let mut grid = Grid::filled(shape, 0.0);
        archive.get(&name, 0, cast_slice_mut(&mut grid.values))?;
        Ok(Some(grid))
    }

    pub fn array(&self, field: Field) -> Result<Grid> {
        let mut grid = Grid::filled(self.posed.model.extent(field).shape(), 0.0);
        self.read(field, 0, &mut grid.values).map(|()| grid)
    }

    /// The readings of the middle slice in the units of the results, for the frames that are pictured.
    pub fn observation(&self) -> Result<Option<Grid>> {
        let shape = self.task.frames[self.index].observation_shape;
        shape.map_or(Ok(None), |[height, width]| {
            self.grid("observation", [1, height as usize, width as usize])
        })
    }

    pub fn truth(&self) -> Result<Option<Grid>> {
        self.grid("truth", self.task.frame_shape)
    }

    /// `text` after this frame's label, if it has one.
    pub fn labelled(&self, text: String) -> String {
        if self.label.is_empty() { text } else { format!("{}: {text}", self.label) }
    }

    /// An x on the reported frame, in the user's shape and units.
    pub fn for_user(&self, x: Grid) -> Grid {
        Grid { shape: self.task.frame_shape, ..x.scaled(self.posed.unit) }
    }
}

impl Arrays for StoredFrame<'_> {
    fn fields(&self) -> Vec<Field> {
        [vec![Field::X], self.posed.model.data_fields()].concat()
    }

    fn read(&self, field: Field, first: usize, words: &mut [f32]) -> Result<()> {
        Ok(self.task.archive.get(
            &format!("{}/{}", self.index, section(field)),
            4 * first as u64,
            cast_slice_mut(words),
        )?)
    }
}
