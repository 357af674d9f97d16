//! A user's label image, as the regions of each frame.

use std::collections::BTreeMap;

use dsgs_core::{Shape, require};
use dsgs_io::{Format, Image, ORDER, ordered_shape, reorder};

use super::{LabelMap, Labelled, MAX_IN_FRAME, Regions};
use crate::error::Result;
use crate::remarks::{Kind, Remarks};
use crate::task::{ArrayLayout, Source, flip_rows, is_upside_down};

/// Up to here a file's whole numbers are told apart.
const MAX_LABEL: f64 = (1u64 << 53) as f64;

/// The places of time, channel and depth among an array's five sides.
const TIME: usize = 0;
const CHANNEL: usize = 1;
const DEPTH: usize = 2;

impl LabelMap {
    /// `labels` are repeated until they fill `pixels`.
    fn new(labels: &[f64], pixels: usize, name: &str) -> Result<Self> {
        let repeats = pixels / labels.len();
        let runs = || labels.chunk_by(|a, b| a == b);
        let mut sizes = BTreeMap::<u64, u64>::new();
        for run in runs().filter(|run| run[0] > 0.0) {
            *sizes.entry(run[0] as u64).or_default() += (run.len() * repeats) as u64;
            require!(
                sizes.len() <= MAX_IN_FRAME,
                "{name} has more than the limit of {MAX_IN_FRAME} labels; merge some"
            );
        }
        let regions: Vec<Labelled> = sizes
            .into_iter()
            .map(|(label, pixels)| Labelled { label, pixels })
            .collect();
        let mut numbers = Vec::with_capacity(pixels);
        for run in runs() {
            let number = regions.partition_point(|region| region.label <= run[0] as u64);
            numbers.resize(numbers.len() + run.len(), number as f32);
        }
        (1..repeats).for_each(|_| numbers.extend_from_within(..labels.len()));
        Ok(Self {
            regions,
            numbers,
            cells: None,
        })
    }
}

fn check_labels(Image { values, shape, .. }: &Image<f64>, name: &str) -> Result<()> {
    let is_label = |value: &f64| (0.0..MAX_LABEL).contains(value) && value.fract() == 0.0;
    if let Some(mut at) = values.iter().position(|value| !is_label(value)) {
        let value = values[at];
        let mut place = vec![0; shape.len()];
        for (index, side) in place.iter_mut().zip(shape).rev() {
            *index = at % side;
            at /= side;
        }
        return Err(crate::error::Error::invalid(format!(
            "{name} has {value} at {place:?}; give each region a whole number from 1 up, and all \
             other pixels 0. Resize labels by the nearest pixel, since interpolation makes \
             fractions"
        )));
    }
    require!(
        values.iter().any(|&value| value > 0.0),
        "{name} is 0 everywhere, which means no region; number the regions from 1"
    );
    Ok(())
}

/// Whether labels with these sides are on the results' grid. One time, channel or slice serves for
/// all.
fn fits(sides: [usize; 5], results: &ArrayLayout) -> bool {
    (0..ORDER.len())
        .all(|axis| sides[axis] == results.sides[axis] || (axis <= DEPTH && sides[axis] == 1))
}

/// The labels' own axes. Those of space take the order of the results', unless the labels fit only
/// as they are.
fn own_axes(labels: &Image<f64>, results: &ArrayLayout) -> String {
    let shared: Vec<char> = results
        .space_axes()
        .chars()
        .filter(|&letter| labels.axes.contains(letter))
        .collect();
    let mut in_order = shared.iter().copied();
    let placed = |letter| {
        if shared.contains(&letter) {
            in_order.next().unwrap_or(letter)
        } else {
            letter
        }
    };
    let reordered: String = labels.axes.chars().map(placed).collect();
    if fits(ordered_shape(&labels.shape, &reordered), results) {
        reordered
    } else {
        labels.axes.clone()
    }
}

/// The labels' own axes, unless they have the results' shape and cannot name any that fit.
fn axes_of(labels: &Image<f64>, results: &ArrayLayout) -> String {
    let own = own_axes(labels, results);
    if labels.format == Format::Tiff && fits(ordered_shape(&labels.shape, &own), results) {
        return own;
    }
    results.letters_for(&labels.shape).unwrap_or(own)
}

impl Regions {
    /// Reads the labels for results of this layout, whose frames have this shape.
    pub(super) fn of_labels(
        source: &Source,
        results: &ArrayLayout,
        frame_shape: Shape,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let name = &source.name();
        let labels = source.read::<f64>()?;
        labels
            .doubts
            .iter()
            .for_each(|doubt| remarks.warn(Kind::File, format!("{name}: {doubt}")));
        check_labels(&labels, name)?;

        let must_flip = is_upside_down(name, &labels, results.coordinates.row_order(), remarks);
        let axes = axes_of(&labels, results);
        if !"ZYX".ends_with(&results.space_axes()) {
            remarks.note(
                Kind::Regions,
                format!("{name} is read with the axes {axes}"),
            );
        }
        let shape = labels.shape;
        let mut sides = ordered_shape(&shape, &axes);
        let mut values = reorder(labels.values, &shape, &axes, ORDER);
        if must_flip {
            flip_rows(&mut values, [sides[3], sides[4]]);
        }
        // Labels that were saved as RGB are grey all the same.
        let volume: usize = sides[DEPTH..].iter().product();
        if values
            .chunks(volume)
            .all(|other| other == &values[..volume])
            && !fits(sides, results)
        {
            values.truncate(volume);
            sides[CHANNEL] = 1;
        }
        let cure = if sides[CHANNEL] > 1 && results.sides[CHANNEL] == 1 {
            ", with numbers and not colours"
        } else {
            ""
        };
        require!(
            fits(sides, results) && values.len() == sides.iter().product::<usize>(),
            "{name} has the shape {shape:?}, and the result will have {:?}; give ‹regions› that \
             shape, or that of one image or volume of it{cure}",
            results.file_shape()
        );
        if sides[DEPTH] < frame_shape[0] {
            remarks.note(
                Kind::Regions,
                format!(
                    "{name} has one slice, so each region goes through all {} of the volume",
                    frame_shape[0]
                ),
            );
        }

        let [times, channels, depth, ..] = results.sides;
        let slices = depth / frame_shape[0];
        let own_slices = sides[DEPTH].min(slices);
        let map_of = |index: usize| {
            let time = index / slices / channels % sides[TIME];
            let channel = index / slices % channels % sides[CHANNEL];
            (time * sides[CHANNEL] + channel) * own_slices + index % slices % own_slices
        };
        let of_frames: Vec<usize> = (0..times * channels * slices).map(map_of).collect();
        let parts = values.chunks(values.len() / (sides[TIME] * sides[CHANNEL] * own_slices));
        let maps = parts
            .map(|labels| LabelMap::new(labels, frame_shape.iter().product(), name))
            .collect::<Result<Vec<_>>>()?;
        Ok(Self {
            maps,
            of_frames,
            flags: Vec::new(),
        })
    }
}
