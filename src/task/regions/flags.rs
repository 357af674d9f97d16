//! Which regions hold pixels that were not measured, or touch the image's edge.

use std::array::from_fn;
use std::fmt;

use dsgs_core::{Grid, Shape};

use super::{LabelMap, Regions};
use crate::remarks::{Finding, FrameName, Kind, Severity};
use crate::task::{InputGrid, Subject, Task};

/// Reasons to look twice at the sum over a region. It displays as their names, between spaces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RegionFlags {
    /// Some of its pixels have no reading.
    pub missing: bool,
    /// Some of its pixels are saturated.
    pub saturated: bool,
    /// It touches the image's edge, so some of its light may lie beyond.
    pub border: bool,
}

impl RegionFlags {
    fn each(self) -> [(bool, &'static str); 3] {
        [
            (self.missing, "missing"),
            (self.saturated, "saturated"),
            (self.border, "border"),
        ]
    }

    pub(crate) fn to_byte(self) -> u8 {
        u8::from(self.missing) | u8::from(self.saturated) << 1 | u8::from(self.border) << 2
    }

    pub(crate) fn of_byte(byte: u8) -> Self {
        Self {
            missing: byte & 1 != 0,
            saturated: byte & 2 != 0,
            border: byte & 4 != 0,
        }
    }
}

impl fmt::Display for RegionFlags {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let raised = self.each().into_iter().filter(|&(is_raised, _)| is_raised);
        f.write_str(&raised.map(|(_, name)| name).collect::<Vec<_>>().join(" "))
    }
}

impl serde::Serialize for RegionFlags {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// How many pixels of a region are of each kind.
#[derive(Clone, Copy, Default)]
struct Census {
    missing: u64,
    /// Those that are missing, as are all around them. The prior alone fills in such a hole.
    in_holes: u64,
    saturated: u64,
    on_border: u64,
}

impl std::ops::AddAssign for Census {
    fn add_assign(&mut self, other: Self) {
        self.missing += other.missing;
        self.in_holes += other.in_holes;
        self.saturated += other.saturated;
        self.on_border += other.on_border;
    }
}

fn is_in_hole(seen: &Grid, [z, y, x]: Shape) -> bool {
    let near = |at: usize, side: usize| at.saturating_sub(1)..(at + 2).min(side);
    near(y, seen.shape[1]).all(|y| near(x, seen.shape[2]).all(|x| seen.at([z, y, x]).is_nan()))
}

fn census(
    subject: &Option<Subject>,
    map: &LabelMap,
    input: &InputGrid,
    shape: Shape,
) -> Vec<Census> {
    let mut counts = vec![
        Census::default();
        map.cells
            .as_ref()
            .map_or(map.regions.len(), super::Cells::count)
    ];
    if let Some(Subject::Image {
        frame, restoration, ..
    }) = subject
    {
        let detector = &restoration.instrument.detector;
        let seen = detector.calibrated(frame.grid.clone());
        for (pixel, &number) in map
            .numbers
            .iter()
            .enumerate()
            .filter(|&(_, &number)| number > 0.0)
        {
            let point = [
                pixel / shape[2] / shape[1],
                pixel / shape[2] % shape[1],
                pixel % shape[2],
            ];
            let own = from_fn(|axis| {
                (input.position(axis, point[axis]).round() as usize).min(seen.shape[axis] - 1)
            });
            let is_missing = !seen.at(own).is_finite();
            let is_at_end =
                |axis: usize| shape[axis] > 1 && [0, shape[axis] - 1].contains(&point[axis]);
            counts[number as usize - 1] += Census {
                missing: is_missing.into(),
                in_holes: (is_missing && is_in_hole(&seen, own)).into(),
                saturated: detector
                    .saturation
                    .is_some_and(|level| frame.grid.at(own) >= level as f32)
                    .into(),
                on_border: (0..3).any(is_at_end).into(),
            };
        }
    }
    match &map.cells {
        Some(cells) => cells.gather(&counts),
        None => counts,
    }
}

/// The warning on those of a frame's regions whose light was not all seen, if there are any.
fn warning(map: &LabelMap, counts: &[Census]) -> Option<String> {
    let is_doubted = |(_, census): &(_, &Census)| census.in_holes > 0 || census.saturated > 0;
    let mut doubted = map.regions.iter().zip(counts).filter(is_doubted);
    let (region, census) = doubted.next()?;
    let kinds = [(census.missing, "missing"), (census.saturated, "saturated")];
    let present = kinds.into_iter().filter(|&(count, _)| count > 0);
    let parts: Vec<String> = present
        .map(|(count, kind)| format!("{count} {kind}"))
        .collect();
    let others = match doubted.count() {
        0 => String::new(),
        count => format!(", and {count} more regions have such pixels"),
    };
    Some(format!(
        "the region of label {} has {} pixels{others}; a peak among them is filled in too low, so the \
         sum may lie far outside its interval; for a star use ‹sources›, which measures it by its wings",
        region.label,
        parts.join(" and ")
    ))
}

/// The flags of each frame's regions. The first frame in which they matter gets a warning.
pub(super) fn of_frames(task: &mut Task, regions: &Regions) -> Vec<Vec<RegionFlags>> {
    let mut all = Vec::new();
    let mut has_warned = false;
    for (index, subject) in task.subjects.iter().enumerate() {
        let map = &regions.maps[regions.of_frames[index]];
        let counts = census(subject, map, &task.input, task.frame_shape);
        if !has_warned && let Some(text) = warning(map, &counts) {
            let name = &task.layout.frame_name(task.frame_shape[0], index, 0);
            task.remarks.add(Finding {
                kind: Kind::Regions,
                severity: Severity::Warning,
                frame: Some(index),
                text: FrameName { index, name }.before(text),
            });
            has_warned = true;
        }
        let flags = |census: &Census| RegionFlags {
            missing: census.missing > 0,
            saturated: census.saturated > 0,
            border: census.on_border > 0,
        };
        all.push(counts.iter().map(flags).collect());
    }
    all
}
