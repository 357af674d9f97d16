//! A worker's description and its place in a job, on the wire.

use std::time::Duration;

use dsgs_core::{Chain, Invalid, Model, Plan, Summing, require};

use super::model::cuboid;
use super::{malformed, present};
use crate::job::{Address, Assignment, Job};
use crate::job::{Clock, Emulation, RealLink, Transport};
use crate::machine::{Allowance, Description, MpiRank};
use crate::net::liveness::PATIENCES;
use crate::net::{PROTOCOL, proto};

const VERSION: &str = env!("CARGO_PKG_VERSION");

impl From<Allowance> for proto::Allowance {
    fn from(Allowance { group, amount }: Allowance) -> Self {
        Self { group, amount }
    }
}

impl From<proto::Allowance> for Allowance {
    fn from(proto::Allowance { group, amount }: proto::Allowance) -> Self {
        Self { group, amount }
    }
}

impl From<Description> for proto::Description {
    fn from(description: Description) -> Self {
        Self {
            protocol: PROTOCOL,
            version: description.version,
            instance: description.instance,
            machine: description.machine,
            processor: description.processor,
            cores: description.cores as u32,
            simd: description.simd,
            fourier: description.fourier,
            mpi: description
                .mpi
                .map(|MpiRank { world, rank }| proto::Seat { world, rank }),
            revision: description.revision,
            affinity: description.affinity,
            memory: description.memory,
            free_memory: description.free_memory,
            busy: description.is_busy,
            core_numbers: description.core_numbers,
            processor_quotas: description
                .processor_quotas
                .into_iter()
                .map(Into::into)
                .collect(),
            memory_limits: description
                .memory_limits
                .into_iter()
                .map(Into::into)
                .collect(),
        }
    }
}

impl TryFrom<proto::Description> for Description {
    type Error = Invalid;

    fn try_from(wire: proto::Description) -> Result<Self, Invalid> {
        require!(
            wire.protocol == PROTOCOL,
            "it is dsgs {} with protocol {}, and this is dsgs {VERSION} with protocol {PROTOCOL}; \
             install one release on all hosts",
            wire.version,
            wire.protocol
        );
        Ok(Self {
            instance: wire.instance,
            machine: wire.machine,
            processor: wire.processor,
            cores: wire.cores as usize,
            simd: wire.simd,
            fourier: wire.fourier,
            mpi: wire
                .mpi
                .map(|proto::Seat { world, rank }| MpiRank { world, rank }),
            revision: wire.revision,
            affinity: wire.affinity,
            memory: wire.memory,
            free_memory: wire.free_memory,
            is_busy: wire.busy,
            version: wire.version,
            core_numbers: wire.core_numbers,
            processor_quotas: wire.processor_quotas.into_iter().map(Into::into).collect(),
            memory_limits: wire.memory_limits.into_iter().map(Into::into).collect(),
        })
    }
}

impl From<&RealLink> for proto::RealLink {
    fn from(link: &RealLink) -> Self {
        Self {
            peer: link.peer as u32,
            latency_nanos: link.latency.as_nanos() as u64,
            seconds_per_byte: link.seconds_per_byte,
        }
    }
}

impl TryFrom<proto::RealLink> for RealLink {
    type Error = Invalid;

    fn try_from(wire: proto::RealLink) -> Result<Self, Invalid> {
        let link = Self {
            peer: wire.peer as usize,
            latency: Duration::from_nanos(wire.latency_nanos),
            seconds_per_byte: wire.seconds_per_byte,
        };
        require!(link.is_in_range(), "{}", malformed("a real link"));
        Ok(link)
    }
}

