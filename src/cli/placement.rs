//! The flags that say where a chain runs.

use std::time::Duration;

use dsgs_core::{Shape, require};

use super::values;
use crate::error::Result;
use crate::orchestrator::{Hosts, Layout, Mode, Split};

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
    /// What each client owns [default: terms, where there are enough]
    #[arg(long)]
    split: Option<Split>,
    /// How long a worker may be silent before it counts as lost
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = values::timeout)]
    peer_timeout: Duration,
}

impl PlacementFlags {
    pub fn layout(&self) -> Result<Layout> {
        let mode = self.mode.unwrap_or(if self.hosts.is_some() { Mode::Spmd } else { Mode::Local });
        require!(
            mode != Mode::Local || self.hosts.is_none(),
            "--mode local uses no other hosts; use --mode spmd, or drop --hosts"
        );
        require!(mode == Mode::ClientServer || self.split.is_none(), "--split needs --mode client-server");
        require!(
            self.split != Some(Split::Terms) || self.grid.is_none(),
            "--split terms makes no tiles; drop --grid, or use --split tiles"
        );
        Ok(Layout {
            mode,
            workers: self.workers,
            hosts: self.hosts.as_deref().map(Hosts::from_argument).transpose()?,
            tiles: self.grid,
            split: self.split,
            peer_timeout: self.peer_timeout,
        })
    }
}
