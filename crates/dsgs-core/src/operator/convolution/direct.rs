//! Convolution tap by tap.

use dsgs_kernels::{Kernels, Tap};

use super::filter::Filter;
use crate::Grid;
use crate::grid::Plane;

pub(super) struct Direct {
    kernels: Kernels,
    taps: Vec<Tap>,
}

impl Direct {
    /// The filter for inputs laid out like `input`. Zero weights cost nothing.
    pub fn new(kernels: Kernels, weights: &Grid, input: &Plane) -> Self {
        let taps = weights
            .points()
            .zip(&weights.values)
            .filter(|&(_, &weight)| weight != 0.0);
        Self {
            kernels,
            taps: taps
                .map(|(at, &weight)| Tap {
                    offset: input.distance(0, at),
                    weight,
                })
                .collect(),
        }
    }

    pub fn apply_to(&self, data: &[f32], out: &mut [f32]) {
        self.kernels.stencil(&self.taps, data, out);
    }
}

impl Filter for Direct {
    fn apply(&mut self, input: &Plane, corner: [isize; 3], out: &mut [f32]) {
        self.apply_to(input.from(corner), out);
    }
}
