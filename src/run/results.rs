//! The arrays of a run: gathered on disk frame by frame, and written when whole.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use dsgs_core::{Estimate, Grid};
use dsgs_io::{Format, Image, NpyStream, ORDER, Spool};

use crate::checkpoint::{SampleLog, Store};
use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::machine::lock;
use crate::task::{ArrayLayout, Excerpt};

/// The name of the mode's file.
pub(crate) const MODE: &str = "map";

/// The name of the file with the mean of all light but the sources'.
pub(crate) const DIFFUSE: &str = "diffuse";
pub(super) const SAMPLES: &str = "samples.npy";

/// Every file that a run can write. The summary comes last, so that it vouches for the rest.
pub(super) fn names() -> Vec<String> {
    let stems = Estimate::ALL
        .map(Estimate::name)
        .into_iter()
        .chain([MODE, DIFFUSE]);
    let arrays = stems.flat_map(|stem| {
        [Format::Npy, Format::Tiff, Format::Fits]
            .map(|format| format!("{stem}.{}", format.extension()))
    });
    arrays
        .chain(
            [
                SAMPLES,
                super::regions::FILE,
                super::region_samples::FILE,
                super::sources::FILE,
                "preview.png",
                "report.html",
                "summary.json",
            ]
            .map(String::from),
        )
        .collect()
}

/// The arrays that this run makes.
pub(super) fn stems(Store { task, settings, .. }: &Store) -> Result<Vec<&'static str>> {
    let estimates = task.first_frame()?.scaled.model.estimation.set.members();
    let mut stems: Vec<&str> = estimates.iter().map(|estimate| estimate.name()).collect();
    if settings.find_mode {
        stems.push(MODE);
    }
    if task.has_sources() {
        stems.push(DIFFUSE);
    }
    Ok(stems)
}

/// The files that this run writes. A resumed run leaves all others alone.
pub(super) fn names_of(store: &Store) -> Result<Vec<String>> {
    let Store { task, settings, .. } = store;
    let extension = settings.format.unwrap_or(task.layout.format).extension();
    let stems = stems(store)?;
    let is_written = |name: &String| match name.split_once('.') {
        Some(("samples", _)) => settings.save_samples,
        Some(("regions", _)) => task.has_regions(),
        Some(("region_samples", _)) => settings.save_region_samples,
        Some(("sources", _)) => task.has_sources(),
        Some(("preview" | "report" | "summary", _)) => true,
        Some((stem, ending)) => ending == extension && stems.contains(&stem),
        None => false,
    };
    Ok(names().into_iter().filter(is_written).collect())
}

/// Each array of all frames, as bare values in a file of the folder's stage.
pub(crate) struct ResultArrays {
    layout: ArrayLayout,
    spools: BTreeMap<&'static str, Spool>,
}

impl ResultArrays {
    /// The array called `stem` with the input's axes, if the run has made it.
    pub fn read(&self, stem: &str) -> Result<Option<Image>> {
        let Some(spool) = self.spools.get(stem) else {
            return Ok(None);
        };
        let mut values = vec![0.0; self.layout.sides.iter().product()];
        spool.get(0, bytemuck::cast_slice_mut(&mut values))?;
        Ok(Some(self.layout.image(values)))
    }

    /// The excerpt of the array called `stem`; empty if the run has not made that.
    pub(super) fn excerpt(&self, stem: &str, excerpt: &Excerpt) -> Result<Vec<f32>> {
        let mut shown = Vec::new();
        let Some(spool) = self.spools.get(stem) else {
            return Ok(shown);
        };
        let [height, width] = excerpt.plane_sides();
        let mut values = vec![0f32; height * width];
        for plane in excerpt.planes() {
            let position = (plane * size_of_val(values.as_slice())) as u64;
            spool.get(position, bytemuck::cast_slice_mut(&mut values))?;
            shown.extend(excerpt.averaged(|row, column| values[row * width + column]));
        }
        Ok(shown)
    }

