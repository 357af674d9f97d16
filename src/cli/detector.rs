//! The flags that turn a detector's readings into counts.

use crate::text::{self, ValueOrMap};
use crate::{Choice, Imaging, Saturation};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Detector")]
pub(super) struct DetectorFlags {
    /// Electrons for each unit of the input; auto fits it and the offset to the image's noise
    /// [default: the header's for data in ADU or DN, or else 1]
    #[arg(long, value_name = "auto|G|FILE", value_parser = text::gain)]
    gain: Option<ValueOrMap<Choice>>,
    /// The reading in the dark, in input units. For a sky that was subtracted, give --offset -SKY
    /// --background SKY [default: 0]
    #[arg(long, value_name = "O|FILE", value_parser = text::offset)]
    offset: Option<ValueOrMap<Option<f64>>>,
    /// Standard deviation of the read noise, in electrons [default: the header's where the gain is, or else 0]
    #[arg(long, value_name = "E|FILE", value_parser = text::read_noise)]
    read_noise: Option<ValueOrMap<f64>>,

    /// Factor by which the detector widens the photon noise: 1.41 for an EM-CCD [default: 1]
    #[arg(long, value_name = "F", value_parser = text::positive)]
    excess_noise: Option<f64>,
    /// A pixel at this input value saw at least that much [default: auto, the header's SATURATE or
    /// where pixels pile up]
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
        let mut imaging = Imaging {
            gain_from_header: self.gain.is_none(),
            read_noise_from_header: self.read_noise.is_none(),
            saturation: self.saturation.unwrap_or_default(),
            excess_noise: self.excess_noise.unwrap_or(default.excess_noise),
            background: self
                .background
                .as_deref()
                .map_or(default.background, text::level),
            exposure: self
                .exposure
                .as_deref()
                .map_or(default.exposure, text::level),
            ..default
        };
        if let Some(gain) = self.gain {
            gain.set(&mut imaging.gain, &mut imaging.gain_map);
        }
        if let Some(offset) = self.offset {
            offset.set(&mut imaging.offset, &mut imaging.offset_map);
        }
        if let Some(read_noise) = self.read_noise {
            read_noise.set(&mut imaging.read_noise, &mut imaging.read_noise_map);
        }
        imaging
    }
}
