//! The arrays of a run: gathered on disk frame by frame, and written when whole.

use std::collections::BTreeMap;

use dsgs_core::{Estimate, Grid};
use dsgs_io::{Format, NpyStream, ORDER, Spool};

use crate::checkpoint::{SampleLog, Store};
use crate::error::Result;
use crate::folder::Folder;
use crate::input::Shelf;

/// The name of the mode's file.
pub(super) const MODE: &str = "map";

/// Every file that a run can write. The summary comes last, so that it vouches for the rest.
pub(super) fn names() -> Vec<String> {
    let stems = Estimate::ALL.map(Estimate::name).into_iter().chain([MODE]);
    let arrays = stems.flat_map(|stem| {
        [Format::Npy, Format::Tiff, Format::Fits].map(|format| format!("{stem}.{}", format.extension()))
    });
    arrays.chain(["samples.npy", "preview.png", "report.html", "summary.json"].map(String::from)).collect()
}

/// The files that this run writes. A resumed run leaves all others alone.
pub(super) fn names_of(Store { task, settings, .. }: &Store) -> Vec<String> {
    let extension = settings.format.unwrap_or(task.shelf.format).extension();
    let is_written = |name: &String| match name.split_once('.') {
        Some(("samples", _)) => settings.save_samples,
        Some(("preview" | "report" | "summary", _)) => true,
        Some((stem, ending)) => ending == extension && (stem != MODE || settings.find_mode),
        None => false,
    };
    names().into_iter().filter(is_written).collect()
}

pub(super) struct Results<'a> {
    folder: &'a Folder,
    shelf: Shelf,
    /// The values in one frame's results.
    frame_len: usize,
    spools: BTreeMap<&'static str, Spool>,
    /// The file of the samples, and their number.
    samples: Option<(NpyStream, u32)>,
}

impl<'a> Results<'a> {
    pub fn new(folder: &'a Folder, Store { task, settings, .. }: &Store) -> Result<Self> {
        let shelf = Shelf { format: settings.format.unwrap_or(task.shelf.format), ..task.shelf.clone() };
        let count = settings.chain.thinned(settings.chain.iterations);
        let sides = ORDER
            .chars()
            .zip(shelf.sides)
            .filter(|&(letter, _)| shelf.axes.contains(letter))
            .map(|(_, side)| side);
        let shape: Vec<usize> = std::iter::once(count as usize).chain(sides).collect();
        let stream = settings
            .save_samples
            .then(|| NpyStream::create(&folder.staged("samples.npy"), &shape))
            .transpose()?;
        let frame_len = task.frame_shape.iter().product();
        let samples = stream.map(|stream| (stream, count));
        Ok(Self { folder, shelf, frame_len, spools: BTreeMap::new(), samples })
    }

    /// Takes frame number `index` of the array called `stem`.
    pub fn add(&mut self, stem: &'static str, index: usize, frame: &Grid) -> Result<()> {
        let spool = self.spools.remove(stem).map_or_else(|| Spool::open(&self.folder.staged(stem)), Ok)?;
        let spool = self.spools.entry(stem).or_insert(spool);
        Ok(spool
            .put((index * self.frame_len * size_of::<f32>()) as u64, bytemuck::cast_slice(&frame.values))?)
    }

    /// Takes all samples of frame number `index`.
    pub fn add_samples(&mut self, index: usize, log: &SampleLog) -> Result<()> {
        let Some((stream, count)) = &mut self.samples else { return Ok(()) };
        (0..*count).try_for_each(|sample| {
            let start = sample as usize * self.shelf.sides.iter().product::<usize>() + index * self.frame_len;
            log.read(sample, |first, values| Ok(stream.put((start + first) as u64, values)?))
        })
    }

    /// Stages each array in the user's format, one at a time.
    pub fn write(self) -> Result<()> {
        for (stem, spool) in self.spools {
            let mut values = vec![0.0; self.shelf.sides.iter().product()];
            spool.get(0, bytemuck::cast_slice_mut(&mut values))?;
            let _ = std::fs::remove_file(self.folder.staged(stem));
            dsgs_io::write_image(
                &self.folder.staged(&format!("{stem}.{}", self.shelf.format.extension())),
                self.shelf.image(values),
            )?;
        }
        Ok(self.samples.map_or(Ok(()), |(stream, _)| stream.commit())?)
    }
}