    /// Stages each array in the user's format, one at a time.
    pub(super) fn stage(&self, folder: &Folder) -> Result<()> {
        let extension = self.layout.format.extension();
        for stem in self.spools.keys() {
            if let Some(mut image) = self.read(stem)? {
                if [Estimate::Ess.name(), Estimate::Rhat.name()].contains(stem) {
                    image.coordinates.forget_units();
                }
                image.coordinates.record(&format!(
                    "dsgs {}: `{stem}` of the restored image",
                    env!("CARGO_PKG_VERSION")
                ));
                folder.release_room(stem);
                dsgs_io::write_image(&folder.staged(&format!("{stem}.{extension}")), image)?;
            }
        }
        Ok(())
    }
}

struct SampleFile {
    stream: NpyStream,
    count: u32,
}

/// Frames may be added in any order, and from several threads.
pub(super) struct Results {
    arrays: ResultArrays,
    /// The values in one frame's results.
    frame_len: usize,
    samples: Option<Mutex<SampleFile>>,
}

impl Results {
    pub fn new(folder: &Folder, store: &Store) -> Result<Self> {
        let Store { task, settings, .. } = store;
        let layout = ArrayLayout {
            format: settings.format.unwrap_or(task.layout.format),
            ..task.layout.clone()
        };
        let mut samples = None;
        if settings.save_samples {
            let count = settings.chain.thinned(settings.chain.iterations);
            let named = ORDER
                .chars()
                .zip(layout.sides)
                .filter(|&(letter, _)| layout.axes.contains(letter));
            let shape: Vec<usize> = std::iter::once(count as usize)
                .chain(named.map(|(_, side)| side))
                .collect();
            samples = Some(Mutex::new(SampleFile {
                stream: NpyStream::create(&folder.staged(SAMPLES), &shape)?,
                count,
            }));
        }
        let mut spools = BTreeMap::new();
        for stem in stems(store)? {
            spools.insert(stem, Spool::open(&folder.staged(stem))?);
        }
        Ok(Self {
            arrays: ResultArrays { layout, spools },
            frame_len: task.frame_shape.iter().product(),
            samples,
        })
    }

    /// Takes frame number `index` of the array called `stem`.
    pub fn add(&self, stem: &str, index: usize, frame: &Grid) -> Result<()> {
        let spool = self.arrays.spools.get(stem);
        let spool = spool.ok_or_else(|| Error::Defect(format!("the run makes no {stem}")))?;
        let position = (index * self.frame_len * size_of::<f32>()) as u64;
        Ok(spool.put(position, bytemuck::cast_slice(&frame.values))?)
    }

    /// Fills frame number `index` of every array with NaN.
    pub fn skip(&self, index: usize) -> Result<()> {
        let missing = Grid::filled([1, 1, self.frame_len], f32::NAN);
        for stem in self.arrays.spools.keys() {
            self.add(stem, index, &missing)?;
        }
        let Some(samples) = &self.samples else {
            return Ok(());
        };
        let SampleFile { stream, count } = &mut *lock(samples);
        let sample_len: usize = self.arrays.layout.sides.iter().product();
        for sample in 0..*count as usize {
            stream.put(
                (sample * sample_len + index * self.frame_len) as u64,
                &missing.values,
            )?;
        }
        Ok(())
    }

    /// Takes all samples of frame number `index`.
    pub fn add_samples(&self, index: usize, log: &SampleLog) -> Result<()> {
        let Some(samples) = &self.samples else {
            return Ok(());
        };
        let SampleFile { stream, count } = &mut *lock(samples);
        let sample_len: usize = self.arrays.layout.sides.iter().product();
        for sample in 0..*count {
            let start = sample as usize * sample_len + index * self.frame_len;
            log.read(sample, |first, values| {
                Ok(stream.put((start + first) as u64, values)?)
            })?;
        }
        Ok(())
    }

    /// Stages the samples, and returns the other arrays. Their files will state this FWHM along z, y
    /// and x.
    pub fn finish(mut self, resolution: [f64; 3]) -> Result<ResultArrays> {
        self.arrays.layout.coordinates.resolution = resolution;
        if let Some(samples) = self.samples {
            let samples = samples.into_inner().unwrap_or_else(PoisonError::into_inner);
            samples.stream.commit()?;
        }
        Ok(self.arrays)
    }
}
