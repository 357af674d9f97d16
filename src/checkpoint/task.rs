//! The file `task`: each frame's posterior, ready to be sampled.
//!
//! Every run works from this file, so the orchestrator holds none of its arrays for long.

use std::path::Path;

use bytemuck::cast_slice;
use dsgs_core::{Field, Shape, Summing, require};
use dsgs_imaging::ScaledModel;
use dsgs_io::{Archive, ArchiveWriter};
use serde::{Deserialize, Serialize};

use super::regions::SumUnit;
use super::settings::{Goal, Settings};
use crate::error::{Error, Result};
use crate::net::encode_model;
use crate::remarks::{Finding, Kind, Remarks, Severity};
use crate::task::{ArrayLayout, Excerpt, MAX_PICTURED, Subject, Task};

#[derive(Serialize, Deserialize)]
pub(super) struct FrameEntry {
    /// Where in x the reported part starts, and its shape.
    pub origin: [u32; 3],
    pub shape: [u32; 3],
    pub unit: f64,
    #[serde(default)]
    pub pedestal: f64,
    pub parameter_unit: f64,
    /// The scale of the fixed point in which x is summed over regions.
    #[serde(default)]
    pub sum_scale: f64,
    /// The variances of the PSF's core. A model has none, and neither has a task of version 1.
    pub core_variances: Option<[f64; 3]>,
    /// The shape of the section `observation`, if that is there.
    pub observation_shape: Option<[u32; 2]>,
    /// The factor by which the errors of its sums come out too small, if it is known.
    pub widening: Option<f64>,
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

/// Stores what pictures show of the readings of frame number `index`: its planes of the excerpt,
/// and if it `is_pictured` its middle slice, whose shape is returned.
fn write_readings(
    archive: &mut ArchiveWriter,
    task: &Task,
    index: usize,
    subject: &Subject,
    is_pictured: bool,
) -> Result<Option<[u32; 2]>> {
    let excerpt = Excerpt::of(task.layout.sides);
    let depth = task.frame_shape[0];
    let own = excerpt
        .planes()
        .into_iter()
        .filter(|plane| plane / depth == index);
    let slices: Vec<usize> = own.map(|plane| plane % depth).collect();
    if slices.is_empty() && !is_pictured {
        return Ok(None);
    }
    let Some(readings) = subject.readings() else {
        return Ok(None);
    };
    for slice in slices {
        let shown = task.input.shown(&readings, slice, &excerpt);
        archive.add(
            &shown_section(index * depth + slice, &excerpt),
            cast_slice(&shown),
        )?;
    }
    if !is_pictured {
        return Ok(None);
    }
    let [depth, height, width] = readings.shape;
    let middle = &readings.values[depth / 2 * height * width..][..height * width];
    archive.add(&format!("{index}/observation"), cast_slice(middle))?;
    Ok(Some([height as u32, width as u32]))
}

/// The section with the readings on a plane of the results.
fn shown_section(plane: usize, excerpt: &Excerpt) -> String {
    format!("shown/{plane}/{}", excerpt.step)
}

/// Poses frame number `index` into the archive.
fn write_frame(
    archive: &mut ArchiveWriter,
    task: &Task,
    index: usize,
    subject: Subject,
    is_pictured: bool,
) -> Result<FrameEntry> {
    let observation_shape = write_readings(archive, task, index, &subject, is_pictured)?;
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
    } = subject.pose(task.estimates, &mut |field, grid| {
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
    pub(super) frames: Vec<Option<FrameEntry>>,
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
pub(super) fn points(sides: impl IntoIterator<Item = usize>) -> usize {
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
                    .map(|subject| write_frame(&mut archive, &task, index, subject, is_pictured))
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

    /// The number of frames that are not empty.
    pub fn chain_count(&self) -> usize {
        self.frames.iter().flatten().count()
    }

    /// The readings on a plane of the excerpt, if they are stored.
    pub fn shown_readings(&self, plane: usize, excerpt: &Excerpt) -> Result<Option<Vec<f32>>> {
        let section = shown_section(plane, excerpt);
        if self.archive.length(&section) != Some((excerpt.plane_len() * size_of::<f32>()) as u64) {
            return Ok(None);
        }
        Ok(Some(bytemuck::pod_collect_to_vec(
            &self.archive.bytes(&section)?,
        )))
    }

    /// Whether its frames have point sources, if only an empty list of them.
    pub fn has_sources(&self) -> bool {
        (0..self.frames.len())
            .any(|index| self.archive.length(&format!("{index}/catalogue")).is_some())
    }
}
