//! How a source's unknowns become light on its patch.

use std::array::from_fn;

use dsgs_kernels::{AxisWeights, Kernels, PATCH_SIDE, PatchLine, SOURCE_MOMENTS, SourceBasis};

use super::{FLUX, SHIFT, SPREAD, UNKNOWNS, Unknowns, footprint};
use crate::grid::Plane;
use crate::{Cuboid, Grid, Shape};

const CENTRE: usize = PATCH_SIDE / 2;

/// Draws sources on an x of one shape.
///
/// Along each axis a source has seven weights whose first seven moments are those of a normal with
/// its shift and spread. Three more taps widen them as the stated resolution asks. Its light is its
/// flux times the outer product of those weights.
#[derive(Clone, Debug)]
pub struct Brush {
    kernels: Kernels,
    bases: [SourceBasis; 3],
    footprint: Cuboid,
}

/// A source's flux and its weights along z, y and x.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Light {
    flux: f32,
    weights: [PatchLine; 3],
}

/// The coefficients of the polynomial that is 1 at `node`, and 0 at the other nodes −3 … 3.
fn lagrange(node: i32) -> [f64; SOURCE_MOMENTS] {
    let mut coefficients = [0.0; SOURCE_MOMENTS];
    coefficients[0] = 1.0;
    for other in (-3..=3).filter(|&other| other != node) {
        coefficients = from_fn(|power| {
            let raised = power
                .checked_sub(1)
                .map_or(0.0, |lower| coefficients[lower]);
            (raised - f64::from(other) * coefficients[power]) / f64::from(node - other)
        });
    }
    coefficients
}

/// A node's weight is the mean of its polynomial under the normal, so it is linear in the moments.
fn basis(spline: f64) -> SourceBasis {
    let mut basis = [[0.0; PATCH_SIDE]; SOURCE_MOMENTS];
    for (first, node) in (-3..=3).enumerate() {
        for (line, coefficient) in basis.iter_mut().zip(lagrange(node)) {
            let taps = [spline / 2.0, 1.0 - spline, spline / 2.0];
            for (weight, tap) in line[first..].iter_mut().zip(taps) {
                *weight += coefficient * tap;
            }
        }
    }
    basis.map(|line| line.map(|weight| weight as f32))
}

/// The weights along an axis on which x does not extend.
fn all_at_centre() -> PatchLine {
    from_fn(|at| f32::from(at == CENTRE))
}

impl Brush {
    /// For an x of this shape, with three taps of the variance `spline` along each axis.
    pub fn new(shape: Shape, spline: [f64; 3], kernels: Kernels) -> Self {
        Self {
            kernels,
            bases: spline.map(basis),
            footprint: footprint(shape),
        }
    }

    /// The patch of a source with this anchor. It may reach beyond x.
    pub fn patch(&self, anchor: [isize; 3]) -> Cuboid {
        self.footprint.moved(anchor, anchor)
    }

    /// Whether a patch has more than one point along an axis.
    pub fn extends(&self, axis: usize) -> bool {
        self.footprint.low[axis] < 0
    }

    /// A source's weights along an axis, with their derivatives.
    pub fn derivatives(&self, unknowns: &Unknowns, axis: usize) -> AxisWeights {
        let mut weights = AxisWeights::default();
        if self.extends(axis) {
            self.kernels.source_derivatives(
                &self.bases[axis],
                unknowns[SHIFT + axis],
                unknowns[SPREAD + axis],
                &mut weights,
            );
        } else {
            weights.value = all_at_centre();
        }
        weights
    }

    /// Works out a source's light.
    pub(crate) fn load(&self, unknowns: &Unknowns, light: &mut Light) {
        light.flux = unknowns[FLUX];
        for (axis, weights) in light.weights.iter_mut().enumerate() {
            if self.extends(axis) {
                self.kernels.source_weights(
                    &self.bases[axis],
                    unknowns[SHIFT + axis],
                    unknowns[SPREAD + axis],
                    weights,
                );
            } else {
                *weights = all_at_centre();
            }
        }
    }

    /// Adds the part of a source's light that lies in `cuboid` to `values`, which start at the
    /// first point of `cuboid` and have these distances between slices and between rows.
    pub(crate) fn add(
        &self,
        anchor: [isize; 3],
        light: &Light,
        cuboid: Cuboid,
        [slice_stride, row_stride]: [usize; 2],
        values: &mut [f32],
    ) {
        let drawn = self.patch(anchor).intersect(cuboid);
        if drawn.is_empty() {
            return;
        }
        let [deep, down, along] = from_fn(|axis| {
            let first = (drawn.low[axis] - anchor[axis] + CENTRE as isize) as usize;
            &light.weights[axis][first..][..drawn.shape()[axis]]
        });
        let [z, y, x] = from_fn(|axis| (drawn.low[axis] - cuboid.low[axis]) as usize);
        for (slice, weight) in (z..).zip(deep) {
            let rows = &mut values[slice * slice_stride + y * row_stride + x..];
            self.kernels
                .add_patch(light.flux * weight, down, along, row_stride, rows);
        }
    }

