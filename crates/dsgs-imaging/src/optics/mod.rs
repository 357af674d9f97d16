//! A microscope's PSF from its optics: the vectorial model of Richards and Wolf (1959), with the
//! aberration that Gibson and Lanni (1991) give for a point below a coverslip. The dipole points
//! every way. Lengths are in µm.

mod pixels;

use std::f64::consts::TAU;

use dsgs_core::{Invalid, require};
use num_complex::Complex64;

pub use self::pixels::View;

const COVERSLIP_INDEX: f64 = 1.515;

/// The least number of steps in the integral over the aperture.
const ANGLES: usize = 1000;

/// Radial samples in a wavelength over the numerical aperture.
const RADIAL_SAMPLES: f64 = 40.0;

/// The light's phase may turn by at most this many radians from one angle to the next.
const MOST_TURN: f64 = 2.0;

/// Planes in a depth of focus, in the search for the brightest.
const FOCUS_STEPS: f64 = 16.0;

/// A confocal microscope's illumination and detection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pinhole {
    /// The wavelength of the excitation.
    pub excitation: f64,
    /// Its diameter in Airy units: 1.22 emitted wavelengths over the numerical aperture.
    pub diameter: f64,
}

/// A fluorescence microscope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Optics {
    /// The numerical aperture.
    pub aperture: f64,
    /// The wavelength of the emitted light, in a vacuum.
    pub wavelength: f64,
    /// The refractive index of the immersion.
    pub immersion: f64,
    /// The refractive index of the sample.
    pub sample: f64,
    /// How far below the coverslip the point lies.
    pub depth: f64,
    /// `None` in a widefield microscope.
    pub pinhole: Option<Pinhole>,
}

/// The light of one angle.
struct Ray {
    /// Radians for each µm from the axis, and for each µm of defocus.
    across: f64,
    along: f64,
    /// Its share of the field's three harmonics.
    amplitudes: [Complex64; 3],
}

fn turned(phase: f64) -> Complex64 {
    Complex64::new(libm::cos(phase), libm::sin(phase))
}

/// The intensity in a plane, against the distance from the axis.
struct Profile {
    step: f64,
    values: Vec<f64>,
}

impl Profile {
    fn at(&self, radius: f64) -> f64 {
        let position = radius / self.step;
        match self.values.get(position as usize..) {
            Some([inner, outer, ..]) => inner + position.fract() * (outer - inner),
            _ => 0.0,
        }
    }

    /// The light that passes a round hole whose centre lies this far from the axis.
    fn through_hole(&self, hole: f64, distance: f64) -> f64 {
        const RINGS: usize = 200;
        let inner = (distance - hole).max(0.0);
        let width = (distance + hole - inner) / RINGS as f64;
        let ring = |index: usize| {
            let radius = inner + (index as f64 + 0.5) * width;
            let cosine =
                (radius * radius + distance * distance - hole * hole) / (2.0 * radius * distance);
            self.at(radius) * radius * libm::acos(cosine.clamp(-1.0, 1.0)) * width
        };
        (0..RINGS).map(ring).sum()
    }
}

impl Optics {
    fn check(&self) -> Result<(), Invalid> {
        let Self {
            aperture,
            immersion,
            sample,
            depth,
            ..
        } = *self;
        require!(
            (1.0..=2.0).contains(&immersion) && (1.0..=2.0).contains(&sample),
            "immersion and sample are refractive indices, from 1 to 2"
        );
        require!(
            aperture >= 0.01 && aperture < immersion.min(COVERSLIP_INDEX),
            "na is {aperture}, and must be from 0.01 to below the immersion's index of \
             {immersion}, and the coverslip's of {COVERSLIP_INDEX}"
        );
        let mut wavelengths =
            std::iter::once(self.wavelength).chain(self.pinhole.map(|pinhole| pinhole.excitation));
        require!(
            wavelengths.all(|length| (0.1..=20.0).contains(&length)),
            "give wavelengths from 100nm to 20um"
        );
        require!(
            (0.0..=200.0).contains(&depth),
            "give a depth from 0um to 200um"
        );
        require!(
            self.pinhole
                .is_none_or(|pinhole| (0.01..=20.0).contains(&pinhole.diameter)),
            "give a pinhole from 0.01 to 20 Airy units"
        );
        Ok(())
    }

