//! The flags that describe the instrument and the prior.

use std::path::{Path, PathBuf};

use dsgs_core::imaging::{Boundary, Psf, Restoration};

use super::values;
use crate::error::{Error, Result};
use crate::restore::{Observation, read_grid};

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
            kappa: self.kappa.0,
            alpha2: self.alpha2.clone(),
            beta2: self.beta2.clone(),
        })
    }

    /// The observation in `input`, or else the demo's, with how it came about.
    pub fn observe(&self, input: Option<&Path>) -> Result<(Observation, Restoration)> {
        let mut restoration = self.restoration()?;
        if let Some(path) = input {
            return Ok((Observation::read(path)?, restoration));
        }
        restoration.psf.get_or_insert(DEMO_PSF.load()?);
        Ok((Observation::demo(&restoration)?, restoration))
    }
}
