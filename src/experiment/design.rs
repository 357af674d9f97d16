//! Which points an experiment visits, and which architectures it compares at each.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use dsgs_core::{Costs, Halo, Model, Plan};
use serde::Serialize;

use super::Kind;
use super::points::Points;
use crate::error::Result;
use crate::job::{Clock, Emulation};
use crate::orchestrator::{Deployment, Mode, Split};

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
    /// The timed repeats of each point: the least, and the most that a point gets while its outcome
    /// is in doubt.
    pub repeats: RangeInclusive<usize>,
    pub points: Points,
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
    pub const ALL: [Self; 4] = [
        Self::SpmdPaper,
        Self::SpmdDeep,
        Self::ClientServerTerms,
        Self::ClientServerTiles,
    ];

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

    /// This architecture's plan on at most `workers` workers, with the user's grid or depth in
    /// `deployment`.
    pub fn plan(
        self,
        deployment: &Deployment,
        model: &Model,
        workers: usize,
        costs: &Costs,
    ) -> Result<Plan> {
        let mesh = Deployment {
            mode: Mode::Spmd,
            ..deployment.clone()
        };
        let star = |split| Deployment {
            mode: Mode::ClientServer,
            split: Some(split),
            tiles: None,
            ..deployment.clone()
        };
        match self {
            Self::SpmdPaper => Deployment {
                halo: Some(Halo::Paper),
                ..mesh
            }
            .plan(model, workers),
            Self::SpmdDeep if deployment.halo.is_some() => mesh.plan(model, workers),
            Self::SpmdDeep => Ok(mesh.fastest_mesh(costs, &mesh.plan(model, workers)?, u32::MAX)),
            Self::ClientServerTerms => {
                star(Split::Terms).plan(model, workers.min(model.terms.len() + 1))
            }
            Self::ClientServerTiles => star(Split::Tiles).plan(model, workers),
        }
    }
}

