//! The two command lines: flags, and turning them into work.

mod access;
mod chain;
mod detector;
mod experiment;
mod inspect;
mod manual;
mod model;
mod orchestrate;
mod placement;
mod plan;
mod psf;
mod resume;
mod simulate;
mod values;
mod worker;

use std::io::Write;
use std::process::ExitCode;

use crate::error::Result;

/// The `main` of `dsgs-orchestrate`.
pub fn orchestrate_main() -> ExitCode {
    finish(<orchestrate::Orchestrate as clap::Parser>::parse().run())
}

/// The `main` of `dsgs-worker`.
pub fn worker_main() -> ExitCode {
    finish(<worker::Worker as clap::Parser>::parse().run())
}

fn finish(outcome: Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(std::io::stderr(), "error: {error}");
    ExitCode::from(error.exit_status())
}

/// Sends the log to standard error. A service's lines carry the time.
fn start_log(is_service: bool) {
    let log =
        tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    if is_service { log.init() } else { log.without_time().with_level(false).init() }
}

/// Prints a result. A reader that has gone, such as `head`, is no error.
fn print(text: impl std::fmt::Display) {
    let _ = write!(std::io::stdout(), "{text}");
}

fn print_results(summary: impl std::fmt::Display, out: &std::path::Path) {
    print(format_args!("{summary}results     {}, beside the arrays\n", out.join("report.html").display()));
}

#[cfg(fuzzing)]
pub(crate) fn parse_as_every_value(text: &str) {
    use values::{axes, cadence, grid, rate, size, timeout, triple};
    let _ = (axes(text), cadence(text), grid(text), rate(text), size(text), timeout(text), triple(text));
    let _ = (psf::PsfSource::parse(text), model::noise(text));
}
