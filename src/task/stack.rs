//! An input of any axes as a row of frames, each an image or a volume.

use dsgs_core::{Grid, Invalid, describe, require};
use dsgs_io::{ORDER, Sample, ordered_shape, reorder};

use super::{ArrayLayout, FrameKind, Source};
use crate::error::Result;

/// One part of a stack that is restored on its own.
pub(crate) struct Frame {
    /// Such as "channel 2"; empty if it is the only one.
    pub label: String,
    pub grid: Grid,
}

/// An array's values in the order T, C, Z, Y, X.
pub(crate) struct Stack<T = f32> {
    pub layout: ArrayLayout,
    pub values: Vec<T>,
}

/// A letter for each axis of `shape`, from those that the user gives. Axes of length 1 need none.
fn name_axes(given: &str, name: &str, shape: &[usize]) -> Result<String, Invalid> {
    let given = given.to_uppercase();
    let is_usable = |letter| ORDER.contains(letter) && given.matches(letter).count() == 1;
    require!(
        given.contains('X') && given.chars().all(is_usable),
        "in ‹axes› give one letter of T, C, Z, Y and X for each axis, slowest first, such as ZYX or YXC"
    );
    if given.len() == shape.len() {
        return Ok(given);
    }
    require!(
        given.len() == shape.iter().filter(|&&side| side > 1).count(),
        "‹axes› names {} axes, but {name} has the shape {shape:?}; give one letter for each",
        given.len()
    );
    let mut letters = given.chars();
    Ok(shape.iter().map(|&side| if side > 1 { letters.next().unwrap_or('1') } else { '1' }).collect())
}

impl<T: Sample> Stack<T> {
    /// Reads an array, whose axes are `axes` if the user says so.
    pub fn read(source: &Source, axes: Option<&str>) -> Result<Self> {
        let image = source.read::<T>()?;
        let name = source.name();
        let shape = &image.shape;
        if let Some(note) = &image.note {
            tracing::info!("{name}: {note}");
        }
        let axes = match axes {
            Some(given) => name_axes(given, &name, shape)?,
            None => image.axes,
        };
        require!(
            !axes.contains('?'),
            "{name} has the shape {shape:?}, with more axes than time, channel and three of space; split it"
        );
        let layout = ArrayLayout {
            sides: ordered_shape(shape, &axes),
            format: image.format.for_results(),
            coordinates: image.coordinates,
            axes,
        };
        Ok(Self { values: reorder(image.values, shape, &layout.axes, ORDER), layout })
    }
}

impl Stack {
    /// Sets the masked pixels of each volume, or of each slice, to NaN.
    pub fn hide(&mut self, mask: &Grid) -> Result<()> {
        let volume = self.layout.frame_shape(FrameKind::Volume);
        require!(
            mask.shape == volume || mask.shape == self.layout.frame_shape(FrameKind::Slice),
            "‹mask› is {} and the image is {}; give a mask of that shape",
            describe(mask.shape),
            describe(volume)
        );
        for (value, &mask) in self.values.iter_mut().zip(mask.values.iter().cycle()) {
            if mask != 0.0 {
                *value = f32::NAN;
            }
        }
        Ok(())
    }

    pub fn into_frames(self, kind: FrameKind) -> Vec<Frame> {
        let shape = self.layout.frame_shape(kind);
        let [times, channels, depth, ..] = self.layout.sides;
        let slices = depth / shape[0];
        if times * channels * slices == 1 {
            return vec![Frame { label: String::new(), grid: Grid { shape, values: self.values } }];
        }
        let frame = |(index, values): (usize, &[f32])| {
            let mut words = Vec::new();
            for (word, count, at) in [
                ("time", times, index / slices / channels),
                ("channel", channels, index / slices % channels),
                ("slice", slices, index % slices),
            ] {
                if count > 1 {
                    words.push(format!("{word} {}", at + 1));
                }
            }
            Frame { label: words.join(", "), grid: Grid { shape, values: values.into() } }
        };
        self.values.chunks(shape.iter().product()).enumerate().map(frame).collect()
    }
}
