//! Taking the room for a run's results before it samples.
//!
//! A disk's free bytes say nothing of a quota, or of what others will write meanwhile. So the files
//! that are written piece by piece get their full length at once, and a *placeholder* keeps the
//! room for each of the others.

use dsgs_io::Spool;
use dsgs_report::bytes;

use super::results::{Results, stems};
use crate::checkpoint::{Cadence, SampleLog, Store};
use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::task::MAX_PICTURED;

/// The name of the placeholder for the report, the preview and the tables.
pub(super) const PAGES: &str = "pages";

/// An array's header is taken to have this many bytes.
const HEADER_BYTES: u64 = 8 << 10;

/// The pages have about this many bytes without their pictures and regions.
const PAGE_BYTES: u64 = 100 << 10;

/// A panel has about this many bytes for each pixel that it shows, and shows at most so many.
const PANEL_BYTES: u64 = 4;
const PANEL_PIXELS: u64 = 640 * 640;

/// The bytes of the row of a region or a source in the tables.
const ROW_BYTES: u64 = 500;

/// The bytes of what a run will write.
struct Needs {
    arrays: u64,
    /// The bytes of each array, over all frames.
    array: u64,
    pages: u64,
    samples: u64,
}

impl Needs {
    fn of(store: &Store) -> Result<Self> {
        let Store { task, settings, .. } = store;
        let frames = task.frame_count() as u64;
        let [depth, height, width] = task.frame_shape.map(|side| side as u64);
        let array = frames * depth * height * width * size_of::<f32>() as u64;
        // The preview has three, and is in the report again. Each pictured frame has its residuals.
        let of_sources = if task.has_sources() { 4 } else { 0 };
        let panels = (6 + frames.min(MAX_PICTURED as u64) + of_sources)
            * PANEL_BYTES
            * PANEL_PIXELS.min(height * width);
        let first = task.first_frame()?;
        let sources = first
            .scaled
            .catalogue
            .as_ref()
            .map_or(0, |catalogue| catalogue.flags.len());
        let rows = frames * (first.regions.len() + sources) as u64 * ROW_BYTES;
        let region_sums = super::region_samples::most_values(store)?;
        let samples = if settings.save_samples {
            settings.chain.thinned(settings.chain.iterations)
        } else {
            0
        };
        Ok(Self {
            arrays: stems(store)?.len() as u64,
            array,
            pages: PAGE_BYTES
                + super::viewer::most_bytes(task)
                + panels
                + rows
                + (region_sums * size_of::<f64>()) as u64,
            samples: array.saturating_mul(samples.into()),
        })
    }

    /// Each array is there twice in the end: as it was gathered, and in the user's format.
    fn total(&self) -> u64 {
        (self.arrays * (2 * self.array + HEADER_BYTES) + self.pages)
            .saturating_add(self.samples.saturating_mul(2))
    }
}

fn allocate(folder: &Folder, store: &Store, needs: &Needs) -> Result<Results> {
    for stem in stems(store)? {
        Spool::open(&folder.staged(stem))?.allocate(needs.array)?;
        folder.keep_room(stem, needs.array + HEADER_BYTES)?;
    }
    folder.keep_room(PAGES, needs.pages)?;
    let results = Results::new(folder, store)?;
    let chain = store.settings.chain;
    let logged_frames = if store.settings.save_samples {
        store.task.frame_count()
    } else {
        0
    };
    for index in 0..logged_frames {
        if let Some(frame) = store.task.frame(index)?
            && let Some(log) = SampleLog::open(store, &frame)?
        {
            log.allocate(chain.thinned(chain.iterations))?;
        }
    }
    Ok(results)
}

/// Takes the room for the results of `store`, or refuses the run. `discardable` is the size of an
/// earlier checkpoint in `folder` that may go to make room.
pub(super) fn reserve(folder: &Folder, store: &Store, discardable: u64) -> Result<Results> {
    let needs = Needs::of(store)?;
    let free = dsgs_io::free_bytes(folder.path());
    let mut reserved = allocate(folder, store, &needs);
    if reserved.as_ref().is_err_and(Error::is_lack_of_room) && discardable >= needs.total() {
        Store::discard(folder)?;
        reserved = allocate(folder, store, &needs);
    }
    match reserved {
        Err(error) if error.is_lack_of_room() => Err(refusal(folder, &needs, free)),
        other => other,
    }
}

fn refusal(folder: &Folder, needs: &Needs, free: Option<u64>) -> Error {
    let room = match free {
        Some(free) if free < needs.total() => format!("its disk has {} free", bytes(free as f64)),
        _ => "a quota, or `ulimit -f`, allows less".into(),
    };
    let of_samples = match needs.samples {
        0 => String::new(),
        samples => format!(", {} of it for the samples", bytes(2.0 * samples as f64)),
    };
    Error::invalid(format!(
        "the results need {} of room in {}{of_samples}, and {room}; make room, or choose another \
         folder with ‹out›",
        bytes(needs.total() as f64),
        folder.path().display()
    ))
}

/// Says so if the disk cannot also hold the checkpoints.
pub(super) fn warn_of_checkpoints(folder: &Folder, store: &Store) -> Result<()> {
    let chain = store.settings.chain;
    let state = store
        .task
        .first_frame()?
        .scaled
        .model
        .state_bytes(chain.kept(chain.iterations));
    if store.settings.checkpoint_every != Cadence::Never
        && let Some(free) = dsgs_io::free_bytes(folder.path()).filter(|&free| free < state)
    {
        tracing::warn!(
            "a checkpoint takes up to {}, and {} is free beside the results; make room in {}, or \
             a stop will lose work",
            bytes(state as f64),
            bytes(free as f64),
            folder.path().display()
        );
    }
    Ok(())
}
