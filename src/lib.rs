//! Image restoration with credible intervals, by a distributed split Gibbs sampler.
//!
//! Beside the programs `dsgs-orchestrate` and `dsgs-worker`, this package is a library that samples
//! a posterior proportional to exp(−Σ g(Dx)) on threads:
//!
//! ```
//! use dsgs::{Model, Operator, Potential, Sampler, Term};
//! use ndarray::{Array2, array};
//!
//! let counts = Array2::from_shape_fn((32, 32), |(_, column)| if column < 16 { 10.0 } else { 40.0 });
//! let psf = array![[1.0, 2.0, 1.0], [2.0, 4.0, 2.0], [1.0, 2.0, 1.0]];
//! let model = Model::new(&[32, 32])
//!     .bounds(0.0, f32::INFINITY)
//!     .term(Term::new(Operator::convolution(&psf), Potential::poisson(&counts)))
//!     .term(Term::new(Operator::gradient(), Potential::l21(0.5, 2)));
//! let estimates = Sampler::default().seed(1).sample(&model)?;
//! assert!(estimates.lower[[16, 24]] < 40.0 && 40.0 < estimates.upper[[16, 24]]);
//! # Ok::<(), dsgs::Error>(())
//! ```
//!
//! [`CustomOperator`] and [`CustomPotential`] add kinds of your own.

mod account;
mod checkpoint;
mod cli;
mod error;
mod experiment;
mod folder;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod input;
mod interrupt;
mod job;
mod library;
mod machine;
mod net;
mod orchestrator;
mod restore;
mod worker;

pub use dsgs_core::{CustomOperator, CustomPotential};
pub use library::{Error, Estimates, Model, Operator, Potential, Sampler, Term};

#[doc(hidden)]
pub use cli::{orchestrate_main, worker_main};
