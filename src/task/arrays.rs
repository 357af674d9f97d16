//! Plain arrays: PSFs, masks, data and partitions.

use dsgs_core::{Grid, Invalid, Shape, require};

use super::{Selection, Source, Stack};
use crate::error::Result;
use crate::remarks::Remarks;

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

impl Source {
    /// An array of one to three axes, not counting those of length 1, in the order in which it is
    /// stored.
    pub(crate) fn plain_array(&self) -> Result<Grid> {
        let image = self.read()?;
        image
            .notes
            .iter()
            .filter(|note| note.topic != dsgs_io::Topic::Axes)
            .for_each(|note| tracing::info!("{}: {note}", self.name()));
        let mut sides = image.shape.clone();
        if sides.len() > 2 {
            sides.retain(|&side| side > 1);
        }
        require!(
            sides.len() <= 3,
            "{} has the shape {:?}; give an array of at most three axes",
            self.name(),
            image.shape
        );
        if sides.is_empty() {
            sides.push(1);
        }
        Ok(Grid {
            shape: shape_of(&sides)?,
            values: image.values,
        })
    }

    /// An array beside the input, whose remarks go to the log alone.
    pub(super) fn stack(&self, axes: Option<&str>) -> Result<Stack> {
        let mut remarks = Remarks::default();
        let stack = Stack::read(self, Selection { axes, series: None }, &mut remarks)?;
        remarks.log_warnings();
        Ok(stack)
    }

    /// One grey image or volume.
    pub(crate) fn grey_image(&self) -> Result<Grid> {
        let stack = self.stack(None)?;
        let [times, channels, depth, height, width] = stack.layout.sides;
        // A mask that was saved as RGB is grey all the same.
        let (first, others) = stack.values.split_at(depth * height * width);
        require!(
            others.chunks(first.len()).all(|other| other == first),
            "{} has {channels} channels and {times} time frames; give one grey image or volume",
            self.name()
        );
        Ok(Grid {
            shape: [depth, height, width],
            values: first.into(),
        })
    }

    /// Worker numbers, such as METIS writes.
    pub(crate) fn owners(&self) -> Result<Vec<u32>> {
        let mut owners = Vec::new();
        for (entry, value) in (1..).zip(self.read::<f64>()?.values) {
            let owner = value as u32;
            require!(
                f64::from(owner) == value,
                "{}: entry {entry} is {value}; give worker numbers from 0 up",
                self.name()
            );
            owners.push(owner);
        }
        Ok(owners)
    }
}
