//! An image as a model. Internal to dsgs: this API may change in any release.
//!
//! An [`Instrument`] says how a scene became readings. With a [`Prior`] it makes a [`Restoration`], which
//! poses those readings as a model of `dsgs-core`. [`Fit`] and the figures of quality check a result.

mod adaptive;
mod defects;
mod detector;
mod fit;
mod geometry;
mod instrument;
mod levels;
mod likelihood;
mod noise;
mod optics;
mod photon_transfer;
mod psf;
mod quality;
mod resample;
mod restoration;
mod scaled;
mod scene;
mod simulate;
mod total_variation;

pub use defects::find_saturation;
pub use detector::{Detector, Level};
pub use fit::Fit;
pub use instrument::Instrument;
pub use noise::Noise;
pub use optics::{Optics, Pinhole};
pub use psf::{Boundary, Psf};
pub use quality::{coverage, snr, ssim};
pub use restoration::{Prior, Restoration};
pub use scaled::{Emit, ScaledModel};
pub use scene::{Spots, demo_scene};
pub use simulate::{hide_at_random, simulate};
pub use total_variation::TotalVariation;
