//! The scratch rows that all steps of a shard share, so that they stay in the cache.

use dsgs_kernels::{Kernels, NOISE_BLOCK, NoiseRow, NoiseScratch};

use crate::grid::{MAX_SPAN, Plane};
use crate::{Shape, Span};

pub(super) struct Workspace {
    pub kernels: Kernels,
    pub noise: Noise,
    pub v: Plane,
    pub z: Plane,
    pub spare: Plane,
}

impl Workspace {
    /// Room for hyperedges of up to `components` rows.
    pub fn new(kernels: Kernels, seed: u64, components: usize) -> Self {
        let rows = Plane::scratch(MAX_SPAN + 2 * NOISE_BLOCK, 2 * components);
        let [v, z, spare] = [components, components, 1].map(|layers| Plane::scratch(MAX_SPAN, layers));
        Self { kernels, noise: Noise { kernels, seed, scratch: Box::default(), rows }, v, z, spare }
    }
}

/// Where some noise is wanted.
#[derive(Clone, Copy)]
pub(super) struct Draw<'a> {
    pub iteration: u32,
    /// The variable that goes to slot 0. Variable 0 is the w of x; after it come ξ and ζ of each
    /// component of each term.
    pub first_variable: u32,
    /// The shape of the whole variable.
    pub shape: Shape,
    /// The numbers in the whole variable of the entries held here, if those differ.
    pub labels: Option<&'a [u32]>,
    pub span: Span,
}

/// Rows of normals, which are the same whichever worker asks for them.
pub(super) struct Noise {
    kernels: Kernels,
    seed: u64,
    scratch: Box<NoiseScratch>,
    rows: Plane,
}

impl Noise {
    /// Fills `slot` with its variable, and meanwhile brings `upcoming` into the cache.
    pub fn fill(&mut self, draw: Draw, slot: usize, upcoming: [&[f32]; 2]) {
        let [z, y, x] = draw.span.start.map(|coordinate| coordinate as usize);
        let variable = draw.first_variable + slot as u32;
        let row = (z * draw.shape[1] + y) as u32;
        let row = NoiseRow { seed: self.seed, iteration: draw.iteration, variable, row };
        let blocks =
            self.rows.line_mut(slot, (x % NOISE_BLOCK + draw.span.len).next_multiple_of(NOISE_BLOCK));
        if let Some(labels) = draw.labels {
            return self.kernels.normals_at(
                row,
                &labels[x..][..draw.span.len],
                &mut blocks[x % NOISE_BLOCK..],
            );
        }
        self.kernels.normals(row, (x / NOISE_BLOCK) as u32, &mut self.scratch, upcoming, blocks);
    }

    pub fn scale(&mut self, span: Span, slot: usize, factors: &[f32]) {
        let skipped = span.start[2] as usize % NOISE_BLOCK;
        self.kernels.multiply(factors, &mut self.rows.line_mut(slot, skipped + span.len)[skipped..]);
    }

    pub fn row(&self, span: Span, slot: usize) -> &[f32] {
        let skipped = span.start[2] as usize % NOISE_BLOCK;
        &self.rows.line(slot, skipped + span.len)[skipped..]
    }
}
