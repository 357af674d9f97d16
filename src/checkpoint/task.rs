//! The file `task`: each frame's posterior, ready to be sampled.
//!
//! Every run works from this file, so the orchestrator holds none of its arrays for long.

use std::path::Path;

use bytemuck::{cast_slice, cast_slice_mut};
use dsgs_core::{Cuboid, EstimateSet, Field, Grid, Shape, Sources, Summing, require};
use dsgs_imaging::{Catalogue, ScaledModel};
use dsgs_io::{Archive, ArchiveWriter};
use serde::{Deserialize, Serialize};

use super::regions::SumUnit;
use super::settings::{Goal, Settings};
use crate::error::{Error, Result};
use crate::net::{decode_model, encode_model};
use crate::orchestrator::Arrays;
use crate::remarks::{Finding, FrameName, Kind, Remarks, Severity};
use crate::task::{ArrayLayout, Cells, Labelled, MAX_PICTURED, Subject, Task};

#[derive(Serialize, Deserialize)]
struct FrameEntry {
    /// Where in x the reported part starts, and its shape.
    origin: [u32; 3],
    shape: [u32; 3],
    unit: f64,
    #[serde(default)]
    pedestal: f64,
    parameter_unit: f64,
    /// The scale of the fixed point in which x is summed over regions.
    #[serde(default)]
    sum_scale: f64,
    /// The variances of the PSF's core. A model has none, and neither has a task of version 1.
    core_variances: Option<[f64; 3]>,
    /// The shape of the section `observation`, if that is there.
    observation_shape: Option<[u32; 2]>,
    /// The factor by which the errors of its sums come out too small, if it is known.
    widening: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct About {
    run: String,
    title: String,
    /// What was found in the input. Version 1 has `warnings` and `notes` instead.
    remarks: Option<Remarks>,
    #[serde(default, skip_serializing)]
    warnings: Vec<String>,
    #[serde(default, skip_serializing)]
    notes: Vec<String>,
    results: ArrayLayout,
    /// The shape of one frame's results.
    frame_shape: Shape,
    /// `None` for one that is empty.
    frames: Vec<Option<FrameEntry>>,
    /// The number of each frame's labels, if the run has regions.
    #[serde(default)]
    label_maps: Vec<usize>,
    #[serde(default)]
    psf_error: f64,
    #[serde(default)]
    sums: SumUnit,
}

/// Version 1 kept only the words of its findings.
fn remarks_of_version_1(notes: Vec<String>, warnings: Vec<String>) -> Remarks {
    let mut remarks = Remarks::default();
    for (severity, texts) in [(Severity::Note, notes), (Severity::Warning, warnings)] {
        let finding = |text| Finding {
            kind: Kind::Input,
            severity,
            frame: None,
            text,
        };
        remarks.findings.extend(texts.into_iter().map(finding));
    }
    remarks.skip_input_checks("the checkpoint does not record it");
    remarks
}

/// Poses frame number `index` into the archive.
fn write_frame(
    archive: &mut ArchiveWriter,
    index: usize,
    subject: Subject,
    estimates: EstimateSet,
    is_pictured: bool,
) -> Result<FrameEntry> {
    let mut observation_shape = None;
    if is_pictured && let Some(slice) = subject.observation() {
        archive.add(&format!("{index}/observation"), cast_slice(&slice.values))?;
        observation_shape = Some([slice.shape[1] as u32, slice.shape[2] as u32]);
    }
    let core_variances = subject.core_variances();
    let widening = Some(subject.widening());
    let mut written = Ok(());
    let mut largest = 0f32;
    let ScaledModel {
        model,
        reported,
        unit,
        pedestal,
        parameter_unit,
        catalogue,
    } = subject.pose(estimates, &mut |field, grid| {
        if field == Field::X {
            largest = grid
                .values
                .iter()
                .fold(0.0, |largest, value| value.abs().max(largest));
        }
        if written.is_ok() {
            written = archive.add(&format!("{index}/{field}"), cast_slice(&grid.values));
        }
    })?;
    written?;
    archive.add(&format!("{index}/model"), &encode_model(&model))?;
    if let Some(catalogue) = catalogue {
        let text =
            serde_json::to_vec(&catalogue).map_err(|error| Error::Defect(error.to_string()))?;
        archive.add(&format!("{index}/catalogue"), &text)?;
    }
    let origin = reported.low.map(|at| at as u32);
    let shape = reported.shape().map(|side| side as u32);
    let sum_scale = Summing::scale_for(model.usual_move().max(largest.into()));
    Ok(FrameEntry {
        origin,
        shape,
        unit,
        pedestal,
        parameter_unit,
        sum_scale,
        core_variances,
        observation_shape,
        widening,
    })
}

pub(crate) struct StoredTask {
    pub(super) archive: Archive,
    frames: Vec<Option<FrameEntry>>,
    pub(super) label_maps: Vec<usize>,
    pub(super) goal: Goal,
    /// Its name and size, for people.
    pub title: String,
    pub remarks: Remarks,
    /// The standard error of the PSF's width, as a share of it.
    pub psf_error: f64,
    pub sums: SumUnit,
    /// The layout of the results.
    pub layout: ArrayLayout,
    /// The shape of one frame's results.
    pub frame_shape: Shape,
}

/// The number of points in a shape that may be absurd.
fn points(sides: impl IntoIterator<Item = usize>) -> usize {
    sides.into_iter().fold(1, usize::saturating_mul)
}

impl StoredTask {
    pub(super) fn write(path: &Path, mut task: Task, run: &str) -> Result<()> {
        let mut archive = ArchiveWriter::create(path)?;
        let label_maps = super::regions::write(&mut archive, std::mem::take(&mut task.regions))?;
        let mut frames = Vec::new();
        for (index, subject) in std::mem::take(&mut task.subjects).into_iter().enumerate() {
            let is_pictured = frames.iter().flatten().nth(MAX_PICTURED - 1).is_none();
            frames.push(
                subject
                    .map(|subject| {
                        write_frame(&mut archive, index, subject, task.estimates, is_pictured)
                    })
                    .transpose()?,
            );
        }
        for (index, truth) in task
            .read_truth()?
            .chunks(task.frame_shape.iter().product())
            .enumerate()
        {
            archive.add(&format!("{index}/truth"), cast_slice(truth))?;
        }
        let Task {
            title,
            remarks,
            layout,
            frame_shape,
            psf_error,
            input,
            ..
        } = task;
        let about = About {
            run: run.into(),
            title,
            remarks: Some(remarks),
            warnings: Vec::new(),
            notes: Vec::new(),
            results: layout,
            frame_shape,
            frames,
            label_maps,
            psf_error,
            sums: SumUnit {
                subpixels: input.factors.iter().product(),
                name: input.unit,
            },
        };
        Ok(archive.commit(&about)?)
    }

