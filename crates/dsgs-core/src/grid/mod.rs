//! Boxes on a grid of up to three axes, and the arrays that live on them.

mod coarse;
mod dense;
mod plane;
mod region;
mod region_set;
mod shape;

pub(crate) use coarse::fill_gaps;
pub use coarse::{block_means, interpolate};
pub use dense::Grid;
pub(crate) use plane::{LINE, Plane};
pub(crate) use region::MAX_SPAN;
pub use region::{Region, Span};
pub(crate) use region_set::RegionSet;
pub use shape::{Shape, check_shape, describe, points};
