//! The file `settings`: what the user asked of a run, beside its task and its placement.

use std::path::Path;

use dsgs_core::{Chain, Settling, Transition};
use dsgs_io::{Archive, ArchiveWriter, Format};
use serde::{Deserialize, Serialize};

use super::Cadence;
use crate::error::Result;
use crate::orchestrator::ChainTrace;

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
    #[serde(default)]
    settling: Settling,
    #[serde(default)]
    has_regions: bool,
    thin: u32,
    step_scale: f64,
    level: f64,
}

/// Where the chain of each frame ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Goal {
    /// After the chain's `iterations`.
    #[default]
    Iterations,
    /// Where it has enough effective samples. The chain's `iterations` are the most.
    Enough,
    /// After this many iterations, unless it has passed them on its way to `Enough`.
    Extended(u32),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// Random, and in every file of the run, so that no other run's is taken for one of them.
    pub run: String,
    /// The command that started it.
    pub command: String,
    #[serde(with = "StoredChain")]
    pub chain: Chain,
    #[serde(default)]
    pub goal: Goal,
    pub format: Option<Format>,
    pub save_samples: bool,
    #[serde(default)]
    pub save_region_samples: bool,
    pub find_mode: bool,
    pub checkpoint_every: Cadence,
}

impl Settings {
    /// The chain of a frame that has left this trace.
    pub fn chain_after(&self, trace: &ChainTrace) -> Chain {
        Chain {
            burn_in: trace.burn_in.unwrap_or(self.chain.burn_in),
            ..self.chain
        }
    }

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
