//! The main job: from an observation or a model file to a folder of results.

mod collect;
mod diagnosis;
mod mode;
mod report;
mod results;
mod run;
mod sampling;
mod start;
mod summary;

pub(crate) use start::{Destination, restore, resume};
