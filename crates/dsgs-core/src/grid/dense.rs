//! Whole arrays, as they enter and leave the sampler.

use super::{Region, Shape, Span};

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
        Self { shape, values: vec![value; shape.iter().product()] }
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

    /// The points, in C order.
    pub fn points(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [_, height, width] = self.shape;
        (0..self.values.len())
            .map(move |index| [index / width / height, index / width % height, index % width])
    }

    /// All points, as a box.
    pub fn region(&self) -> Region {
        Region::whole(self.shape)
    }

    /// The value at a point.
    pub fn at(&self, [z, y, x]: [usize; 3]) -> f32 {
        self.values[(z * self.shape[1] + y) * self.shape[2] + x]
    }

    /// The values on a span.
    pub fn row(&self, span: Span) -> &[f32] {
        &self.values[self.region().index(span.start)..][..span.len]
    }

    /// The values on a span, to change.
    pub fn row_mut(&mut self, span: Span) -> &mut [f32] {
        let start = self.region().index(span.start);
        &mut self.values[start..][..span.len]
    }

    /// A copy of the part inside `region`.
    pub fn crop(&self, region: Region) -> Self {
        let mut values = Vec::with_capacity(region.len());
        region.rows().for_each(|span| values.extend_from_slice(self.row(span)));
        Self { shape: region.shape(), values }
    }

    /// A copy with each value times `factor`.
    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            shape: self.shape,
            values: self.values.iter().map(|&value| (f64::from(value) * factor) as f32).collect(),
        }
    }

    /// The sum of the values that are not NaN, in one fixed order.
    pub fn sum(&self) -> f64 {
        self.values.iter().filter(|value| !value.is_nan()).map(|&value| f64::from(value)).sum()
    }

    /// The largest value that is not NaN.
    pub fn max(&self) -> f32 {
        self.values.iter().copied().fold(f32::NEG_INFINITY, f32::max)
    }
}
