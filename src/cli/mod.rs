//! The two command lines. They call the library, and add what is theirs: flags, signals, a terminal and exit codes.

mod access;
mod chain;
mod command_line;
mod detector;
mod experiment;
mod follow;
mod inspect;
mod log;
mod manual;
mod model;
mod orchestrate;
mod placement;
mod plan;
mod psf;
mod resume;
mod run;
mod signals;
mod simulate;
mod target;
mod values;
mod worker;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use self::command_line::caller;
use crate::{Error, ErrorKind};

/// The exit status for bad usage or input, as clap has it too.
const BAD_INPUT: u8 = 2;

/// Why a command ends without its result.
struct Failure {
    error: Error,
    /// The command that would take the run up again.
    resume_with: Option<String>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, resume_with: None }
    }
}

impl From<crate::error::Error> for Failure {
    fn from(cause: crate::error::Error) -> Self {
        Error::new(cause, &caller()).into()
    }
}

/// The `main` of `dsgs-orchestrate`.
pub fn orchestrate_main() -> ExitCode {
    crate::machine::raise_file_limit();
    finish(orchestrate::Orchestrate::parse().run())
}

/// The `main` of `dsgs-worker`.
pub fn worker_main() -> ExitCode {
    crate::machine::raise_file_limit();
    finish(worker::Worker::parse().run().map_err(Failure::from))
}

fn finish(outcome: Result<(), Failure>) -> ExitCode {
    let Err(Failure { error, resume_with }) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(std::io::stderr(), "error: {error}");
    if error.to_string().contains("Too many open files") {
        let _ = writeln!(
            std::io::stderr(),
            "the cause is the hard limit on open files; raise `ulimit -Hn`, or use fewer workers"
        );
    }
    if let Some(command) = resume_with {
        let _ = writeln!(std::io::stderr(), "resume with: {command}");
        return ExitCode::FAILURE;
    }
    if error.kind() == ErrorKind::Input { ExitCode::from(BAD_INPUT) } else { ExitCode::FAILURE }
}

/// Prints a result. A reader that has gone, such as `head`, is no error.
fn print(text: impl std::fmt::Display) {
    let _ = write!(std::io::stdout(), "{text}");
}

#[cfg(fuzzing)]
pub(crate) fn parse_as_every_value(text: &str) {
    use values::{cadence, grid, rate, size, timeout, triple};
    let _ = (cadence(text), grid(text), rate(text), size(text), timeout(text), triple(text));
    let _ = (text.parse::<crate::Psf>(), text.parse::<crate::PixelSize>(), model::noise(text));
}
