//! The scratch rows that all steps of a shard share, so that they stay in the cache.

use dsgs_kernels::Kernels;

use super::noise::Noise;
use crate::grid::{MAX_SPAN, Plane};

pub(super) struct Workspace {
    pub kernels: Kernels,
    pub noise: Noise,
    /// Dx on a span of hyperedges, or in its first row the drift on a span of vertices.
    pub v: Plane,
    pub z: Plane,
    pub spare: Plane,
}

impl Workspace {
    /// Room for hyperedges of up to `components` rows.
    pub fn new(kernels: Kernels, seed: u64, components: usize) -> Self {
        Self {
            kernels,
            noise: Noise::new(kernels, seed, 2 * components),
            v: Plane::scratch(MAX_SPAN, components),
            z: Plane::scratch(MAX_SPAN, components),
            spare: Plane::scratch(MAX_SPAN, 1),
        }
    }
}
