//! The files `state-FRAME-ITERATION`: a chain and its estimators, as whole arrays in C order.

use std::ops::Range;
use std::path::PathBuf;

use dsgs_core::{Field, Model, Sources, SumSeries, require};
use dsgs_io::{Archive, ArchiveWriter};
use serde::{Deserialize, Serialize};

use super::{STATE_PREFIX, SampleLog, Store, StoredFrame};
use crate::error::Result;
use crate::folder::names_in;
use crate::orchestrator::{Arrays, ChainTrace, RunStats};

const SAMPLES: &str = "samples";

/// What the orchestrator remembers of a chain, beside the workers' arrays.
pub(crate) struct ChainRecord {
    pub trace: ChainTrace,
    pub stats: RunStats,
}

#[derive(Serialize, Deserialize)]
struct About {
    run: String,
    frame: usize,
    iteration: u32,
    #[serde(rename = "ledger")]
    trace: ChainTrace,
    #[serde(rename = "spending")]
    stats: RunStats,
    samples_crc32: u32,
}

/// A state that is whole on disk. The default stands for the start of the chain.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub iteration: u32,
    /// The CRC-32 of the frame's samples up to this iteration, if they are kept.
    samples_crc32: u32,
}

/// A saved state, with the data of its frame.
pub(crate) struct SavedState<'a> {
    frame: &'a StoredFrame<'a>,
    archive: Archive,
    fields: Vec<Field>,
    pub mark: Mark,
    pub record: ChainRecord,
    /// There if the frame has regions, and the chain has summed any sample.
    pub region_sums: Option<SumSeries>,
    /// The sums over the regions in each sample so far, if they are kept.
    pub region_samples: Vec<f64>,
    /// There if the frame has sources, and the chain has kept any sample.
    pub source_samples: Option<SumSeries>,
}

impl Arrays for SavedState<'_> {
    fn fields(&self) -> Vec<Field> {
        [self.frame.fixed_fields(), self.fields.clone()].concat()
    }

    fn read(&self, field: Field, first: usize, words: &mut [f32]) -> Result<()> {
        if !self.fields.contains(&field) {
            return self.frame.read(field, first, words);
        }
        let position = (first * size_of::<f32>()) as u64;
        Ok(self.archive.get(
            &field.to_string(),
            position,
            bytemuck::cast_slice_mut(words),
        )?)
    }
}

/// What a set of series is of.
#[derive(Clone, Copy)]
pub(crate) enum SeriesOf {
    Regions,
    Sources,
}

impl SeriesOf {
    /// The section with one array of their memory.
    fn section(self, name: &str) -> String {
        match self {
            Self::Regions => format!("regions.{name}"),
            Self::Sources => format!("sources.{name}"),
        }
    }
}

/// A state that is being written. It keeps the disk's first error for `commit`, so that its arrays
/// can be streamed from the workers to their end.
pub(crate) struct StateWriter {
    archive: Result<ArchiveWriter, dsgs_io::Error>,
    about: About,
    samples: Option<SampleLog>,
    /// The samples since the state before, whose checksum `about` holds until the commit.
    new_samples: Range<u32>,
}

impl StateWriter {
    /// Writes from word `first` on of a field of `model`.
    pub fn put(&mut self, model: &Model, field: Field, first: usize, words: &[f32]) {
        let position = (first * size_of::<f32>()) as u64;
        self.put_bytes(
            &field.to_string(),
            model.bytes(field),
            position,
            bytemuck::cast_slice(words),
        );
    }

    /// Writes what is remembered of some series.
    pub fn put_series(&mut self, of: SeriesOf, series: &mut SumSeries) {
        if series.count() > 0 {
            series.save(|name, bytes| {
                self.put_bytes(&of.section(name), bytes.len() as u64, 0, bytes)
            });
        }
    }

    /// Writes the sums over the regions in each sample so far.
    pub fn put_region_samples(&mut self, sums: &[f64]) {
        let section = SeriesOf::Regions.section(SAMPLES);
        self.put_bytes(
            &section,
            size_of_val(sums) as u64,
            0,
            bytemuck::cast_slice(sums),
        );
    }

    fn put_bytes(&mut self, section: &str, length: u64, position: u64, bytes: &[u8]) {
        if let Ok(archive) = &mut self.archive
            && let Err(error) = archive.put(section, length, position, bytes)
        {
            self.archive = Err(error);
        }
    }

