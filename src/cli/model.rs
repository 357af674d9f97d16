//! The flags that describe the instrument and the prior.

use std::path::{Path, PathBuf};

use dsgs_core::imaging::{Boundary, Noise, Psf, Restoration, describe};
use dsgs_core::{Grid, require};
use dsgs_io::Format;

use super::values;
use crate::error::{Error, Result};
use crate::restore::{Task, read_grid};

const DEMO_PSF: PsfSource = PsfSource::Gaussian { sigma: 1.5, side: None };

#[derive(Clone, Debug)]
enum PsfSource {
    File(PathBuf),
    Gaussian { sigma: f64, side: Option<usize> },
}

fn psf_source(text: &str) -> Result<PsfSource, String> {
    let usage =
        |_| "write gaussian:SIGMA or gaussian:SIGMA:SIZE, such as gaussian:1.5 or gaussian:1:7".to_owned();
    match *text.to_lowercase().split(':').collect::<Vec<_>>() {
        ["gaussian", sigma] => {
            Ok(PsfSource::Gaussian { sigma: values::positive(sigma).map_err(usage)?, side: None })
        }
        ["gaussian", sigma, side] => Ok(PsfSource::Gaussian {
            sigma: values::positive(sigma).map_err(usage)?,
            side: Some(values::count(side).map_err(usage)?),
        }),
        ["gaussian", ..] => Err(usage(String::new())),
        _ => Ok(PsfSource::File(text.into())),
    }
}

impl PsfSource {
    fn load(&self) -> Result<Psf> {
        match self {
            &Self::Gaussian { sigma, side } => Ok(Psf::gaussian(sigma, side, 2)?),
            Self::File(path) => Psf::new(read_grid(path)?.0)
                .map_err(|invalid| Error::invalid(format!("{}: {invalid}", path.display()))),
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Kappa(Option<f64>);

fn kappa(text: &str) -> Result<Kappa, String> {
    if text == "auto" {
        return Ok(Kappa(None));
    }
    values::positive(text).map(|kappa| Kappa(Some(kappa))).map_err(|usage| format!("{usage}, or auto"))
}

fn noise(text: &str) -> Result<Noise, String> {
    match text.to_lowercase().split(':').collect::<Vec<_>>()[..] {
        ["poisson"] => Ok(Noise::Poisson),
        ["gaussian"] => Ok(Noise::Gaussian(None)),
        ["gaussian", sigma] => Ok(Noise::Gaussian(Some(values::positive(sigma)?))),
        _ => Err("give poisson, gaussian, or gaussian:SIGMA such as gaussian:2.5".into()),
    }
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum BoundaryFlag {
    /// The image is a window on a larger scene, as in a camera
    Open,
    /// The scene is zero outside its frame, and the image holds all its blurred light, as in the paper
    Full,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelFlags {
    /// Point spread function: a file, or gaussian:SIGMA[:SIZE] in pixels [default: no blur]
    #[arg(long, value_name = "PSF", value_parser = psf_source)]
    psf: Option<PsfSource>,
    /// What lies beyond the image's edge
    #[arg(long, default_value = "open")]
    boundary: BoundaryFlag,
    /// Photon counts, or white noise whose SIGMA is estimated if left out
    #[arg(long, value_name = "poisson|gaussian[:SIGMA]", default_value = "poisson", value_parser = noise)]
    noise: Noise,
    /// An image whose non-zero pixels mark missing ones; NaN in the input does too
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Super-resolution: each input pixel is the mean of F x F blurred ones. The PSF is on the fine grid
    #[arg(long, value_name = "F", value_parser = values::count)]
    upsample: Option<usize>,
    /// Weight of total variation; larger is smoother
    #[arg(long, value_name = "auto|VALUE", default_value = "auto", value_parser = kappa)]
    kappa: Kappa,
    /// Coupling variance: one value for all terms, or one each, data first [default: from the data]
    #[arg(long, value_name = "V[,V]", value_delimiter = ',', value_parser = values::positive)]
    alpha2: Vec<f64>,
    /// Augmentation variance, likewise; 0 for none [default: from the data]
    #[arg(long, value_name = "V[,V]", value_delimiter = ',', value_parser = values::non_negative)]
    beta2: Vec<f64>,
}

impl ModelFlags {
    pub fn restoration(&self) -> Result<Restoration> {
        Ok(Restoration {
            psf: self.psf.as_ref().map(PsfSource::load).transpose()?,
            boundary: match self.boundary {
                BoundaryFlag::Open => Boundary::Open,
                BoundaryFlag::Full => Boundary::Full,
            },
            noise: self.noise,
            upsample: self.upsample,
            splits_as_2019: false,
            kappa: self.kappa.0,
            alpha2: self.alpha2.clone(),
            beta2: self.beta2.clone(),
        })
    }

    /// Sets the masked pixels to NaN.
    pub fn apply_mask(&self, observed: &mut Grid) -> Result<()> {
        let Some(path) = &self.mask else { return Ok(()) };
        let mask = read_grid(path)?.0;
        let [given, wanted] = [mask.shape, observed.shape].map(describe);
        require!(
            given == wanted,
            "the mask {} is {given} and the image is {wanted}; give a mask of that shape",
            path.display()
        );
        observed
            .values
            .iter_mut()
            .zip(mask.values)
            .filter(|(_, mask)| *mask != 0.0)
            .for_each(|(value, _)| *value = f32::NAN);
        Ok(())
    }

    /// The restoration of `input`, or else the demo.
    pub fn task(&self, input: Option<&Path>, splits_as_2019: bool) -> Result<Task> {
        let mut restoration = Restoration { splits_as_2019, ..self.restoration()? };
        let (name, mut observed, format, truth) = match input {
            Some(path) => {
                read_grid(path).map(|(grid, format)| (path.display().to_string(), grid, format, None))?
            }
            None => {
                restoration.psf.get_or_insert(DEMO_PSF.load()?);
                let (observed, truth) = Task::demo_images(&restoration)?;
                ("the demo scene".into(), observed, Format::Tiff, Some(truth))
            }
        };
        self.apply_mask(&mut observed)?;
        Ok(Task { truth, ..Task::of_image(&name, observed, format, &restoration)? })
    }
}
