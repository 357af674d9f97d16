//! The `resume` command, and the words that call it.

use std::path::{Path, PathBuf};

use super::placement::PlacementFlags;
use super::values;
use crate::checkpoint::Cadence;
use crate::error::Result;
use crate::machine;
use crate::restore::{Destination, resume};

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Resume {
    /// The run's --out folder
    #[arg(value_name = "DIR")]
    out: PathBuf,
    /// A new length for the chain, burn-in included; the burn-in stays as it was
    #[arg(long, value_name = "N", value_parser = values::whole::<u32>)]
    iterations: Option<u32>,
    /// A duration, a number of iterations, auto or never [default: as before]
    #[arg(long, value_name = "WHEN", value_parser = values::cadence)]
    checkpoint_every: Option<Cadence>,
    #[command(flatten)]
    placement: PlacementFlags,
}

impl Resume {
    pub fn run(self) -> Result<()> {
        let layout = &self.placement.layout()?;
        let out = &self.out;
        let summary = resume(
            self.iterations,
            self.checkpoint_every,
            Destination { layout, out, resume_command: command(out) },
        )?;
        super::print_results(summary, out);
        Ok(())
    }
}

/// The command that resumes in `out`, with the placement flags of this process.
pub(super) fn command(out: &Path) -> String {
    let flags = <PlacementFlags as clap::Args>::augment_args(clap::Command::new(""));
    let folder = if out.to_string_lossy().starts_with('-') { Path::new(".").join(out) } else { out.into() };
    let mut words = vec!["resume".into(), folder.display().to_string()];
    let mut arguments = machine::arguments();
    while let Some(argument) = arguments.next() {
        let name = argument.strip_prefix("--").and_then(|rest| rest.split('=').next());
        if let Some(flag) = flags.get_arguments().find(|flag| name.is_some() && flag.get_long() == name) {
            let value =
                (flag.get_action().takes_values() && !argument.contains('=')).then(|| arguments.next());
            words.extend([argument].into_iter().chain(value.flatten()));
        }
    }
    machine::command_with(words)
}
