//! The files `samples-FRAME`: a chain's thinned samples so far, as bare values.

use dsgs_core::Span;
use dsgs_imaging::ScaledModel;
use dsgs_io::Spool;

use super::{Store, StoredFrame};
use crate::error::Result;
use crate::job::PIECE;

/// One frame's samples, one after another in the user's units. Each state vouches for those before
/// it.
pub(crate) struct SampleLog {
    pub(super) spool: Spool,
    scaled: ScaledModel,
}

impl SampleLog {
    /// The log of a frame, if the run keeps samples.
    pub fn open(store: &Store, frame: &StoredFrame) -> Result<Option<Self>> {
        if !store.settings.save_samples {
            return Ok(None);
        }
        Ok(Some(Self {
            spool: Spool::open(&store.samples_path(frame.index))?,
            scaled: frame.scaled.clone(),
        }))
    }

    /// Takes the room for this many samples.
    pub fn allocate(&self, count: u32) -> Result<()> {
        Ok(self.spool.allocate(self.position(count, 0))?)
    }

    /// Where in the file value `first` of sample `index` lies.
    pub(super) fn position(&self, index: u32, first: usize) -> u64 {
        (u64::from(index) * self.scaled.reported.len() as u64 + first as u64)
            * size_of::<f32>() as u64
    }

    /// Writes what is reported of a span of sample `index`.
    pub fn put(&self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        let reported = self.scaled.reported;
        let Some((inside, skipped)) = span.clip(reported) else {
            return Ok(());
        };
        let values: Vec<f32> = values[skipped..][..inside.len]
            .iter()
            .map(|&x| self.scaled.for_user(x))
            .collect();
        Ok(self.spool.put(
            self.position(index, reported.index(inside.start)),
            bytemuck::cast_slice(&values),
        )?)
    }

    /// Gives `take` sample `index` in pieces, each with the position of its first value.
    pub fn read(
        &self,
        index: u32,
        mut take: impl FnMut(usize, &[f32]) -> Result<()>,
    ) -> Result<()> {
        let count = self.scaled.reported.len();
        for first in (0..count).step_by(PIECE) {
            let mut values = vec![0.0; PIECE.min(count - first)];
            self.spool.get(
                self.position(index, first),
                bytemuck::cast_slice_mut(&mut values),
            )?;
            take(first, &values)?;
        }
        Ok(())
    }
}