    /// Adds a source's light to a whole x.
    pub fn draw(&self, anchor: [isize; 3], unknowns: &Unknowns, x: &mut Grid) {
        let mut light = Light::default();
        self.load(unknowns, &mut light);
        let strides = [x.shape[1] * x.shape[2], x.shape[2]];
        self.add(anchor, &light, x.cuboid(), strides, &mut x.values);
    }

    /// The gradient in a source's unknowns of a function whose gradient in the lit scene is `felt`.
    /// That plane must hold all of the patch.
    pub(crate) fn gradient(
        &self,
        anchor: [isize; 3],
        unknowns: &Unknowns,
        felt: &Plane,
    ) -> Unknowns {
        let [deep, down, along] = from_fn(|axis| self.derivatives(unknowns, axis));
        let patch = self.patch(anchor);
        debug_assert!(felt.cuboid().contains(patch));
        let place = |axis: usize, at: isize| (at - anchor[axis] + CENTRE as isize) as usize;
        let mut gradient = [0.0; UNKNOWNS];
        for z in patch.low[0]..patch.high[0] {
            let sums = self.kernels.weigh_patch(
                &down,
                &along,
                place(1, patch.low[1]),
                place(1, patch.high[1]),
                felt.distance(0, [0, 1, 0]),
                felt.from([z, patch.low[1], patch.low[2]]),
            );
            let slice = place(0, z);
            gradient[FLUX] += deep.value[slice] * sums.value;
            gradient[SHIFT] += deep.by_shift[slice] * sums.value;
            gradient[SPREAD] += deep.by_spread[slice] * sums.value;
            for axis in 1..3 {
                gradient[SHIFT + axis] += deep.value[slice] * sums.by_shift[axis - 1];
                gradient[SPREAD + axis] += deep.value[slice] * sums.by_spread[axis - 1];
            }
        }
        for slope in &mut gradient[SHIFT..] {
            *slope *= unknowns[FLUX];
        }
        gradient
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// The moments of a normal by quadrature, against those of the weights.
    #[test]
    fn the_weights_have_the_moments_of_their_normal() {
        let brush = Brush::new([1, 1, 30], [0.0; 3], Kernels::fastest());
        let mut unknowns = [0.0; UNKNOWNS];
        unknowns[SHIFT + 2] = -0.7;
        unknowns[SPREAD + 2] = 0.36;
        let weights = brush.derivatives(&unknowns, 2).value;
        for order in 0..SOURCE_MOMENTS as i32 {
            let found: f64 = (-4..)
                .zip(weights)
                .map(|(at, weight)| f64::from(weight) * f64::from(at).powi(order))
                .sum();
            let density = |z: f64| (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt();
            let exact: f64 = (-800..=800)
                .map(|step| f64::from(step) / 100.0)
                .map(|z| (0.6 * z - 0.7).powi(order) * density(z) / 100.0)
                .sum();
            assert!((found - exact).abs() < 1e-4, "{order}: {found}, {exact}");
        }
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        let mut rng = StdRng::seed_from_u64(2);
        for (shape, anchor) in [
            ([1, 12, 14], [0, 5, 6]),
            ([1, 12, 14], [0, 1, 13]),
            ([7, 11, 10], [2, 5, 4]),
            ([1, 1, 20], [0, 0, 9]),
        ] {
            let spline = shape.map(|side| if side > 1 { 0.25 } else { 0.0 });
            let brush = Brush::new(shape, spline, Kernels::fastest());
            let drift = Grid::from_fn(shape, |_| rng.random_range(-1.0..1.0));
            let mut felt = Plane::new(drift.cuboid().reading(footprint(shape)), 1);
            felt.fill(0, shape, |at| drift.values[at]);
            let energy = |unknowns: &Unknowns| {
                let mut x = Grid::filled(shape, 0.0);
                brush.draw(anchor, unknowns, &mut x);
                let products = x.values.iter().zip(&drift.values);
                products.map(|(a, b)| f64::from(a * b)).sum::<f64>()
            };
            let mut unknowns: Unknowns = from_fn(|_| rng.random_range(-0.8..0.8));
            unknowns[FLUX] = 3.0;
            let gradient = brush.gradient(anchor, &unknowns, &felt);
            for (place, slope) in gradient.into_iter().enumerate() {
                let moved = |by: f32| {
                    let mut moved = unknowns;
                    moved[place] += by;
                    energy(&moved)
                };
                let difference = (moved(0.005) - moved(-0.005)) / 0.01;
                let error = (f64::from(slope) - difference).abs();
                assert!(error < 2e-3, "{shape:?} {place}: {slope}, {difference}");
                assert_eq!(slope == 0.0, place > 0 && shape[(place - 1) % 3] == 1);
            }
        }
    }
}