impl From<Assignment> for proto::Command {
    fn from(
        Assignment {
            job,
            id,
            rank,
            addresses,
            transport,
            mpi_ranks,
            peer_timeout,
        }: Assignment,
    ) -> Self {
        let job = proto::Job {
            protocol: PROTOCOL,
            id,
            rank: rank as u32,
            addresses: addresses
                .iter()
                .map(|address| address.socket.to_string())
                .collect(),
            names: addresses.into_iter().map(|address| address.name).collect(),
            mpi_ranks,
            is_over_tcp: transport == Transport::Tcp,
            real_links: job.real_links_of(rank).iter().map(Into::into).collect(),
            model: Some(job.plan.model_of(rank).into()),
            piece: job.plan.piece(rank).map(Into::into),
            placement: Some(job.plan.placement().into()),
            chain: Some(job.chain.into()),
            first_iteration: job.first_iteration,
            keep_samples: job.keep_samples,
            watched: job.watched.map(Into::into),
            summing: job
                .summing
                .map(|Summing { regions, scale }| proto::Summing { regions, scale }),
            peer_timeout_nanos: peer_timeout.as_nanos() as u64,
            emulation: Some(proto::Emulation {
                latency_nanos: job.emulation.latency.as_nanos() as u64,
                jitter_nanos: job.emulation.jitter.as_nanos() as u64,
                bits_per_second: job.emulation.bandwidth,
                is_virtual: job.emulation.clock == Clock::Virtual,
            }),
        };
        Self {
            kind: Some(proto::command::Kind::Start(job)),
        }
    }
}

impl TryFrom<proto::Command> for Assignment {
    type Error = Invalid;

    fn try_from(command: proto::Command) -> Result<Self, Invalid> {
        let Some(proto::command::Kind::Start(job)) = command.kind else {
            return Err(malformed("the job"));
        };
        require!(
            job.protocol == PROTOCOL,
            "the job is of protocol {}, and this worker is dsgs {VERSION} with protocol \
             {PROTOCOL}; install one release on all hosts",
            job.protocol
        );
        let model: Model = present(job.model, "the model")?.try_into()?;
        let rank = job.rank as usize;
        let watched = job
            .watched
            .map(|wire| cuboid(&wire, model.shape, "the watched box"))
            .transpose()?;
        let piece = match job.piece {
            Some(wire) => Some(super::piece::piece(wire, model.clone())?),
            None => None,
        };
        let plan = Plan::received(
            model,
            present(job.placement, "the placement")?.try_into()?,
            rank,
            piece,
        )?;

        let workers = plan.placement().workers();
        let address = |(socket, name): (String, String)| {
            Some(Address {
                socket: socket.parse().ok()?,
                name,
            })
        };
        let addresses: Option<Vec<_>> = job
            .addresses
            .into_iter()
            .zip(job.names)
            .map(address)
            .collect();
        let addresses = present(addresses.filter(|all| all.len() == workers), "an address")?;
        require!(
            rank < workers && [0, workers].contains(&job.mpi_ranks.len()),
            "{}",
            malformed("a rank")
        );
        let peer_timeout = Duration::from_nanos(job.peer_timeout_nanos);
        require!(
            PATIENCES.contains(&peer_timeout),
            "{}",
            malformed("the peer timeout")
        );

        let proto::Emulation {
            latency_nanos,
            jitter_nanos,
            bits_per_second,
            is_virtual,
        } = job.emulation.unwrap_or_default();
        let [latency, jitter] = [latency_nanos, jitter_nanos].map(Duration::from_nanos);
        let clock = if is_virtual {
            Clock::Virtual
        } else {
            Clock::Wall
        };
        let emulation = Emulation {
            latency,
            jitter,
            bandwidth: bits_per_second,
            clock,
        };
        emulation.validate()?;
        let chain: Chain = present(job.chain, "the chain")?.try_into()?;
        require!(
            job.first_iteration <= chain.iterations,
            "{}",
            malformed("the first iteration")
        );
        let id = job.id;
        let mpi_ranks = job.mpi_ranks;
        let transport = if !mpi_ranks.is_empty() {
            Transport::Mpi
        } else if job.is_over_tcp {
            Transport::Tcp
        } else {
            Transport::Grpc
        };
        let own_links = job
            .real_links
            .into_iter()
            .map(RealLink::try_from)
            .collect::<Result<_, _>>()?;
        let real_links = [(rank, own_links)].into();
        let first_iteration = job.first_iteration;
        let keep_samples = job.keep_samples;
        let summing = job
            .summing
            .map(|proto::Summing { regions, scale }| Summing { regions, scale });
        if let Some(summing) = summing {
            summing.validate()?;
        }
        let job = Job {
            plan,
            chain,
            first_iteration,
            keep_samples,
            watched,
            summing,
            emulation,
            real_links,
        };
        Ok(Self {
            job,
            id,
            rank,
            addresses,
            transport,
            mpi_ranks,
            peer_timeout,
        })
    }
}
