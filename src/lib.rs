//! Image restoration with credible intervals, by a distributed split Gibbs sampler.
//!
//! This is the library behind the programs `dsgs-orchestrate` and `dsgs-worker`.
//!
//! # Restoring an image
//!
//! [`restore`] takes an image, how it was made ([`Imaging`]) and how to run ([`Options`]). The
//! [`Run`] that it returns tells its progress, can be cancelled, and gives the [`Outcome`].
//!
//! ```
//! use dsgs::{Imaging, Options, Psf};
//! use ndarray::Array2;
//!
//! let counts = Array2::from_shape_fn((32, 32), |(_, column)| if column < 16 { 10.0 } else { 40.0 });
//! let mut imaging = Imaging::default();
//! imaging.psf = vec![Psf::gaussian(1.0)];
//! let outcome = dsgs::restore(counts, imaging, Options::default()).wait()?;
//! assert!(outcome.estimates.lower[[16, 24]] < 40.0 && 40.0 < outcome.estimates.upper[[16, 24]]);
//! # Ok::<(), dsgs::Error>(())
//! ```
//!
//! The library handles no signal, prints nothing and never ends the process. It logs through
//! `tracing`: each run to the subscriber of the thread that started it.
//!
//! # Any other posterior
//!
//! A [`Model`] is a posterior proportional to exp(−Σ g(Dx)). [`sample`] runs it as [`restore`] runs
//! an image. [`Sampler`] runs it on threads and in memory, where [`CustomOperator`] and
//! [`CustomPotential`] can add kinds of your own.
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

#[doc(hidden)]
pub mod bindings;
mod caller;
mod checkpoint;
mod cli;
mod control;
mod error;
mod experiment;
mod folder;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod job;
mod library;
mod machine;
mod net;
mod orchestrator;
mod remarks;
mod run;
mod table;
mod task;
mod text;
mod work;
mod worker;

pub use caller::Caller;
pub use checkpoint::Cadence;
#[doc(hidden)]
pub use cli::{orchestrate_main, worker_main};
pub use control::{Preview, Progress, Stage};
pub use dsgs_core::EstimateSet;
pub use dsgs_core::operator::custom::CustomOperator;
pub use dsgs_core::potential::custom::CustomPotential;
pub use dsgs_imaging::{Boundary, Noise};
pub use job::Transport;
pub use library::{
    Choice, Credentials, Error, ErrorKind, Estimates, Format, Halo, Imaging, Length, Level, Method,
    Model, NoiseMap, Operator, Options, Outcome, PixelSize, Potential, Prior, Psf, Resolution,
    Resumption, Run, Sampler, Saturation, Sources, Term, Workers, restore, resume, sample,
};
pub use orchestrator::{Mode, Split};
pub use run::{Estimated, MeasuredSource, RegionSum, Summary};
pub use task::{RegionFlags, Source};
