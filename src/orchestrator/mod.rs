//! Finding workers, handing out a job, following it, and replacing the workers that are lost.
//!
//! The orchestrator is not on the data path: it sees arrays between iterations, never inside one.

mod children;
mod cluster;
mod crew;
mod hosts;
mod layout;
mod ledger;
mod probe;
mod progress;
mod session;
mod spending;
mod survey;

pub(crate) use children::CHILD_COMMAND;
pub(crate) use cluster::{Cluster, Member, Transport};
pub(crate) use crew::Crew;
pub(crate) use hosts::Hosts;
pub(crate) use layout::{Layout, Mode, Split, describe_plan};
pub(crate) use ledger::Ledger;
pub(crate) use probe::{TIMING_CHAIN, describe_costs, measure_costs};
pub(crate) use progress::Progress;
pub(crate) use session::{Arrays, Observer, Session};
pub(crate) use spending::{Spending, Team};
