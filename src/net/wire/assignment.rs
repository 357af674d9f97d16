//! A worker's description and its place in a job, on the wire.

use std::time::Duration;

use dsgs_core::{Chain, Invalid, Model, Plan, Summing, require};

use super::model::region;
use super::{malformed, present};
use crate::job::{Address, Assignment, Job};
use crate::job::{Clock, Emulation};
use crate::machine::{Description, MpiRank};
use crate::net::liveness::PATIENCES;
use crate::net::{PROTOCOL, proto};

const VERSION: &str = env!("CARGO_PKG_VERSION");

impl From<Description> for proto::Description {
    fn from(description: Description) -> Self {
        let Description {
            instance,
            machine,
            processor,
            cores,
            simd,
            fourier,
            mpi,
            revision,
            affinity,
            memory,
        } = description;
        let protocol = PROTOCOL;
        let version = VERSION.into();
        let cores = cores as u32;
        let mpi = mpi.map(|MpiRank { world, rank }| proto::Seat { world, rank });
        Self {
            protocol,
            version,
            instance,
            machine,
            processor,
            cores,
            simd,
            fourier,
            mpi,
            revision,
            affinity,
            memory,
        }
    }
}

impl TryFrom<proto::Description> for Description {
    type Error = Invalid;

    fn try_from(wire: proto::Description) -> Result<Self, Invalid> {
        let proto::Description {
            protocol,
            version,
            instance,
            machine,
            processor,
            cores,
            simd,
            fourier,
            mpi,
            revision,
            affinity,
            memory,
        } = wire;
        require!(
            protocol == PROTOCOL,
            "it is dsgs {version} with protocol {protocol}, and this is dsgs {VERSION} with protocol {PROTOCOL}; \
             install one release on all hosts"
        );
        let mpi = mpi.map(|proto::Seat { world, rank }| MpiRank { world, rank });
        Ok(Self {
            instance,
            machine,
            processor,
            cores: cores as usize,
            simd,
            fourier,
            mpi,
            revision,
            affinity,
            memory,
        })
    }
}

impl From<Assignment> for proto::Command {
    fn from(Assignment { job, id, rank, addresses, mpi_ranks, peer_timeout }: Assignment) -> Self {
        let job = proto::Job {
            protocol: PROTOCOL,
            id,
            rank: rank as u32,
            addresses: addresses.iter().map(|address| address.socket.to_string()).collect(),
            names: addresses.into_iter().map(|address| address.name).collect(),
            mpi_ranks,
            model: Some(job.plan.model_of(rank).into()),
            piece: job.plan.piece(rank).map(Into::into),
            placement: Some(job.plan.placement().into()),
            chain: Some(job.chain.into()),
            first_iteration: job.first_iteration,
            keep_samples: job.keep_samples,
            watched: job.watched.map(Into::into),
            summing: job.summing.map(|Summing { regions, scale }| proto::Summing { regions, scale }),
            peer_timeout_nanos: peer_timeout.as_nanos() as u64,
            emulation: Some(proto::Emulation {
                latency_nanos: job.emulation.latency.as_nanos() as u64,
                jitter_nanos: job.emulation.jitter.as_nanos() as u64,
                bits_per_second: job.emulation.bandwidth,
                is_virtual: job.emulation.clock == Clock::Virtual,
            }),
        };
        Self { kind: Some(proto::command::Kind::Start(job)) }
    }
}

impl TryFrom<proto::Command> for Assignment {
    type Error = Invalid;

    fn try_from(command: proto::Command) -> Result<Self, Invalid> {
        let Some(proto::command::Kind::Start(job)) = command.kind else { return Err(malformed("the job")) };
        require!(
            job.protocol == PROTOCOL,
            "the job is of protocol {}, and this worker is dsgs {VERSION} with protocol {PROTOCOL}; \
             install one release on all hosts",
            job.protocol
        );
        let model: Model = present(job.model, "the model")?.try_into()?;
        let rank = job.rank as usize;
        let watched = job.watched.map(|wire| region(&wire, model.shape, "the watched box")).transpose()?;
        let piece = match job.piece {
            Some(wire) => Some(super::piece::piece(wire, model.clone())?),
            None => None,
        };
        let plan = Plan::received(model, present(job.placement, "the placement")?.try_into()?, rank, piece)?;

        let workers = plan.placement().workers();
        let address = |(socket, name): (String, String)| Some(Address { socket: socket.parse().ok()?, name });
        let addresses: Option<Vec<_>> = job.addresses.into_iter().zip(job.names).map(address).collect();
        let addresses = present(addresses.filter(|all| all.len() == workers), "an address")?;
        require!(rank < workers && [0, workers].contains(&job.mpi_ranks.len()), "{}", malformed("a rank"));
        let peer_timeout = Duration::from_nanos(job.peer_timeout_nanos);
        require!(PATIENCES.contains(&peer_timeout), "{}", malformed("the peer timeout"));

        let proto::Emulation { latency_nanos, jitter_nanos, bits_per_second, is_virtual } =
            job.emulation.unwrap_or_default();
        let [latency, jitter] = [latency_nanos, jitter_nanos].map(Duration::from_nanos);
        let clock = if is_virtual { Clock::Virtual } else { Clock::Wall };
        let emulation = Emulation { latency, jitter, bandwidth: bits_per_second, clock };
        emulation.validate()?;
        let chain: Chain = present(job.chain, "the chain")?.try_into()?;
        require!(job.first_iteration <= chain.iterations, "{}", malformed("the first iteration"));
        let id = job.id;
        let mpi_ranks = job.mpi_ranks;
        let first_iteration = job.first_iteration;
        let keep_samples = job.keep_samples;
        let summing = job.summing.map(|proto::Summing { regions, scale }| Summing { regions, scale });
        if let Some(summing) = summing {
            summing.validate()?;
        }
        let job = Job { plan, chain, first_iteration, keep_samples, watched, summing, emulation };
        Ok(Self { job, id, rank, addresses, mpi_ranks, peer_timeout })
    }
}
