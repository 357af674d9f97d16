//! The normals of a span, whichever worker asks for them.

use dsgs_kernels::{Kernels, NOISE_BLOCK, NoiseRow, NoiseScratch};

use crate::grid::{MAX_SPAN, Plane};
use crate::{Shape, Span};

/// Normals on the points of one array. Variable 0 is the w of x; after it come ξ and ζ of each
/// component of each term.
pub(super) struct Noise {
    kernels: Kernels,
    seed: u64,
    height: usize,
    scratch: Box<NoiseScratch>,
    buffer: Plane,
}

impl Noise {
    pub fn new(kernels: Kernels, seed: u64, shape: Shape) -> Self {
        Self {
            kernels,
            seed,
            height: shape[1],
            scratch: Box::default(),
            buffer: Plane::scratch(MAX_SPAN + 2 * NOISE_BLOCK, 1),
        }
    }

    pub fn draw(&mut self, iteration: u32, variable: u32, span: Span) -> &[f32] {
        let [z, y, x] = span.start.map(|coordinate| coordinate as usize);
        let row = NoiseRow { seed: self.seed, iteration, variable, row: (z * self.height + y) as u32 };
        let skipped = x % NOISE_BLOCK;
        let blocks = self.buffer.line_mut(0, (skipped + span.len).next_multiple_of(NOISE_BLOCK));
        self.kernels.normals(row, (x / NOISE_BLOCK) as u32, &mut self.scratch, blocks);
        &blocks[skipped..][..span.len]
    }
}
