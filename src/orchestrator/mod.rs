//! Finding workers, handing out a job, following it and collecting its results.
//!
//! The orchestrator is not on the data path: it sees arrays before and after a chain, never inside it.

mod children;
mod cluster;
mod hosts;
mod layout;
mod progress;
mod session;

pub(crate) use children::CHILD_COMMAND;
pub(crate) use cluster::Cluster;
pub(crate) use hosts::Hosts;
pub(crate) use layout::{Layout, Mode, Split, describe_placement};
pub(crate) use progress::Progress;
pub(crate) use session::{Observer, Session};
