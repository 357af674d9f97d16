//! The flags that describe the instrument and the prior.

use std::path::PathBuf;

use super::detector::DetectorFlags;
use crate::text::{self, ValueOrMap};
use crate::{Boundary, Choice, Imaging, Noise, NoiseMap, PixelSize, Prior, Psf, Resolution};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum BoundaryFlag {
    /// The image is a window on a larger scene, as in a camera
    Open,
    /// The scene is zero beyond its edge, and the image holds all its blurred light, as in the
    /// paper
    Full,
}

#[derive(Debug, clap::Args)]
#[group(skip)]
pub(super) struct SelectionFlags {
    /// Meaning of the input's axes (T, C, Z, Y, X), where the file does not say; lengths split its
    /// pages, as in Z5C2YX
    #[arg(long, value_name = "ZYX")]
    pub axes: Option<String>,
    /// Which of the file's series to read, from 0 [default: the first]
    #[arg(long, value_name = "N", value_parser = text::whole::<usize>)]
    pub series: Option<usize>,
    /// Take only this channel, from 0
    #[arg(long, value_name = "N", value_parser = text::whole::<usize>)]
    pub channel: Option<usize>,
}

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelFlags {
    /// Point spread function: a file, gaussian:SIGMA[:SIZE] or gaussian:Z,Y,X in pixels, or as in
    /// widefield:na=1.4,wavelength=520nm (or confocal:); stars takes it from the input's point
    /// sources, and stars:FILE from those of FILE. Repeat it for each channel [default: no blur]
    #[arg(long, value_name = "PSF")]
    psf: Vec<Psf>,
    /// Standard error of the PSF's width, such as 10%; it widens the intervals of --regions
    /// [default: 0]
    #[arg(long, value_name = "SHARE", value_parser = text::share)]
    psf_error: Option<f64>,
    /// What lies beyond the image's edge
    #[arg(long, default_value = "open")]
    boundary: BoundaryFlag,
    /// Photon counts, or white noise whose SIGMA is the file's ERR, VAR or WHT if left out, or else is
    /// estimated. gaussian:FILE, variance:FILE and weight:FILE are maps of sigma, of its square, and of
    /// 1 over that
    #[arg(long, value_name = "poisson|gaussian[:SIGMA]", default_value = "poisson", value_parser = text::noise_or_map)]
    noise: ValueOrMap<Noise, NoiseMap>,
    /// An image whose non-zero pixels mark missing ones; NaN in the input does too
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,

    /// An image whose zero pixels mark missing ones
    #[arg(long, value_name = "FILE")]
    mask_good: Option<PathBuf>,
    /// Super-resolution: each input pixel is the mean of F x F blurred ones. The PSF is on the fine
    /// grid
    #[arg(long, value_name = "F", value_parser = text::count)]
    upsample: Option<usize>,
    #[command(flatten)]
    selection: SelectionFlags,
    /// Size of a pixel in the sample, where the file does not say: 65nm, or 300nm,65nm,65nm for z,
    /// y and x
    #[arg(long, value_name = "SIZE")]
    pixel_size: Option<PixelSize>,
    /// Distance between a volume's voxels, where the file does not say
    #[arg(long, value_name = "Z,Y,X", value_parser = text::triple)]
    spacing: Option<[f64; 3]>,
    /// The adaptive prior, or the paper's total variation [default: adaptive; tv for the demo, or
    /// with a flag of tv]
    #[arg(long, value_name = "adaptive|tv", value_parser = text::prior)]
    prior: Option<Prior>,
    /// For adaptive: how much neighbouring pixels differ where the scene is flat; smaller is
    /// smoother [default: auto]
    #[arg(long, value_name = "auto|VALUE", value_parser = text::positive_or_auto)]
    roughness: Option<Choice>,
    /// For adaptive: the FWHM at which the scene is reported, in pixels or as in 150nm or
    /// 1.2arcsec; pixel takes all light to lie at the pixels' centres [default: auto, about 1.7
    /// pixels]
    #[arg(long, value_name = "auto|pixel|FWHM", value_parser = text::resolution)]
    pub resolution: Option<Resolution>,
    /// For adaptive: point sources to measure, in sources.csv. FILE is a table with the columns y,
    /// x and perhaps z in pixels from 0, or ra and dec; auto finds them
    #[arg(long, value_name = "auto|FILE")]
    sources: Option<PathBuf>,

    /// For tv: its weight; larger is smoother [default: auto]
    #[arg(long, value_name = "auto|VALUE", value_parser = text::positive_or_auto)]
    kappa: Option<Choice>,
    /// For tv: the coupling variance, one value for all terms, or one each, data first [default:
    /// from the data]
    #[arg(long, value_name = "V[,V]", value_delimiter = ',', value_parser = text::positive)]
    alpha2: Vec<f64>,
    /// For tv: the augmentation variance, one value or one for each term; 0 for none [default: from
    /// the data]
    #[arg(long, value_name = "V[,V]", value_delimiter = ',', value_parser = text::non_negative)]
    beta2: Vec<f64>,
    #[command(flatten)]
    detector: DetectorFlags,
}

/// The ids of the flags that do not go with a model file: all but `--resolution`, since a model
/// reports pixels.
pub(super) fn flag_ids() -> Vec<clap::Id> {
    <ModelFlags as clap::Args>::augment_args(clap::Command::new(""))
        .get_arguments()
        .map(|flag| flag.get_id().clone())
        .filter(|id| id != "resolution")
        .collect()
}

impl ModelFlags {
    pub fn imaging(self) -> Imaging {
        let mut imaging = Imaging {
            psf: self.psf,
            psf_error: self.psf_error.unwrap_or(0.0),
            boundary: match self.boundary {
                BoundaryFlag::Open => Boundary::Open,
                BoundaryFlag::Full => Boundary::Full,
            },
            mask_good: self.mask_good.map(Into::into),
            mask: self.mask.map(Into::into),
            upsample: self.upsample,
            axes: self.selection.axes,
            series: self.selection.series,
            channel: self.selection.channel,
            pixel_size: self.pixel_size,
            spacing: self.spacing,
            prior: self.prior,
            roughness: self.roughness,
            resolution: self.resolution,
            sources: self.sources.map(|path| match path.to_str() {
                Some(text) => text.into(),
                None => path.into(),
            }),
            kappa: self.kappa,
            alpha2: self.alpha2,
            beta2: self.beta2,
            ..self.detector.imaging()
        };
        self.noise.set(&mut imaging.noise, &mut imaging.noise_map);
        imaging
    }
}
