//! Finding workers, handing out a job, following it and collecting its results.
//!
//! The orchestrator is not on the data path: it sees arrays before and after a chain, never inside it.

mod children;
mod cluster;
mod hosts;
mod layout;
mod probe;
mod progress;
mod session;

pub(crate) use children::CHILD_COMMAND;
pub(crate) use cluster::{Cluster, Member};
pub(crate) use hosts::Hosts;
pub(crate) use layout::{Layout, Mode, Split, describe_plan};
pub(crate) use probe::{TIMING_CHAIN, describe_costs, measure_costs};
pub(crate) use progress::Progress;
pub(crate) use session::{Observer, Session};
