//! Streaming the thinned samples to their file.

use std::path::Path;

use dsgs_core::{Region, Span};
use dsgs_io::NpyStream;

use crate::error::Result;

pub(super) struct SampleFile {
    stream: NpyStream,
    frame: Region,
}

impl SampleFile {
    /// A file for `count` samples, each cropped to `frame` and saved with the axes of `shape`.
    pub fn create(path: &Path, count: u32, frame: Region, shape: &[usize]) -> Result<Self> {
        Ok(Self { stream: NpyStream::create(path, &[&[count as usize], shape].concat())?, frame })
    }

    pub fn put(&mut self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        let Some((inside, skipped)) = span.clip(self.frame) else { return Ok(()) };
        let first = u64::from(index) * self.frame.len() as u64 + self.frame.index(inside.start) as u64;
        Ok(self.stream.put(first, &values[skipped..][..inside.len])?)
    }

    pub fn commit(self) -> Result<()> {
        Ok(self.stream.commit()?)
    }
}
