//! How an image was made, and the prior on its scene.

use dsgs_core::require;
use dsgs_imaging::{Boundary, Noise, Restoration};
use dsgs_io::Coordinates;

use super::{Choice, Options, PixelSize, Psf, Sources};
use crate::error::Result;
use crate::remarks::{Kind, Remarks};
use crate::task::{ArrayLayout, FrameKind, Selection, Source, Stack, Task};

/// Beyond this error of its width, the effect of a wrong PSF is far from linear.
const MAX_PSF_ERROR: f64 = 0.5;

/// What is believed of a scene before it is seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Prior {
    /// Smooth where the scene is, and free across edges, filaments and points. The data choose its
    /// roughness.
    Adaptive,
    /// Total variation, as in the paper.
    TotalVariation,
}

/// The full width at half maximum (FWHM) of the kernel through which the adaptive prior reports the
/// scene.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Resolution {
    /// The finest that the PSF allows: 1.7 pixels, unless the PSF is narrower than about two.
    Auto,
    /// No kernel: the scene's light is taken to lie at the centres of its pixels. This sharpens a
    /// real scene too much.
    Pixel,
    /// This FWHM, in pixels of the result.
    Pixels(f64),
    /// This FWHM in the sample, in µm.
    Micrometres(f64),
    /// This FWHM on the sky, in seconds of arc.
    Arcseconds(f64),
}

/// The reading from which on a pixel tells only that it saw at least so much.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Saturation {
    /// The header's SATURATE, or else the image's greatest value, if pixels pile up there.
    #[default]
    Auto,
    /// Pixels are saturated from this reading on.
    At(f64),
    /// No pixel is saturated.
    None,
}

/// One value for all pixels, or one for each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Level {
    /// One value for all pixels.
    Flat(f64),
    /// An array of the image's shape, or of one volume's or slice's.
    Map(Source),
}

/// The Gaussian noise of each pixel, in the image's units. A pixel is missing where its σ is not a
/// number above 0.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum NoiseMap {
    /// The standard deviation σ.
    Sigma(Source),
    /// The variance σ².
    Variance(Source),
    /// The weight 1 / σ².
    Weight(Source),
}

