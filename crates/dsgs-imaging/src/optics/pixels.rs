//! How much of a microscope's PSF an image needs, and its light on each pixel.

use dsgs_core::{Grid, Invalid, Shape, require};

use super::{FOCUS_STEPS, Optics};
use crate::Psf;

/// The core of a PSF reaches this many Airy radii across.
const AIRY_RADII: f64 = 6.0;

/// The core of a PSF reaches this many depths of focus along the axis.
const FOCAL_DEPTHS: f64 = 3.0;

/// The most points on each side of the centre, in a PSF that is only its core.
const MAX_HALF_SIDE: usize = 127;

/// The most points in a widefield PSF with its cone. Beyond that the cone's rim is cut off.
const MAX_CONE_POINTS: usize = 1 << 24;

/// The image that a PSF is wanted for.
#[derive(Clone, Copy, Debug)]
pub enum View {
    /// None is known.
    Unknown,
    /// A window of this shape on a larger scene. Light from each of its points can reach each other
    /// one.
    Window(Shape),
    /// An image of this shape that holds all the blurred light, and so the whole PSF.
    Whole(Shape),
}

impl View {
    /// The most points on each side of the centre of a core.
    fn core_half(self, axis: usize) -> usize {
        match self {
            Self::Unknown => MAX_HALF_SIDE,
            Self::Window(shape) | Self::Whole(shape) => MAX_HALF_SIDE.min((shape[axis] - 1) / 2),
        }
    }

    /// The most points on each side of the centre of a cone.
    fn cone_half(self, axis: usize) -> usize {
        match self {
            Self::Window(shape) => shape[axis] - 1,
            Self::Unknown | Self::Whole(_) => self.core_half(axis),
        }
    }
}

impl Optics {
    /// Whether its PSF with depth is a cone, in which every plane holds as much light as the one in
    /// focus.
    pub fn is_widefield(&self) -> bool {
        self.pinhole.is_none()
    }

    /// The points on each side of the PSF's centre, along z, y and x.
    fn half_sides(&self, z_step: Option<f64>, pixel: [f64; 2], view: View) -> Shape {
        let points = |length: f64, step: f64| (length / step).ceil() as usize;
        let across = |radius: f64, most: &dyn Fn(usize) -> usize| {
            [1, 2].map(|axis| points(radius, pixel[axis - 1]).min(most(axis)))
        };
        let core_depth = FOCAL_DEPTHS * self.focal_depth() + self.aberration() / 2.0;
        let mut slices = z_step.map_or(0, |step| points(core_depth, step).min(view.core_half(0)));
        let core_radius = AIRY_RADII * self.airy_radius();
        let [down, along] = match z_step {
            Some(step) if self.is_widefield() => {
                if let View::Window(_) = view {
                    slices = view.cone_half(0);
                }
                let slope = libm::tan(libm::asin(self.aperture / self.immersion));
                let widest = (MAX_CONE_POINTS / (2 * slices + 1))
                    .isqrt()
                    .saturating_sub(1)
                    / 2;
                across(core_radius + slope * slices as f64 * step, &|axis| {
                    view.cone_half(axis).min(widest)
                })
            }
            _ if self.is_widefield() => across(core_radius, &|axis| view.core_half(axis)),
            _ => across(core_radius / 2.0, &|axis| view.core_half(axis)),
        };
        [slices, down, along]
    }

    /// The PSF on pixels of this size along y and x, in slices that are `z_step` apart or else in
    /// focus. It is centred on its brightest slice.
    pub fn psf(&self, z_step: Option<f64>, pixel: [f64; 2], view: View) -> Result<Psf, Invalid> {
        self.check()?;
        require!(
            pixel
                .iter()
                .all(|size| (1e-3..=10.0).contains(&(size / self.airy_radius()))),
            "pixels of {} µm do not suit optics that resolve {:.2} µm; give their size in the \
             sample, not on the camera, with ‹pixel_size›",
            pixel[1],
            self.airy_radius()
        );
        let [slices, down, along] = self.half_sides(z_step, pixel, view);
        let step = z_step.unwrap_or(self.focal_depth() / FOCUS_STEPS);
        let focus = self.focus(step);
        let planes: Vec<f64> = (0..=2 * slices)
            .map(|index| focus + (index as f64 - slices as f64) * step)
            .collect();
        let reach = libm::hypot(
            (down as f64 + 0.5) * pixel[0],
            (along as f64 + 0.5) * pixel[1],
        );
        let profiles = self.detected(&planes, reach);

        // Each pixel is the mean of at least 3 × 3 points.
        let parts = pixel.map(|size| ((4.0 * size / self.airy_radius()) as usize | 1).max(3));
        let halves = [down, along];
        let positions = |axis: usize, at: usize| {
            (0..parts[axis]).map(move |part| {
                (at as f64 - halves[axis] as f64 - 0.5 + (part as f64 + 0.5) / parts[axis] as f64)
                    * pixel[axis]
            })
        };
        Psf::new(Grid::from_fn(
            [planes.len(), 2 * down + 1, 2 * along + 1],
            |[z, y, x]| {
                let points = positions(0, y)
                    .flat_map(|y| positions(1, x).map(move |x| (y * y + x * x).sqrt()));
                points.map(|radius| profiles[z].at(radius)).sum::<f64>() as f32
            },
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Light is not lost on its way through the focus.
    #[test]
    fn every_plane_of_a_widefield_cone_holds_the_same_light() {
        let optics = Optics {
            aperture: 1.2,
            wavelength: 0.52,
            immersion: 1.333,
            sample: 1.333,
            depth: 0.0,
            pinhole: None,
        };
        let psf = optics
            .psf(Some(0.4), [0.15; 2], View::Window([8, 200, 200]))
            .unwrap();
        let [depth, height, width] = psf.shape();
        assert_eq!(depth, 15);
        for plane in psf.weights().values.chunks(height * width) {
            let light: f32 = plane.iter().sum();
            assert!((15.0 * light - 1.0).abs() < 0.02, "{light}");
        }
    }
}
