//! The default weight of total variation, by rules that docs/method.md gives.

use dsgs_core::block_means;
use dsgs_core::potential::Scatter;

use crate::detector::Counts;
use crate::likelihood::Likelihood;

/// An image with fewer counts a pixel gets the defaults of this many.
const LEAST_MEAN: f64 = 1e-4;

/// The side of the blocks whose brightest gives the peak. A single pixel is mostly noise at low
/// counts.
const PEAK_BLOCK: usize = 4;

/// The mean levels of some counts.
#[derive(Clone, Copy)]
pub(super) struct Means {
    /// The mean of what is not the scene's: background and read noise.
    pub floor: f64,
    /// The mean of the scene, plus a tenth of the floor, in whose noise a fainter scene is lost.
    pub scene: f64,
}

impl Means {
    pub fn of(data: &Counts) -> Self {
        let unlit = |pixel| f64::from(data.response(pixel).unlit());
        let floor = data.seen().map(unlit).sum::<f64>() / data.seen().count() as f64;
        Self {
            floor,
            scene: ((data.counts.mean() - floor).max(0.0) + 0.1 * floor).max(LEAST_MEAN),
        }
    }
}

pub(super) fn default_kappa(
    Likelihood {
        potential, data, ..
    }: &Likelihood,
) -> f64 {
    let smooth = block_means(data.counts.shape, &|pixel| data.scene(pixel), PEAK_BLOCK);
    let peak = f64::from(smooth.max());
    if let Some(Scatter::Gaussian { sigma }) = potential.scatter() {
        let range = peak - f64::from(smooth.values.iter().copied().fold(f32::INFINITY, f32::min));
        return 5.4 / (sigma * range.max(4.0 * sigma)).sqrt();
    }
    // Sources far above the mean need a weaker prior than a photograph with their peak.
    let mean = Means::of(data).scene;
    photograph_kappa((2.0 * mean).max(peak * peak / (5.0 * mean)))
}

/// The κ that suits a photograph with this peak.
pub(super) fn photograph_kappa(peak: f64) -> f64 {
    0.5 * libm::pow(30.0 / peak, 0.75)
}
