//! A worker: a job's life on its compute thread, and the server that takes such jobs over gRPC.

mod run;
mod server;

pub(crate) use run::run_job;
#[cfg(test)]
pub(crate) use server::compute;
pub(crate) use server::{Server, Settings, check_health};