/// How an image was made, and the prior on its scene. Start from the default: photon counts without
/// blur.
///
/// A pixel reads `offset` + `background` + `exposure` · (the blurred scene), with noise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imaging {
    /// The blur: none, one for all channels, or one for each. One with depth makes a stack of
    /// slices a volume.
    pub psf: Vec<Psf>,
    /// The standard error of the PSF's width, as a share of it such as 0.1. It widens the intervals
    /// of regions.
    pub psf_error: f64,
    /// What lies beyond the image's edge.
    pub boundary: Boundary,
    /// How a pixel scatters around its mean.
    pub noise: Noise,
    /// Gaussian noise that differs between pixels. It takes the place of `noise`.
    pub noise_map: Option<NoiseMap>,
    /// Non-zero where a pixel is missing. NaN in the image marks that too.
    pub mask: Option<Source>,
    /// Zero where a pixel is missing.
    pub mask_good: Option<Source>,
    /// Pixels of these values are missing.
    pub missing: Vec<f64>,
    /// Each pixel is the mean of this many blurred ones along each side. The PSF is on the fine
    /// grid.
    pub upsample: Option<usize>,
    /// The meaning of the image's axes, slowest first, such as `"ZYX"`. Lengths split an axis, as
    /// in `"Z5C2YX"`.
    pub axes: Option<String>,
    /// Which of a file's series to read, from 0.
    pub series: Option<usize>,
    /// The one channel to restore, from 0.
    pub channel: Option<usize>,
    /// The size of a pixel, where the file does not say.
    pub pixel_size: Option<PixelSize>,
    /// The distance between a volume's voxels along z, y and x, where the file does not say.
    pub spacing: Option<[f64; 3]>,
    /// Electrons for each unit of the image.
    pub gain: Choice,
    /// The reading in the dark. By default it is 0, or fitted with the gain.
    pub offset: Option<f64>,
    /// Where the detector is full.
    pub saturation: Saturation,
    /// The standard deviation of the read noise, in electrons.
    pub read_noise: f64,
    /// The gain of each pixel, in place of `gain`. Results are in readings of the median gain.
    pub gain_map: Option<Source>,
    /// The offset of each pixel, in place of `offset`.
    pub offset_map: Option<Source>,
    /// The read noise of each pixel, in place of `read_noise`.
    pub read_noise_map: Option<Source>,
    /// The factor by which the detector widens the photon noise: 1.41 for an EM-CCD.
    pub excess_noise: f64,
    /// Whether a gain of 1 gives way to that of a FITS header whose data are in ADU or DN.
    pub gain_from_header: bool,
    /// Whether a read noise of 0 gives way to the header's, where the gain does.
    pub read_noise_from_header: bool,
    /// Light that is not the scene's, in the image's units above the offset.
    pub background: Level,
    /// The sensitivity, on any scale. Results are for each unit of it.
    pub exposure: Level,
    /// By default the adaptive prior, unless a setting of total variation is given.
    pub prior: Option<Prior>,
    /// The roughness ε of the adaptive prior; smaller is smoother. By default the burn-in chooses
    /// it.
    pub roughness: Option<Choice>,
    /// How finely the adaptive prior reports the scene. By default that is [`Resolution::Auto`].
    pub resolution: Option<Resolution>,
    /// Point sources, which the adaptive prior then samples apart from the diffuse light.
    pub sources: Option<Sources>,
    /// The weight of total variation; larger is smoother. By default it comes from the data.
    pub kappa: Option<Choice>,
    /// The coupling variance α²: one value for all terms, or one each, data first. Empty leaves it
    /// to the data.
    pub alpha2: Vec<f64>,
    /// The augmentation variance β²: one value for all terms, or one each, data first; 0 for none.
    pub beta2: Vec<f64>,
}

impl Default for Imaging {
    fn default() -> Self {
        Self {
            psf: Vec::new(),
            psf_error: 0.0,
            boundary: Boundary::Open,
            noise: Noise::Poisson,
            mask: None,
            mask_good: None,
            missing: Vec::new(),
            noise_map: None,
            upsample: None,
            axes: None,
            spacing: None,
            series: None,
            channel: None,
            pixel_size: None,
            gain: Choice::Value(1.0),
            offset: None,
            saturation: Saturation::Auto,
            read_noise: 0.0,
            gain_map: None,
            offset_map: None,
            read_noise_map: None,
            excess_noise: 1.0,
            gain_from_header: true,
            read_noise_from_header: true,
            background: Level::Flat(0.0),
            exposure: Level::Flat(1.0),
            prior: None,
            roughness: None,
            resolution: None,
            sources: None,
            kappa: None,
            alpha2: Vec::new(),
            beta2: Vec::new(),
        }
    }
}

/// ImageJ takes a missing step between slices for one of 0.
fn note_unknown_step(layout: &ArrayLayout, remarks: &mut Remarks) {
    let Coordinates {
        spacing: [z, _, x],
        unit,
        ..
    } = &layout.coordinates;
    if layout.sides[2] > 1 && z.is_none() && x.is_some() && unit.as_deref() == Some("um") {
        remarks.note(
            Kind::Axes,
            "the z step between slices is unknown, so the results state none; give it as in \
             ‹pixel_size 300nm,65nm,65nm›",
        );
    }
}

impl Imaging {
    /// All channels of the image.
    pub(crate) fn read(&self, image: &Source, remarks: &mut Remarks) -> Result<Stack> {
        let selection = Selection {
            axes: self.axes.as_deref(),
            series: self.series,
        };
        let mut stack = Stack::read(&image.or_named("the image"), selection, remarks)?;
        self.state_pixel_size(&mut stack.layout);
        Ok(stack)
    }

