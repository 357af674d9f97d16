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
mod sweep;

pub(crate) use design::{Kind, Options};
pub(crate) use paper::run_paper;
pub(crate) use sweep::run;
