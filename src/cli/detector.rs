//! The flags that turn a detector's readings into counts.

use super::values;
use crate::{Choice, Imaging, Level, Saturation};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Detector")]
pub(super) struct DetectorFlags {
    /// Electrons for each unit of the input; auto fits it and the offset to the image's noise [default: 1]
    #[arg(long, value_name = "auto|G", value_parser = values::positive_or_auto)]
    gain: Option<Choice>,
    /// The reading in the dark, in input units [default: 0]
    #[arg(long, value_name = "O", value_parser = values::number)]
    offset: Option<f64>,
    /// Standard deviation of the read noise, in electrons [default: 0]
    #[arg(long, value_name = "E", value_parser = values::non_negative)]
    read_noise: Option<f64>,
    /// A pixel at this input value saw at least that much [default: auto, where pixels pile up at 255, 4095 or the like]
    #[arg(long, value_name = "auto|VALUE|none", value_parser = saturation)]
    saturation: Option<Saturation>,
    /// Light that is not the scene's, in input units above the offset
    #[arg(long, value_name = "VALUE|FILE")]
    background: Option<String>,
    /// Sensitivity of each pixel, on any scale; results are for each unit of it
    #[arg(long, value_name = "VALUE|FILE")]
    exposure: Option<String>,
}

fn saturation(text: &str) -> Result<Saturation, String> {
    match text {
        "auto" => Ok(Saturation::Auto),
        "none" => Ok(Saturation::None),
        _ => values::number(text)
            .map(Saturation::At)
            .or(Err("give auto, none, or a value such as 4095".into())),
    }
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
            offset: self.offset,
            saturation: self.saturation.unwrap_or_default(),
            read_noise: self.read_noise.unwrap_or(default.read_noise),
            background: self.background.map_or(default.background, level),
            exposure: self.exposure.map_or(default.exposure, level),
            ..default
        }
    }
}
