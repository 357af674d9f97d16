//! What may differ from frame to frame, and the arrays beside an input that do.

use std::sync::Arc;

use dsgs_core::{Grid, describe, require};
use dsgs_io::{Format, ORDER, RowOrder, ordered_shape, reorder};

use super::{ArrayLayout, FrameKind, Place, Source};
use crate::error::{Error, Result};
use crate::remarks::{Kind, Remarks};

/// One item for all frames, or one for each along some of their axes.
#[derive(Clone, Debug)]
pub(crate) struct PerFrame<T> {
    /// The number of items along time, channel and slice. A single one serves for all.
    pub sides: [usize; 3],
    pub items: Vec<T>,
}

impl<T> PerFrame<T> {
    pub fn of_channels(items: Vec<T>) -> Self {
        Self {
            sides: [1, items.len(), 1],
            items,
        }
    }

    pub fn at(&self, place: Place) -> &T {
        let index = (0..3).fold(0, |index, axis| {
            index * self.sides[axis] + place[axis] % self.sides[axis]
        });
        &self.items[index]
    }

    pub fn map<U>(self, change: impl FnMut(T) -> U) -> PerFrame<U> {
        PerFrame {
            sides: self.sides,
            items: self.items.into_iter().map(change).collect(),
        }
    }
}

/// Turns each slice of some values upside down.
pub(crate) fn flip_rows<T>(values: &mut [T], [height, width]: [usize; 2]) {
    for slice in values.chunks_mut(height * width) {
        slice.reverse();
        slice.chunks_mut(width).for_each(<[T]>::reverse);
    }
}

/// Whether a file and the image both state the order of their rows, and differ in it. A note then
/// says that the file is turned.
pub(crate) fn has_other_row_order(
    name: &str,
    own: Option<RowOrder>,
    wanted: Option<RowOrder>,
    remarks: &mut Remarks,
) -> bool {
    let differs = own.is_some() && wanted.is_some() && own != wanted;
    if differs {
        remarks.note(
            Kind::Header,
            format!("{name} is turned upside down, since its ROWORDER is not the image's"),
        );
    }
    differs
}

/// Whether an array must be turned upside down to lie on an image whose rows are in this order.
pub(crate) fn is_upside_down<T>(
    name: &str,
    array: &dsgs_io::Image<T>,
    wanted: Option<RowOrder>,
    remarks: &mut Remarks,
) -> bool {
    if has_other_row_order(name, array.coordinates.row_order(), wanted, remarks) {
        return true;
    }
    if wanted == Some(RowOrder::BottomUp) && matches!(array.format, Format::Tiff | Format::Png) {
        remarks.warn(
            Kind::Header,
            format!(
                "the image has ROWORDER 'BOTTOM-UP', and the first row of {name} is put on its \
                 first row, which is at the bottom; if that was made on the upright picture, turn \
                 it upside down, and to say which way up it is, save it as FITS with a ROWORDER"
            ),
        );
    }
    false
}

/// The ways to read the axes of an array beside an input, the likeliest first.
fn readings(shape: &[usize], own: &str, input: &ArrayLayout) -> Vec<String> {
    let mut all = vec![own.to_owned()];
    all.extend(input.letters_for(shape));
    // A file that does not name its third axis has it taken for depth.
    if !own.contains(['T', 'C']) {
        all.extend(["T", "C"].map(|letter| own.replace('Z', letter)));
    }
    all
}

impl Source {
    /// An array with a value for each pixel of the input's frames of this kind. Its height and
    /// width are left to check.
    pub(crate) fn beside(
        &self,
        input: &ArrayLayout,
        kind: FrameKind,
        remarks: &mut Remarks,
    ) -> Result<PerFrame<Arc<Grid>>> {
        let name = self.name();
        let image = self.read::<f32>()?;
        for doubt in image
            .doubts
            .iter()
            .filter(|doubt| doubt.topic != dsgs_io::Topic::Axes)
        {
            remarks.warn(Kind::File, format!("{name}: {doubt}"));
        }
        let must_flip = is_upside_down(&name, &image, input.coordinates.row_order(), remarks);
        require!(
            !image.axes.contains('?'),
            "{name} has the shape {:?}; give an array of the image's shape",
            image.shape
        );

        let fits = |axes: &String| {
            let sides = ordered_shape(&image.shape, axes);
            (0..3).all(|axis| sides[axis] == 1 || sides[axis] == input.sides[axis])
        };
        let fitting = readings(&image.shape, &image.axes, input)
            .into_iter()
            .find(fits);
        let axes = fitting.as_ref().unwrap_or(&image.axes);
        let [mut times, mut channels, depth, height, width] = ordered_shape(&image.shape, axes);
        let mut values = reorder(image.values, &image.shape, axes, ORDER);
        if must_flip {
            flip_rows(&mut values, [height, width]);
        }

        // A mask that was saved as RGB is grey all the same.
        let volume = depth * height * width;
        let bits = |value: &f32| value.to_bits();
        if values
            .chunks(volume)
            .all(|other| other.iter().map(bits).eq(values[..volume].iter().map(bits)))
        {
            values.truncate(volume);
            [times, channels] = [1, 1];
        }
        let shape = if kind == FrameKind::Volume {
            [depth, height, width]
        } else {
            [1, height, width]
        };
        let sides = [times, channels, depth / shape[0]];
        if (0..3).any(|axis| sides[axis] > 1 && sides[axis] != input.sides[axis]) {
            return Err(Error::invalid(format!(
                "{name} has {times} time frames and {channels} channels of {}, and the image is {} \
                 as {}; give one grey image or volume, or an array of that shape",
                describe([depth, height, width]),
                input.describe(),
                input.axes
            )));
        }
        let grid = |values: &[f32]| {
            Arc::new(Grid {
                shape,
                values: values.into(),
            })
        };
        Ok(PerFrame {
            sides,
            items: values.chunks(shape.iter().product()).map(grid).collect(),
        })
    }
}
