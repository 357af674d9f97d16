//! A run: from a task or a checkpoint to a folder of results, whatever becomes of the workers.

mod checkpointer;
mod checks;
mod collect;
mod delivery;
mod demand;
mod diagnosis;
mod frames;
mod gathered;
mod lane;
mod live;
mod mode;
mod own_table;
mod parameters;
mod pictures;
mod psf_error;
mod region_samples;
mod regions;
mod report;
mod results;
mod room;
mod sampling;
mod shortfall;
mod sources;
mod start;
mod stopping;
mod summary;
mod verdict;
mod viewer;

pub(crate) use frames::Finished;
pub(crate) use lane::Context;
pub use regions::RegionSum;
pub(crate) use results::{DIFFUSE, MODE};
pub use sources::{Estimated, MeasuredSource};
pub(crate) use start::{Changes, Destination, begin, check_size, copy, resume};
pub(crate) use stopping::{MOST_BURN_IN, MOST_ITERATIONS, usual_iterations};
pub use summary::Summary;
