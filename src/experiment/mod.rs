//! Experiments: the same chain under each architecture, timed, checked, predicted and reported.

mod design;
mod duel;
mod figures;
mod finding;
mod map;
mod measure;
mod paper;
mod projection;
mod record;
mod report;
mod request;
mod sweep;

pub use design::Kind;
use design::Options;
pub use request::{Experiment, ExperimentRun};
