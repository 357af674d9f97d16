//! Plain arrays: PSFs, masks, data and partitions.

use std::path::Path;

use dsgs_core::{Grid, Invalid, Shape, require};

use crate::error::Result;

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

/// Reads an array of one to three axes, not counting those of length 1, in the order in which it is stored.
pub(crate) fn read_array(path: &Path) -> Result<Grid> {
    let image = dsgs_io::read(path)?;
    let mut sides: Vec<usize> =
        image.shape.iter().copied().filter(|&side| side > 1 || image.shape.len() <= 2).collect();
    require!(
        sides.len() <= 3,
        "{} has the shape {:?}; give an array of at most three axes",
        path.display(),
        image.shape
    );
    sides.extend(sides.is_empty().then_some(1));
    Ok(Grid { shape: shape_of(&sides)?, values: image.values })
}

/// Reads one grey image or volume.
pub(crate) fn read_grid(path: &Path) -> Result<Grid> {
    let stack = super::Stack::read(path, None)?;
    let [times, channels, depth, height, width] = stack.shelf.sides;
    // A PSF or a mask that was saved as RGB is grey all the same.
    let (first, others) = stack.values.split_at(depth * height * width);
    require!(
        others.chunks(first.len()).all(|other| other == first),
        "{} has {channels} channels and {times} time frames; give one grey image or volume",
        path.display()
    );
    Ok(Grid { shape: [depth, height, width], values: first.into() })
}

/// Reads worker numbers from an array file or from text, such as METIS writes.
pub(crate) fn read_owners(path: &Path) -> Result<Vec<u32>> {
    let owner = |(entry, value): (usize, f64)| match value as u32 {
        owner if f64::from(owner) == value => Ok(owner),
        _ => Err(Invalid(format!(
            "{}: entry {} is {value}; give worker numbers from 0 up",
            path.display(),
            entry + 1
        ))
        .into()),
    };
    dsgs_io::read::<f64>(path)?.values.into_iter().enumerate().map(owner).collect()
}
