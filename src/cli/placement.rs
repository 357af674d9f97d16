//! The flags that say where a chain runs.

use std::path::PathBuf;
use std::time::Duration;

use dsgs_core::Shape;

use super::access::AccessFlags;
use crate::text;
use crate::{Halo, Mode, Split, Transport, Workers};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum ModeFlag {
    /// Threads of this process, with no sockets
    Local,
    /// Worker processes that exchange halos with their neighbours
    Spmd,
    /// A server that owns the image and clients that own the terms
    ClientServer,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum SplitFlag {
    /// Whole terms for each client, as in the paper
    Terms,
    /// A tile of every term for each client
    Tiles,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum TransportFlag {
    /// One stream for each pair of neighbours
    Grpc,
    /// Plain TCP on the workers' own ports, which costs less processor time
    Tcp,
    /// Non-blocking messages, between workers that were started together with --mpi
    Mpi,
}

impl From<TransportFlag> for Transport {
    fn from(flag: TransportFlag) -> Self {
        match flag {
            TransportFlag::Grpc => Self::Grpc,
            TransportFlag::Tcp => Self::Tcp,
            TransportFlag::Mpi => Self::Mpi,
        }
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Placement (never changes the result)")]
pub(super) struct PlacementFlags {
    /// How the work is spread [default: local, or spmd with --hosts or --transport]
    #[arg(long)]
    mode: Option<ModeFlag>,
    /// Number of workers, the server included [default: one a core, or all of --hosts]
    #[arg(long, value_name = "N", value_parser = text::count)]
    workers: Option<usize>,
    /// Running workers, as A:PORT,B:FIRST-LAST, node[01-04] or @FILE, which may be MPI's or a
    /// scheduler's
    #[arg(long, value_name = "LIST")]
    hosts: Option<String>,
    /// Rows and columns of tiles [default: small halos and long rows]
    #[arg(long, value_name = "RxC", value_parser = text::grid)]
    grid: Option<Shape>,
    /// For a model with a matrix: the worker of each unknown, from 0, one a line [default: by
    /// METIS]
    #[arg(long, value_name = "FILE", conflicts_with = "grid")]
    partition: Option<PathBuf>,
    /// What each client owns [default: terms, where there are enough]
    #[arg(long)]
    split: Option<SplitFlag>,
    /// Exchange twice an iteration, once every N iterations, or as suits the measured link
    /// [default: auto]
    #[arg(long, value_name = "paper|N|auto", value_parser = text::halo)]
    halo: Option<Halo>,
    /// Emulated one-way delay between workers, such as 5ms
    #[arg(long, value_name = "TIME", value_parser = text::duration)]
    latency: Option<Duration>,
    /// Emulated spread of that delay, to either side
    #[arg(long, value_name = "TIME", value_parser = text::duration)]
    jitter: Option<Duration>,
    /// Emulated rate of each worker's interface, each way, such as 1Gbit
    #[arg(long, value_name = "RATE", value_parser = text::rate)]
    bandwidth: Option<f64>,
    /// How long a worker may be silent before it counts as lost
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = text::timeout)]
    peer_timeout: Duration,
    /// What carries the values between workers [default: grpc, or mpi if --hosts were started with
    /// it]
    #[arg(long)]
    transport: Option<TransportFlag>,
    #[command(flatten)]
    access: AccessFlags,
}

impl PlacementFlags {
    /// Workers on this machine are processes of this program.
    pub fn workers(self) -> Workers {
        Workers {
            mode: self.mode.map(|mode| match mode {
                ModeFlag::Local => Mode::Local,
                ModeFlag::Spmd => Mode::Spmd,
                ModeFlag::ClientServer => Mode::ClientServer,
            }),
            count: self.workers,
            hosts: self.hosts,
            program: super::command_line::program(),
            grid: self.grid,
            partition: self.partition.map(Into::into),
            split: self.split.map(|split| match split {
                SplitFlag::Terms => Split::Terms,
                SplitFlag::Tiles => Split::Tiles,
            }),
            halo: self.halo.unwrap_or_default(),
            latency: self.latency.unwrap_or_default(),
            jitter: self.jitter.unwrap_or_default(),
            bandwidth: self.bandwidth,
            peer_timeout: self.peer_timeout,
            transport: self.transport.map(Into::into),
            credentials: self.access.credentials(),
        }
    }
}
