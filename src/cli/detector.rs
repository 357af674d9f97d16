//! The flags that turn a detector's readings into counts.

use super::values;
use crate::{Imaging, Level};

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

fn level(text: String) -> Level {
    match values::number(&text) {
        Ok(value) => Level::Flat(value),
        Err(_) => Level::Map(text.as_str().into()),
    }
}

impl DetectorFlags {
    /// The default imaging, with this detector.
    pub fn imaging(self) -> Imaging {
        let default = Imaging::default();
        Imaging {
            gain: self.gain.unwrap_or(default.gain),
            offset: self.offset.unwrap_or(default.offset),
            read_noise: self.read_noise.unwrap_or(default.read_noise),
            background: self.background.map_or(default.background, level),
            exposure: self.exposure.map_or(default.exposure, level),
            ..default
        }
    }
}
