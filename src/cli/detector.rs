//! The flags that turn a detector's readings into counts.

use crate::text;
use crate::{Choice, Imaging, Saturation};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Detector")]
pub(super) struct DetectorFlags {
    /// Electrons for each unit of the input; auto fits it and the offset to the image's noise
    /// [default: 1]
    #[arg(long, value_name = "auto|G", value_parser = text::positive_or_auto)]
    gain: Option<Choice>,
    /// The reading in the dark, in input units. For a sky that was subtracted, give --offset -SKY
    /// --background SKY [default: 0]
    #[arg(long, value_name = "O", value_parser = text::number)]
    offset: Option<f64>,
    /// Standard deviation of the read noise, in electrons [default: 0]
    #[arg(long, value_name = "E", value_parser = text::non_negative)]
    read_noise: Option<f64>,
    /// A pixel at this input value saw at least that much [default: auto, where pixels pile up at
    /// 255, 4095 or the like]
    #[arg(long, value_name = "auto|VALUE|none", value_parser = text::saturation)]
    saturation: Option<Saturation>,
    /// Light that is not the scene's, in input units above the offset
    #[arg(long, value_name = "VALUE|FILE")]
    background: Option<String>,
    /// Sensitivity of each pixel, on any scale; results are for each unit of it
    #[arg(long, value_name = "VALUE|FILE")]
    exposure: Option<String>,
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
            background: self
                .background
                .as_deref()
                .map_or(default.background, text::level),
            exposure: self
                .exposure
                .as_deref()
                .map_or(default.exposure, text::level),
            ..default
        }
    }
}
