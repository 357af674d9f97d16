//! PSFs from a file: which frames they are for, and which pixels they are on.

use dsgs_core::{Grid, Shape, require};
use dsgs_io::Coordinates;
use dsgs_report::significant;

use super::Pixels;
use crate::error::{Error, Result};
use crate::remarks::{Kind, Remarks};
use crate::task::{PerFrame, Selection, Source, Stack, flip_rows, has_other_row_order};

/// Pixel sizes within this share of each other are the same, but for rounding.
const SAME_SIZE: f64 = 0.02;

/// Sizes that differ by more than this factor are a fault in one of the files.
const MOST_RATIO: f64 = 32.0;
/// Sums within this share of each other are the same.
const SAME_SUM: f64 = 0.01;
/// The peak of a volume's PSF falls by at least this factor from its middle to its ends.
const LEAST_DEFOCUS: f32 = 4.0;

fn sum(values: &[f32]) -> f64 {
    values.iter().copied().map(f64::from).sum()
}

/// Whether planes are those of separate images. The light of a volume's PSF is sharpest in the
/// middle, and spreads to both sides.
fn is_series(name: &str, planes: &[&[f32]], remarks: &mut Remarks) -> bool {
    if planes
        .iter()
        .any(|plane| (sum(plane) / sum(planes[0]) - 1.0).abs() > SAME_SUM)
    {
        return false;
    }
    let peaks: Vec<f32> = planes
        .iter()
        .map(|plane| plane.iter().copied().fold(0.0, f32::max))
        .collect();
    let highest = peaks.iter().copied().fold(0.0, f32::max);
    let last = peaks.len() - 1;
    let ends = peaks[0].max(peaks[last]);
    if highest > LEAST_DEFOCUS * ends || peaks.iter().all(|&peak| peak == highest) {
        return false;
    }
    let top = peaks.iter().position(|&peak| peak == highest).unwrap_or(0);
    if ends == highest || !peaks[..=top].is_sorted() || !peaks[top..].iter().rev().is_sorted() {
        return true;
    }
    remarks.warn(
        Kind::Psf,
        format!(
            "{name} is taken as the PSF of a volume, but does not look like one: each of its planes \
             holds the same light, and there is one for each of the image's; if each is for one \
             exposure, give ‹axes TYX›"
        ),
    );
    false
}

/// The number of PSFs along time, channel and slice in a file of these sides.
fn frames_of(
    name: &str,
    sides: [usize; 5],
    values: &[f32],
    pixels: &Pixels,
    remarks: &mut Remarks,
) -> Result<[usize; 3]> {
    let [times, channels, depth, height, width] = sides;
    let volume = depth * height * width;
    // One that was saved as RGB is grey all the same.
    if times * channels > 1
        && values
            .chunks(volume)
            .all(|other| other == &values[..volume])
    {
        return Ok([1; 3]);
    }
    let [wanted_times, wanted_channels, slices] = pixels.frames;
    require!(
        times == 1 || times == wanted_times,
        "{name} has {times} time frames, and the image has {wanted_times}; give one PSF, or one for each \
         time or channel"
    );
    if times * channels > 1 || depth == 1 {
        return Ok([times, channels, 1]);
    }
    // A file that does not name its third axis has it taken for depth.
    let planes: Vec<&[f32]> = values.chunks(height * width).collect();
    let (frames, word) = match slices {
        1 if depth == wanted_times => ([depth, 1, 1], "time"),
        1 if depth == wanted_channels => ([1, depth, 1], "channel"),
        _ if depth == slices && is_series(name, &planes, remarks) => ([1, 1, depth], "slice"),
        _ => return Ok([1; 3]),
    };
    remarks.note(
        Kind::Psf,
        format!(
            "{name} is taken to have a PSF for each {word} of the image, and not one of a volume"
        ),
    );
    Ok(frames)
}

/// The wanted pixel size over that of a PSF whose header says how finely it is sampled.
fn stated_ratio(
    name: &str,
    own: &Coordinates,
    pixels: &Pixels,
    remarks: &mut Remarks,
) -> Option<f64> {
    let of_webb = own.number("OVERSAMP").map(|factor| ("OVERSAMP", factor));
    let (key, factor) = of_webb.or(own.number("PSF_SAMP").map(|step| ("PSF_SAMP", 1.0 / step)))?;
    let ratio = factor / pixels.upsample as f64;
    if !(1.0 / MOST_RATIO..=MOST_RATIO).contains(&ratio) || (ratio - 1.0).abs() <= SAME_SIZE {
        return None;
    }
    remarks.note(
        Kind::Psf,
        format!(
            "{name} is resampled to the pixels of the result, since its {key} gives it {} to one of the image",
            significant(factor)
        ),
    );
    Some(ratio)
}

