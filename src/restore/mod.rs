//! The main job: from an observation to a folder of results.

mod observation;
mod run;
mod samples;
mod summary;

pub(crate) use observation::{Observation, read_grid};
pub(crate) use run::{Request, restore};
