//! The split Gibbs sampler, one shard at a time.

mod chain;
mod link;
mod shard;
mod term;
mod vertices;
mod workspace;

pub use chain::Chain;
pub use link::{Link, NoLink};
pub use shard::Shard;
