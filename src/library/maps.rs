//! The detector of each frame, from the numbers and the maps that describe it.

use std::sync::Arc;

use dsgs_core::{Grid, require};
use dsgs_imaging::{Detector, Instrument, Noise, PixelMaps};
use dsgs_io::NoiseUnit;
use dsgs_report::significant;

use super::{Choice, Imaging, Level, NoiseMap, Saturation};
use crate::error::Result;
use crate::remarks::{Kind, Origin, Remarks};
use crate::task::{ArrayLayout, FrameKind, PerFrame, Place, Source, Stack};

/// No detector widens the photon noise by more.
const MAX_EXCESS_NOISE: f64 = 10.0;

type Maps = PerFrame<Arc<Grid>>;

fn changed(maps: Maps, change: impl Fn(f32) -> f32) -> Maps {
    maps.map(|mut map| {
        Arc::make_mut(&mut map)
            .values
            .iter_mut()
            .for_each(|value| *value = change(*value));
        map
    })
}

/// The median of the values that are numbers and pass `is_valid`.
fn usual(maps: &Maps, is_valid: impl Fn(f32) -> bool) -> Option<f64> {
    let all = maps.items.iter().flat_map(|map| &map.values).copied();
    let mut values: Vec<f32> = all
        .filter(|&value| value.is_finite() && is_valid(value))
        .collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some((*values.select_nth_unstable_by(middle, f32::total_cmp).1).into())
}

/// Reads arrays for the frames of one input.
struct Beside<'a> {
    layout: &'a ArrayLayout,
    kind: FrameKind,
    remarks: &'a mut Remarks,
}

/// A setting of the camera: its usual value, and any maps of it.
struct Setting {
    usual: f64,
    maps: Option<Maps>,
}

impl Setting {
    fn map_at(&self, place: Place) -> Option<Arc<Grid>> {
        Some(self.maps.as_ref()?.at(place).clone())
    }

    fn over(self, divisor: f64) -> Self {
        Self {
            usual: self.usual / divisor,
            maps: self
                .maps
                .map(|maps| changed(maps, |value| (f64::from(value) / divisor) as f32)),
        }
    }
}

impl Beside<'_> {
    fn read(&mut self, source: &Source, setting: &str) -> Result<Maps> {
        source
            .or_named(setting)
            .beside(self.layout, self.kind, self.remarks)
    }

    fn level(&mut self, level: &Level, setting: &str) -> Result<PerFrame<dsgs_imaging::Level>> {
        match level {
            Level::Flat(value) => {
                require!(value.is_finite(), "{setting} must be a finite number");
                Ok(PerFrame::of_channels(vec![dsgs_imaging::Level::Flat(
                    *value,
                )]))
            }
            Level::Map(source) => Ok(self.read(source, setting)?.map(dsgs_imaging::Level::Map)),
        }
    }

    /// A setting, from its map if it has one. `setting` is its name as messages mark it.
    fn setting(
        &mut self,
        setting: &str,
        value: Option<f64>,
        default: f64,
        map: &Option<Source>,
    ) -> Result<Setting> {
        let name = setting.trim_matches(|letter: char| !letter.is_ascii());
        let Some(source) = map else {
            let origin = if value.is_some() {
                Origin::Given
            } else {
                Origin::Default
            };
            self.remarks
                .trace(name, Some(value.unwrap_or(default)), origin);
            return Ok(Setting {
                usual: value.unwrap_or(default),
                maps: None,
            });
        };
        let maps = self.read(source, setting)?;
        let Some(usual) = usual(&maps, |value| value > 0.0 || name == "offset") else {
            return Err(crate::error::Error::invalid(format!(
                "the map of {setting} has no value above 0; give another"
            )));
        };
        self.remarks.trace(name, Some(usual), Origin::Map);
        Ok(Setting {
            usual,
            maps: Some(maps),
        })
    }

    fn sigmas(&mut self, map: &NoiseMap) -> Result<Maps> {
        let sigmas = match map {
            NoiseMap::Sigma(source) => self.read(source, "‹noise›")?,
            NoiseMap::Variance(source) => changed(self.read(source, "‹noise›")?, f32::sqrt),
            NoiseMap::Weight(source) => changed(self.read(source, "‹noise›")?, |weight| {
                weight.sqrt().recip()
            }),
        };
        let usual = usual(&sigmas, |sigma| sigma > 0.0);
        require!(
            usual.is_some(),
            "the map of ‹noise› has no value above 0; give another, or a number as in ‹noise \
             gaussian:2.5›"
        );
        self.remarks.trace("sigma", usual, Origin::Map);
        Ok(sigmas)
    }
}

impl Imaging {
    /// The kind of its noise, whatever map that has.
    pub(super) fn kind_of_noise(&self) -> Noise {
        if self.noise_map.is_some() {
            Noise::Gaussian(None)
        } else {
            self.noise
        }
    }

    /// The gain, if it is a number that was given.
    pub(super) fn given_gain(&self) -> Option<f64> {
        self.gain
            .value()
            .filter(|&gain| gain != 1.0 || !self.gain_from_header)
    }

