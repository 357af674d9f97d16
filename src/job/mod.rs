//! What an orchestrator and a worker say to each other, on threads or over gRPC.

mod emulation;
pub(crate) mod memory;
mod stats;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use dsgs_core::potential::smooth::Contrast;
use dsgs_core::{Chain, Cuboid, EstimateSet, Field, Plan, Score, Scored, Settling, Summing};

pub use self::emulation::Clock;
pub(crate) use self::emulation::{Emulation, RealLink};
pub(crate) use self::stats::{Throughput, WorkerStats};

/// The revision of the protocol that added plain TCP, real links and `Reach`.
pub(crate) const TCP_REVISION: u32 = 3;

/// The most values in an echo.
pub(crate) const MAX_ECHO: usize = 1 << 20;

/// Arrays travel in pieces of at most this many values, 1 MiB.
pub(crate) const PIECE: usize = 1 << 18;

/// Shares of regions' sums travel in pieces of at most this many.
pub(crate) const SHARES_PIECE: usize = 1 << 15;

/// The length of each queue of commands or events.
pub(crate) const QUEUE: usize = 8;

/// What carries the values between worker processes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Transport {
    /// One gRPC stream for each pair of neighbours.
    #[default]
    Grpc,
    /// Non-blocking MPI messages, between workers that one `mpirun` or `srun` started.
    Mpi,
    /// One plain TCP connection for each pair of neighbours, which costs less processor time than
    /// gRPC.
    Tcp,
}

impl Transport {
    /// Its name in prose.
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Grpc => "gRPC",
            Self::Mpi => "MPI",
            Self::Tcp => "plain TCP",
        }
    }
}

/// All that the workers of a run have in common.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub plan: Plan,
    pub chain: Chain,
    /// The iterations that the state to be loaded has behind it.
    pub first_iteration: u32,
    pub keep_samples: bool,
    /// The part of x over whose blocks the scored samples are summed, if any.
    pub watched: Option<Cuboid>,
    pub summing: Option<Summing>,
    pub emulation: Emulation,
    /// For a virtual clock: each rank's links to other hosts. A worker is sent only its own.
    pub real_links: BTreeMap<usize, Vec<RealLink>>,
}

impl Job {
    /// A job that starts afresh and keeps no samples, on the links as they are.
    pub fn new(plan: Plan, chain: Chain) -> Self {
        Self {
            plan,
            chain,
            first_iteration: 0,
            keep_samples: false,
            watched: None,
            summing: None,
            emulation: Emulation::default(),
            real_links: BTreeMap::new(),
        }
    }

