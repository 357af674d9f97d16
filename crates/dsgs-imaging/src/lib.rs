//! An image as a model. Internal to dsgs: this API may change in any release.
//!
//! An [`Instrument`] says how a scene became readings. With a [`Prior`] it makes a [`Restoration`],
//! which poses those readings as a model of `dsgs-core`. [`Fit`] and the figures of quality check a
//! result.

mod adaptive;
mod bands;
mod beyond;
mod catalogue;
mod correlation;
mod defects;
mod detector;
mod doubt;
mod extremes;
mod fine_scene;
mod fit;
mod geometry;
mod instrument;
mod levels;
mod likelihood;
mod lines;
mod noise;
mod optics;
mod photon_transfer;
mod psf;
mod psf_error;
mod quality;
mod reading_checks;
mod resample;
mod resolution;
mod restoration;
mod scaled;
mod scene;
mod simulate;
mod smooth;
mod sources;
mod total_variation;

pub use adaptive::Adaptive;
pub use catalogue::{Catalogue, Flag, Listing};
pub use detector::{Detector, Level, PixelMaps};
pub use doubt::{Allowance, Doubt, Outcome};
pub use extremes::{find_saturation, find_sentinels};
pub use fine_scene::FineScene;
pub use fit::Fit;
pub use instrument::{Instrument, StatedResolution};
pub use noise::Noise;
pub use optics::{Optics, Pinhole, View};
pub use psf::{Boundary, Margin, Psf};
pub use psf_error::{STATED_WIDENING, psf_shift};
pub use quality::{coverage, snr, ssim};
pub use reading_checks::ReadingChecks;
pub use resolution::{FWHM_IN_SIGMAS, at_resolution, fwhm};
pub use restoration::{Prior, Restoration};
pub use scaled::{Emit, ScaledModel};
pub use scene::{SUBPIXELS, Spots, demo_scene};
pub use simulate::{hide_at_random, simulate};
pub use smooth::SmoothSettings;
pub use sources::{MeasuredPsf, is_field_of_stars, measure_psf};
pub use total_variation::TotalVariation;
