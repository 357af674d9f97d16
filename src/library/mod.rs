//! The Rust interface: a model from ndarray arrays, a sampler on threads, and its estimates.

mod model;
mod sampler;

pub use model::{Model, Operator, Potential, Term};
pub use sampler::{Estimates, Sampler};

/// Why a model could not be built or sampled. Its text names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(crate::error::Error);

fn error(error: impl Into<crate::error::Error>) -> Error {
    Error(error.into())
}
