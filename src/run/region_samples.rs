//! The sum over each region in each thinned sample.

use std::path::Path;

use dsgs_core::require;
use ndarray::Array3;

use crate::checkpoint::{Store, StoredFrame};
use crate::error::Result;

pub(super) const FILE: &str = "region_samples.npy";
/// They are held in memory, and in each checkpoint.
const MAX_VALUES: usize = 1 << 27;

/// The frames, the samples and the most regions in a frame, if the run keeps the samples.
pub(super) fn shape(Store { task, settings, .. }: &Store) -> Result<Option<[usize; 3]>> {
    if !settings.save_region_samples {
        return Ok(None);
    }
    let mut regions = 0;
    for index in 0..task.frame_count() {
        regions = regions.max(task.regions(index)?.len());
    }
    let samples = settings.chain.thinned(settings.chain.iterations) as usize;
    let shape = [task.frame_count(), samples, regions];
    let values = shape.into_iter().fold(1, usize::saturating_mul);
    require!(
        values <= MAX_VALUES,
        "‹save_region_samples› would keep {values} sums, and the limit is {MAX_VALUES}; raise ‹thin›, or \
         give fewer regions"
    );
    Ok(Some(shape))
}

/// Room for them, in which all is NaN.
pub(super) fn blank(store: &Store) -> Result<Option<Array3<f64>>> {
    Ok(shape(store)?.map(|shape| Array3::from_elem(shape, f64::NAN)))
}

/// Puts in a frame's sums, which are in the units of its x.
pub(super) fn add(all: &mut Array3<f64>, frame: &StoredFrame, sums: &[f64]) {
    for (sample, sums) in sums.chunks(frame.regions.len().max(1)).enumerate() {
        for (place, (&sum, region)) in sums.iter().zip(&frame.regions).enumerate() {
            all[[frame.index, sample, place]] = frame.sum_for_user(sum, region.pixels);
        }
    }
}

pub(super) fn write(all: &Array3<f64>, path: &Path) -> Result<()> {
    Ok(dsgs_io::write_npy(
        path,
        all.shape(),
        all.as_slice().unwrap_or_default(),
    )?)
}
