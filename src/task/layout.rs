//! How a user's array lays out its values, and how the results follow it.

use dsgs_core::Shape;
use dsgs_imaging::Instrument;
use dsgs_io::{Coordinates, Format, Image, ORDER, Regridding, ordered_shape, reorder};

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct ArrayLayout {
    /// The length along T, C, Z, Y and X.
    pub sides: [usize; 5],
    /// The letter of each axis in the file, slowest first; `1` for a nameless one of that length.
    pub axes: String,
    pub format: Format,
    pub coordinates: Coordinates,
}

/// A frame's time, channel and slice. The slice of a volume is 0.
pub(crate) type Place = [usize; 3];

/// What is restored at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameKind {
    Slice,
    Volume,
}

impl FrameKind {
    pub fn of(instrument: &Instrument) -> Self {
        if instrument.is_in_depth() {
            Self::Volume
        } else {
            Self::Slice
        }
    }
}

impl ArrayLayout {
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
        self.axes
            .chars()
            .all(|letter| letter == '1' || ORDER.contains(letter))
            && ORDER.chars().zip(self.sides).all(is_named)
    }

    /// The lengths of the file's axes.
    pub fn file_shape(&self) -> Vec<usize> {
        self.axes
            .chars()
            .map(|letter| ORDER.find(letter).map_or(1, |axis| self.sides[axis]))
            .collect()
    }

    /// Its letters for the axes of an array that has its shape, but for axes of length 1.
    pub fn letters_for(&self, shape: &[usize]) -> Option<String> {
        let mut own = self
            .axes
            .chars()
            .zip(self.file_shape())
            .filter(|&(_, side)| side > 1);
        let mut letters = String::new();
        for &side in shape {
            if side == 1 {
                letters.push('1');
                continue;
            }
            match own.next() {
                Some((letter, length)) if length == side => letters.push(letter),
                _ => return None,
            }
        }
        if own.next().is_some() {
            None
        } else {
            Some(letters)
        }
    }

    /// The letters of its axes of space, in the file's order.
    pub fn space_axes(&self) -> String {
        self.axes
            .chars()
            .filter(|&letter| "ZYX".contains(letter))
            .collect()
    }

    /// The lengths of the file's axes, as people write them.
    pub fn describe(&self) -> String {
        self.file_shape()
            .iter()
            .map(usize::to_string)
            .collect::<Vec<_>>()
            .join(" x ")
    }

    /// Values in the order T, C, Z, Y, X as an image with the file's axes.
    pub fn image(&self, values: Vec<f32>) -> Image {
        let image = Image::new(
            reorder(values, &self.sides, ORDER, &self.axes),
            self.file_shape(),
            self.format,
        );
        Image {
            axes: self.axes.clone(),
            coordinates: self.coordinates.clone(),
            ..image
        }
    }

    pub fn frame_shape(&self, kind: FrameKind) -> Shape {
        let [_, _, depth, height, width] = self.sides;
        [
            if kind == FrameKind::Volume { depth } else { 1 },
            height,
            width,
        ]
    }

    /// The place of each frame of this kind, in their order.
    pub fn places(&self, kind: FrameKind) -> impl Iterator<Item = Place> + use<> {
        let [times, channels, depth, ..] = self.sides;
        let slices = depth / self.frame_shape(kind)[0];
        (0..times * channels * slices).map(move |index| {
            [
                index / slices / channels,
                index / slices % channels,
                index % slices,
            ]
        })
    }

    /// What tells frame number `index` from the others, such as "time 3, channel 0"; empty if it is
    /// the only one.
    ///
    /// Frames are `depth` slices deep. Each axis counts from `first`, which is 0 in all that a user
    /// is shown.
    pub fn frame_name(&self, depth: usize, index: usize, first: usize) -> String {
        let [times, channels, all_slices, ..] = self.sides;
        let slices = (all_slices / depth.max(1)).max(1);
        let places = [
            ("time", times, index / slices / channels),
            ("channel", channels, index / slices % channels),
            ("slice", slices, index % slices),
        ];
        let varying = places.into_iter().filter(|&(_, count, _)| count > 1);
        varying
            .map(|(word, _, at)| format!("{word} {}", first + at))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// This layout for frames of another shape.
    pub fn with_frames(&self, kind: FrameKind, [depth, height, width]: Shape) -> Self {
        let [times, channels, slices, ..] = self.sides;
        let sides = [
            times,
            channels,
            if kind == FrameKind::Volume {
                depth
            } else {
                slices
            },
            height,
            width,
        ];
        // A signal that a PSF with rows has grown into an image gains an axis.
        let gains_rows = height > 1 && !self.axes.contains('Y');
        let axes = if gains_rows {
            self.axes.replace('X', "YX")
        } else {
            self.axes.clone()
        };
        Self {
            sides,
            axes,
            ..self.clone()
        }
    }

    /// The layout of the restored scene, whose frames have this shape.
    pub fn restored(&self, instrument: &Instrument, shape: Shape) -> Self {
        let cropped = instrument.cropped();
        let factors = self
            .upsampling(instrument.upsample.unwrap_or(1))
            .map(|factor| factor as f64);
        let mut restored = self.with_frames(FrameKind::of(instrument), shape);
        restored.regrid(factors, cropped, 0);
        restored
            .coordinates
            .divide_by_exposure(instrument.detector.exposure.flat());
        restored
    }

    /// How many times as fine each of z, y and x becomes.
    pub fn upsampling(&self, factor: usize) -> Shape {
        [1, if self.sides[3] > 1 { factor } else { 1 }, factor]
    }

    /// Makes the coordinates those of this layout's own grid.
    fn regrid(&mut self, factors: [f64; 3], cropped: [f64; 3], skipped_channels: usize) {
        let regridding = Regridding {
            axes: &self.axes,
            shape: &self.file_shape(),
            factors,
            cropped,
            skipped_channels,
        };
        self.coordinates = self.coordinates.regridded(regridding);
    }

    /// The layout of one channel. A FITS header numbers its axes, so there that one stays.
    pub fn of_channel(&self, channel: usize) -> Self {
        let mut layout = self.clone();
        layout.sides[1] = 1;
        if layout.coordinates.has_header() {
            layout.regrid([1.0; 3], [0.0; 3], channel);
        } else {
            layout.axes.retain(|letter| letter != 'C');
        }
        layout
    }

    /// The distance between voxels, if the file gives all three.
    pub fn spacing(&self) -> Option<[f64; 3]> {
        let [z, y, x] = self.coordinates.spacing;
        Some([z?, y?, x?])
    }
}
