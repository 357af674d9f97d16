//! Which points an experiment visits, and which architectures it compares at each.

use std::path::PathBuf;
use std::time::Duration;

use dsgs_core::{Costs, Halo, Model, Plan};
use serde::Serialize;

use crate::error::Result;
use crate::job::{Clock, Emulation};
use crate::orchestrator::{Deployment, Mode, Split};

/// What an experiment varies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Every architecture on one problem and one network
    Architecture,
    /// One-way delay, from 0 to 50 ms
    Latency,
    /// The rate of each interface, from 100 Mbit/s to 10 Gbit/s
    Bandwidth,
    /// More workers on one image
    Strong,
    /// More workers on an image that grows with them
    Weak,
    /// Who wins and by how much, over workers and latency, and over workers and bandwidth
    Map,
    /// The paper's table of both samplers, on your copies of its two images
    Paper,
}

pub(crate) struct Options {
    pub kind: Kind,
    pub out: PathBuf,
    pub overwrite: bool,
    pub quick: bool,
    pub size: Option<usize>,
    pub psf_size: Option<usize>,
    pub prior: crate::library::Prior,
    /// By default a point is simulated where its workers would share cores, and so is all of a map.
    pub clock: Option<Clock>,
    pub repeats: usize,
    pub deployment: Deployment,
    /// What asked for the experiment, for its report.
    pub command: String,
}

/// One problem on one network.
#[derive(Clone, Copy, Debug)]
pub(super) struct Setting {
    pub size: usize,
    pub psf_size: usize,
    pub workers: usize,
    pub emulation: Emulation,
}

/// One way to spread the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Series {
    #[default]
    SpmdPaper,
    SpmdDeep,
    ClientServerTerms,
    ClientServerTiles,
}

impl Series {
    pub const ALL: [Self; 4] =
        [Self::SpmdPaper, Self::SpmdDeep, Self::ClientServerTerms, Self::ClientServerTiles];

    pub fn label(self) -> &'static str {
        match self {
            Self::SpmdPaper => "SPMD, paper's schedule",
            Self::SpmdDeep => "SPMD, deep halos",
            Self::ClientServerTerms => "client-server, by terms",
            Self::ClientServerTiles => "client-server, by tiles",
        }
    }

    pub fn is_spmd(self) -> bool {
        matches!(self, Self::SpmdPaper | Self::SpmdDeep)
    }

    /// This architecture's plan on at most `workers` workers, with the user's grid or depth in `deployment`.
    pub fn plan(self, deployment: &Deployment, model: &Model, workers: usize, costs: &Costs) -> Result<Plan> {
        let mesh = Deployment { mode: Mode::Spmd, ..deployment.clone() };
        let star = |split| Deployment {
            mode: Mode::ClientServer,
            split: Some(split),
            tiles: None,
            ..deployment.clone()
        };
        match self {
            Self::SpmdPaper => Deployment { halo: Some(Halo::Paper), ..mesh }.plan(model, workers),
            Self::SpmdDeep if deployment.halo.is_some() => mesh.plan(model, workers),
            Self::SpmdDeep => Ok(mesh.fastest_mesh(costs, &mesh.plan(model, workers)?, u32::MAX)),
            Self::ClientServerTerms => star(Split::Terms).plan(model, workers.min(model.terms.len() + 1)),
            Self::ClientServerTiles => star(Split::Tiles).plan(model, workers),
        }
    }
}

/// The paper's speed-up on this many workers: at 512 × 512 for strong scaling, and at its own sizes for weak.
pub(super) fn published_speedup(kind: Kind, workers: usize, psf_size: usize) -> Option<f64> {
    let table: &[(usize, f64)] = match (kind, psf_size) {
        (Kind::Strong, 7) => &[(1, 1.0), (2, 1.93), (4, 2.36), (8, 4.08), (16, 8.32), (32, 17.04)],
        (Kind::Strong, 15) => &[(1, 1.0), (2, 1.87), (4, 7.22), (8, 12.17), (16, 17.73), (32, 33.35)],
        (Kind::Weak, _) => &[(1, 1.0), (4, 3.81), (16, 9.13)],
        _ => &[],
    };
    table.iter().find(|&&(count, _)| count == workers).map(|&(_, speedup)| speedup)
}

