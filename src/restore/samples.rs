//! Streaming the thinned samples to their file.

use std::path::Path;

use dsgs_core::{Region, Span};
use dsgs_io::{NpyStream, ORDER};

use crate::error::Result;
use crate::input::Shelf;

pub(super) struct SampleFile {
    stream: NpyStream,
    /// The values in one sample of all frames.
    sample_len: u64,
}

impl SampleFile {
    /// A file for `count` samples of the results, with their axes in the order T, C, Z, Y, X.
    pub fn create(path: &Path, count: u32, shelf: &Shelf) -> Result<Self> {
        let sides = ORDER
            .chars()
            .zip(shelf.sides)
            .filter(|&(letter, _)| shelf.axes.contains(letter))
            .map(|(_, side)| side);
        let shape: Vec<usize> = std::iter::once(count as usize).chain(sides).collect();
        Ok(Self {
            stream: NpyStream::create(path, &shape)?,
            sample_len: shelf.sides.iter().product::<usize>() as u64,
        })
    }

    /// Writes the part inside `frame`, which is number `frame_index`, of a span of sample `index`, times `unit`.
    pub fn put(
        &mut self,
        (frame_index, frame, unit): (usize, Region, f64),
        index: u32,
        span: Span,
        values: &[f32],
    ) -> Result<()> {
        let Some((inside, skipped)) = span.clip(frame) else { return Ok(()) };
        let first = u64::from(index) * self.sample_len
            + (frame_index * frame.len() + frame.index(inside.start)) as u64;
        let scaled: Vec<f32> =
            values[skipped..][..inside.len].iter().map(|&value| (f64::from(value) * unit) as f32).collect();
        Ok(self.stream.put(first, &scaled)?)
    }

    pub fn commit(self) -> Result<()> {
        Ok(self.stream.commit()?)
    }
}
