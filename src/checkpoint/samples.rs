//! The files `samples-FRAME`: a chain's thinned samples so far, as bare values.

use dsgs_core::imaging::Posed;
use dsgs_core::{Region, Span};
use dsgs_io::Spool;

use super::{Store, StoredFrame};
use crate::error::Result;
use crate::job::PIECE;

/// One frame's samples, one after another in the user's units. Each state vouches for those before it.
pub(crate) struct SampleLog {
    pub(super) spool: Spool,
    frame: Region,
    unit: f64,
}

impl SampleLog {
    /// The log of a frame, if the run keeps samples.
    pub fn open(store: &Store, frame: &StoredFrame) -> Result<Option<Self>> {
        let spool =
            store.settings.save_samples.then(|| Spool::open(&store.samples_path(frame.index))).transpose()?;
        let Posed { frame, unit, .. } = frame.posed;
        Ok(spool.map(|spool| Self { spool, frame, unit }))
    }

    /// The bytes of this many samples.
    pub(super) fn length(&self, samples: u32) -> u64 {
        4 * u64::from(samples) * self.frame.len() as u64
    }

    /// Writes what is reported of a span of sample `index`.
    pub fn put(&self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        let Some((inside, skipped)) = span.clip(self.frame) else { return Ok(()) };
        let scaled: Vec<f32> = values[skipped..][..inside.len]
            .iter()
            .map(|&value| (f64::from(value) * self.unit) as f32)
            .collect();
        Ok(self.spool.put(
            self.length(index) + 4 * self.frame.index(inside.start) as u64,
            bytemuck::cast_slice(&scaled),
        )?)
    }

    /// Gives `take` sample `index` in pieces, each with the position of its first value.
    pub fn read(&self, index: u32, mut take: impl FnMut(usize, &[f32]) -> Result<()>) -> Result<()> {
        (0..self.frame.len()).step_by(PIECE).try_for_each(|first| {
            let mut values = vec![0.0; PIECE.min(self.frame.len() - first)];
            self.spool.get(self.length(index) + 4 * first as u64, bytemuck::cast_slice_mut(&mut values))?;
            take(first, &values)
        })
    }
}
