//! Convolution by overlap-save, for large PSFs.

use std::array::from_fn;

use dsgs_kernels::Kernels;
use num_complex::Complex32;

use super::filter::Filter;
use super::transform::Transform;
use crate::grid::Plane;
use crate::operator::blocks::Blocks;
use crate::{Grid, Region, Span};

pub(super) struct Fourier {
    kernels: Kernels,
    blocks: Blocks,
    transform: Transform,
    /// What a block's spectrum is multiplied by.
    response: Vec<Complex32>,
    results: Plane,
}

impl Fourier {
    /// The bytes of the filter for outputs inside `wanted`: its results, its response and two spectra.
    pub fn memory(blocks: &Blocks, wanted: Region) -> usize {
        size_of::<f32>() * (wanted.len() + 3 * blocks.size.iter().product::<usize>())
    }

    /// The filter for outputs inside `wanted`.
    pub fn new(kernels: Kernels, taps: &Grid, blocks: Blocks, wanted: Region) -> Self {
        let mut transform = Transform::new(kernels, if wanted.is_empty() { [1, 1, 4] } else { blocks.size });
        if !wanted.is_empty() {
            let [depth, height, len] = taps.shape;
            transform.forward(|z, y| {
                if z < depth && y < height {
                    taps.row(Span { start: [z as isize, y as isize, 0], len })
                } else {
                    &[]
                }
            });
        }
        let points = transform.spectrum.len() as f32;
        let response = transform.spectrum.iter().map(|gain| gain.conj() / points).collect();
        Self { kernels, blocks, transform, response, results: Plane::new(wanted, 1) }
    }
}

impl Filter for Fourier {
    fn prepare(&mut self, input: &Plane, outputs: Region) {
        let Blocks { size, footprint, .. } = self.blocks;
        for block in self.blocks.each(outputs) {
            let read = block.reading(footprint);
            let [depth, height, len] = from_fn(|axis| read.shape()[axis].min(size[axis]));
            let at = |corner: [isize; 3], z: usize, y: usize| {
                [corner[0] + z as isize, corner[1] + y as isize, corner[2]]
            };
            self.transform.forward(|z, y| {
                if z < depth && y < height {
                    input.row(0, Span { start: at(read.low, z, y), len })
                } else {
                    &[]
                }
            });
            self.kernels.multiply_complex(
                bytemuck::cast_slice(&self.response),
                bytemuck::cast_slice_mut(&mut self.transform.spectrum),
            );
            let [depth, height, len] = block.shape();
            self.transform.inverse([depth, height], |z, y, row| {
                if let Some((span, skipped)) = (Span { start: at(block.low, z, y), len }).clip(outputs) {
                    self.results.row_mut(0, span).copy_from_slice(&row[skipped..][..span.len]);
                }
            });
        }
    }

    fn apply(&mut self, _input: &Plane, corner: [isize; 3], out: &mut [f32]) {
        let start = from_fn(|axis| corner[axis] - self.blocks.footprint.low[axis]);
        out.copy_from_slice(self.results.row(0, Span { start, len: out.len() }));
    }
}
