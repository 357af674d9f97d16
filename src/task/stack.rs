//! An input of any axes as a row of frames, each an image or a volume.

use std::sync::Arc;

use dsgs_core::{Grid, describe, require};
use dsgs_io::{ORDER, Remark, Sample, Topic, ordered_shape, reorder};

use super::axes::name_axes;
use super::{ArrayLayout, FrameKind, PerFrame, Source};
use crate::error::Result;
use crate::remarks::{Kind, Remarks};

/// One part of a stack that is restored on its own.
pub(crate) struct Frame {
    /// Such as "channel 2"; empty if it is the only one.
    pub name: String,
    pub grid: Grid,
}

/// An array's values in the order T, C, Z, Y, X.
pub(crate) struct Stack<T = f32> {
    pub layout: ArrayLayout,
    pub values: Vec<T>,
    /// The maps of its noise that its file has too.
    pub uncertainty: Vec<dsgs_io::Uncertainty>,
}

/// What the user says of a file.
#[derive(Clone, Copy, Default)]
pub(crate) struct Selection<'a> {
    pub axes: Option<&'a str>,
    pub series: Option<usize>,
}

impl<T: Sample> Stack<T> {
    pub fn read(source: &Source, selection: Selection, remarks: &mut Remarks) -> Result<Self> {
        let image = source.read_series::<T>(selection.series)?;
        let name = source.name();
        // Those who name the axes need no advice on them.
        let is_of_use = |remark: &&Remark| selection.axes.is_none() || remark.topic != Topic::Axes;
        let kind = |remark: &Remark| match remark.topic {
            Topic::Axes => Kind::Axes,
            Topic::Content => Kind::File,
        };
        for note in image.notes.iter().filter(is_of_use) {
            remarks.note(kind(note), format!("{name}: {note}"));
        }
        for doubt in image.doubts.iter().filter(is_of_use) {
            remarks.warn(kind(doubt), format!("{name}: {doubt}"));
        }
        let (axes, shape) = match selection.axes {
            Some(given) => name_axes(given, &name, &image.shape)?,
            None => (image.axes, image.shape),
        };
        let shape = &shape;
        require!(
            !axes.contains('?'),
            "{name} has the shape {shape:?}, with more axes than time, channel and three of \
             space; split it"
        );
        let layout = ArrayLayout {
            sides: ordered_shape(shape, &axes),
            format: image.format.for_results(),
            coordinates: image.coordinates,
            axes,
        };
        Ok(Self {
            values: reorder(image.values, shape, &layout.axes, ORDER),
            layout,
            uncertainty: image.uncertainty,
        })
    }

    /// The values of one channel at all times.
    pub fn channel(&self, channel: usize) -> std::borrow::Cow<'_, [T]> {
        let [_, channels, depth, height, width] = self.layout.sides;
        if channels == 1 {
            return self.values.as_slice().into();
        }
        self.values
            .chunks(depth * height * width)
            .skip(channel)
            .step_by(channels)
            .flatten()
            .copied()
            .collect()
    }

    pub fn keep_channel(&mut self, channel: usize) -> Result<()> {
        let channels = self.layout.sides[1];
        require!(
            channel < channels,
            "there is no ‹channel {channel}›; the image has {channels}, counted from 0"
        );
        self.values = self.channel(channel).into_owned();
        self.layout = self.layout.of_channel(channel);
        Ok(())
    }
}

impl Stack {
    /// Sets the pixels to NaN whose value in `mask` is one that `hides`. Returns how many had a
    /// reading other than 0.
    pub fn hide(
        &mut self,
        name: &str,
        mask: &PerFrame<Arc<Grid>>,
        hides: impl Fn(f32) -> bool,
    ) -> Result<usize> {
        let volume = self.layout.frame_shape(FrameKind::Volume);
        let shape = mask.items[0].shape;
        require!(
            shape == volume || shape == self.layout.frame_shape(FrameKind::Slice),
            "{name} is {} and the image is {}; give a mask of that shape",
            describe(shape),
            describe(volume)
        );
        let mut hidden = 0;
        let volumes = self.values.chunks_mut(volume.iter().product());
        for (place, values) in self.layout.places(FrameKind::Volume).zip(volumes) {
            for (value, &mark) in values.iter_mut().zip(mask.at(place).values.iter().cycle()) {
                if hides(mark) {
                    hidden += usize::from(*value != 0.0 && !value.is_nan());
                    *value = f32::NAN;
                }
            }
        }
        Ok(hidden)
    }

    pub fn into_frames(self, kind: FrameKind) -> Vec<Frame> {
        let shape = self.layout.frame_shape(kind);
        let [times, channels, depth, ..] = self.layout.sides;
        let slices = depth / shape[0];
        if times * channels * slices == 1 {
            return vec![Frame {
                name: String::new(),
                grid: Grid {
                    shape,
                    values: self.values,
                },
            }];
        }
        let frame = |(index, values): (usize, &[f32])| Frame {
            name: self.layout.frame_name(shape[0], index, 0),
            grid: Grid {
                shape,
                values: values.into(),
            },
        };
        self.values
            .chunks(shape.iter().product())
            .enumerate()
            .map(frame)
            .collect()
    }
}
