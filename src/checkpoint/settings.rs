//! The file `settings`: what the user asked of a run, beside its task and its placement.

use std::path::Path;

use dsgs_core::{Chain, Transition};
use dsgs_io::{Archive, ArchiveWriter, Format};
use serde::{Deserialize, Serialize};

use super::Cadence;
use crate::error::Result;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Transition", rename_all = "lowercase")]
enum StoredTransition {
    Psgla,
    Myula,
    Sgs2019,
    Mode,
    Kinetic,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Chain")]
struct StoredChain {
    #[serde(rename = "sampler", with = "StoredTransition")]
    transition: Transition,
    seed: u64,
    iterations: u32,
    burn_in: u32,
    thin: u32,
    step_scale: f64,
    level: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// Random, and in every file of the run, so that no other run's is taken for one of them.
    pub run: String,
    /// The command that started it.
    pub command: String,
    #[serde(with = "StoredChain")]
    pub chain: Chain,
    pub format: Option<Format>,
    pub save_samples: bool,
    #[serde(default)]
    pub save_region_samples: bool,
    pub find_mode: bool,
    pub checkpoint_every: Cadence,
}

impl Settings {
    pub(super) fn write(&self, path: &Path) -> Result<()> {
        ArchiveWriter::create(path)?.commit(self)?;
        Ok(())
    }

    pub(super) fn read(path: &Path) -> Result<Self> {
        let (_, settings): (_, Self) = Archive::open(path)?;
        settings.chain.validate()?;
        Ok(settings)
    }
}
