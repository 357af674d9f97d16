//! The sampler, one shard at a time.
//!
//! A worker's [`Shard`] follows its plan. It steps hyperedges by a rule of `edges`, and vertices by
//! one of `vertices`. `transition` says which rules those are.

mod clipping;
mod edges;
mod link;
mod local_weights;
mod noise;
mod sgs2019;
mod shard;
mod sources;
mod storage;
mod sums;
mod transition;
mod vertices;
mod workspace;

pub use link::{Link, NoLink};
pub use shard::Shard;
pub use sums::Scored;
pub use transition::{check_transition, usual_transition};
