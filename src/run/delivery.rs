//! Putting a finished run's results into its folder, or elsewhere if that has no room after all.

use std::time::Instant;

use super::pictures::Pictures;
use super::results::{ResultArrays, SAMPLES};
use super::summary::Summary;
use super::{region_samples, regions, report, room, sources, viewer};
use crate::checkpoint::StoredTask;
use crate::error::{Error, Result};
use crate::folder::{Folder, copy};

pub(super) struct Delivery<'a> {
    pub task: &'a StoredTask,
    pub arrays: &'a ResultArrays,
    pub summary: &'a mut Summary,
    pub pictures: &'a [Pictures],
    /// When the run began.
    pub started: Instant,
}

impl Delivery<'_> {
    /// The checkpoint may have found no room either, so these results may be all that is left of
    /// the chain.
    pub fn complete(mut self, folder: &Folder) -> Result<()> {
        let cause = match self.publish(folder) {
            Err(error) if error.is_lack_of_room() => error,
            outcome => return outcome,
        };
        match self.divert(folder) {
            Ok(other) => Err(Error::Diverted {
                cause: cause.into(),
                folder: other,
            }),
            Err(_) => Err(cause),
        }
    }

    fn publish(&mut self, folder: &Folder) -> Result<()> {
        self.arrays.stage(folder)?;
        let preview = report::preview_png(&self.pictures[0])?;
        let viewer = viewer::figure(self.task, self.arrays, self.summary, &preview)?;
        let page = report::html(&self.task.title, self.summary, viewer, self.pictures)?;
        folder.release_room(room::PAGES);
        if self.task.has_regions() {
            dsgs_io::write_whole(
                &folder.staged(regions::FILE),
                &crate::table::csv(&self.summary.regions)?,
            )?;
        }
        if let Some(samples) = &self.summary.region_samples {
            region_samples::write(samples, &folder.staged(region_samples::FILE))?;
        }
        if let Some(sources) = &self.summary.sources {
            dsgs_io::write_whole(&folder.staged(sources::FILE), &sources.csv()?)?;
        }
        self.summary.total_seconds = self.started.elapsed().as_secs_f64();
        let contents = [preview, page.into(), self.summary.json().into()];
        folder.publish_files(&["preview.png", "report.html", "summary.json"], contents)
    }

    /// Publishes in a new folder among the system's temporary files, and returns that.
    fn divert(&mut self, full: &Folder) -> Result<std::path::PathBuf> {
        let temporary = tempfile::TempDir::with_prefix("dsgs-results-")
            .map_err(Error::system("make a folder"))?;
        let other = Folder::claim(temporary.path(), full.names.clone(), false)?;
        if self.summary.has_samples {
            copy(&full.staged(SAMPLES), &other.staged(SAMPLES))?;
        }
        self.publish(&other)?;
        Ok(temporary.keep())
    }
}