pub(super) fn read(
    source: &Source,
    pixels: &Pixels,
    remarks: &mut Remarks,
) -> Result<PerFrame<dsgs_imaging::Psf>> {
    let name = source.name();
    let Stack {
        layout, mut values, ..
    } = Stack::read(source, Selection::default(), remarks)?;
    let own = &layout.coordinates;
    let [times, channels, depth, height, width] = layout.sides;
    let sides = frames_of(&name, layout.sides, &values, pixels, remarks)?;
    let count: usize = sides.iter().product();
    let shape = [
        if count > times * channels { 1 } else { depth },
        height,
        width,
    ];

    let must_flip = has_other_row_order(
        &name,
        own.row_order(),
        pixels.coordinates.row_order(),
        remarks,
    );
    if must_flip {
        flip_rows(&mut values, [height, width]);
    }
    let mut ratios = size_ratios(&name, own, shape, &pixels.coordinates, remarks);
    let has_sizes = own.unit == pixels.coordinates.unit
        && own.spacing[2].and(pixels.coordinates.spacing[2]).is_some();
    if !has_sizes && let Some(ratio) = stated_ratio(&name, own, pixels, remarks) {
        ratios = [1.0, if height > 1 { ratio } else { 1.0 }, ratio];
    }

    let each = || values.chunks(shape.iter().product()).take(count);
    // The samples of a PSF on finer pixels may be values at points, whose sum means nothing.
    if ratios == [1.0; 3]
        && let Some(total) = each()
            .map(sum)
            .find(|total| *total > 0.0 && (total - 1.0).abs() > SAME_SUM)
    {
        remarks.note(
            Kind::Psf,
            format!("{name} sums to {}, and is scaled to 1, so a flux is that of the light within its box", significant(total)),
        );
    }
    let fitted = |values: &[f32]| {
        let mut grid = Grid {
            shape,
            values: values.into(),
        };
        if must_flip && height % 2 == 0 {
            // The origin has moved up a row, and two more rows on top bring it back.
            grid = Grid::from_fn([shape[0], height + 2, width], |[z, y, x]| {
                if (2..height + 2).contains(&y) {
                    grid.at([z, y - 2, x])
                } else {
                    0.0
                }
            });
        }
        let psf = dsgs_imaging::Psf::new(grid)?;
        if ratios == [1.0; 3] {
            Ok(psf)
        } else {
            psf.resampled(ratios)
        }
    };
    let named = |invalid: dsgs_core::Invalid| Error::invalid(format!("{name}: {invalid}"));
    let items = each()
        .map(|values| fitted(values).map_err(named))
        .collect::<Result<_>>()?;
    Ok(PerFrame { sides, items })
}

/// The image's pixel size over the PSF's, along each axis on which both are stated and differ.
pub(super) fn size_ratios(
    name: &str,
    own: &Coordinates,
    shape: Shape,
    wanted: &Coordinates,
    remarks: &mut Remarks,
) -> [f64; 3] {
    let mut ratios = [1.0; 3];
    let mut changes = Vec::new();
    for (axis, letter) in "zyx".chars().enumerate() {
        let (Some(from), Some(to)) = (own.spacing[axis], wanted.spacing[axis]) else {
            continue;
        };
        if own.unit == wanted.unit && shape[axis] > 1 && (to / from - 1.0).abs() > SAME_SIZE {
            ratios[axis] = to / from;
            let unit = own.unit.as_deref().unwrap_or_default().escape_debug();
            changes.push(format!(
                "along {letter} from {} to {} {unit}",
                significant(from),
                significant(to)
            ));
        }
    }
    let changes = changes.join(", ");
    if ratios
        .iter()
        .any(|&ratio| ratio.max(1.0 / ratio) > MOST_RATIO)
    {
        remarks.warn(
            Kind::Psf,
            format!(
                "{name} is used as it is, since the pixel sizes that it and the image state are \
                 too far apart ({changes}); correct the wrong one"
            ),
        );
        return [1.0; 3];
    }
    if !changes.is_empty() {
        remarks.note(
            Kind::Psf,
            format!("{name} is resampled to the pixels of the result: {changes}"),
        );
    }
    ratios
}
