//! What a report's viewer shows of a run.

use dsgs_core::Estimate;
use dsgs_report::{Figure, Planes, Slider, Viewer};

use super::results::ResultArrays;
use super::summary::Summary;
use crate::checkpoint::StoredTask;
use crate::error::Result;
use crate::task::Excerpt;

/// The most bytes that it adds to the report of a task.
pub(super) fn most_bytes(task: &StoredTask) -> u64 {
    const ARRAYS: usize = 5;
    let excerpt = Excerpt::of(task.layout.sides);
    let values = ARRAYS * excerpt.planes().len() * excerpt.plane_len();
    (Viewer::BYTES_PER_VALUE * values as f64) as u64
}

/// The readings on all planes of the excerpt; empty if none are stored.
fn readings(task: &StoredTask, excerpt: &Excerpt) -> Result<Vec<f32>> {
    let mut values = Vec::new();
    let mut has_any = false;
    for plane in excerpt.planes() {
        let shown = match task.shown_readings(plane, excerpt)? {
            Some(shown) => Some(shown),
            None => of_middle_slice(task, plane, excerpt)?,
        };
        has_any |= shown.is_some();
        values.extend(shown.unwrap_or_else(|| vec![f32::NAN; excerpt.plane_len()]));
    }
    Ok(if has_any { values } else { Vec::new() })
}

/// The readings on a plane, from a checkpoint that holds only the middle slices of a few frames.
fn of_middle_slice(task: &StoredTask, plane: usize, excerpt: &Excerpt) -> Result<Option<Vec<f32>>> {
    let [depth, height, width] = task.frame_shape;
    if plane % depth != depth / 2 {
        return Ok(None);
    }
    let Some(frame) = task.frame(plane / depth)? else {
        return Ok(None);
    };
    let on_same_grid = frame
        .observation()?
        .filter(|slice| slice.shape == [1, height, width]);
    Ok(on_same_grid.map(|slice| excerpt.averaged(|row, column| slice.at([0, row, column]))))
}

/// The plane to open on: that of frame number `frame` in which `values` vary the most. In a volume
/// that is where the specimen is in focus.
fn opening_plane(task: &StoredTask, excerpt: &Excerpt, frame: usize, values: &[f32]) -> usize {
    let variation = |plane: &[f32]| {
        let known = || {
            plane
                .iter()
                .filter(|value| value.is_finite())
                .map(|&value| f64::from(value))
        };
        let mean = known().sum::<f64>() / known().count() as f64;
        known().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    let depth = task.frame_shape[0];
    let planes = excerpt
        .planes()
        .into_iter()
        .zip(values.chunks(excerpt.plane_len()));
    planes
        .filter(|(plane, _)| plane / depth == frame)
        .map(|(plane, values)| (plane, variation(values)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(frame * depth + depth / 2, |(plane, _)| plane)
}

/// Sliders that stand at `plane`, or near it.
fn sliders(task: &StoredTask, excerpt: &Excerpt, plane: usize) -> Vec<Slider> {
    let [_, channels, slices, ..] = task.layout.sides;
    let opening = [
        plane / slices / channels,
        plane / slices % channels,
        plane % slices,
    ];
    let slider = |(axis, name): (usize, &'static str)| {
        let shown = excerpt.shown[axis].clone();
        Slider {
            name,
            first: shown
                .partition_point(|&place| place < opening[axis])
                .min(shown.len() - 1),
            shown,
            has_own_scales: name == "channel",
        }
    };
    let axes = ["time", "channel", "slice"].into_iter().enumerate();
    axes.filter(|&(axis, _)| task.layout.sides[axis] > 1)
        .map(slider)
        .collect()
}

fn caption(excerpt: &Excerpt) -> String {
    let mut caption = "Rows and columns count from 0, and the first row is on top.".to_owned();
    if excerpt.step > 1 {
        let step = excerpt.step;
        caption += &format!(
            " To keep this page small, each value here is an average over {step} × {step} pixels."
        );
    }
    if !excerpt.has_all_planes() {
        caption += " Only some planes are here.";
    }
    if excerpt.step > 1 || !excerpt.has_all_planes() {
        caption += " The arrays beside this report hold all.";
    }
    caption
}

/// `still` is the PNG that stands in for it.
pub(super) fn figure(
    task: &StoredTask,
    arrays: &ResultArrays,
    summary: &Summary,
    still: &[u8],
) -> Result<Figure> {
    let excerpt = Excerpt::of(task.layout.sides);
    let shown = |estimate: Estimate| arrays.excerpt(estimate.name(), &excerpt);
    let first = &summary.frames[0];
    let planes = Planes {
        data: readings(task, &excerpt)?,
        mean: shown(Estimate::Mean)?,
        sd: shown(Estimate::Sd)?,
        lower: shown(Estimate::Lower)?,
        upper: shown(Estimate::Upper)?,
    };
    let viewer = Viewer {
        sides: excerpt.plane_sides(),
        step: excerpt.step,
        sliders: sliders(
            task,
            &excerpt,
            opening_plane(task, &excerpt, first.frame, &planes.data),
        ),
        planes,
        level: first.parameters.level,
        still: still.into(),
        caption: caption(&excerpt),
    };
    Ok(viewer.figure()?)
}
