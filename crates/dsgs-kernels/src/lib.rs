//! Row kernels of the dsgs sampler. Internal to dsgs: this API may change in any release.
//!
//! Each kernel is one plain loop, compiled once for every instruction set and chosen at run time.
//! The loops use only correctly rounded operations (explicit fused multiply-add, square root and
//! division), so every instruction set gives the same bits.

#[macro_use]
mod dispatch;
#[macro_use]
mod lanes;
mod adaptive;
mod chambolle;
mod complex;
mod fused;
mod kinetic;
mod logarithm;
mod memory;
mod noise;
mod proximal;
mod sources;
mod sparse;
mod statistics;
mod stencil;
mod threefry;
mod update;

pub use adaptive::{
    CURVATURE, FieldRows, RowLayout, TIE, TIE_RUN, TiedRun, pair_count, pair_layer,
};
pub use complex::Strided;
pub use dispatch::Kernels;
pub use fused::StepRows;
pub use kinetic::{Baoab, Root, Softplus};
pub use lanes::LANES;
pub use memory::{huge_vec, prefetch, prefetch_row};
pub use noise::{NOISE_BLOCK, NoiseRow, NoiseScratch};
pub use sources::{AxisWeights, PATCH_SIDE, PatchLine, SOURCE_MOMENTS, SliceSums, SourceBasis};
pub use sparse::Entry;
pub use statistics::{FIXED_BITS, HISTOGRAM_BINS, NOTE_BITS, NOTE_GROUP};
pub use stencil::Tap;
pub use update::Coupling;
