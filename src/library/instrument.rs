//! From an image and its settings to the instrument of each channel.

use std::array::from_fn;

use dsgs_core::require;
use dsgs_imaging::{Boundary, Detector, Instrument, Margin, Noise, View, find_saturation};
use dsgs_report::significant;

use super::psf::{Pixels, StarField};
use super::{Choice, Imaging, Psf, Saturation};
use crate::error::Result;
use crate::remarks::{Kind, Remarks};
use crate::task::{ArrayLayout, FrameKind, Stack};

impl Imaging {
    /// One PSF for all channels, one for each, or none; all of one shape.
    fn psfs(&self, layout: &ArrayLayout, remarks: &mut Remarks) -> Result<Vec<dsgs_imaging::Psf>> {
        let factors = layout.upsampling(self.upsample.unwrap_or(1).max(1));
        let observed = layout.frame_shape(FrameKind::Volume);
        let mut coordinates = layout.coordinates.clone();
        coordinates.spacing =
            from_fn(|axis| Some(coordinates.spacing[axis]? / factors[axis] as f64));
        let shape = from_fn(|axis| observed[axis].saturating_mul(factors[axis]));
        let pixels = Pixels {
            coordinates,
            has_rows: layout.axes.contains('Y'),
            has_slices: observed[0] > 1,
            view: if self.boundary == Boundary::Full {
                View::Whole(shape)
            } else {
                View::Window(shape)
            },
        };
        let mut psfs = Vec::new();
        for psf in &self.psf {
            psfs.extend(psf.load(&pixels, remarks)?);
        }
        let channels = layout.sides[1];
        require!(
            psfs.len() <= 1 || psfs.len() == channels,
            "there are {} PSFs for {channels} channel{}; give one ‹psf›, or one for each, and \
             check the image's ‹axes›",
            psfs.len(),
            if channels == 1 { "" } else { "s" }
        );
        let shape = from_fn(|axis| psfs.iter().map(|psf| psf.shape()[axis]).max().unwrap_or(1));
        Ok(psfs.iter().map(|psf| psf.padded(shape)).collect())
    }

    /// What made each channel of an image of this layout, as far as the settings say.
    pub(crate) fn instruments(
        &self,
        layout: &ArrayLayout,
        remarks: &mut Remarks,
    ) -> Result<Vec<Instrument>> {
        require!(
            self.spacing
                .iter()
                .flatten()
                .all(|step| *step > 0.0 && step.is_finite()),
            "‹spacing› must be three numbers above 0"
        );
        let psfs = self.psfs(layout, remarks)?;
        let detector = Detector {
            gain: self.gain.value().unwrap_or(1.0),
            offset: self.offset.unwrap_or(0.0),
            read_noise: self.read_noise,
            background: self.background.load("‹background›")?,
            exposure: self.exposure.load("‹exposure›")?,
            saturation: if let Saturation::At(level) = self.saturation {
                Some(level)
            } else {
                None
            },
        };
        // A cone is as large as the stack, so its whole margin would make up to 27 times the
        // unknowns.
        let has_cone = layout.sides[2] > 1 && self.psf.iter().any(Psf::is_widefield);
        let instrument = |channel: usize| Instrument {
            margin: if has_cone {
                Margin::Bounded
            } else {
                Margin::Whole
            },
            psf: psfs.get(channel).or(psfs.first()).cloned(),
            boundary: self.boundary,
            noise: self.noise,
            detector: detector.clone(),
            upsample: self.upsample,
            spacing: self.spacing.or(layout.spacing()),
            resolution: None,
            sources: None,
        };
        Ok((0..layout.sides[1]).map(instrument).collect())
    }

    fn saturation_of(&self, stack: &Stack) -> Option<f64> {
        match self.saturation {
            Saturation::Auto => find_saturation(&stack.values),
            Saturation::At(level) => Some(level),
            Saturation::None => None,
        }
    }

    /// These settings, with each PSF that is to come from the image's own sources measured there.
    pub(super) fn with_own_psfs(
        &self,
        name: &str,
        stack: &Stack,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let mut settings = self.clone();
        if !self.psf.iter().any(Psf::is_of_own_stars) {
            return Ok(settings);
        }
        require!(
            self.upsample.is_none_or(|factor| factor == 1),
            "‹psf stars› is on the image's pixels, and ‹upsample› needs a finer PSF; drop one of \
             them"
        );
        let channels = stack.layout.sides[1];
        if let [only] = &self.psf[..]
            && self.channel.is_none()
        {
            settings.psf = vec![only.clone(); channels];
        }
        let is_shared = settings.psf.len() == 1;
        let field = StarField {
            name,
            stack,
            saturation: self.saturation_of(stack),
            least: StarField::LEAST_IN_IMAGE,
        };
        for (index, psf) in settings.psf.iter_mut().enumerate() {
            let channel = if is_shared {
                self.channel.unwrap_or(0)
            } else {
                index
            };
            // A channel that is not there is refused later.
            if psf.is_of_own_stars() {
                *psf = Psf::known(field.psf(channel.min(channels - 1), remarks)?);
            }
        }
        Ok(settings)
    }

    /// Completes each channel's detector with what is left to the readings.
    pub(super) fn calibrate(
        &self,
        instruments: &mut [Instrument],
        stack: &Stack,
        remarks: &mut Remarks,
    ) -> Result<()> {
        let saturation = self.saturation_of(stack);
        if let Some(level) = saturation {
            let count = stack
                .values
                .iter()
                .filter(|&&reading| reading >= level as f32)
                .count();
            require!(
                count
                    < stack
                        .values
                        .iter()
                        .filter(|reading| !reading.is_nan())
                        .count(),
                "every pixel is at ‹saturation {level}› or above; give the greatest value that \
                 the detector can read"
            );
            if count > 0 {
                remarks.note(
                    Kind::Saturation,
                    format!(
                        "{count} pixels are saturated at {level}, and are taken to have seen at \
                         least that much; ‹saturation none› takes them as they are"
                    ),
                );
            }
        }
        instruments
            .iter_mut()
            .for_each(|instrument| instrument.detector.saturation = saturation);
        if self.gain != Choice::Auto {
            return Ok(());
        }
        require!(
            self.noise == Noise::Poisson,
            "‹gain auto› is for photon counts; drop it, or ‹noise gaussian›"
        );
        let is_labelled = instruments.len() > 1;
        for (channel, Instrument { detector, .. }) in instruments.iter_mut().enumerate() {
            let label = if is_labelled {
                format!("channel {channel}: ")
            } else {
                String::new()
            };
            let [.., height, width] = stack.layout.sides;
            let error = detector
                .fit_gain(&stack.channel(channel), [height, width], self.offset)
                .map_err(|invalid| dsgs_core::Invalid(format!("{label}{invalid}")))?;
            let gain = significant(detector.gain);
            let read_noise = significant(detector.read_noise);
            remarks.note(
                Kind::Gain,
                format!(
                    "{label}the image's noise gives ‹gain {gain}› (± {:.0} %), with ‹offset \
                     {:.1}› and ‹read_noise {read_noise}›",
                    (100.0 * error).ceil(),
                    detector.offset
                ),
            );
        }
        Ok(())
    }
}
