//! The sum over each region in each thinned sample.

use std::path::Path;

use dsgs_core::{Chain, Settling, require};
use ndarray::{Array2, Array3, s};

use crate::checkpoint::{Goal, Settings, Store, StoredFrame};
use crate::error::Result;
use crate::task::Task;

pub(super) const FILE: &str = "region_samples.npy";
/// They are held in memory, and in each checkpoint.
const MAX_VALUES: usize = 1 << 27;

/// A cap is not lowered to fewer kept iterations than this.
const LEAST_KEPT: u32 = 1500;

/// The most samples that a frame's chain can keep.
fn most_samples(chain: Chain) -> usize {
    let kept = match chain.settling {
        Settling::Planned => chain.kept(chain.iterations),
        Settling::Watched => chain.iterations,
    };
    kept.div_ceil(chain.thin) as usize
}

/// Holds a chain that chooses its length to the iterations whose sums fit.
pub(super) fn lower_cap(settings: &mut Settings, task: &Task) {
    if settings.save_region_samples && settings.goal == Goal::Enough {
        let regions = task.regions.maps.iter().map(|map| map.regions.len()).max();
        let samples = MAX_VALUES / (task.subjects.len() * regions.unwrap_or(1)).max(1);
        let chain = &mut settings.chain;
        let fitting = (samples as u32).saturating_mul(chain.thin);
        let least = chain.burn_in.saturating_add(LEAST_KEPT);
        chain.iterations = chain.iterations.min(fitting.max(least));
    }
}

/// The most sums that the run can keep.
pub(super) fn most_values(Store { task, settings, .. }: &Store) -> Result<usize> {
    if !settings.save_region_samples {
        return Ok(0);
    }
    let mut regions = 0;
    for index in 0..task.frame_count() {
        regions = regions.max(task.regions(index)?.len());
    }
    let shape = [task.frame_count(), most_samples(settings.chain), regions];
    let values = shape.into_iter().fold(1, usize::saturating_mul);
    require!(
        values <= MAX_VALUES,
        "‹save_region_samples› would keep {values} sums, and the limit is {MAX_VALUES}; raise ‹thin›, or \
         give fewer regions"
    );
    Ok(values)
}

/// A frame's sums by sample and region, from those in the units of its x.
pub(super) fn of_frame(frame: &StoredFrame, sums: &[f64]) -> Array2<f64> {
    let regions = frame.regions.len();
    Array2::from_shape_fn((sums.len() / regions.max(1), regions), |(sample, place)| {
        frame.sum_for_user(sums[sample * regions + place], frame.regions[place].pixels)
    })
}

/// The sums of all frames. One with fewer samples or regions than another ends in NaN.
pub(super) fn stack(frames: Vec<Array2<f64>>) -> Array3<f64> {
    let most = |of: fn(&Array2<f64>) -> usize| frames.iter().map(of).max().unwrap_or(0);
    let shape = (frames.len(), most(Array2::nrows), most(Array2::ncols));
    let mut all = Array3::from_elem(shape, f64::NAN);
    for (index, sums) in frames.into_iter().enumerate() {
        all.slice_mut(s![index, ..sums.nrows(), ..sums.ncols()])
            .assign(&sums);
    }
    all
}

pub(super) fn write(all: &Array3<f64>, path: &Path) -> Result<()> {
    Ok(dsgs_io::write_npy(
        path,
        all.shape(),
        all.as_slice().unwrap_or_default(),
    )?)
}
