//! The link between a scene and its observation: blur, boundary and pixel size.

use std::array::from_fn;

use dsgs_core::operator::convolution::{Convolution, MAX_STRIDE};
use dsgs_core::operator::identity::Identity;
use dsgs_core::{Cuboid, Grid, Invalid, Operator, Shape, check_shape, describe, require};

use crate::{Boundary, Margin, Psf};

/// Under a bounded margin, all unknowns are at most this many times those that are reported.
const MOST_UNKNOWNS_EACH: usize = 3;

/// So few unknowns cost little, whatever their margin.
const FEW_UNKNOWNS: usize = 1 << 15;

/// What the observed pixels see beyond the unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Beyond {
    /// Their PSF does not reach so far.
    Nothing,
    /// The scene ends there.
    Darkness,
    /// The scene goes on there, but is not sampled.
    Unsampled,
}

pub(crate) struct Geometry {
    pub operator: Operator,
    /// The shape of the unknown.
    pub shape: Shape,
    /// The part of the unknown that is reported.
    pub reported: Cuboid,
    /// The distance between two observed pixels among the operator's outputs.
    pub stride: Shape,
    pub beyond: Beyond,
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
        let covered = Cuboid::at(
            from_fn(|axis| at[axis] as isize + 1 - side[axis] as isize),
            side,
        )
        .intersect(taps.cuboid());
        (covered
            .rows()
            .flat_map(|row| taps.row(row))
            .map(|&tap| f64::from(tap))
            .sum::<f64>()
            / count) as f32
    })
}

/// The widest margin on each side of each axis that keeps the unknowns within their bound, where
/// the PSF asks for `before` and `after`. Each axis gets the same share of its length.
fn widest_margins(reported: Shape, before: Shape, after: Shape) -> Shape {
    let most = FEW_UNKNOWNS.max(MOST_UNKNOWNS_EACH.saturating_mul(reported.iter().product()));
    let widths = |share: f64| reported.map(|side| (share * side as f64) as usize);
    let fits = |widths: Shape| {
        let side = |axis: usize| {
            reported[axis] + before[axis].min(widths[axis]) + after[axis].min(widths[axis])
        };
        (0..3).map(side).fold(1, usize::saturating_mul) <= most
    };
    let mut low = 0.0;
    let mut high = before.iter().chain(&after).sum::<usize>() as f64 + 1.0;
    for _ in 0..60 {
        let share = f64::midpoint(low, high);
        if fits(widths(share)) {
            low = share;
        } else {
            high = share;
        }
    }
    widths(low)
}

impl Geometry {
    /// How an observation of shape `observed` comes about, each of its pixels the mean of `stride`
    /// blurred ones.
    pub fn new(
        psf: &Psf,
        boundary: Boundary,
        margin: Margin,
        observed: Shape,
        stride: Shape,
    ) -> Result<Self, Invalid> {
        check_shape(observed, "the image")?;
        let blurred: Shape = from_fn(|axis| observed[axis] * stride[axis]);
        let side = psf.shape();
        let support = psf.support();
        let last = support.high.map(|high| high - 1);
        let mut beyond = Beyond::Darkness;
        let (reported, shape, offset) = match boundary {
            Boundary::Open => {
                let origin = side.map(|side| (side / 2) as isize);
                let before: Shape = from_fn(|axis| (last[axis] - origin[axis]).max(0) as usize);
                let after: Shape =
                    from_fn(|axis| (origin[axis] - support.low[axis]).max(0) as usize);
                let widest = match margin {
                    Margin::Whole => [usize::MAX; 3],
                    Margin::Bounded => widest_margins(blurred, before, after),
                };
                let is_cut = (0..3).any(|axis| before[axis].max(after[axis]) > widest[axis]);
                beyond = if is_cut {
                    Beyond::Unsampled
                } else {
                    Beyond::Nothing
                };
                let before = from_fn(|axis| before[axis].min(widest[axis]) as isize);
                let reported = Cuboid::at(before, blurred);
                let shape =
                    from_fn(|axis| reported.high[axis] as usize + after[axis].min(widest[axis]));
                (
                    reported,
                    shape,
                    from_fn(|axis| before[axis] + origin[axis] - last[axis]),
                )
            }
            Boundary::Full => {
                require!(
                    (0..3).all(|axis| blurred[axis] >= side[axis]),
                    "with ‹boundary full› the image ({}) must be at least as large as the PSF \
                     ({}); use ‹boundary open›",
                    describe(blurred),
                    describe(side)
                );
                let shape = from_fn(|axis| blurred[axis] + 1 - side[axis]);
                (Cuboid::whole(shape), shape, last.map(|last| -last))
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
            reported,
            stride,
            beyond,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bounded_margin_is_the_whole_one_with_darkness_beyond_it() {
        let psf = Psf::new(Grid::from_fn([19, 50, 9], |[z, y, x]| {
            (1 + z + y * x % 7) as f32
        }))
        .unwrap();
        let geometry = |margin, observed| {
            Geometry::new(&psf, Boundary::Open, margin, observed, [1; 3]).unwrap()
        };
        let [whole, bounded] =
            [Margin::Whole, Margin::Bounded].map(|margin| geometry(margin, [10, 40, 50]));
        assert_eq!((whole.shape, whole.beyond), ([28, 89, 58], Beyond::Nothing));
        assert_eq!(
            (bounded.shape, bounded.beyond),
            ([16, 64, 58], Beyond::Unsampled)
        );

        let scene = Grid::from_fn(bounded.shape, |[z, y, x]| (z * y + x) as f32);
        let place = Cuboid::at(
            from_fn(|axis| whole.reported.low[axis] - bounded.reported.low[axis]),
            bounded.shape,
        );
        let mut padded = Grid::filled(whole.shape, 0.0);
        for (span, row) in place.rows().zip(scene.values.chunks(bounded.shape[2])) {
            padded.row_mut(span).copy_from_slice(row);
        }
        for (found, expected) in bounded
            .observe(&scene)
            .values
            .iter()
            .zip(whole.observe(&padded).values)
        {
            assert!((found - expected).abs() < 1e-2, "{found} for {expected}");
        }

        for small_or_large in [[2, 3, 4], [200, 200, 200]] {
            assert_eq!(
                geometry(Margin::Bounded, small_or_large).beyond,
                Beyond::Nothing
            );
        }
    }
}
