//! An input of any axes as a row of frames, each an image or a volume, and the way back to its axes.

use std::path::Path;

use dsgs_core::imaging::{Boundary, Restoration};
use dsgs_core::{Grid, Shape, require};
use dsgs_io::{Coordinates, Format, Image, ORDER, Sample, ordered_shape, reorder};

use crate::error::Result;

/// How a file lays out its values.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Shelf {
    /// The length along T, C, Z, Y and X.
    pub sides: [usize; 5],
    /// The letter of each axis in the file, slowest first; `1` for a nameless one of that length.
    pub axes: String,
    pub format: Format,
    pub coordinates: Coordinates,
}

/// One part of a stack that is restored on its own.
pub(crate) struct Frame {
    /// Such as "channel 2"; empty if it is the only one.
    pub label: String,
    pub grid: Grid,
}

/// A file's values in the order T, C, Z, Y, X.
pub(crate) struct Stack<T = f32> {
    pub shelf: Shelf,
    pub values: Vec<T>,
}

impl Shelf {
    /// For a bare array of one to three axes.
    pub fn plain(shape: &[usize], format: Format) -> Self {
        let axes = &ORDER[ORDER.len() - shape.len()..];
        Self {
            sides: ordered_shape(shape, axes),
            axes: axes.into(),
            format,
            coordinates: Coordinates::default(),
        }
    }

    /// Whether the axes name each side that has a length, once.
    pub fn is_consistent(&self) -> bool {
        let is_named = |(letter, side): (char, usize)| {
            side > 0 && (usize::from(side > 1)..=1).contains(&self.axes.matches(letter).count())
        };
        self.axes.chars().all(|letter| letter == '1' || ORDER.contains(letter))
            && ORDER.chars().zip(self.sides).all(is_named)
    }

    /// The lengths of the file's axes.
    pub fn file_shape(&self) -> Vec<usize> {
        self.axes.chars().map(|letter| ORDER.find(letter).map_or(1, |axis| self.sides[axis])).collect()
    }

    /// Values in the order T, C, Z, Y, X as an image with the file's axes.
    pub fn image(&self, values: Vec<f32>) -> Image {
        let image =
            Image::new(reorder(values, &self.sides, ORDER, &self.axes), self.file_shape(), self.format);
        Image { axes: self.axes.clone(), coordinates: self.coordinates.clone(), ..image }
    }

    /// The shape of a frame: a volume if the restoration is `in_depth`, and else one slice.
    pub fn frame_shape(&self, in_depth: bool) -> Shape {
        [if in_depth { self.sides[2] } else { 1 }, self.sides[3], self.sides[4]]
    }

    /// The same layout for frames of another shape.
    pub fn with_frames(&self, in_depth: bool, [depth, height, width]: Shape) -> Self {
        let sides =
            [self.sides[0], self.sides[1], if in_depth { depth } else { self.sides[2] }, height, width];
        // A signal that a PSF with rows has grown into an image gains an axis.
        let axes = if height > 1 && !self.axes.contains('Y') {
            self.axes.replace('X', "YX")
        } else {
            self.axes.clone()
        };
        Self { sides, axes, ..self.clone() }
    }

    /// The layout of the restored scene, whose frames have this shape.
    pub fn restored(&self, restoration: &Restoration, shape: Shape) -> Self {
        let is_cropped = restoration.boundary == Boundary::Full;
        let cropped = restoration
            .psf
            .as_ref()
            .filter(|_| is_cropped)
            .map_or([0.0; 3], |psf| psf.shape().map(|side| (side / 2) as f64));
        let coordinates = self.coordinates.regridded(restoration.upsample.unwrap_or(1), cropped);
        Self { coordinates, ..self.with_frames(restoration.is_in_depth(), shape) }
    }

    /// The distance between voxels, if the file gives all three.
    pub fn spacing(&self) -> Option<[f64; 3]> {
        let [z, y, x] = self.coordinates.spacing;
        Some([z?, y?, x?])
    }
}

impl<T: Sample> Stack<T> {
    /// Reads a file, whose axes are `axes` if the user says so. Those of length 1 need no letter.
    pub fn read(path: &Path, axes: Option<&str>) -> Result<Self> {
        let image = dsgs_io::read::<T>(path)?;
        let name = path.display();
        let shape = &image.shape;
        image.note.iter().for_each(|note| tracing::info!("{name}: {note}"));
        let long = shape.iter().filter(|&&side| side > 1).count();
        let axes: String = match axes {
            Some(given) if given.len() == shape.len() => given.into(),
            Some(given) => {
                require!(
                    given.len() == long,
                    "--axes names {} axes, but {name} has the shape {shape:?}; give one letter for each",
                    given.len()
                );
                let mut letters = given.chars();
                shape.iter().map(|&side| if side > 1 { letters.next().unwrap_or('1') } else { '1' }).collect()
            }
            None => image.axes,
        };
        require!(
            !axes.contains('?'),
            "{name} has the shape {shape:?}, with more axes than time, channel and three of space; split it"
        );
        let shelf = Shelf {
            sides: ordered_shape(shape, &axes),
            format: image.format.for_results(),
            coordinates: image.coordinates,
            axes,
        };
        Ok(Self { values: reorder(image.values, shape, &shelf.axes, ORDER), shelf })
    }
}

impl Stack {
    pub fn into_frames(self, in_depth: bool) -> Vec<Frame> {
        let shape = self.shelf.frame_shape(in_depth);
        let [times, channels, depth, ..] = self.shelf.sides;
        let slices = depth / shape[0];
        if times * channels * slices == 1 {
            return vec![Frame { label: String::new(), grid: Grid { shape, values: self.values } }];
        }
        let frame = |(index, values): (usize, &[f32])| {
            let places = [
                ("time", times, index / slices / channels),
                ("channel", channels, index / slices % channels),
                ("slice", slices, index % slices),
            ];
            let words: Vec<String> = places
                .iter()
                .filter(|place| place.1 > 1)
                .map(|(word, _, at)| format!("{word} {}", at + 1))
                .collect();
            Frame { label: words.join(", "), grid: Grid { shape, values: values.into() } }
        };
        self.values.chunks(shape.iter().product()).enumerate().map(frame).collect()
    }
}
