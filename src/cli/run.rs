//! The main job: restoring an image, the demo or a model file.

use std::path::PathBuf;

use dsgs_imaging::{FineScene, SUBPIXELS, demo_scene};
use ndarray::Array2;

use super::chain::ChainFlags;
use super::command_line::caller;
use super::model::{ModelFlags, flag_ids};
use super::placement::PlacementFlags;
use super::signals::Interruption;
use super::{Failure, resume};
use crate::library::Input;
use crate::remarks::Remarks;
use crate::task::ArrayLayout;
use crate::text;
use crate::{
    Cadence, EstimateSet, Format, Imaging, Model, Options, Prior, Psf, Resolution, Source,
};

const DEMO_SIDE: usize = 256;
const DEMO_PEAK: f64 = 30.0;
const DEMO_SIGMA: f64 = 1.5;

#[derive(Debug, clap::Args)]
pub(super) struct RunFlags {
    /// Image, stack or volume: PNG, TIFF, FITS, NPY or text; several files or a folder are one
    /// stack [default: a built-in demo]
    input: Vec<PathBuf>,
    /// Any posterior as a TOML file, in place of an image and the model flags
    #[arg(long = "model", value_name = "FILE", conflicts_with = "input", conflicts_with_all = flag_ids())]
    model_file: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    /// Pixels of this value are missing, as in --missing -9999
    #[arg(long, value_name = "VALUE", value_delimiter = ',', allow_hyphen_values = true, value_parser = text::number)]
    #[arg(conflicts_with = "model_file", help_heading = "Model")]
    missing: Vec<f64>,

    #[command(flatten)]
    chain: ChainFlags,
    #[command(flatten)]
    placement: PlacementFlags,
    #[command(flatten)]
    output: OutputFlags,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
struct OutputFlags {
    /// Folder for the results
    #[arg(long, value_name = "DIR", default_value = "dsgs-out")]
    out: PathBuf,
    /// Replace earlier results in that folder
    #[arg(long)]
    overwrite: bool,
    /// Format of the arrays [default: the input's, TIFF for PNG, NPY for text]
    #[arg(long, value_name = "npy|tiff|fits", value_parser = text::format)]
    format: Option<Format>,
    /// With moments, each pixel gets only its mean and sd, in about a quarter of the memory
    #[arg(long, value_name = "all|moments", default_value = "all", value_parser = text::estimates)]
    estimates: EstimateSet,
    /// A label image on the result's grid, a DS9 region file, ImageJ ROIs, or a table of x, y and
    /// radius: the sum over each region, with its error, goes to regions.csv
    #[arg(long, value_name = "FILE")]
    regions: Option<PathBuf>,
    /// Also write each region's sum in every thinned sample, as region_samples.npy
    #[arg(long)]
    save_region_samples: bool,

    /// Also write the thinned samples, as samples.npy
    #[arg(long)]
    save_samples: bool,
    /// For tv: also find the posterior's mode, as `map`
    #[arg(long)]
    map: bool,
    /// The true image: adds SNR, SSIM and the intervals' coverage to the summary
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// A duration, a number of iterations, or never; auto is 60s, or longer where that would slow
    /// the run
    #[arg(long, value_name = "WHEN", default_value = "auto", value_parser = text::cadence)]
    checkpoint_every: Cadence,
}

fn flat_array(grid: dsgs_core::Grid) -> crate::error::Result<Source> {
    let [_, height, width] = grid.shape;
    let array = Array2::from_shape_vec((height, width), grid.values);
    let has_depth = |_| {
        crate::error::Error::invalid(
            "the PSF has depth, but the demo has one slice; give a 2-D PSF",
        )
    };
    Ok(array.map_err(has_depth)?.into())
}

/// A generated scene as `imaging` would see it. It is the truth in `options`, unless they have one.
fn demo(mut imaging: Imaging, options: &mut Options) -> crate::error::Result<Input> {
    if imaging.psf.is_empty() {
        imaging.psf.push(Psf::gaussian(DEMO_SIGMA));
    }
    imaging.axes = None;
    if imaging.selected_prior(options)?.is_none() {
        imaging.prior = Some(Prior::TotalVariation);
    }
    let mut layout = ArrayLayout::plain(&[DEMO_SIDE; 2], dsgs_io::Format::Tiff);
    imaging.state_pixel_size(&mut layout);
    let instrument = imaging
        .instruments(&layout, &mut Remarks::default())?
        .swap_remove(0);
    let scene = FineScene::of_drawing(
        demo_scene(SUBPIXELS * DEMO_SIDE, DEMO_PEAK),
        SUBPIXELS,
        &instrument,
    );
    let image = flat_array(scene.simulate(&instrument, 0)?)?.named("the demo scene");
    options.truth.get_or_insert(flat_array(scene.into_truth())?);
    options.format.get_or_insert(Format::Tiff);
    Ok(Input::Image(image, imaging.into()))
}

impl RunFlags {
    /// What to sample, and how.
    pub fn request(self) -> Result<(Input, Options), Failure> {
        let OutputFlags {
            out,
            overwrite,
            format,
            estimates,
            regions,
            save_region_samples,
            save_samples,
            map,
            truth,
            checkpoint_every,
        } = self.output;
        let mut options = Options {
            out: Some(out),
            overwrite,
            format,
            estimates,
            save_region_samples,
            save_samples,
            map,
            truth: truth.map(Into::into),
            regions: regions.map(Into::into),
            checkpoint_every,
            workers: self.placement.workers(),
            caller: caller(),
            ..self.chain.options()
        };
        let input = match self.model_file {
            Some(_)
                if self
                    .model
                    .resolution
                    .is_some_and(|asked| asked != Resolution::Pixel) =>
            {
                return Err(crate::error::Error::invalid(
                    "a model file reports x as it is; drop --resolution",
                )
                .into());
            }
            Some(path) => Input::Model(Model::read(path)?),
            None if self.input.is_empty() => demo(self.model.imaging(), &mut options)?,
            None => {
                let imaging = Imaging {
                    missing: self.missing,
                    ..self.model.imaging()
                };
                Input::Image(self.input.into(), imaging.into())
            }
        };
        Ok((input, options))
    }

    pub fn run(self) -> Result<(), Failure> {
        let out = self.output.out.clone();
        let (input, options) = self.request()?;
        let interruption = Interruption::watch()?;
        let run = match input {
            Input::Image(image, imaging) => crate::restore(image, *imaging, options),
            Input::Model(model) => crate::sample(model, options),
        };
        resume::see_through(run, &interruption, &out)
    }
}
