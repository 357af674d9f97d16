//! The arrays of a run: gathered frame by frame, and written when whole.

use std::collections::BTreeMap;

use dsgs_core::{Estimate, Grid};
use dsgs_io::Format;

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

pub(super) struct Results<'a> {
    folder: &'a Folder,
    shelf: Shelf,
    /// The frames so far of each array that is not whole yet.
    partial: BTreeMap<&'static str, Vec<f32>>,
}

impl<'a> Results<'a> {
    pub fn new(folder: &'a Folder, shelf: Shelf) -> Self {
        Self { folder, shelf, partial: BTreeMap::new() }
    }

    /// Takes the next frame of the array called `stem`.
    pub fn add(&mut self, stem: &'static str, frame: &Grid) -> Result<()> {
        let mut values = self.partial.remove(stem).unwrap_or_default();
        values.extend_from_slice(&frame.values);
        if values.len() < self.shelf.sides.iter().product() {
            self.partial.insert(stem, values);
            return Ok(());
        }
        Ok(dsgs_io::write_image(
            &self.folder.staged(&format!("{stem}.{}", self.shelf.format.extension())),
            self.shelf.image(values),
        )?)
    }
}
