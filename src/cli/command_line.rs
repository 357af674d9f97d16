//! This process's command line, and settings spelled as its flags.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use crate::Caller;

/// The command line of a script that stands for the program. The process's own is then its
/// interpreter's.
pub(super) static SCRIPT: OnceLock<Vec<OsString>> = OnceLock::new();

/// The program's name, then its arguments.
pub(super) fn words() -> Vec<OsString> {
    SCRIPT
        .get()
        .cloned()
        .unwrap_or_else(|| std::env::args_os().collect())
}

/// What starts this program again.
pub(super) fn program() -> Option<PathBuf> {
    match SCRIPT.get() {
        Some(words) => std::path::absolute(words.first()?).ok(),
        None => std::env::current_exe().ok(),
    }
}

fn flag(name: &str, value: Option<&str>) -> String {
    let name = name.replace('_', "-");
    match value {
        Some(value) => format!("--{name} {value}"),
        None => format!("--{name}"),
    }
}

pub(super) fn caller() -> Caller {
    Caller {
        command: command_with(arguments()),
        spell: flag,
    }
}

/// A command of `dsgs-orchestrate` with these arguments, quoted for a shell.
pub(super) fn command_with(arguments: impl IntoIterator<Item = String>) -> String {
    let mut command = String::from("dsgs-orchestrate");
    for argument in arguments {
        command.push(' ');
        command += &shlex::try_quote(&argument).unwrap_or(argument.as_str().into());
    }
    command
}

pub(super) fn arguments() -> impl Iterator<Item = String> {
    words()
        .into_iter()
        .skip(1)
        .map(|argument| argument.to_string_lossy().into_owned())
}
