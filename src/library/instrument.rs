//! From an image and its settings to the instrument of each frame.

use std::array::from_fn;

use dsgs_core::require;
use dsgs_imaging::{Boundary, Instrument, Margin, View};

use super::psf::{Pixels, StarField};
use super::{Imaging, Psf};
use crate::error::Result;
use crate::remarks::Remarks;
use crate::task::{ArrayLayout, FrameKind, PerFrame, Stack};

impl Imaging {
    /// The PSF of each frame, if there is any; all of one shape.
    fn psfs(
        &self,
        layout: &ArrayLayout,
        remarks: &mut Remarks,
    ) -> Result<Option<PerFrame<dsgs_imaging::Psf>>> {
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
            frames: [layout.sides[0], layout.sides[1], observed[0]],
            upsample: factors[2],
            view: if self.boundary == Boundary::Full {
                View::Whole(shape)
            } else {
                View::Window(shape)
            },
        };
        let mut loaded = Vec::new();
        for psf in &self.psf {
            loaded.push(psf.load(&pixels, remarks)?);
        }
        let psfs = match loaded.len() {
            0 => return Ok(None),
            1 => loaded.swap_remove(0),
            _ => {
                require!(
                    loaded.iter().all(|psfs| psfs.items.len() == psfs.sides[1]),
                    "‹psf› is repeated for the channels, and one of them differs in time or depth; put \
                     them all in one file"
                );
                PerFrame::of_channels(loaded.into_iter().flat_map(|psfs| psfs.items).collect())
            }
        };
        let channels = layout.sides[1];
        require!(
            psfs.sides[1] == 1 || psfs.sides[1] == channels,
            "there are {} PSFs for {channels} channel{}; give one ‹psf›, or one for each, and \
             check the image's ‹axes›",
            psfs.sides[1],
            if channels == 1 { "" } else { "s" }
        );
        let shape = from_fn(|axis| {
            psfs.items
                .iter()
                .map(|psf| psf.shape()[axis])
                .max()
                .unwrap_or(1)
        });
        Ok(Some(psfs.map(|psf| psf.padded(shape))))
    }

    /// What made each frame of an image of this layout, as far as the settings say.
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
        let has_depth = psfs
            .as_ref()
            .is_some_and(|psfs| psfs.items[0].shape()[0] > 1);
        let kind = if has_depth {
            FrameKind::Volume
        } else {
            FrameKind::Slice
        };
        let detectors = self.detectors(layout, kind, remarks)?;
        // A cone is as large as the stack, so its whole margin would make up to 27 times the
        // unknowns.
        let has_cone = layout.sides[2] > 1 && self.psf.iter().any(Psf::is_widefield);
        let instrument = |(place, detector)| Instrument {
            margin: if has_cone {
                Margin::Bounded
            } else {
                Margin::Whole
            },
            psf: psfs.as_ref().map(|psfs| psfs.at(place).clone()),
            boundary: self.boundary,
            noise: self.kind_of_noise(),
            detector,
            upsample: self.upsample,
            spacing: self.spacing.or(layout.spacing()),
            resolution: None,
            sources: None,
        };
        Ok(layout.places(kind).zip(detectors).map(instrument).collect())
    }

    /// Leaves only the channel that is to be restored in `stack`, and returns its frames'
    /// instruments.
    pub(crate) fn keep_channel(
        &self,
        stack: &mut Stack,
        instruments: Vec<Instrument>,
    ) -> Result<Vec<Instrument>> {
        let Some(channel) = self.channel else {
            return Ok(instruments);
        };
        let places = stack.layout.places(FrameKind::of(&instruments[0]));
        stack.keep_channel(channel)?;
        let own = instruments
            .into_iter()
            .zip(places)
            .filter(|(_, place)| place[1] == channel);
        Ok(own.map(|(instrument, _)| instrument).collect())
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
            saturation: self.saturation_of(stack).0,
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
}
