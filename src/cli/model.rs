//! The flags that describe the instrument and the prior.

use std::path::{Path, PathBuf};

use dsgs_core::imaging::{Boundary, Noise, Restoration, demo_scene, describe, simulate};
use dsgs_core::{Grid, require};
use dsgs_io::Format;

use super::detector::DetectorFlags;
use super::psf::PsfSource;
use super::values;
use crate::error::Result;
use crate::input::{Shelf, Stack, Task, Truth, read_grid};

const DEMO_SIDE: usize = 256;
const DEMO_PEAK: f64 = 30.0;

#[derive(Clone, Copy, Debug)]
struct Kappa(Option<f64>);

fn kappa(text: &str) -> Result<Kappa, String> {
    if text == "auto" {
        return Ok(Kappa(None));
    }
    values::positive(text).map(|kappa| Kappa(Some(kappa))).map_err(|usage| format!("{usage}, or auto"))
}

pub(super) fn noise(text: &str) -> Result<Noise, String> {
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
#[group(skip)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelFlags {
    /// Point spread function: a file, gaussian:SIGMA[:SIZE] in pixels, or gaussian:Z,Y,X [default: no blur]
    #[arg(long, value_name = "PSF", value_parser = PsfSource::parse)]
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
    /// Meaning of the input's axes (T, C, Z, Y, X), where the file does not say
    #[arg(long, value_name = "ZYX", value_parser = values::axes)]
    axes: Option<String>,
    /// Distance between a volume's voxels, where the file does not say
    #[arg(long, value_name = "Z,Y,X", value_parser = values::triple)]
    spacing: Option<[f64; 3]>,
    /// Weight of total variation; larger is smoother
    #[arg(long, value_name = "auto|VALUE", default_value = "auto", value_parser = kappa)]
    kappa: Kappa,
    /// Coupling variance: one value for all terms, or one each, data first [default: from the data]
    #[arg(long, value_name = "V[,V]", value_delimiter = ',', value_parser = values::positive)]
    alpha2: Vec<f64>,
    /// Augmentation variance, likewise; 0 for none [default: from the data]
    #[arg(long, value_name = "V[,V]", value_delimiter = ',', value_parser = values::non_negative)]
    beta2: Vec<f64>,
    #[command(flatten)]
    detector: DetectorFlags,
}

/// The ids of all these flags, none of which goes with a model file.
pub(super) fn flag_ids() -> Vec<clap::Id> {
    <ModelFlags as clap::Args>::augment_args(clap::Command::new(""))
        .get_arguments()
        .map(|flag| flag.get_id().clone())
        .collect()
}

/// Sets the masked pixels of each volume, or of each slice, to NaN.
pub(super) fn apply_mask(mask: &Grid, stack: &mut Stack) -> Result<()> {
    let shapes = [true, false].map(|in_depth| stack.shelf.frame_shape(in_depth));
    require!(
        shapes.contains(&mask.shape),
        "--mask is {} and the image is {}; give a mask of that shape",
        describe(mask.shape),
        describe(shapes[0])
    );
    stack
        .values
        .iter_mut()
        .zip(mask.values.iter().cycle())
        .filter(|(_, mask)| **mask != 0.0)
        .for_each(|(value, _)| *value = f32::NAN);
    Ok(())
}

impl ModelFlags {
    pub fn read(&self, path: &Path) -> Result<Stack> {
        Stack::read(path, self.axes.as_deref())
    }

    pub fn mask(&self) -> Result<Option<Grid>> {
        self.mask.as_deref().map(read_grid).transpose()
    }

    /// How an input of this layout came about.
    pub fn restoration(&self, shelf: &Shelf) -> Result<Restoration> {
        Ok(Restoration {
            psf: self.psf.as_ref().map(|psf| psf.load(shelf.axes.contains('Y'))).transpose()?,
            boundary: match self.boundary {
                BoundaryFlag::Open => Boundary::Open,
                BoundaryFlag::Full => Boundary::Full,
            },
            noise: self.noise,
            detector: self.detector.detector()?,
            upsample: self.upsample,
            spacing: self.spacing.or(shelf.spacing()),
            kappa: self.kappa.0,
            alpha2: self.alpha2.clone(),
            beta2: self.beta2.clone(),
            splits_as_2019: false,
        })
    }

    /// The restoration of `input`, or else the demo.
    pub fn task(&self, input: Option<&Path>, splits_as_2019: bool) -> Result<Task> {
        let (name, mut stack, restoration, truth) = match input {
            Some(path) => {
                let stack = self.read(path)?;
                let restoration = self.restoration(&stack.shelf)?;
                (path.display().to_string(), stack, restoration, Truth::Unknown)
            }
            None => {
                let mut restoration = self.restoration(&Shelf::plain(&[DEMO_SIDE; 2], Format::Tiff))?;
                restoration.psf.get_or_insert(PsfSource::DEMO.load(true)?);
                let truth = demo_scene(DEMO_SIDE, DEMO_PEAK);
                let Grid { shape, values } = simulate(&truth, &restoration, 0)?;
                (
                    "the demo scene".into(),
                    Stack { shelf: Shelf::plain(&shape[1..], Format::Tiff), values },
                    restoration,
                    Truth::Values(truth.values),
                )
            }
        };
        self.mask()?.map(|mask| apply_mask(&mask, &mut stack)).transpose()?;
        let mut task = Task::of_stack(name, stack, Restoration { splits_as_2019, ..restoration })?;
        task.truth = truth;
        Ok(task)
    }
}