    /// All that it needs and that workers of this revision of the protocol lack. docs/protocol.md
    /// lists those.
    pub fn lacking(&self, transport: Transport, revision: u32) -> Vec<&'static str> {
        let model = self.plan.model();
        let has_root = model
            .smooth_prior()
            .is_some_and(|prior| matches!(prior.field().contrast, Contrast::Root { .. }));
        let mut lacking = Vec::new();
        if revision < 5 && self.chain.settling == Settling::Watched {
            lacking.push("‹iterations auto›, which ‹iterations 5000› does without");
        }
        if revision < 4 && model.sources.is_some() {
            lacking.push("‹sources›");
        }
        if revision < 4 && (model.estimation.smoothing.is_some() || has_root) {
            lacking.push("a stated resolution, which ‹resolution pixel› does without");
        }
        if revision < TCP_REVISION && transport == Transport::Tcp {
            lacking.push("plain TCP, which ‹transport grpc› does without");
        }
        if revision < 2 {
            if model.estimation.set == EstimateSet::Moments {
                lacking.push("‹estimates moments›");
            }
            if self.summing.is_some() {
                lacking.push("‹regions›");
            }
            if model.estimation.reported.is_some() {
                lacking.push("the estimates of a volume that has a wide PSF");
            }
        }
        if revision < 1 {
            if model.smooth_prior().is_some() {
                lacking.push("the adaptive prior, which ‹prior tv› does without");
            }
            if model.terms.iter().any(|term| term.has_clipping) {
                lacking.push("saturated pixels, which ‹saturation none› does without");
            }
            if self.emulation.clock == Clock::Virtual {
                lacking.push("the virtual clock, which ‹clock wall› does without");
            }
        }
        lacking
    }

    pub fn real_links_of(&self, rank: usize) -> &[RealLink] {
        self.real_links.get(&rank).map_or(&[], Vec::as_slice)
    }

    /// The job as worker `rank`, of this revision, is to get it. One that knows no real links is
    /// told to emulate the slowest of its own.
    pub fn for_worker(&self, rank: usize, revision: u32) -> Self {
        let mut job = self.clone();
        job.real_links.retain(|&owner, _| owner == rank);
        if revision < TCP_REVISION {
            job.emulation = job.emulation.slowed_by(job.real_links_of(rank));
            job.real_links.clear();
        }
        job
    }

    /// About how many bytes worker `rank` needs.
    pub fn memory(&self, rank: usize) -> u64 {
        self.plan
            .memory(rank)
            .saturating_add(self.round_memory(rank))
    }

    /// The bytes in which worker `rank` holds a round's samples and sums.
    pub fn round_memory(&self, rank: usize) -> u64 {
        let samples = self
            .plan
            .placement()
            .round_length()
            .div_ceil(self.chain.thin);
        let pixels = self.plan.shard(rank).owns(Field::X).len();
        let of_samples = if self.keep_samples {
            u64::from(samples) * (pixels * size_of::<f32>()) as u64
        } else {
            0
        };
        let of_regions = self
            .summing
            .map_or(0, |summing| summing.memory(pixels, samples));
        of_samples + of_regions
    }
}

/// Where a worker is.
#[derive(Clone, Debug)]
pub(crate) struct Address {
    pub socket: SocketAddr,
    /// The host's name or IP address as the user wrote it, which its certificate must have.
    pub name: String,
}

impl From<SocketAddr> for Address {
    fn from(socket: SocketAddr) -> Self {
        Self {
            socket,
            name: socket.ip().to_string(),
        }
    }
}

/// One worker's place in a job.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub job: Job,
    pub id: u64,
    pub rank: usize,
    pub addresses: Vec<Address>,
    pub transport: Transport,
    /// Empty, unless the halos travel by MPI.
    pub mpi_ranks: Vec<u32>,
    pub peer_timeout: Duration,
}

/// Values from point `first` on, in C order, of a worker's part of an array.
#[derive(Clone, Debug)]
pub(crate) struct Values {
    pub first: usize,
    pub values: Vec<f32>,
}

/// Some of a worker's shares of the regions' sums in one thinned sample.
#[derive(Debug)]
pub(crate) struct RegionShares {
    pub index: u32,
    /// Counted from 0.
    pub regions: Vec<u32>,
    pub sums: Vec<i128>,
    /// Whether these are the worker's last shares of that sample.
    pub is_last: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Command {
    Connect,
    Load(Field, Values),
    Advance {
        until: u32,
    },
    Verdict {
        is_best: bool,
    },
    /// The values of the model's parameters from now on.
    Tune(Vec<f64>),
    /// Ends a watched burn-in with the iterations that are done, and forgets any kept samples.
    EndBurnIn,
    Fetch(Field),
    /// Trade one message of this many values with a peer, the lower rank first.
    Echo {
        peer: usize,
        values: usize,
    },
}

#[derive(Debug)]
pub(crate) enum Event {
    Accepted,
    Progress {
        iteration: u32,
    },
    Score(Scored),
    /// A worker's share of the tuning sum of each of the model's parameters.
    TuningSums(Vec<Score>),
    Sample {
        index: u32,
        values: Values,
    },
    /// The sampled unknowns of a worker's sources from its `first` on, in a thinned sample.
    SourceSample {
        index: u32,
        values: Values,
    },
    RegionShares(RegionShares),
    Advanced(WorkerStats),
    Values(Values),
    Failed(Failure),
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub message: String,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The worker refused or could not go on, and would do so again.
    Own,
    /// It lost its link to this rank.
    Link(usize),
    /// The orchestrator lost its connection to it.
    Gone,
    /// It runs another job.
    Busy,
}

impl Failure {
    pub fn new(message: impl ToString) -> Self {
        Self {
            message: message.to_string(),
            cause: Cause::Own,
        }
    }
}

#[cfg(test)]
mod tests {
    use dsgs_core::{Estimation, Placement, Shape};
    use dsgs_imaging::{Instrument, Prior, Psf, Restoration, TotalVariation};

