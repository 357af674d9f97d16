//! Rows of standard normals, which are the same whichever worker asks for them.

use dsgs_kernels::{Kernels, NOISE_BLOCK, NoiseRow, NoiseScratch};

use crate::grid::{MAX_SPAN, Plane};
use crate::plan::Labels;
use crate::{Array, Model, Shape, ShardPlan, Span};

/// The noise streams of one array.
pub(super) struct Streams {
    first: u32,
    /// The shape of the whole array.
    shape: Shape,
    labels: Labels,
}

impl Streams {
    pub fn of(array: Array, model: &Model, part: &ShardPlan) -> Self {
        Self {
            first: model.first_noise_stream(array),
            shape: model.extent(array.layer(0)).shape(),
            labels: part.labels(array.term).cloned(),
        }
    }
}

/// Memory that is about to be used. Making noise needs no memory traffic, so it is fetched
/// meanwhile.
pub(super) type Upcoming<'a> = [&'a [f32]; 2];

pub(super) const NOTHING_UPCOMING: Upcoming = [&[]; 2];

/// One row for each stream of the array that is being stepped.
pub(super) struct Noise {
    kernels: Kernels,
    seed: u64,
    scratch: Box<NoiseScratch>,
    rows: Plane,
}

impl Noise {
    pub fn new(kernels: Kernels, seed: u64, rows: usize) -> Self {
        Self {
            kernels,
            seed,
            scratch: Box::default(),
            rows: Plane::scratch(MAX_SPAN + 2 * NOISE_BLOCK, rows),
        }
    }

    /// Fills row `stream` with the normals that this iteration has for a span.
    pub fn fill(
        &mut self,
        streams: &Streams,
        stream: usize,
        iteration: u32,
        span: Span,
        upcoming: Upcoming,
    ) {
        let [z, y, x] = span.start.map(|coordinate| coordinate as usize);
        let row = NoiseRow {
            seed: self.seed,
            iteration,
            variable: streams.first + stream as u32,
            row: (z * streams.shape[1] + y) as u32,
        };
        let skipped = x % NOISE_BLOCK;
        let blocks = self
            .rows
            .line_mut(stream, (skipped + span.len).next_multiple_of(NOISE_BLOCK));
        match &streams.labels {
            Some(labels) => {
                self.kernels
                    .normals_at(row, &labels[x..][..span.len], &mut blocks[skipped..])
            }
            None => self.kernels.normals(
                row,
                (x / NOISE_BLOCK) as u32,
                &mut self.scratch,
                upcoming,
                blocks,
            ),
        }
    }

    pub fn row(&self, stream: usize, span: Span) -> &[f32] {
        let skipped = span.start[2] as usize % NOISE_BLOCK;
        &self.rows.line(stream, skipped + span.len)[skipped..]
    }

    pub fn row_mut(&mut self, stream: usize, span: Span) -> &mut [f32] {
        let skipped = span.start[2] as usize % NOISE_BLOCK;
        &mut self.rows.line_mut(stream, skipped + span.len)[skipped..]
    }
}
