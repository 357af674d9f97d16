//! The split Gibbs sampler, one shard at a time.

mod chain;
mod exact;
mod link;
mod rule;
mod shard;
mod term;
mod vertices;
mod workspace;

pub use chain::{Chain, Transition};
pub use link::{Link, NoLink};
pub use shard::Shard;
