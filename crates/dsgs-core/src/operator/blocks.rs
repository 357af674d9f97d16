//! The grid of overlap-save blocks. It is fixed by the problem, so no partition changes a rounding.
//!
//! An FFT convolves a block as if its ends were joined, which spoils as many outputs as the PSF is
//! long, less one. So a block of `size` inputs gives `step` good outputs, and the inputs of
//! neighbouring blocks overlap:
//!
//! ```text
//! inputs    |<--------- size --------->|
//! outputs   |<--- step --->| spoiled   |
//! next                     |<--------- size --------->|
//! ```
//!
//! An output's rounding depends on the whole block that it comes from. A worker that needs one
//! output therefore reads and transforms all of that block, even where its tile ends inside it.

use std::array::from_fn;

use crate::{Cuboid, Shape};

/// Larger transforms leave the cache, on two axes and on three.
const CACHED_SIDE: usize = 384;
const CACHED_VOLUME_SIDE: usize = 64;

/// What one point of one butterfly stage costs, in multiply-adds of the direct method.
const STAGE_COST: f64 = 12.0;

/// One direction of a convolution: out\[j\] = Σ taps\[k\] · input\[j + offset + k\].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Blocks {
    /// Outputs from one block to the next.
    pub step: Shape,
    /// The lengths of the transform.
    pub size: Shape,
    pub outputs: Cuboid,
    /// Beyond this the input is zero.
    pub inputs: Cuboid,
    /// The inputs of output 0.
    pub footprint: Cuboid,
}

/// The least even length of at least `least` that rustfft's vector code does well.
fn fast_length(least: usize) -> usize {
    let is_smooth = |length: &usize| {
        [2, 3, 5, 7].iter().fold(*length, |mut rest, prime| {
            while rest.is_multiple_of(*prime) {
                rest /= prime;
            }
            rest
        }) == 1
    };
    (least.next_multiple_of(8)..)
        .step_by(8)
        .find(is_smooth)
        .unwrap_or(least)
}

/// What a convolution reads beyond its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Border {
    Zeros,
    Periodic,
}

impl Blocks {
    pub fn new(footprint: Cuboid, inputs: Shape, outputs: Shape, border: Border) -> Self {
        let taps = footprint.shape();
        let cached = if taps[0] > 1 {
            CACHED_VOLUME_SIDE
        } else {
            CACHED_SIDE
        };
        let mut blocks = Self {
            step: [1; 3],
            size: [1; 3],
            outputs: Cuboid::whole(outputs),
            inputs: match border {
                Border::Zeros => Cuboid::whole(inputs),
                Border::Periodic => Cuboid::whole(outputs).reading(footprint),
            },
            footprint,
        };
        for axis in 0..3 {
            let reach = taps[axis] - 1;
            let extent = inputs[axis].max(outputs[axis]);
            if reach == 0 && axis < 2 {
                continue;
            }
            // Powers of two of blocks share out evenly, and each is at least twice its overlap.
            let mut step = extent;
            while step / 2 >= (2 * reach).max(16) && (step + reach > cached || step == extent) {
                step = step.div_ceil(2);
            }
            blocks.step[axis] = step;
            blocks.size[axis] = if step < extent || border == Border::Periodic {
                fast_length(step + reach)
            } else {
                // A lone block may wrap around onto the zeros before its input.
                let read = outputs[axis] + reach;
                let zeros = (-footprint.low[axis]).clamp(0, reach as isize) as usize;
                let filled =
                    (inputs[axis] as isize - footprint.low[axis]).clamp(0, read as isize) as usize;
                fast_length((read - zeros).max(filled).max(taps[axis]))
            };
        }
        blocks
    }

    /// The inputs of the blocks that hold any of the outputs `wanted`.
    pub fn reads(&self, wanted: Cuboid) -> Cuboid {
        self.covering(wanted)
            .reading(self.footprint)
            .intersect(self.inputs)
    }

    /// The outputs of the blocks that hold any of `wanted`.
    fn covering(&self, wanted: Cuboid) -> Cuboid {
        let wanted = wanted.intersect(self.outputs);
        let low = from_fn(|axis| wanted.low[axis] - wanted.low[axis] % self.step[axis] as isize);
        let high =
            from_fn(|axis| (wanted.high[axis] as usize).next_multiple_of(self.step[axis]) as isize);
        Cuboid { low, high }.intersect(self.outputs)
    }

    /// The outputs of each of those blocks.
    pub fn each(self, wanted: Cuboid) -> impl Iterator<Item = Cuboid> {
        let covered = self.covering(wanted);
        let starts =
            move |axis: usize| (covered.low[axis]..covered.high[axis]).step_by(self.step[axis]);
        let corners = starts(0)
            .flat_map(move |z| starts(1).flat_map(move |y| starts(2).map(move |x| [z, y, x])));
        corners.map(move |corner| Cuboid::at(corner, self.step).intersect(covered))
    }

    /// The work on all blocks, in multiply-adds of the direct method.
    pub fn cost(&self) -> f64 {
        let points: f64 = self.size.iter().map(|&side| side as f64).product();
        let blocks: f64 = (0..3)
            .map(|axis| self.outputs.shape()[axis].div_ceil(self.step[axis]) as f64)
            .product();
        STAGE_COST * blocks * points * libm::log2(points)
    }
}
