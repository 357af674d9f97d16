//! The public interface. It turns the caller's arrays and options into a task and a deployment, and
//! runs them.
//!
//! Everything here is a promise to users of the crate: add to it sparingly, and never take from it.

mod calibration;
mod choice;
mod error;
mod estimates;
mod header;
mod imaging;
mod instrument;
mod maps;
mod missing;
mod model;
mod model_file;
mod options;
mod outlines;
mod prior;
mod psf;
mod resolution;
mod run;
mod sampler;
mod sources;
mod workers;

pub use choice::Choice;
pub use error::{Error, ErrorKind};
pub use estimates::Estimates;
pub use imaging::{Imaging, Level, NoiseMap, Prior, Resolution, Saturation};
pub use model::{Model, Operator, Potential, Term};
#[cfg(fuzzing)]
pub(crate) use model_file::parse_for_fuzzing;
pub use options::{Format, Length, Method, Options, Resumption};
pub(crate) use psf::Pixels;
pub use psf::{PixelSize, Psf};
pub(crate) use run::Input;
#[cfg(fuzzing)]
pub(crate) use run::add_regions;
pub use run::{Outcome, Run, restore, resume, sample};
pub use sampler::Sampler;
pub use sources::Sources;
pub use workers::{Credentials, Halo, Workers};