    fn new(
        archive: Archive,
        About {
            title,
            remarks,
            warnings,
            notes,
            results,
            frame_shape,
            frames,
            label_maps,
            psf_error,
            sums,
            ..
        }: About,
        goal: Goal,
    ) -> Self {
        Self {
            archive,
            goal,
            frames,
            label_maps,
            psf_error,
            sums,
            title,
            remarks: remarks.unwrap_or_else(|| remarks_of_version_1(notes, warnings)),
            layout: results,
            frame_shape,
        }
    }

    pub(super) fn open(path: &Path, settings: &Settings) -> Result<Self> {
        let (archive, about): (_, About) = Archive::open(path)?;
        let About {
            ref run,
            ref results,
            frame_shape,
            ref frames,
            ..
        } = about;
        require!(
            *run == settings.run,
            "{} is of another run; put back this run's, or start the run again",
            path.display()
        );
        let is_whole = |frame: &FrameEntry| {
            points(frame.shape.map(|side| side as usize)) == points(frame_shape)
        };
        require!(
            results.is_consistent()
                && frames.iter().any(Option::is_some)
                && frames.iter().flatten().all(is_whole)
                && points(results.sides) == points(frame_shape).saturating_mul(frames.len()),
            "the frames of {} do not fill its results; start the run again",
            path.display()
        );
        Ok(Self::new(archive, about, settings.goal))
    }

    pub fn frame_count(&self) -> usize {
        self.frames.len()
    }

    /// Frame number `index`, unless it is empty.
    pub fn frame(&self, index: usize) -> Result<Option<StoredFrame<'_>>> {
        self.frames[index]
            .as_ref()
            .map(|entry| self.open_frame(index, entry))
            .transpose()
    }

    /// The first that is not empty.
    pub fn first_frame(&self) -> Result<StoredFrame<'_>> {
        let first = (0..self.frames.len()).find_map(|index| self.frame(index).transpose());
        first.unwrap_or_else(|| Err(Error::Defect("a task has no frame".into())))
    }

    /// The catalogue of frame number `index`, whose model has these sources.
    fn catalogue(&self, index: usize, sources: &Sources) -> Result<Catalogue> {
        let bytes = self.archive.bytes(&format!("{index}/catalogue"))?;
        let has_all_rows = |catalogue: &Catalogue| {
            sources
                .list
                .iter()
                .all(|source| (source.row as usize) < catalogue.flags.len())
        };
        let catalogue = serde_json::from_slice(&bytes).ok().filter(has_all_rows);
        catalogue.ok_or_else(|| {
            Error::invalid("the stored list of sources is damaged; start the run again")
        })
    }

    /// Whether its frames have point sources, if only an empty list of them.
    pub fn has_sources(&self) -> bool {
        (0..self.frames.len())
            .any(|index| self.archive.length(&format!("{index}/catalogue")).is_some())
    }

    fn open_frame<'a>(&'a self, index: usize, entry: &'a FrameEntry) -> Result<StoredFrame<'a>> {
        let FrameEntry {
            origin,
            shape,
            unit,
            pedestal,
            parameter_unit,
            sum_scale,
            core_variances,
            observation_shape,
            widening,
        } = *entry;
        let model = decode_model(&self.archive.bytes(&format!("{index}/model"))?)?;
        let reported = Cuboid::at(
            origin.map(|at| at as isize),
            shape.map(|side| side as usize),
        );
        require!(
            reported.intersect(model.estimation.within(model.domain())) == reported,
            "a stored frame lies outside its x; start the run again"
        );
        let catalogue = match &model.sources {
            Some(sources) => Some(self.catalogue(index, sources)?),
            None => None,
        };
        let stored = StoredFrame {
            task: self,
            index,
            name: self.layout.frame_name(self.frame_shape[0], index, 0),
            observation_shape,
            regions: self.regions(index)?,
            cells: self.cells(index)?,
            widening: widening.unwrap_or(1.0),
            core_variances,
            sum_scale,
            scaled: ScaledModel {
                model,
                reported,
                unit,
                pedestal,
                parameter_unit,
                catalogue,
            },
        };
        if let Some(summing) = stored.summing() {
            summing.validate()?;
        }
        Ok(stored)
    }
}

