//! Boxes on a grid of up to three axes, and the arrays that live on them.

mod dense;
mod plane;
mod region;
mod region_set;

pub use dense::Grid;
pub(crate) use dense::points;
pub(crate) use plane::{LINE, Plane};
pub(crate) use region::MAX_SPAN;
pub use region::{Region, Shape, Span};
pub(crate) use region_set::RegionSet;
