//! Experiments: the same chain under each architecture, timed, checked, predicted and reported.

mod contest;
mod design;
mod duel;
mod figures;
mod finding;
mod kind;
mod map;
mod measure;
mod paper;
mod points;
mod projection;
mod record;
mod report;
mod request;
mod sweep;
mod timing;

use design::Options;
pub use kind::Kind;
pub use points::Points;
pub use request::{Experiment, ExperimentRun};