    /// Puts the pixel size that was given in place of a file's.
    pub(crate) fn state_pixel_size(&self, layout: &mut ArrayLayout) {
        let Some(PixelSize([z, y, x])) = self.pixel_size else {
            return;
        };
        let own = &mut layout.coordinates;
        let stated_z = own.spacing[0].filter(|_| own.unit.as_deref() == Some("um"));
        let Coordinates { spacing, unit, .. } = Coordinates::in_micrometres([z.or(stated_z), y, x]);
        own.spacing = spacing;
        own.unit = unit;
    }

    /// Says that the arrays beside an image do not follow an unusual order of its axes.
    fn note_order(&self, layout: &ArrayLayout, remarks: &mut Remarks) {
        let order = layout.space_axes();
        let has_map = [&self.background, &self.exposure]
            .iter()
            .any(|level| matches!(level, Level::Map(_)));
        if !"ZYX".ends_with(&order) && (has_map || self.mask.is_some() || !self.psf.is_empty()) {
            remarks.note(
                Kind::Axes,
                format!(
                    "the image's axes of space are {order}, but a PSF, mask, background or \
                     exposure is still read in the order Z, Y, X; transpose any that is stored \
                     like the image"
                ),
            );
        }
    }

    fn check_psf_error(&self, options: &Options, remarks: &mut Remarks) -> Result<()> {
        require!(
            (0.0..=MAX_PSF_ERROR).contains(&self.psf_error),
            "‹psf_error› is a share of the PSF's width from 0 to {MAX_PSF_ERROR}, such as 0.1 for \
             10%"
        );
        if self.psf_error == 0.0 {
            return Ok(());
        }
        require!(
            !self.psf.is_empty(),
            "‹psf_error› needs a ‹psf›; give one, or drop it"
        );
        if options.regions.is_none() {
            remarks.note(
                Kind::Psf,
                "‹psf_error› widens only the intervals of ‹regions›, and there are none",
            );
        }
        Ok(())
    }

    pub(super) fn task(&self, image: &Source, options: &Options) -> Result<Task> {
        let prior = self.full_prior(options)?;
        let mut remarks = Remarks::default();
        self.check_psf_error(options, &mut remarks)?;
        require!(
            self.sources.is_none() || !self.psf.is_empty(),
            "‹sources› needs a ‹psf›; give one, or take it from the image with ‹psf stars›"
        );
        let mut stack = self.read(image, &mut remarks)?;
        self.hide_missing(&mut stack, &mut remarks)?;
        let measured =
            self.with_own_psfs(&image.or_named("the image").name(), &stack, &mut remarks)?;
        let mut instruments = measured.instruments(&stack.layout, &mut remarks)?;
        self.take_header(&mut instruments, &stack.layout, &mut remarks);
        self.take_own_noise(image, &stack, &mut instruments, &mut remarks)?;
        let mut instruments = self.keep_channel(&mut stack, instruments)?;
        if let Some(sources) = &self.sources {
            let listing =
                sources.listing(&stack.layout, FrameKind::of(&instruments[0]), &mut remarks)?;
            for instrument in &mut instruments {
                instrument.sources = Some(listing.clone());
            }
        }
        self.note_order(&stack.layout, &mut remarks);
        note_unknown_step(&stack.layout, &mut remarks);
        self.calibrate(&mut instruments, &stack, &mut remarks)?;
        if let dsgs_imaging::Prior::Smooth(_) = prior {
            self.state_resolution(&mut instruments, &stack.layout, &mut remarks)?;
        }
        let restorations = instruments.into_iter().map(|instrument| Restoration {
            instrument,
            prior: prior.clone(),
        });
        let task = Task::of_stack(
            &image.or_named("the image").name(),
            stack,
            restorations.collect(),
            remarks,
        )?;
        Ok(Task {
            psf_error: self.psf_error,
            ..task
        })
    }
}
