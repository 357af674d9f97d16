//! This process's command line, and settings spelled as its flags.

use crate::Caller;

fn flag(name: &str, value: Option<&str>) -> String {
    let name = name.replace('_', "-");
    match value {
        Some(value) => format!("--{name} {value}"),
        None => format!("--{name}"),
    }
}

pub(super) fn caller() -> Caller {
    Caller { command: command_with(arguments()), spell: flag }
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
    std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned())
}