    /// Enough rays for points up to `distance` from the paraxial focus, from which defocus counts.
    fn rays(&self, wavelength: f64, distance: f64) -> Vec<Ray> {
        let Self {
            immersion,
            sample,
            depth,
            ..
        } = *self;
        let glass = COVERSLIP_INDEX;
        let wavenumber = TAU / wavelength;
        let widest = libm::asin(self.aperture / immersion);
        let angles = ANGLES.max((wavenumber * immersion * distance * widest / MOST_TURN) as usize);
        let step = widest / angles as f64;
        let ray = |index: usize| {
            let (sine, cosine) = libm::sincos((index as f64 + 0.5) * step);
            // n cos θ in each medium. Beyond the critical angle the sample's is imaginary.
            let squared = |index: f64| index * index - (immersion * sine).powi(2);
            let in_immersion = immersion * cosine;
            let in_glass = squared(glass).sqrt();
            let in_sample = Complex64::new(
                squared(sample).max(0.0).sqrt(),
                (-squared(sample)).max(0.0).sqrt(),
            );
            // Fresnel's transmission through both faces of the coverslip, for each polarisation.
            let both = 4.0 * in_immersion * in_glass;
            let s = both / ((in_immersion + in_glass) * (in_glass + in_sample));
            let p = both
                / ((glass * cosine + immersion / glass * in_glass)
                    * (sample / glass * in_glass + glass / sample * in_sample));
            let path = depth * (in_sample - in_immersion * immersion / sample);
            let wave = turned(wavenumber * path.re)
                * libm::exp(-wavenumber * path.im)
                * sine
                * cosine.sqrt();
            let amplitudes = [
                s + p * in_sample / sample,
                p * (2f64.sqrt() * immersion / sample * sine),
                s - p * in_sample / sample,
            ];
            Ray {
                across: wavenumber * immersion * sine,
                along: -wavenumber * in_immersion,
                amplitudes: amplitudes.map(|amplitude| amplitude * wave),
            }
        };
        (0..angles).map(ray).collect()
    }

    /// The intensity of one wavelength in each plane, out to `reach`.
    fn profiles(&self, wavelength: f64, planes: &[f64], reach: f64) -> Vec<Profile> {
        // A pinhole passes only the light near the focus.
        let defocus = planes.iter().fold(0.0, |most, z| z.abs().max(most));
        let rays = self.rays(
            wavelength,
            if self.pinhole.is_some() {
                0.0
            } else {
                libm::hypot(defocus, reach)
            },
        );
        let step = wavelength / self.aperture / RADIAL_SAMPLES;
        let phases: Vec<Vec<Complex64>> = planes
            .iter()
            .map(|z| rays.iter().map(|ray| turned(ray.along * z)).collect())
            .collect();
        let mut profiles: Vec<Profile> = planes
            .iter()
            .map(|_| Profile {
                step,
                values: Vec::new(),
            })
            .collect();
        for radius in (0..(reach / step) as usize + 2).map(|index| index as f64 * step) {
            let harmonics = |ray: &Ray| {
                [0, 1, 2].map(|order| {
                    ray.amplitudes[order] * libm::jn(order as i32, ray.across * radius)
                })
            };
            let harmonics: Vec<[Complex64; 3]> = rays.iter().map(harmonics).collect();
            for (profile, phases) in profiles.iter_mut().zip(&phases) {
                let field = |order: usize| {
                    harmonics
                        .iter()
                        .zip(phases)
                        .map(|(ray, phase)| ray[order] * phase)
                        .sum::<Complex64>()
                };
                profile
                    .values
                    .push((0..3).map(|order| field(order).norm_sqr()).sum());
            }
        }
        profiles
    }

    /// The whole microscope's radial profile in each of these planes, out to `reach`.
    fn detected(&self, planes: &[f64], reach: f64) -> Vec<Profile> {
        let Some(Pinhole {
            excitation,
            diameter,
        }) = self.pinhole
        else {
            return self.profiles(self.wavelength, planes, reach);
        };
        let hole = diameter * self.airy_radius();
        let mut profiles = self.profiles(excitation, planes, reach);
        for (profile, emitted) in
            profiles
                .iter_mut()
                .zip(self.profiles(self.wavelength, planes, reach + hole))
        {
            for (index, value) in profile.values.iter_mut().enumerate() {
                *value *= emitted.through_hole(hole, index as f64 * profile.step);
            }
        }
        profiles
    }

    fn airy_radius(&self) -> f64 {
        0.61 * self.wavelength / self.aperture
    }

    /// From the focus to the first dark point on the axis.
    fn focal_depth(&self) -> f64 {
        self.wavelength / (self.immersion - (self.immersion.powi(2) - self.aperture.powi(2)).sqrt())
    }

    /// How far along the axis a mismatched sample spreads the focus.
    fn aberration(&self) -> f64 {
        2.0 * self.depth
            * (self.immersion / self.sample - 1.0).abs()
            * (self.aperture / self.immersion).powi(2)
    }

    /// The multiple of `step` at which the axis is brightest.
    fn focus(&self, step: f64) -> f64 {
        const MAX_TRIED: f64 = 2000.0;
        let count = ((self.aberration() + self.focal_depth()) / step).ceil();
        let stride = (count / MAX_TRIED).ceil();
        let tried = (count / stride) as i32;
        let planes: Vec<f64> = (-tried..=tried)
            .map(|index| f64::from(index) * stride * step)
            .collect();
        let lit = planes.iter().zip(self.detected(&planes, 0.0));
        lit.max_by(|a, b| a.1.values[0].total_cmp(&b.1.values[0]))
            .map_or(0.0, |(&z, _)| z)
    }
}
