//! Zeiss LSM: a binary record of the axes and the voxel size. Each plane is followed by its
//! thumbnail.

use super::{Series, planes_of};
use crate::Coordinates;
use crate::error::Decoded;
use crate::tiff::codec::unsupported;
use crate::tiff::directory::Tiff;
use crate::tiff::page::LSM_INFO;

/// Places in that record.
const RECORD_LENGTH: usize = 4;
const SLICES: usize = 16;
const TIMES: usize = 24;
const VOXEL_ZYX: [usize; 3] = [56, 48, 40];
const SCAN_TYPE: usize = 88;
const INTERVAL: usize = 112;
const POSITIONS: usize = 264;
const TILES: usize = 268;

pub(super) fn describe(tiff: &Tiff) -> Decoded<Vec<Series>> {
    let Some(record) = tiff.directory(0).entry(LSM_INFO) else {
        return Ok(Vec::new());
    };
    if u32::try_from(tiff.bytes.len()).is_err() {
        return Err(unsupported("the offsets of an LSM file of over 4 GB"));
    }
    let length = tiff.unsigned(record.start + RECORD_LENGTH, 4).unwrap_or(0) as usize;
    let field = |at: usize, size: usize| {
        if at + size <= length {
            tiff.unsigned(record.start + at, size)
        } else {
            None
        }
    };
    let count = |at| field(at, 4).unwrap_or(1).max(1) as usize;
    let real = |at| field(at, 8).map(f64::from_bits);

    let pages = tiff.full_pages();
    let stack = match field(SCAN_TYPE, 2) {
        // Stacks and time series of planes. In other scans a page's rows are depth or time.
        Some(0 | 3 | 6) => vec![('T', count(TIMES)), ('Z', count(SLICES))],
        _ => return Ok(vec![Series::flat(&pages, "LSM line-scan")]),
    };
    let planes = planes_of(&stack);
    if planes
        .saturating_mul(count(POSITIONS))
        .saturating_mul(count(TILES))
        != pages.len()
    {
        return Ok(vec![Series::flat(&pages, "LSM")]);
    }
    let spacing = VOXEL_ZYX.map(|at| Some(real(at)? * 1e6));
    let coordinates = Coordinates {
        interval: real(INTERVAL),
        ..Coordinates::in_micrometres(spacing)
    };
    let series = |pages| Series {
        coordinates: coordinates.clone(),
        ..Series::of_pages(stack.clone(), pages)
    };
    Ok(pages.chunks(planes).map(series).collect())
}