    /// Checksums and syncs the state and its samples, and gives it its name.
    pub fn commit(self) -> Result<Mark> {
        let Self {
            archive,
            mut about,
            samples,
            new_samples,
        } = self;
        if let Some(log) = samples {
            let bytes = log.position(new_samples.start, 0)..log.position(new_samples.end, 0);
            about.samples_crc32 = log.spool.checksum(about.samples_crc32, bytes)?;
            log.spool.sync()?;
        }
        archive?.commit(&about)?;
        Ok(Mark {
            iteration: about.iteration,
            samples_crc32: about.samples_crc32,
        })
    }
}

impl Store {
    fn state_path(&self, frame: usize, iteration: u32) -> PathBuf {
        self.folder
            .join(format!("{STATE_PREFIX}{frame}-{iteration}"))
    }

    /// The iterations at which a frame has a state on disk, latest first.
    pub fn saved_iterations(&self, frame: usize) -> Vec<u32> {
        let prefix = format!("{STATE_PREFIX}{frame}-");
        let mut saved: Vec<u32> = names_in(&self.folder)
            .filter_map(|name| name.strip_prefix(&prefix)?.parse().ok())
            .collect();
        saved.sort_by(|a, b| b.cmp(a));
        saved
    }

    pub fn remove_state(&self, frame: usize, iteration: u32) {
        let _ = std::fs::remove_file(self.state_path(frame, iteration));
    }

    /// Checks every byte of a state and of the samples before it.
    pub fn open_state<'a>(&self, frame: &'a StoredFrame, iteration: u32) -> Result<SavedState<'a>> {
        let path = self.state_path(frame.index, iteration);
        let (archive, about): (_, About) = Archive::open(&path)?;
        let chain = self.settings.chain_after(&about.trace);
        let is_its_own = about.run == self.settings.run
            && about.frame == frame.index
            && about.iteration == iteration;
        require!(
            is_its_own && iteration <= chain.iterations && chain.validate().is_ok(),
            "{} is of another run, frame or iteration",
            path.display()
        );
        if let Some(log) = SampleLog::open(self, frame)? {
            let found = log
                .spool
                .checksum(0, 0..log.position(chain.thinned(iteration), 0))?;
            require!(
                found == about.samples_crc32,
                "the samples before {} fail their checksum",
                path.display()
            );
        }
        let series = |of: SeriesOf, count: u32| -> Result<Option<SumSeries>> {
            if count == 0 || chain.kept(iteration) == 0 {
                return Ok(None);
            }
            let read = |name: &str, bytes: &mut [u8]| -> Result<()> {
                Ok(archive.get(&of.section(name), 0, bytes)?)
            };
            SumSeries::restore(count, chain.thinned(iteration), read).map(Some)
        };
        let sources = frame.scaled.model.sources.as_ref();
        let mut region_samples = Vec::new();
        if self.settings.save_region_samples && chain.kept(iteration) > 0 {
            let section = SeriesOf::Regions.section(SAMPLES);
            region_samples = bytemuck::pod_collect_to_vec(&archive.bytes(&section)?);
            require!(
                region_samples.len() == chain.thinned(iteration) as usize * frame.regions.len(),
                "{} lacks samples of the regions",
                path.display()
            );
        }
        Ok(SavedState {
            frame,
            region_samples,
            region_sums: series(SeriesOf::Regions, frame.sentinels().end as u32)?,
            source_samples: series(SeriesOf::Sources, sources.map_or(0, Sources::series))?,
            archive,
            fields: frame.scaled.model.state_fields(chain.kept(iteration)),
            mark: Mark {
                iteration,
                samples_crc32: about.samples_crc32,
            },
            record: ChainRecord {
                trace: about.trace,
                stats: about.stats,
            },
        })
    }

    /// Begins the state that follows the one at `before`.
    pub fn begin_state(
        &self,
        frame: &StoredFrame,
        before: Mark,
        iteration: u32,
        record: ChainRecord,
    ) -> Result<StateWriter> {
        let chain = self.settings.chain_after(&record.trace);
        Ok(StateWriter {
            archive: ArchiveWriter::create(&self.state_path(frame.index, iteration)),
            about: About {
                run: self.settings.run.clone(),
                frame: frame.index,
                iteration,
                trace: record.trace,
                stats: record.stats,
                samples_crc32: before.samples_crc32,
            },
            samples: SampleLog::open(self, frame)?,
            new_samples: chain.thinned(before.iteration)..chain.thinned(iteration),
        })
    }
}
