//! The two command lines. They call the library, and add what is theirs: flags, signals, a terminal
//! and exit codes.

mod access;
mod address_file;
mod allocator;
mod chain;
mod command_line;
mod detector;
mod doctor;
mod ending;
mod example;
mod experiment;
mod follow;
mod inspect;
mod log;
mod manual;
mod model;
mod orchestrate;
mod placement;
mod plan;
mod processes;
mod psf;
mod resume;
mod run;
mod signals;
mod simulate;
mod target;
mod worker;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

pub use self::allocator::Allocator;
use self::command_line::{SCRIPT, caller, words};
use crate::{Error, ErrorKind};

const DONE: u8 = 0;
const FAILED: u8 = 1;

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
        Self {
            error,
            resume_with: None,
        }
    }
}

impl From<crate::error::Error> for Failure {
    fn from(cause: crate::error::Error) -> Self {
        Error::new(cause, &caller()).into()
    }
}

/// One of the two programs.
#[derive(Clone, Copy, Debug)]
pub enum Program {
    /// `dsgs-orchestrate`.
    Orchestrate,
    /// `dsgs-worker`.
    Worker,
}

impl Program {
    fn run(self) -> u8 {
        crate::machine::adapt_to_limits();
        finish(match self {
            Self::Orchestrate => orchestrate::Orchestrate::parse_from(words()).run(),
            Self::Worker => worker::Worker::parse_from(words())
                .run()
                .map_err(Failure::from),
        })
    }

    /// Runs it for a script whose path and arguments are `words`, and returns the exit status. It
    /// takes the process over.
    pub fn run_as_script(self, words: Vec<OsString>) -> u8 {
        SCRIPT.get_or_init(|| words);
        self.run()
    }
}

/// The `main` of `dsgs-orchestrate`.
pub fn orchestrate_main() -> ExitCode {
    Program::Orchestrate.run().into()
}

/// The `main` of `dsgs-worker`.
pub fn worker_main() -> ExitCode {
    Program::Worker.run().into()
}

fn finish(outcome: Result<(), Failure>) -> u8 {
    let Err(Failure { error, resume_with }) = outcome else {
        return DONE;
    };
    let _ = writeln!(std::io::stderr(), "error: {error}");
    if let Some(command) = resume_with {
        let _ = writeln!(std::io::stderr(), "resume with: {command}");
        return FAILED;
    }
    if error.kind() == ErrorKind::Input {
        BAD_INPUT
    } else {
        FAILED
    }
}

/// Prints a result. A reader that has gone, such as `head`, is no error.
fn print(text: impl std::fmt::Display) {
    let _ = write!(std::io::stdout(), "{text}");
}
