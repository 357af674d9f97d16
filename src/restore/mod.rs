//! The main job: from an observation or a model file to a folder of results.

mod collect;
mod diagnosis;
mod mode;
mod report;
mod results;
mod run;
mod samples;
mod summary;
mod task;

pub(crate) use run::{Request, restore};
use task::Source;
pub(crate) use task::Task;
