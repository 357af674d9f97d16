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
    blocks: Blocks,
    transform: Transform,
    /// What a block's spectrum is multiplied by.
    response: Vec<Complex32>,
    results: Plane,
}

/// The same points, counted from `origin`.
fn relative(region: Region, origin: [isize; 3]) -> Region {
    let back = origin.map(|at| -at);
    region.moved(back, back)
}

fn absolute(span: Span, origin: [isize; 3]) -> Span {
    Span {
        start: from_fn(|axis| span.start[axis] + origin[axis]),
        ..span
    }
}

impl Fourier {
    /// The bytes of the filter for outputs inside `wanted`: its results, its response and a spectrum.
    pub fn memory(blocks: &Blocks, wanted: Region) -> usize {
        size_of::<f32>() * (wanted.len() + 2 * blocks.size.iter().product::<usize>())
    }

    /// The filter for outputs inside `wanted`.
    pub fn new(kernels: Kernels, taps: &Grid, blocks: Blocks, wanted: Region) -> Self {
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
    fn prepare(&mut self, input: &Plane, outputs: Region) {
        let Blocks {
            size,
            footprint,
            inputs,
            ..
        } = self.blocks;
        for block in self.blocks.each(outputs) {
            let read = block.reading(footprint);
            let filled = read.intersect(Region::at(read.low, size)).intersect(inputs);
            self.transform.load(relative(filled, read.low), |span| {
                input.row(0, absolute(span, read.low))
            });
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
