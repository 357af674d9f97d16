//! The link between a scene and its observation: blur, boundary and pixel size.

use std::array::from_fn;

use dsgs_core::operator::convolution::{Convolution, MAX_STRIDE};
use dsgs_core::operator::identity::Identity;
use dsgs_core::{Grid, Invalid, Operator, Region, Shape, check_shape, describe, require};

use crate::{Boundary, Psf};

pub(crate) struct Geometry {
    pub operator: Operator,
    /// The shape of the unknown.
    pub shape: Shape,
    /// The part of the unknown that is reported.
    pub frame: Region,
    /// The distance between two observed pixels among the operator's outputs.
    pub stride: Shape,
}

/// Pixels are subdivided within an image, never across the slices of a volume.
pub(crate) fn stride(shape: Shape, upsample: usize) -> Result<Shape, Invalid> {
    require!(
        (1..=MAX_STRIDE).contains(&upsample),
        "‹upsample› is from 1 to {MAX_STRIDE}"
    );
    Ok([1, if shape[1] > 1 { upsample } else { 1 }, upsample])
}

/// `taps` followed by a mean over `side`.
fn with_pixel_mean(taps: &Grid, side: Shape) -> Grid {
    let count = side.iter().product::<usize>() as f64;
    Grid::from_fn(from_fn(|axis| taps.shape[axis] + side[axis] - 1), |at| {
        let covered = Region::at(
            from_fn(|axis| at[axis] as isize + 1 - side[axis] as isize),
            side,
        )
        .intersect(taps.region());
        (covered
            .rows()
            .flat_map(|row| taps.row(row))
            .map(|&tap| f64::from(tap))
            .sum::<f64>()
            / count) as f32
    })
}

impl Geometry {
    /// How an observation of shape `observed` comes about, each of its pixels the mean of `stride` blurred ones.
    pub fn new(
        psf: &Psf,
        boundary: Boundary,
        observed: Shape,
        stride: Shape,
    ) -> Result<Self, Invalid> {
        check_shape(observed, "the image")?;
        let blurred: Shape = from_fn(|axis| observed[axis] * stride[axis]);
        let side = psf.shape();
        let support = psf.support();
        let last = support.high.map(|high| high - 1);
        let (frame, shape, offset) = match boundary {
            Boundary::Open => {
                let origin = side.map(|side| (side / 2) as isize);
                let before = from_fn(|axis| (last[axis] - origin[axis]).max(0));
                let frame = Region::at(before, blurred);
                let shape = from_fn(|axis| {
                    (frame.high[axis] + (origin[axis] - support.low[axis]).max(0)) as usize
                });
                (
                    frame,
                    shape,
                    from_fn(|axis| before[axis] + origin[axis] - last[axis]),
                )
            }
            Boundary::Full => {
                require!(
                    (0..3).all(|axis| blurred[axis] >= side[axis]),
                    "with ‹boundary full› the image ({}) must be at least as large as the PSF ({}); use ‹boundary open›",
                    describe(blurred),
                    describe(side)
                );
                let shape = from_fn(|axis| blurred[axis] + 1 - side[axis]);
                (Region::whole(shape), shape, last.map(|last| -last))
            }
        };
        let taps = with_pixel_mean(&psf.taps(support), stride);
        let edges = from_fn(|axis| blurred[axis] + 1 - stride[axis]);
        let is_identity = taps.values.len() == 1 && offset == [0; 3] && shape == edges;
        let operator = if is_identity {
            Identity.into()
        } else {
            Convolution::new(taps, offset, shape, edges)?
                .with_stride(stride)?
                .into()
        };
        Ok(Self {
            operator,
            shape,
            frame,
            stride,
        })
    }

    /// The observed pixel at one of the operator's outputs, unless that lies between two.
    pub fn pixel(&self, edge: usize) -> Option<usize> {
        if self.stride == [1; 3] {
            return Some(edge);
        }
        let edges = self.operator.edges(self.shape);
        let at = [
            edge / edges[2] / edges[1],
            edge / edges[2] % edges[1],
            edge % edges[2],
        ];
        let mut pixel = 0;
        for (axis, stride) in self.stride.into_iter().enumerate() {
            if !at[axis].is_multiple_of(stride) {
                return None;
            }
            pixel = pixel * edges[axis].div_ceil(stride) + at[axis] / stride;
        }
        Some(pixel)
    }

    /// A value of each observed pixel among the operator's outputs, with `gap` between them.
    pub fn spread(&self, gap: f32, value: impl Fn(usize) -> f32) -> Grid {
        Grid::from_positions(self.operator.edges(self.shape), |edge| {
            self.pixel(edge).map_or(gap, &value)
        })
    }

    /// The x that a value of each observed pixel suggests, before any deconvolution.
    pub fn back_project(&self, value: impl Fn(usize) -> f32) -> Grid {
        self.operator.back_project(
            self.shape,
            &|edge| self.pixel(edge).map_or(f32::NAN, &value),
            &|_| 1.0,
        )
    }

    /// The observation of `scene`, without noise.
    pub fn observe(&self, scene: &Grid) -> Grid {
        let blurred = self.operator.forward(scene).remove(0);
        let shape = from_fn(|axis| blurred.shape[axis].div_ceil(self.stride[axis]));
        Grid::from_fn(shape, |at| {
            blurred.at(from_fn(|axis| at[axis] * self.stride[axis]))
        })
    }
}
