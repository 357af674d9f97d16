//! Boxes on a grid of up to three axes, and the arrays that live on them.

mod coarse;
mod cuboid;
mod cuboid_set;
mod dense;
mod plane;
mod shape;

pub use coarse::{block_means, fill_gaps, interpolate};
pub(crate) use cuboid::MAX_SPAN;
pub use cuboid::{Cuboid, Span};
pub(crate) use cuboid_set::CuboidSet;
pub use dense::Grid;
pub(crate) use plane::{LINE, Plane};
pub use shape::{Shape, check_shape, describe, points};
