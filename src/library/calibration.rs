//! What an image's own readings say of its detector.

use dsgs_core::require;
use dsgs_imaging::{Detector, Instrument, Noise, find_saturation};
use dsgs_report::significant;

use super::{Choice, Imaging, Saturation, header};
use crate::error::Result;
use crate::remarks::{Kind, Origin, Remarks};
use crate::task::{FrameKind, Stack};

impl Imaging {
    /// The reading from which on pixels are saturated, if there is one, and who says so.
    pub(super) fn saturation_of(&self, stack: &Stack) -> (Option<f64>, Origin) {
        match self.saturation {
            Saturation::Auto => match header::saturation(stack) {
                Some((level, origin)) => (Some(level), origin),
                None => (find_saturation(&stack.values), Origin::Image),
            },
            Saturation::At(level) => (Some(level), Origin::Given),
            Saturation::None => (None, Origin::Given),
        }
    }

    fn saturate(
        &self,
        instruments: &mut [Instrument],
        stack: &Stack,
        remarks: &mut Remarks,
    ) -> Result<()> {
        let (saturation, origin) = self.saturation_of(stack);
        let stated = match &origin {
            Origin::Header(key) => format!(", the header's {key}"),
            _ => String::new(),
        };
        remarks.trace("saturation", saturation, origin);
        for instrument in instruments {
            instrument.detector.saturation = saturation;
        }
        let Some(level) = saturation else {
            return Ok(());
        };
        let seen = || stack.values.iter().filter(|reading| !reading.is_nan());
        let count = seen().filter(|&&reading| reading >= level as f32).count();
        require!(
            count < seen().count(),
            "every pixel is at ‹saturation {level}› or above; give the greatest value that the detector can read"
        );
        if count > 0 {
            remarks.note(
                Kind::Saturation,
                format!(
                    "{count} pixels are saturated at {level}{stated}, and are taken to have seen at \
                     least that much; ‹saturation none› takes them as they are"
                ),
            );
        }
        Ok(())
    }

    /// Fits the gain of one channel, and gives it to that channel's frames.
    fn fit_gain(
        &self,
        channel: usize,
        instruments: &mut [Instrument],
        stack: &Stack,
        remarks: &mut Remarks,
    ) -> Result<()> {
        let [_, channels, _, height, width] = stack.layout.sides;
        let label = if channels > 1 {
            format!("channel {channel}: ")
        } else {
            String::new()
        };
        let readings = stack.channel(channel);
        let first = &instruments[0].detector;
        let mut fitted = Detector {
            offset: self.offset.unwrap_or(0.0),
            read_noise: self.read_noise / first.excess_variance,
            ..first.clone()
        };
        let error = fitted
            .fit_gain(&readings, [height, width], self.offset)
            .map_err(|invalid| dsgs_core::Invalid(format!("{label}{invalid}")))?;

        let [gain, read_noise] =
            [fitted.gain, fitted.read_noise].map(|value| value * fitted.excess_variance);
        remarks.note(
            Kind::Gain,
            format!(
                "{label}the image's noise gives ‹gain {}› (± {:.0} %), with ‹offset {:.1}› and ‹read_noise {}›",
                significant(gain),
                (100.0 * error).ceil(),
                fitted.offset,
                significant(read_noise)
            ),
        );
        if let Some(lower) = fitted.gain_of_sums(&readings, [height, width]) {
            remarks.warn(
                Kind::Gain,
                format!(
                    "{label}neighbouring pixels seem to share some of their noise, as in a detector that \
                     couples them, so the fitted gain is too high; ‹gain {}› fits their sums",
                    significant(lower * fitted.excess_variance)
                ),
            );
        }
        if channel == 0 {
            remarks.trace("gain", Some(gain), Origin::Image);
            match self.offset {
                None => remarks.trace("offset", Some(fitted.offset), Origin::Image),
                Some(_) if self.read_noise == 0.0 => {
                    remarks.trace("read_noise", Some(read_noise), Origin::Image)
                }
                Some(_) => {}
            }
        }
        let places = stack.layout.places(FrameKind::of(&instruments[0]));
        for (Instrument { detector, .. }, _) in instruments
            .iter_mut()
            .zip(places)
            .filter(|(_, place)| place[1] == channel)
        {
            detector.gain = fitted.gain;
            detector.offset = fitted.offset;
            detector.read_noise = fitted.read_noise;
        }
        Ok(())
    }

    /// Completes each frame's detector with what is left to the readings.
    pub(super) fn calibrate(
        &self,
        instruments: &mut [Instrument],
        stack: &Stack,
        remarks: &mut Remarks,
    ) -> Result<()> {
        self.saturate(instruments, stack, remarks)?;
        if self.gain != Choice::Auto {
            return Ok(());
        }
        require!(
            self.kind_of_noise() == Noise::Poisson,
            "‹gain auto› is for photon counts; drop it, or ‹noise gaussian›"
        );
        (0..stack.layout.sides[1])
            .try_for_each(|channel| self.fit_gain(channel, instruments, stack, remarks))
    }
}
