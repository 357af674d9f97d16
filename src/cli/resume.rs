//! The `resume` command, and the end of any run: its results, or the words that resume it.

use std::path::{Path, PathBuf};

use super::command_line::{arguments, caller, command_with};
use super::follow::follow;
use super::placement::PlacementFlags;
use super::signals::Interruption;
use super::{Failure, print};
use crate::text;
use crate::{Cadence, Resumption, Run};

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Resume {
    /// The run's --out folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Go on in this folder, and leave the first as it was
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace earlier results in that folder
    #[arg(long, requires = "out")]
    overwrite: bool,
    /// A new length for the chain, burn-in included; the burn-in stays as it was
    #[arg(long, value_name = "N", value_parser = text::whole::<u32>)]
    iterations: Option<u32>,
    /// A duration, a number of iterations, auto or never [default: as before]
    #[arg(long, value_name = "WHEN", value_parser = text::cadence)]
    checkpoint_every: Option<Cadence>,
    #[command(flatten)]
    placement: PlacementFlags,
}

impl Resume {
    pub fn run(self) -> Result<(), Failure> {
        let Self {
            folder,
            out,
            overwrite,
            iterations,
            checkpoint_every,
            placement,
        } = self;
        let written = out.clone().unwrap_or_else(|| folder.clone());
        let resumption = Resumption {
            iterations,
            checkpoint_every,
            out,
            overwrite,
            workers: placement.workers(),
            caller: caller(),
        };
        let interruption = Interruption::watch()?;
        see_through(crate::resume(folder, resumption), &interruption, &written)
    }
}

/// Follows a run into the folder `out`, and prints its summary.
pub(super) fn see_through(
    run: Run,
    interruption: &Interruption,
    out: &Path,
) -> Result<(), Failure> {
    follow(&run, interruption);
    let summary = run.wait_for_summary().map_err(|error| {
        let resume_with = if error.is_resumable() {
            Some(command(out))
        } else {
            None
        };
        Failure { error, resume_with }
    })?;
    print(format_args!(
        "{summary}results     {}, beside the arrays\n",
        out.join("report.html").display()
    ));
    Ok(())
}

/// The command that resumes in `out`, with the placement flags of this process.
fn command(out: &Path) -> String {
    let flags = <PlacementFlags as clap::Args>::augment_args(clap::Command::new(""));
    let folder = if out.to_string_lossy().starts_with('-') {
        Path::new(".").join(out)
    } else {
        out.into()
    };
    let mut words = vec!["resume".into(), folder.display().to_string()];
    let mut arguments = arguments();
    while let Some(argument) = arguments.next() {
        let Some(name) = argument
            .strip_prefix("--")
            .and_then(|rest| rest.split('=').next())
        else {
            continue;
        };
        let Some(flag) = flags
            .get_arguments()
            .find(|flag| flag.get_long() == Some(name))
        else {
            continue;
        };
        let has_value_next = flag.get_action().takes_values() && !argument.contains('=');
        words.push(argument);
        if has_value_next {
            words.extend(arguments.next());
        }
    }
    command_with(words)
}