/// The powers of two from `least` that are below `most`, then `most`.
fn doublings(least: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    std::iter::successors(Some(least), |count| Some(2 * count))
        .take_while(move |&count| count < most)
        .chain([most])
}

impl Options {
    pub fn is_scaling(&self) -> bool {
        matches!(self.kind, Kind::Strong | Kind::Weak)
    }

    /// The workers to start when no flag says: the paper's most for scaling, else one a core.
    pub fn default_workers(&self) -> usize {
        match (self.kind, self.quick) {
            (Kind::Strong | Kind::Weak, true) => 4,
            (Kind::Map, true) => 8,
            (Kind::Map, false) => 64,
            (Kind::Strong, false) => 32,
            (Kind::Weak, false) => 16,
            _ => crate::machine::cores().max(2),
        }
    }

    /// The architectures compared on `workers` workers.
    pub(super) fn series(&self, workers: usize) -> Vec<Series> {
        // With one client the two splits are the same; with more, tiles are the stronger opponent.
        let splits = match self.deployment.split {
            Some(split) => vec![split],
            None if self.kind == Kind::Architecture && workers > 2 => vec![Split::Terms, Split::Tiles],
            None => vec![Split::Tiles],
        };
        let wanted = |series: &Series| match series {
            Series::SpmdPaper => true,
            Series::SpmdDeep => workers > 1 && self.deployment.halo != Some(Halo::Paper),
            Series::ClientServerTerms => workers > 1 && splits.contains(&Split::Terms),
            Series::ClientServerTiles => workers > 1 && splits.contains(&Split::Tiles),
        };
        Series::ALL.into_iter().filter(wanted).collect()
    }

    /// The points, on a cluster of `available` workers.
    pub(super) fn settings(&self, available: usize) -> Vec<Setting> {
        let emulation = self.deployment.emulation;
        let setting = |size, psf_size, workers| Setting {
            size: self.size.unwrap_or(if self.quick { 256 } else { size }),
            psf_size: self.psf_size.unwrap_or(psf_size),
            workers,
            emulation,
        };
        let base = setting(1024, 7, available);
        let pick = |quick: &'static [f64], full: &'static [f64]| if self.quick { quick } else { full }.iter();
        let delayed = |ms: &f64| Emulation { latency: Duration::from_secs_f64(ms / 1e3), ..emulation };
        let limited = |gbit: &f64| Emulation { bandwidth: Some(gbit * 1e9), ..emulation };
        let on_link = |emulation| Setting { emulation, ..base };
        match self.kind {
            Kind::Architecture | Kind::Paper => vec![base],
            Kind::Latency => pick(&[0.0, 2.0, 10.0, 50.0], &[0.0, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0])
                .map(delayed)
                .map(on_link)
                .collect(),
            Kind::Bandwidth => {
                pick(&[0.1, 1.0, 10.0], &[0.1, 0.3, 1.0, 3.0, 10.0]).map(limited).map(on_link).collect()
            }
            Kind::Map => {
                let latencies = pick(&[0.0, 1.0, 10.0], &[0.0, 0.2, 1.0, 10.0, 50.0]).map(delayed);
                let links = latencies.chain(pick(&[10.0, 0.1], &[10.0, 1.0, 0.1]).map(limited));
                let points =
                    |workers| links.clone().map(move |emulation| Setting { workers, emulation, ..base });
                doublings(2, available).flat_map(points).collect()
            }
            Kind::Strong => {
                let counts = doublings(1, available);
                let psf_sizes = if self.quick || self.psf_size.is_some() { &[7][..] } else { &[7, 15] };
                psf_sizes
                    .iter()
                    .flat_map(|&psf_size| counts.clone().map(move |count| setting(512, psf_size, count)))
                    .collect()
            }
            Kind::Weak => {
                let paper = [(1, 256, 3), (2, 512, 7), (4, 1022, 11), (8, 2048, 11), (16, 4096, 11)];
                let tile = if self.quick { self.size.or(Some(128)) } else { self.size };
                let points = paper.into_iter().filter(|&(across, ..)| across * across <= available);
                points
                    .map(|(across, size, psf)| Setting {
                        size: tile.map_or(size, |tile| across * tile),
                        ..setting(size, psf, across * across)
                    })
                    .collect()
            }
        }
    }
}