/// What one chain samples.
pub(crate) struct StoredFrame<'a> {
    pub(super) task: &'a StoredTask,
    pub index: usize,
    /// Such as "channel 2"; empty if it is the only one.
    pub name: String,
    observation_shape: Option<[u32; 2]>,
    pub regions: Vec<Labelled>,
    /// What the workers sum over in place of the regions, if those overlap.
    pub cells: Option<Cells>,
    /// The factor by which the errors of its sums come out too small.
    pub widening: f64,
    /// The variances of the PSF's core along z, y and x, if they are known.
    pub core_variances: Option<[f64; 3]>,
    pub(super) sum_scale: f64,
    pub scaled: ScaledModel,
}

impl StoredFrame<'_> {
    /// A section, if it is there with this shape.
    fn grid(&self, name: &str, shape: Shape) -> Result<Option<Grid>> {
        let archive = &self.task.archive;
        let name = format!("{}/{name}", self.index);
        if archive
            .length(&name)
            .is_none_or(|length| length == 0 || length / 4 != points(shape) as u64)
        {
            return Ok(None);
        }
        let mut grid = Grid::filled(shape, 0.0);
        archive.get(&name, 0, cast_slice_mut(&mut grid.values))?;
        Ok(Some(grid))
    }

    pub fn array(&self, field: Field) -> Result<Grid> {
        let mut grid = Grid::filled(self.scaled.model.extent(field).shape(), 0.0);
        self.read(field, 0, &mut grid.values)?;
        Ok(grid)
    }

    /// The readings of the middle slice in the units of the results, for the frames that are
    /// pictured.
    pub fn observation(&self) -> Result<Option<Grid>> {
        match self.observation_shape {
            Some([height, width]) => self.grid("observation", [1, height as usize, width as usize]),
            None => Ok(None),
        }
    }

    /// The true scene, if it is known, at the resolution of the results.
    pub fn truth(&self) -> Result<Option<Grid>> {
        let truth = self.grid("truth", self.task.frame_shape)?;
        Ok(match self.scaled.model.estimation.smoothing {
            Some(smoothing) => truth.map(|truth| dsgs_imaging::at_resolution(truth, smoothing)),
            None => truth,
        })
    }

    /// The arrays that no iteration changes.
    pub(super) fn fixed_fields(&self) -> Vec<Field> {
        [self.scaled.model.data_fields(), self.label_fields()].concat()
    }

    /// Its number and its name, for findings and the log.
    pub fn named(&self) -> FrameName<'_> {
        FrameName {
            index: self.index,
            name: &self.name,
        }
    }

    /// Its name with each axis counted from 1, which the summary's key `label` keeps as it was
    /// released.
    pub fn released_label(&self) -> String {
        self.task
            .layout
            .frame_name(self.task.frame_shape[0], self.index, 1)
    }

    /// A spread of x on the reported part, in the user's shape and units.
    pub fn spread_for_user(&self, mut spread: Grid) -> Grid {
        spread
            .values
            .iter_mut()
            .for_each(|value| *value = self.scaled.spread_for_user(*value));
        Grid {
            shape: self.task.frame_shape,
            ..spread
        }
    }

    /// An x on the reported part, in the user's shape and units.
    pub fn for_user(&self, mut x: Grid) -> Grid {
        x.values
            .iter_mut()
            .for_each(|value| *value = self.scaled.for_user(*value));
        Grid {
            shape: self.task.frame_shape,
            ..x
        }
    }
}

impl Arrays for StoredFrame<'_> {
    fn fields(&self) -> Vec<Field> {
        [vec![Field::X], self.fixed_fields()].concat()
    }

    fn read(&self, field: Field, first: usize, words: &mut [f32]) -> Result<()> {
        if let Field::Labels(_) = field {
            return self.read_labels(field, first, words);
        }
        let position = (first * size_of::<f32>()) as u64;
        Ok(self.task.archive.get(
            &format!("{}/{field}", self.index),
            position,
            cast_slice_mut(words),
        )?)
    }
}
