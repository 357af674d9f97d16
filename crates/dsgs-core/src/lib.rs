//! The mathematics of dsgs. Internal to dsgs: this API may change in any release.
//!
//! A [`Model`] is a list of terms. A [`Plan`] cuts it into one [`ShardPlan`] a worker, and a
//! [`Shard`] runs that part of the chain, talking to the others through a [`Link`]. This crate
//! knows no image, network, async runtime or file.

#[macro_use]
mod kinds;

mod builder;
mod chain;
mod error;
mod estimate;
mod evidence;
mod field;
mod grid;
mod lit_scene;
mod model;
pub mod operator;
mod plan;
pub mod potential;
mod problem;
mod sampler;
mod smooth_start;
pub mod sources;
mod term;
mod tuning;

pub use builder::{Builder, TermSource};
pub use chain::{Chain, Settling, Transition};
pub use dsgs_kernels::{AxisWeights, Entry, Kernels, PatchLine};
pub use error::{Invalid, LinkError, SampleError};
pub use estimate::{
    Estimate, EstimateSet, Estimation, MAX_REGIONS, Mixing, RegionSums, Score, Smoothing,
    SumEstimate, SumSeries, Summing, Tally,
};
pub use evidence::Evidence;
pub use field::{Array, Field, Kind, Role};
pub use grid::{
    Cuboid, Grid, Shape, Span, block_means, check_shape, describe, fill_gaps, interpolate, points,
};
pub use model::{Model, ModelPrior, UNBOUNDED};
pub use operator::convolution::fourier_family;
pub use operator::{Operator, OperatorSource};
pub use plan::{
    CHUNK_BYTES, Costs, Halo, HostPair, LinkCost, MAX_HALO, MAX_WORKERS, Members, Network,
    Partition, Piece, Placement, Plan, Route, ShardPlan, Traffic, client_tiles, usual_tiles,
};
pub use potential::Potential;
pub use problem::Problem;
pub use sampler::{Link, NoLink, Scored, Shard, check_transition, usual_transition};
pub use smooth_start::fit_smooth_prior;
pub use sources::Sources;
pub use term::{Term, Variances};
pub use tuning::{Course, Direction, Parameter, Periods, Tuning, TuningRule};
