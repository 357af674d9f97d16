//! Image restoration with credible intervals, by a distributed split Gibbs sampler.
//!
//! This package holds the programs `dsgs-orchestrate` and `dsgs-worker`; the README describes them.

mod account;
mod cli;
mod error;
mod experiment;
mod folder;
mod interrupt;
mod job;
mod machine;
mod net;
mod orchestrator;
mod restore;
mod worker;

#[doc(hidden)]
pub use cli::{orchestrate_main, worker_main};
