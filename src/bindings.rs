//! What the programs and the Python package need beside the public library. Any release may change
//! this.

use std::path::Path;

pub use crate::cli::{Allocator, Program};
pub use crate::experiment::{Experiment, ExperimentRun, Kind as ExperimentKind};
pub use crate::job::Clock;
use crate::run::Destination;
pub use crate::work::Work;
use crate::{Caller, Error, Summary};

/// Settings as people type them.
pub mod text {
    pub use crate::text::*;

    /// The name of an experiment.
    pub fn experiment(text: &str) -> Result<super::ExperimentKind, String> {
        use clap::ValueEnum;
        super::ExperimentKind::from_str(text, true).map_err(|_| {
            let values = super::ExperimentKind::value_variants()
                .iter()
                .filter_map(ValueEnum::to_possible_value);
            let names: Vec<String> = values.map(|value| value.get_name().into()).collect();
            format!("give one of {}", names.join(", "))
        })
    }
}

/// A line of the log, with its settings spelled as this caller's users know them.
pub fn word(caller: &Caller, line: &str) -> String {
    caller.word(line)
}

/// Copies a finished run's folder to `to`, as if the run had written there.
pub fn copy_run(from: &Path, to: &Path, overwrite: bool, caller: &Caller) -> Result<(), Error> {
    crate::run::copy(
        from,
        Destination {
            path: to,
            overwrite,
        },
    )
    .map_err(|cause| Error::new(cause, caller))
}

/// Whether the run wrote `samples.npy`.
pub fn has_samples(summary: &Summary) -> bool {
    summary.has_samples
}
