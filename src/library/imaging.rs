//! How an image was made, and the prior on its scene.

use dsgs_core::{Grid, require};
use dsgs_imaging::{Boundary, Detector, Instrument, Noise, Restoration};

use super::{Choice, Options, Prior, Psf};
use crate::error::Result;
use crate::task::{ArrayLayout, Source, Stack, Task};

/// One value for all pixels, or one for each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Level {
    /// The same everywhere.
    Flat(f64),
    /// An array of the image's shape, or of one slice's.
    Map(Source),
}

impl Level {
    fn load(&self, name: &str) -> Result<dsgs_imaging::Level> {
        match self {
            Self::Flat(value) => {
                require!(value.is_finite(), "{name} must be a finite number");
                Ok(dsgs_imaging::Level::Flat(*value))
            }
            Self::Map(source) => Ok(dsgs_imaging::Level::Map(source.or_named(name).grey_image()?.into())),
        }
    }
}

/// How an image was made, and the prior on its scene. Start from the default: photon counts without blur.
///
/// A pixel reads `offset` + `background` + `exposure` · (the blurred scene), with noise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imaging {
    /// The blur. One with depth makes a stack of slices a volume.
    pub psf: Option<Psf>,
    /// What lies beyond the image's edge.
    pub boundary: Boundary,
    /// How a pixel scatters around its mean.
    pub noise: Noise,
    /// Non-zero where a pixel is missing. NaN in the image marks that too.
    pub mask: Option<Source>,
    /// Each pixel is the mean of this many blurred ones along each side. The PSF is on the fine grid.
    pub upsample: Option<usize>,
    /// The meaning of the image's axes, slowest first, such as `"ZYX"` or `"YXC"`.
    pub axes: Option<String>,
    /// The distance between a volume's voxels along z, y and x, where the file does not say.
    pub spacing: Option<[f64; 3]>,
    /// Electrons for each unit of the image.
    pub gain: f64,
    /// The reading in the dark.
    pub offset: f64,
    /// The standard deviation of the read noise, in electrons.
    pub read_noise: f64,
    /// Light that is not the scene's, in the image's units above the offset.
    pub background: Level,
    /// The sensitivity, on any scale. Results are for each unit of it.
    pub exposure: Level,
    /// By default the adaptive prior, unless a setting of total variation is given.
    pub prior: Option<Prior>,
    /// The roughness ε of the adaptive prior; smaller is smoother. By default the burn-in chooses it.
    pub roughness: Option<Choice>,
    /// The weight of total variation; larger is smoother. By default it comes from the data.
    pub kappa: Option<Choice>,
    /// The coupling variance α²: one value for all terms, or one each, data first. Empty leaves it to the data.
    pub alpha2: Vec<f64>,
    /// The augmentation variance β², likewise; 0 for none.
    pub beta2: Vec<f64>,
}

impl Default for Imaging {
    fn default() -> Self {
        Self {
            psf: None,
            boundary: Boundary::Open,
            noise: Noise::Poisson,
            mask: None,
            upsample: None,
            axes: None,
            spacing: None,
            gain: 1.0,
            offset: 0.0,
            read_noise: 0.0,
            background: Level::Flat(0.0),
            exposure: Level::Flat(1.0),
            prior: None,
            roughness: None,
            kappa: None,
            alpha2: Vec::new(),
            beta2: Vec::new(),
        }
    }
}

impl Imaging {
    pub(crate) fn read(&self, image: &Source) -> Result<Stack> {
        Stack::read(&image.or_named("the image"), self.axes.as_deref())
    }

    pub(crate) fn read_mask(&self) -> Result<Option<Grid>> {
        self.mask.as_ref().map(|mask| mask.or_named("‹mask›").grey_image()).transpose()
    }

    /// What made an image of this layout.
    pub(crate) fn instrument(&self, layout: &ArrayLayout) -> Result<Instrument> {
        require!(
            self.spacing.iter().flatten().all(|step| *step > 0.0 && step.is_finite()),
            "‹spacing› must be three numbers above 0"
        );
        let psf = match &self.psf {
            Some(psf) => Some(psf.load(&layout.axes)?),
            None => None,
        };
        let detector = Detector {
            gain: self.gain,
            offset: self.offset,
            read_noise: self.read_noise,
            background: self.background.load("‹background›")?,
            exposure: self.exposure.load("‹exposure›")?,
        };
        Ok(Instrument {
            psf,
            boundary: self.boundary,
            noise: self.noise,
            detector,
            upsample: self.upsample,
            spacing: self.spacing.or(layout.spacing()),
        })
    }

    pub(super) fn task(&self, image: &Source, options: &Options) -> Result<Task> {
        let prior = self.full_prior(options)?;
        let mut stack = self.read(image)?;
        let instrument = self.instrument(&stack.layout)?;
        if let Some(mask) = self.read_mask()? {
            stack.hide(&mask)?;
        }
        let restoration = Restoration { instrument, prior };
        Task::of_stack(&image.or_named("the image").name(), stack, restoration)
    }
}