    use super::*;

    /// A job whose PSF is wider than its image.
    fn job(prior: Prior, observed: Shape, set: EstimateSet) -> Job {
        let psf = Psf::gaussian(2.0, None, if observed[0] > 1 { 3 } else { 2 }).ok();
        let restoration = Restoration {
            instrument: Instrument {
                psf,
                ..Instrument::default()
            },
            prior,
        };
        let mut model = restoration.outline(observed).unwrap();
        model.estimation =
            Estimation::new(set, restoration.reported(observed).unwrap(), model.domain());
        Job::new(
            Plan::new(model, Placement::SERIAL).unwrap(),
            Chain::default(),
        )
    }

    #[test]
    fn an_earlier_worker_is_told_only_what_the_job_needs() {
        let variation = || Prior::TotalVariation(TotalVariation::of_paper());
        assert!(
            job(variation(), [1, 9, 9], EstimateSet::All)
                .lacking(Transport::Grpc, 0)
                .is_empty()
        );
        assert_eq!(
            job(variation(), [1, 9, 9], EstimateSet::Moments).lacking(Transport::Grpc, 0),
            ["‹estimates moments›"]
        );
        assert!(
            job(variation(), [9, 9, 9], EstimateSet::All)
                .lacking(Transport::Grpc, 1)
                .concat()
                .contains("volume")
        );
        assert!(
            job(variation(), [9, 9, 9], EstimateSet::Moments)
                .lacking(Transport::Grpc, 2)
                .is_empty()
        );
        let plain = job(variation(), [1, 9, 9], EstimateSet::All);
        assert!(
            plain
                .lacking(Transport::Tcp, 2)
                .concat()
                .contains("‹transport grpc›")
        );
        assert!(plain.lacking(Transport::Tcp, 3).is_empty());
        let adaptive = job(
            Prior::smooth(dsgs_imaging::Adaptive::default()),
            [1, 9, 9],
            EstimateSet::All,
        );
        assert!(
            adaptive
                .lacking(Transport::Grpc, 0)
                .concat()
                .contains("‹prior tv›")
                && adaptive.lacking(Transport::Grpc, 1).is_empty()
        );
    }

    #[test]
    fn a_watched_burn_in_needs_revision_5_and_names_the_flag_that_does_without() {
        let prior = Prior::smooth(dsgs_imaging::Adaptive::default());
        let mut job = job(prior, [1, 9, 9], EstimateSet::All);
        job.chain.settling = Settling::Watched;
        assert_eq!(
            job.lacking(Transport::Grpc, 4),
            ["‹iterations auto›, which ‹iterations 5000› does without"]
        );
        assert_eq!(job.lacking(Transport::Tcp, 2).len(), 2);
        assert!(job.lacking(Transport::Grpc, 5).is_empty());
    }

    #[test]
    fn a_stated_resolution_needs_revision_4_and_names_the_flag_that_does_without() {
        let mut instrument = Instrument {
            psf: Psf::gaussian(2.0, None, 2).ok(),
            ..Instrument::default()
        };
        instrument.state_resolution([0.0; 3]).unwrap();
        let prior = Prior::smooth(dsgs_imaging::Adaptive::default());
        let model = Restoration { instrument, prior }
            .outline([1, 9, 9])
            .unwrap();
        let job = Job::new(
            Plan::new(model, Placement::SERIAL).unwrap(),
            Chain::default(),
        );
        assert!(
            job.lacking(Transport::Grpc, 3)
                .concat()
                .contains("‹resolution pixel›")
        );
        assert!(job.lacking(Transport::Grpc, 4).is_empty());
    }
}
