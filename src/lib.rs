//! Image restoration with credible intervals, by a distributed split Gibbs sampler.
//!
//! This package holds the programs `dsgs-orchestrate` and `dsgs-worker`; the README describes them.

mod cli;
mod error;
mod job;
mod machine;
mod net;
mod orchestrator;
mod restore;
mod worker;

#[doc(hidden)]
pub use cli::{orchestrate_main, worker_main};
