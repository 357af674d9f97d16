//! Convolution by overlap-save, for large PSFs.

use std::array::from_fn;

use dsgs_kernels::Kernels;
use num_complex::Complex32;

use super::filter::Filter;
use super::transform::Transform;
use crate::grid::Plane;
use crate::operator::blocks::Blocks;
use crate::{Cuboid, Grid, Span};

pub(super) struct Fourier {
    blocks: Blocks,
    transform: Transform,
    /// What a block's spectrum is multiplied by.
    response: Vec<Complex32>,
    results: Plane,
}

/// A box's points, counted from `origin`.
fn relative(cuboid: Cuboid, origin: [isize; 3]) -> Cuboid {
    let back = origin.map(|at| -at);
    cuboid.moved(back, back)
}

fn absolute(span: Span, origin: [isize; 3]) -> Span {
    Span {
        start: from_fn(|axis| span.start[axis] + origin[axis]),
        ..span
    }
}

impl Fourier {
    /// The bytes of the filter for outputs inside `wanted`: its results, its response and a
    /// spectrum.
    pub fn memory(blocks: &Blocks, wanted: Cuboid) -> usize {
        size_of::<f32>() * (wanted.len() + 2 * blocks.size.iter().product::<usize>())
    }

    /// The filter for outputs inside `wanted`.
    pub fn new(kernels: Kernels, taps: &Grid, blocks: Blocks, wanted: Cuboid) -> Self {
        let mut transform = Transform::new(
            kernels,
            if wanted.is_empty() {
                [1, 1, 4]
            } else {
                blocks.size
            },
        );
        let response = if wanted.is_empty() {
            Vec::new()
        } else {
            transform.response(taps)
        };
        Self {
            blocks,
            transform,
            response,
            results: Plane::new(wanted, 1),
        }
    }
}

impl Filter for Fourier {
    fn prepare(&mut self, input: &Plane, outputs: Cuboid) {
        let Blocks {
            size,
            footprint,
            inputs,
            ..
        } = self.blocks;
        for block in self.blocks.each(outputs) {
            // 1. Transform all inputs of the block. Those beyond the input array are zeros.
            let read = block.reading(footprint);
            let filled = read.intersect(Cuboid::at(read.low, size)).intersect(inputs);
            self.transform.load(relative(filled, read.low), |span| {
                input.row(0, absolute(span, read.low))
            });
            // 2. Multiply by the PSF's spectrum, go back, and keep the good outputs that were asked
            //    for.
            self.transform.convolve(
                &self.response,
                relative(block.intersect(outputs), block.low),
                |span, values| {
                    self.results
                        .row_mut(0, absolute(span, block.low))
                        .copy_from_slice(values);
                },
            );
        }
    }

    fn apply(&mut self, _input: &Plane, corner: [isize; 3], out: &mut [f32]) {
        let start = from_fn(|axis| corner[axis] - self.blocks.footprint.low[axis]);
        out.copy_from_slice(self.results.row(
            0,
            Span {
                start,
                len: out.len(),
            },
        ));
    }
}
