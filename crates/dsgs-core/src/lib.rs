//! The mathematics of dsgs. Internal to dsgs: this API may change in any release.
//!
//! A [`Model`] is a list of terms. A [`Plan`] cuts it into one [`ShardPlan`] a worker, and a
//! [`Shard`] runs that part of the chain, talking to the others through a [`Link`]. This crate knows
//! no network, async runtime or file.

mod error;
mod estimate;
mod general;
mod grid;
pub mod imaging;
mod model;
mod operator;
mod plan;
mod potential;
mod sampler;

pub use dsgs_kernels::{Entry, Kernels};
pub use error::{Invalid, LinkError, SampleError};
pub use estimate::{Estimate, Score, Tally};
pub use general::{Builder, OperatorSource, TermSource};
pub use grid::{Grid, Region, Shape, Span};
pub use model::{Field, Model, Problem, Term};
pub use operator::{Convolution, CustomOperator, Gradient, MAX_ENTRIES, Matrix, Operator, fourier_family};
pub use plan::{
    CHUNK_BYTES, Costs, Halo, MAX_HALO, MAX_WORKERS, Members, Partition, Piece, Placement, Plan, Route,
    ShardPlan, Traffic, least_traffic_tiles,
};
pub use potential::{CustomPotential, Potential};
pub use sampler::{Chain, Link, NoLink, Shard, Transition};
