//! Whole arrays, as they enter and leave the sampler.

use super::{Cuboid, Shape, Span, points};

/// An array in C order.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    /// The lengths of the axes.
    pub shape: Shape,
    /// One value a point.
    pub values: Vec<f32>,
}

impl Grid {
    /// An array with the same value everywhere.
    pub fn filled(shape: Shape, value: f32) -> Self {
        Self {
            shape,
            values: vec![value; shape.iter().product()],
        }
    }

    /// An array of the values that `value` gives at each point, called in C order.
    pub fn from_fn(shape: Shape, mut value: impl FnMut([usize; 3]) -> f32) -> Self {
        let mut values = Vec::with_capacity(shape.iter().product());
        for z in 0..shape[0] {
            for y in 0..shape[1] {
                values.extend((0..shape[2]).map(|x| value([z, y, x])));
            }
        }
        Self { shape, values }
    }

    /// An array of the values that `value` gives at each position in C order.
    pub fn from_positions(shape: Shape, value: impl FnMut(usize) -> f32) -> Self {
        Self {
            shape,
            values: (0..shape.iter().product()).map(value).collect(),
        }
    }

    /// The points, in C order.
    pub fn points(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        points(self.shape)
    }

    /// All points, as a box.
    pub fn cuboid(&self) -> Cuboid {
        Cuboid::whole(self.shape)
    }

    /// The value at a point.
    pub fn at(&self, [z, y, x]: [usize; 3]) -> f32 {
        self.values[(z * self.shape[1] + y) * self.shape[2] + x]
    }

    /// The values on a span.
    pub fn row(&self, span: Span) -> &[f32] {
        &self.values[self.cuboid().index(span.start)..][..span.len]
    }

    /// The values on a span, to change.
    pub fn row_mut(&mut self, span: Span) -> &mut [f32] {
        let start = self.cuboid().index(span.start);
        &mut self.values[start..][..span.len]
    }

    /// A copy of the part inside `cuboid`.
    pub fn crop(&self, cuboid: Cuboid) -> Self {
        let mut values = Vec::with_capacity(cuboid.len());
        cuboid
            .rows()
            .for_each(|span| values.extend_from_slice(self.row(span)));
        Self {
            shape: cuboid.shape(),
            values,
        }
    }

    /// The array reversed on every axis.
    pub fn reversed(mut self) -> Self {
        self.values.reverse();
        self
    }

    /// Each value times `factor`.
    pub fn scaled(mut self, factor: f64) -> Self {
        self.values
            .iter_mut()
            .for_each(|value| *value = (f64::from(*value) * factor) as f32);
        self
    }

    /// The sum of the values that are not NaN, in one fixed order.
    pub fn sum(&self) -> f64 {
        self.values
            .iter()
            .filter(|value| !value.is_nan())
            .map(|&value| f64::from(value))
            .sum()
    }

    /// The mean of the values that are not NaN.
    pub fn mean(&self) -> f64 {
        self.sum() / self.values.iter().filter(|value| !value.is_nan()).count() as f64
    }

    /// The largest value that is not NaN.
    pub fn max(&self) -> f32 {
        self.values
            .iter()
            .copied()
            .fold(f32::NEG_INFINITY, f32::max)
    }
}
