//! The flags that turn a detector's readings into counts.

use std::path::Path;

use dsgs_core::imaging::{Detector, Level};
use dsgs_core::require;

use super::values;
use crate::error::Result;
use crate::input::read_grid;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Detector")]
pub(super) struct DetectorFlags {
    /// Electrons for each unit of the input [default: 1]
    #[arg(long, value_name = "G", value_parser = values::positive)]
    gain: Option<f64>,
    /// The reading in the dark, in input units [default: 0]
    #[arg(long, value_name = "O", value_parser = values::number)]
    offset: Option<f64>,
    /// Standard deviation of the read noise, in electrons [default: 0]
    #[arg(long, value_name = "E", value_parser = values::non_negative)]
    read_noise: Option<f64>,
    /// Light that is not the scene's, in input units above the offset
    #[arg(long, value_name = "VALUE|FILE")]
    background: Option<String>,
    /// Sensitivity of each pixel, on any scale; results are for each unit of it
    #[arg(long, value_name = "VALUE|FILE")]
    exposure: Option<String>,
}

fn level(text: &str) -> Result<Level> {
    values::number(text).map(Level::Flat).or_else(|_| Ok(Level::Map(read_grid(Path::new(text))?.into())))
}

impl DetectorFlags {
    pub fn detector(&self) -> Result<Detector> {
        let default = Detector::default();
        let exposure = self.exposure.as_deref().map_or(Ok(default.exposure), level)?;
        require!(!matches!(exposure, Level::Flat(..=0.0)), "--exposure must be above 0");
        Ok(Detector {
            gain: self.gain.unwrap_or(default.gain),
            offset: self.offset.unwrap_or(default.offset),
            read_noise: self.read_noise.unwrap_or(default.read_noise),
            background: self.background.as_deref().map_or(Ok(default.background), level)?,
            exposure,
        })
    }
}
