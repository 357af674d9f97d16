//! The main job: from an observation or a model file to a folder of results.

mod mode;
mod results;
mod run;
mod samples;
mod summary;
mod task;

pub(crate) use run::{Request, restore};
pub(crate) use task::{Task, read_array, read_grid, shape_of};