    /// The read noise, if it was given.
    pub(super) fn given_read_noise(&self) -> Option<f64> {
        Some(self.read_noise).filter(|&sd| sd != 0.0 || !self.read_noise_from_header)
    }

    /// The detector of each frame of this kind, as far as the settings say.
    pub(super) fn detectors(
        &self,
        layout: &ArrayLayout,
        kind: FrameKind,
        remarks: &mut Remarks,
    ) -> Result<Vec<Detector>> {
        require!(
            (1.0..=MAX_EXCESS_NOISE).contains(&self.excess_noise),
            "‹excess_noise› is a factor from 1 to {MAX_EXCESS_NOISE}, such as 1.41 for an EM-CCD"
        );
        require!(
            self.excess_noise == 1.0 || self.kind_of_noise() == Noise::Poisson,
            "‹excess_noise› describes photon counts; drop it, or ‹noise gaussian›"
        );
        require!(
            self.gain != Choice::Auto
                || [&self.gain_map, &self.offset_map, &self.read_noise_map]
                    .iter()
                    .all(|map| map.is_none()),
            "‹gain auto› fits one gain and offset to all pixels; beside a map of the camera, give \
             ‹gain›"
        );
        if let Noise::Gaussian(sigma) = self.noise {
            remarks.trace(
                "sigma",
                sigma,
                if sigma.is_some() {
                    Origin::Given
                } else {
                    Origin::Image
                },
            );
        }
        let excess_variance = self.excess_noise * self.excess_noise;
        let mut beside = Beside {
            layout,
            kind,
            remarks,
        };
        let gain = beside
            .setting("‹gain›", self.given_gain(), 1.0, &self.gain_map)?
            .over(excess_variance);
        let offset = beside.setting("‹offset›", self.offset, 0.0, &self.offset_map)?;
        let read_noise = beside
            .setting(
                "‹read_noise›",
                self.given_read_noise(),
                0.0,
                &self.read_noise_map,
            )?
            .over(excess_variance);
        let background = beside.level(&self.background, "‹background›")?;
        let exposure = beside.level(&self.exposure, "‹exposure›")?;
        let sigmas = match &self.noise_map {
            Some(map) => Some(beside.sigmas(map)?),
            None => None,
        };
        let detector = |place: Place| Detector {
            gain: gain.usual,
            offset: offset.usual,
            read_noise: read_noise.usual,
            background: background.at(place).clone(),
            exposure: exposure.at(place).clone(),
            saturation: if let Saturation::At(level) = self.saturation {
                Some(level)
            } else {
                None
            },
            excess_variance,
            maps: PixelMaps {
                gain: gain.map_at(place),
                offset: offset.map_at(place),
                read_noise: read_noise.map_at(place),
                sigma: sigmas.as_ref().map(|sigmas| sigmas.at(place).clone()),
            },
        };
        Ok(layout.places(kind).map(detector).collect())
    }

    /// Where Gaussian noise is left to the image, takes it from the image's own file, if that has a
    /// map of it.
    pub(super) fn take_own_noise(
        &self,
        image: &Source,
        stack: &Stack,
        instruments: &mut [Instrument],
        remarks: &mut Remarks,
    ) -> Result<()> {
        // Weights are often only relative.
        let best = stack
            .uncertainty
            .iter()
            .min_by_key(|map| map.unit == NoiseUnit::Weight);
        let (Some(own), None) = (best, &self.noise_map) else {
            return Ok(());
        };
        let name = own.name.escape_debug();
        if self.noise != Noise::Gaussian(None) {
            remarks.note(
                Kind::Header,
                format!(
                    "the image's extension {name} is not used; ‹noise gaussian› \
                 takes the noise from it"
                ),
            );
            return Ok(());
        }
        let source = image.extension(own.index)?;
        let map = match own.unit {
            NoiseUnit::StandardDeviation => NoiseMap::Sigma(source),
            NoiseUnit::Variance => NoiseMap::Variance(source),
            NoiseUnit::Weight => NoiseMap::Weight(source),
        };
        let layout = &stack.layout;
        let kind = FrameKind::of(&instruments[0]);
        let sigmas = Beside {
            layout,
            kind,
            remarks,
        }
        .sigmas(&map)?;
        remarks.note(
            Kind::Header,
            format!("the noise is that of the image's extension {name}"),
        );

        let shape = layout.frame_shape(kind);
        let frames = layout
            .places(kind)
            .zip(stack.values.chunks(shape.iter().product()));
        let mut first_scale = None;
        for (instrument, (place, values)) in instruments.iter_mut().zip(frames) {
            instrument.detector.maps.sigma = Some(sigmas.at(place).clone());
            instrument.result_shape(shape)?;
            if own.unit == NoiseUnit::Weight {
                let scale = instrument.fit_scale_of_noise(&Grid {
                    shape,
                    values: values.into(),
                });
                first_scale = first_scale.or(scale);
            }
        }
        if let Some(scale) = first_scale {
            remarks.note(
                Kind::Header,
                format!(
                    "the pixels scatter {} times as much as {name} says, so its \
                     weights are taken as relative",
                    significant(scale)
                ),
            );
        }
        Ok(())
    }
}