/// The paper's speed-up on this many workers: at 512 × 512 for strong scaling, and at its own sizes
/// for weak.
pub(super) fn published_speedup(kind: Kind, workers: usize, psf_size: usize) -> Option<f64> {
    let table: &[(usize, f64)] = match (kind, psf_size) {
        (Kind::Strong, 7) => &[
            (1, 1.0),
            (2, 1.93),
            (4, 2.36),
            (8, 4.08),
            (16, 8.32),
            (32, 17.04),
        ],
        (Kind::Strong, 15) => &[
            (1, 1.0),
            (2, 1.87),
            (4, 7.22),
            (8, 12.17),
            (16, 17.73),
            (32, 33.35),
        ],
        (Kind::Weak, _) => &[(1, 1.0), (4, 3.81), (16, 9.13)],
        _ => &[],
    };
    table
        .iter()
        .find(|&&(count, _)| count == workers)
        .map(|&(_, speedup)| speedup)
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

    /// The workers to start when no flag says: the most of the points, the paper's most for
    /// scaling, else one a core.
    pub fn default_workers(&self) -> usize {
        if let Some(&most) = self.points.workers.last() {
            return most;
        }
        match (self.kind, self.quick) {
            (Kind::Strong | Kind::Weak, true) => 4,
            (Kind::Map, true) => 8,
            (Kind::Map, false) => 64,
            (Kind::Strong, false) => 32,
            (Kind::Weak, false) => 16,
            _ => crate::machine::whole_cores().max(2),
        }
    }

    /// The architectures compared on `workers` workers.
    pub(super) fn series(&self, workers: usize) -> Vec<Series> {
        // With one client the two splits are the same; with more, tiles are the stronger opponent.
        let splits = match self.deployment.split {
            Some(split) => vec![split],
            None if self.kind == Kind::Architecture && workers > 2 => {
                vec![Split::Terms, Split::Tiles]
            }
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

    /// The user's numbers of workers, or else `usual`.
    fn counts(&self, usual: impl Iterator<Item = usize>) -> Vec<usize> {
        if self.points.workers.is_empty() {
            usual.collect()
        } else {
            self.points.workers.clone()
        }
    }

    /// Links with the user's latencies, or else with these in milliseconds.
    fn delayed(&self, usual: &[f64]) -> Vec<Emulation> {
        let mut latencies = self.points.latencies.clone();
        if latencies.is_empty() {
            latencies.extend(usual.iter().map(|ms| Duration::from_secs_f64(ms / 1e3)));
        }
        latencies
            .into_iter()
            .map(|latency| Emulation {
                latency,
                ..self.deployment.emulation
            })
            .collect()
    }

    /// Links with the user's rates, or else with these in Gbit/s. The slowest comes first.
    fn limited(&self, usual: &[f64]) -> Vec<Emulation> {
        let mut rates = self.points.rates.clone();
        if rates.is_empty() {
            rates.extend(usual.iter().map(|gbit| gbit * 1e9));
        }
        rates
            .into_iter()
            .map(|rate| Emulation {
                bandwidth: Some(rate),
                ..self.deployment.emulation
            })
            .collect()
    }

    /// The links of a map. Where the user names latencies or rates, it has those alone.
    fn links_of_map(&self) -> Vec<Emulation> {
        let has_own = !self.points.latencies.is_empty() || !self.points.rates.is_empty();
        let (latencies, rates): (&[f64], &[f64]) = match (has_own, self.quick) {
            (true, _) => (&[], &[]),
            (false, true) => (&[0.0, 1.0, 10.0], &[0.1, 10.0]),
            (false, false) => (&[0.0, 0.2, 1.0, 10.0, 50.0], &[0.1, 1.0, 10.0]),
        };
        self.delayed(latencies)
            .into_iter()
            .chain(self.limited(rates).into_iter().rev())
            .collect()
    }

    /// The user's problem, or else this one.
    fn setting(&self, size: usize, psf_size: usize, workers: usize) -> Setting {
        Setting {
            size: self.size.unwrap_or(if self.quick { 256 } else { size }),
            psf_size: self.psf_size.unwrap_or(psf_size),
            workers,
            emulation: self.deployment.emulation,
        }
    }

    /// The problem of weak scaling on this many workers: the paper's where it has one, and else one
    /// between.
    fn weak_setting(&self, workers: usize) -> Setting {
        let across = (workers as f64).sqrt();
        let side = |tile: usize| (across * tile as f64).round() as usize;
        let psf_size = match workers {
            ..4 => 3,
            4..16 => 7,
            16.. => 11,
        };
        let size = match (self.size, self.quick, workers) {
            (Some(tile), ..) => side(tile),
            (None, true, _) => side(128),
            (None, false, 16) => 1022,
            (None, false, _) => side(256),
        };
        Setting {
            size,
            ..self.setting(size, psf_size, workers)
        }
    }

    /// The setting of the one worker that a point's speed-up is against, if it has a speed-up.
    pub(super) fn baseline(&self, point: Setting) -> Option<Setting> {
        let alone = match self.kind {
            Kind::Strong => Setting {
                workers: 1,
                ..point
            },
            Kind::Weak => self.weak_setting(1),
            _ => return None,
        };
        Some(Setting {
            emulation: point.emulation,
            ..alone
        })
    }

    /// The points, on a cluster of `available` workers.
    pub(super) fn settings(&self, available: usize) -> Vec<Setting> {
        let base = self.setting(1024, 7, available);
        let pick =
            |quick: &'static [f64], full: &'static [f64]| if self.quick { quick } else { full };
        let on_link = |emulation| Setting { emulation, ..base };
        match self.kind {
            Kind::Architecture | Kind::Paper => vec![base],
            Kind::Latency => {
                let usual = pick(
                    &[0.0, 2.0, 10.0, 50.0],
                    &[0.0, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0],
                );
                self.delayed(usual).into_iter().map(on_link).collect()
            }
            Kind::Bandwidth => {
                let usual = pick(&[0.1, 1.0, 10.0], &[0.1, 0.3, 1.0, 3.0, 10.0]);
                self.limited(usual).into_iter().map(on_link).collect()
            }
            Kind::Map => {
                let links = self.links_of_map();
                let points = |workers| {
                    links.iter().map(move |&emulation| Setting {
                        workers,
                        emulation,
                        ..base
                    })
                };
                self.counts(doublings(2, available))
                    .into_iter()
                    .flat_map(points)
                    .collect()
            }
            Kind::Strong => {
                let counts = self.counts(doublings(1, available));
                let psf_sizes = if self.quick || self.psf_size.is_some() {
                    &[7][..]
                } else {
                    &[7, 15]
                };
                let points = |&psf_size| {
                    counts
                        .iter()
                        .map(move |&count| self.setting(512, psf_size, count))
                };
                psf_sizes.iter().flat_map(points).collect()
            }
            Kind::Weak => {
                let usual = [1, 4, 16, 64, 256]
                    .into_iter()
                    .filter(|&count| count <= available);
                self.counts(usual)
                    .into_iter()
                    .map(|count| self.weak_setting(count))
                    .collect()
            }
        }
    }
}
