//! Making one summary of the frames. They count in their own order, whichever ends first.

use std::array::from_fn;
use std::collections::BTreeMap;

use dsgs_core::{Chain, SumSeries};
use ndarray::Array2;

use super::checks::Checked;
use super::collect::Collected;
use super::parameters::Parameters;
use super::pictures::Pictures;
use super::region_samples;
use super::regions::RegionSum;
use super::shortfall::Shortfall;
use super::sources::{self, SourceTable};
use super::summary::{FrameSummary, Summary};
use crate::checkpoint::{Store, StoredFrame};
use crate::remarks::Kind;
use crate::task::MAX_PICTURED;

/// What a finished chain leaves, beside its arrays.
pub(super) struct Concluded<'a> {
    pub frame: StoredFrame<'a>,
    pub chain: Chain,
    pub parameters: Parameters,
    pub collected: Collected,
    pub regions: Vec<RegionSum>,
    /// The sums over the regions by sample, if they are kept.
    pub region_samples: Array2<f64>,
    pub source_series: Option<SumSeries>,
    /// What it lacked, if it has ended at its cap.
    pub shortfall: Option<Shortfall>,
    pub is_mode_settled: Option<bool>,
}

/// A frame whose arrays are among the results.
pub(super) enum Done<'a> {
    /// It is empty, and has these rows of regions.
    Skipped(Vec<RegionSum>),
    Sampled {
        concluded: Box<Concluded<'a>>,
        /// A warning on its workers' processors.
        unlike_processors: Option<String>,
    },
}

/// What is known of all frames.
pub(super) struct Whole {
    pub summary: Summary,
    /// Those of the first few frames.
    pub pictures: Vec<Pictures>,
    /// The greatest FWHM that a frame states along z, y and x, in pixels; or zeros.
    pub resolution: [f64; 3],
}

pub(super) struct Gathered<'a> {
    store: &'a Store,
    /// The frames that wait for an earlier one, by their numbers.
    early: BTreeMap<usize, Done<'a>>,
    /// The number of the frame that counts next.
    next: usize,
    summary: Summary,
    pictures: Vec<Pictures>,
    region_samples: Vec<Array2<f64>>,
    resolution: [f64; 3],
}

impl<'a> Gathered<'a> {
    pub fn new(store: &'a Store) -> Self {
        let task = &store.task;
        let mut remarks = task.remarks.clone();
        Self {
            store,
            early: BTreeMap::new(),
            next: 0,
            summary: Summary {
                sources: SourceTable::new(task, &mut remarks),
                command: store.settings.command.clone(),
                has_samples: store.settings.save_samples,
                unit: task.sums.name.clone(),
                remarks,
                ..Summary::default()
            },
            pictures: Vec::new(),
            region_samples: Vec::new(),
            resolution: [0.0; 3],
        }
    }

    /// Takes frame number `index`.
    pub fn add(&mut self, index: usize, done: Done<'a>) {
        self.early.insert(index, done);
        while let Some(done) = self.early.remove(&self.next) {
            self.next += 1;
            match done {
                Done::Skipped(regions) => {
                    self.region_samples.push(Array2::zeros((0, regions.len())));
                    self.summary.regions.extend(regions);
                }
                Done::Sampled {
                    concluded,
                    unlike_processors,
                } => {
                    if let Some(warning) = unlike_processors {
                        self.summary.remarks.warn(Kind::Processors, warning);
                    }
                    self.check_and_add(*concluded);
                }
            }
        }
    }

    fn check_and_add(&mut self, concluded: Concluded) {
        let frame = &concluded.frame;
        let chain = &concluded.chain;
        let Collected {
            fits,
            diagnostics,
            quality,
            pictures,
            ..
        } = concluded.collected;
        let model = &frame.scaled.model;
        let summary = &mut self.summary;
        let checked = Checked {
            model,
            chain,
            fits: &fits,
            diagnostics: &diagnostics,
            regions: &concluded.regions,
            shortfall: concluded.shortfall,
            is_mode_settled: concluded.is_mode_settled,
        };
        checked.record(frame.named(), &mut summary.remarks);
        if let Some(table) = &mut summary.sources {
            let finished = sources::Finished {
                series: concluded.source_series.as_ref(),
                courses: &diagnostics.courses,
                level: chain.level,
                iterations: chain.iterations,
            };
            table.add(frame, finished, &mut summary.remarks);
        }
        summary.regions.extend(concluded.regions);
        summary.frames.push(FrameSummary {
            frame: frame.index,
            name: frame.name.clone(),
            label: frame.released_label(),
            parameters: concluded.parameters,
            fit: fits.into_iter().next().unwrap_or_default(),
            diagnostics,
            quality,
        });
        self.region_samples.push(concluded.region_samples);
        if let Some(fwhm) = model.estimation.smoothing.map(dsgs_imaging::fwhm) {
            self.resolution = from_fn(|axis| self.resolution[axis].max(fwhm[axis]));
        }
        if self.pictures.len() < MAX_PICTURED {
            self.pictures.push(pictures);
        }
    }

    pub fn finish(mut self) -> Whole {
        if self.store.settings.save_region_samples {
            self.summary.region_samples = Some(region_samples::stack(self.region_samples));
        }
        Whole {
            summary: self.summary,
            pictures: self.pictures,
            resolution: self.resolution,
        }
    }
}
