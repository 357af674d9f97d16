//! The flags that say where a chain runs.

use std::path::PathBuf;
use std::time::Duration;

use dsgs_core::{Halo, MAX_HALO, Shape, require};

use super::access::AccessFlags;
use super::values;
use crate::error::Result;
use crate::net::emulation::Emulation;
use crate::orchestrator::{Hosts, Layout, Mode, Split, Transport};

#[derive(Clone, Copy, Debug)]
struct HaloFlag(Option<Halo>);

fn halo(text: &str) -> Result<HaloFlag, String> {
    match (text, text.parse()) {
        ("auto", _) => Ok(HaloFlag(None)),
        ("paper", _) => Ok(HaloFlag(Some(Halo::Paper))),
        (_, Ok(depth @ 1..=MAX_HALO)) => Ok(HaloFlag(Some(Halo::Deep(depth)))),
        _ => Err(format!("give paper, auto or a depth from 1 to {MAX_HALO}, the deepest that fits")),
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Placement (never changes the result)")]
pub(super) struct PlacementFlags {
    /// How the work is spread [default: local, or spmd with --hosts]
    #[arg(long)]
    mode: Option<Mode>,
    /// Number of workers, the server included [default: one a core, or all of --hosts]
    #[arg(long, value_name = "N", value_parser = values::count)]
    workers: Option<usize>,
    /// Running workers, as A:P,B:P or @FILE; a name with several addresses stands for all
    #[arg(long, value_name = "LIST")]
    hosts: Option<String>,
    /// Rows and columns of tiles [default: the least traffic]
    #[arg(long, value_name = "RxC", value_parser = values::grid)]
    grid: Option<Shape>,
    /// For a model with a matrix: the worker of each unknown, from 0, one a line [default: by METIS]
    #[arg(long, value_name = "FILE", conflicts_with = "grid")]
    partition: Option<PathBuf>,
    /// What each client owns [default: terms, where there are enough]
    #[arg(long)]
    split: Option<Split>,
    /// Exchange twice an iteration, once every N iterations, or as suits the measured link [default: auto]
    #[arg(long, value_name = "paper|N|auto", value_parser = halo)]
    halo: Option<HaloFlag>,
    /// Emulated one-way delay between workers, such as 5ms
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    latency: Option<Duration>,
    /// Emulated spread of that delay, to either side
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    jitter: Option<Duration>,
    /// Emulated rate of each worker's interface, each way, such as 1Gbit
    #[arg(long, value_name = "RATE", value_parser = values::rate)]
    bandwidth: Option<f64>,
    /// How long a worker may be silent before it counts as lost
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = values::timeout)]
    peer_timeout: Duration,
    /// What carries the values between --hosts [default: mpi if they were started with it]
    #[arg(long, requires = "hosts")]
    transport: Option<Transport>,
    #[command(flatten)]
    access: AccessFlags,
}

impl PlacementFlags {
    pub fn layout(&self) -> Result<Layout> {
        let layout = self.layout_or(Mode::Local)?;
        require!(
            layout.mode == Mode::ClientServer || self.split.is_none(),
            "--split needs --mode client-server"
        );
        Ok(layout)
    }

    /// The layout, in `default_mode` unless a flag says otherwise.
    pub fn layout_or(&self, default_mode: Mode) -> Result<Layout> {
        let mode = self.mode.unwrap_or(if self.hosts.is_some() { Mode::Spmd } else { default_mode });
        require!(
            mode != Mode::Local || self.hosts.is_none(),
            "--mode local uses no other hosts; use --mode spmd, or drop --hosts"
        );
        require!(
            self.split != Some(Split::Terms) || self.grid.is_none(),
            "--split terms makes no tiles; drop --grid, or use --split tiles"
        );
        let emulation = Emulation {
            latency: self.latency.unwrap_or_default(),
            jitter: self.jitter.unwrap_or_default(),
            bandwidth: self.bandwidth,
        };
        emulation.validate()?;
        let hosts = self.hosts.as_deref().map(Hosts::from_argument).transpose()?;
        let access = self.access.access()?;
        match &hosts {
            Some(hosts) => access.warn_if_in_clear(hosts.sockets()),
            None if access.tls.is_some() => {
                tracing::info!("TLS is for --hosts; this run stays on one machine")
            }
            None => {}
        }
        Ok(Layout {
            mode,
            workers: self.workers,
            hosts,
            access,
            transport: self.transport,
            tiles: self.grid,
            split: self.split,
            owners: self.partition.as_deref().map(crate::input::read_owners).transpose()?,
            halo: self.halo.and_then(|flag| flag.0),
            emulation,
            peer_timeout: self.peer_timeout,
        })
    }
}
