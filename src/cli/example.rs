//! The `example` command.

use std::path::PathBuf;

use dsgs_imaging::{Detector, FineScene, Instrument, Level, Psf, SUBPIXELS, Spots};

use super::print;
use super::target::format_of;
use crate::error::{Error, Result};

const PSF_SIGMA: f64 = 2.0;
const BACKGROUND: f64 = 40.0;

#[derive(Debug, clap::Args)]
pub(super) struct Example {
    /// Folder for image.tif, psf.tif, labels.tif and truth.tif
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Replace those files if they exist
    #[arg(long)]
    overwrite: bool,
}

impl Example {
    pub fn run(self) -> Result<()> {
        let Spots { drawing, labels } = Spots::example();
        let psf = Psf::gaussian(PSF_SIGMA, None, 2)?;
        let detector = Detector {
            gain: 0.5,
            offset: 100.0,
            read_noise: 1.5,
            background: Level::Flat(BACKGROUND),
            ..Detector::default()
        };
        let flags = format!(
            "--gain {} --offset {} --read-noise {} --background {BACKGROUND}",
            detector.gain, detector.offset, detector.read_noise
        );
        let instrument = Instrument {
            psf: Some(psf.clone()),
            detector,
            ..Instrument::default()
        };
        let scene = FineScene::of_drawing(drawing, SUBPIXELS, &instrument);
        let mut image = scene.simulate(&instrument, 0)?;
        let scene = scene.into_truth();
        image
            .values
            .iter_mut()
            .for_each(|reading| *reading = reading.round());

        let shown = self.folder.display();
        std::fs::create_dir_all(&self.folder).map_err(Error::system(format!("make {shown}")))?;
        let mut files = Vec::new();
        for (name, grid) in [
            ("image", &image),
            ("psf", psf.weights()),
            ("labels", &labels),
            ("truth", &scene),
        ] {
            let path = self.folder.join(format!("{name}.tif"));
            files.push((format_of(&path, self.overwrite)?, path, grid));
        }
        for (format, path, grid) in files {
            dsgs_io::write(&path, format, &grid.shape[1..], &grid.values)?;
        }

        print(format_args!(
            "wrote       image.tif, psf.tif, labels.tif and truth.tif in {shown}\ncamera      \
             {flags}\n"
        ));
        for label in 1..=labels.max() as u8 {
            let inside = scene
                .values
                .iter()
                .zip(&labels.values)
                .filter(|&(_, &own)| own == f32::from(label));
            let sum: f64 = inside.map(|(&light, _)| f64::from(light)).sum();
            print(format_args!("true sum    label {label}: {sum:.0}\n"));
        }
        Ok(())
    }
}
