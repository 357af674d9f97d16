//! Finding workers, handing out a job, following it, and replacing the workers that are lost.
//!
//! The orchestrator is not on the data path: it sees arrays between iterations, never inside one.

mod child;
mod cluster;
mod deployment;
mod discovery;
mod doctor;
mod hosts;
mod local_worker;
mod lookout;
mod losses;
mod muster;
mod planner;
mod pool;
mod probe;
mod reactor;
mod routes;
mod session;
mod stats;
mod trace;
mod vigil;

pub(crate) use child::{ChildWorker, THREADS_OF_A_CHILD};
pub(crate) use cluster::{Cluster, MAX_LOCAL_WORKERS};
pub(crate) use deployment::{Deployment, describe_plan};
pub use deployment::{Mode, Split};
pub(crate) use discovery::Member;
pub(crate) use doctor::{Examination, LinkLimits, examine};
pub(crate) use hosts::Hosts;
pub(crate) use local_worker::CHILD_COMMAND;
pub(crate) use losses::Position;
pub(crate) use planner::{Planner, prepare};
pub(crate) use pool::{Start, WorkerPool};
pub(crate) use probe::{Prober, describe_costs, real_links, timing_job};
pub(crate) use reactor::runtime;
pub(crate) use session::{Arrays, Observer, Session, Unsettled};
pub(crate) use stats::{RunStats, Team};
pub(crate) use trace::{ChainTrace, End};
