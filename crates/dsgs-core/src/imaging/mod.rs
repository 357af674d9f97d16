//! From an image and a PSF to a problem, and from estimates to figures of merit.

mod detector;
mod fill;
mod fit;
mod geometry;
mod levels;
mod parameters;
mod psf;
mod quality;
mod restoration;
mod scene;
mod simulate;
mod weights;

pub use detector::{Detector, Level};
pub(crate) use fill::back_projection;
pub use fit::Fit;
pub(crate) use parameters::check_data;
pub use psf::{Boundary, Psf};
pub use quality::{coverage, snr, ssim};
pub use restoration::{Noise, Posed, Restoration};
pub use scene::demo_scene;
pub use simulate::{hide_at_random, simulate};

/// A shape as users write it: without the leading axes of length 1.
pub fn describe(shape: crate::Shape) -> String {
    let [depth, height, width] = shape;
    if depth > 1 { format!("{depth} x {height} x {width}") } else { format!("{height} x {width}") }
}
