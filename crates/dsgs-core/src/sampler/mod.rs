//! The split Gibbs sampler, one shard at a time.

mod chain;
mod link;
mod noise;
mod shard;
mod term;
mod vertices;

pub use chain::Chain;
pub use link::{Link, NoLink};
pub use shard::Shard;
