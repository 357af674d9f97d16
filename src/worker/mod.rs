//! A worker: a job's life on its compute thread, and the process that serves such jobs.

mod process;
mod run;

#[cfg(test)]
pub(crate) use process::compute;
pub(crate) use process::{Settings, check_health, serve};
pub(crate) use run::run_job;
