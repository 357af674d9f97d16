//! A worker's window on a field, laid out for the row kernels.

use std::array::from_fn;

use super::{Cuboid, Shape, Span};

/// Values in a cache line.
pub(crate) const LINE: usize = 16;

/// Layers of f32 on a box, zero at first. Columns that are multiples of 16 start a cache line.
#[derive(Debug)]
pub struct Plane {
    cuboid: Cuboid,
    strides: [usize; 3],
    layers: usize,
    layer_stride: usize,
    origin: usize,
    data: Vec<f32>,
}

/// An odd number of lines, so that the rows under a stencil fall in different cache sets.
fn row_stride(width: usize) -> usize {
    (width.div_ceil(LINE) | 1) * LINE
}

impl Plane {
    /// The memory of such a plane.
    pub fn bytes(cuboid: Cuboid, layers: usize) -> u128 {
        let [depth, height, width] = cuboid.shape();
        [layers, depth, height, row_stride(width), size_of::<f32>()]
            .map(|factor| factor as u128)
            .iter()
            .product()
    }

    pub fn new(cuboid: Cuboid, layers: usize) -> Self {
        let [depth, height, width] = cuboid.shape();
        let row = row_stride(width);
        let layer_stride = depth * height * row;
        let data = dsgs_kernels::huge_vec(0.0f32, layers * layer_stride + 4 * LINE);
        let aligned = (LINE - data.as_ptr().addr() / size_of::<f32>() % LINE) % LINE;
        let origin = aligned + cuboid.low[2].rem_euclid(LINE as isize) as usize;
        Self {
            cuboid,
            strides: [height * row, row, 1],
            layers,
            layer_stride,
            origin,
            data,
        }
    }

    /// One row of `len` values in each layer.
    pub fn scratch(len: usize, layers: usize) -> Self {
        Self::new(Cuboid::whole([1, 1, len]), layers)
    }

    /// Copies into a layer what lies here of an array of this shape, whose entries in C order
    /// `value` gives.
    pub fn fill(&mut self, layer: usize, shape: Shape, value: impl Fn(usize) -> f32) {
        let whole = Cuboid::whole(shape);
        for span in self.cuboid.intersect(whole).rows() {
            (whole.index(span.start)..)
                .zip(self.row_mut(layer, span))
                .for_each(|(at, out)| *out = value(at));
        }
    }

    pub fn cuboid(&self) -> Cuboid {
        self.cuboid
    }

    pub fn layers(&self) -> usize {
        self.layers
    }

    /// The distance in memory of a move by `shift` and `layers`.
    pub fn distance(&self, layers: usize, shift: [usize; 3]) -> usize {
        layers * self.layer_stride
            + shift[0] * self.strides[0]
            + shift[1] * self.strides[1]
            + shift[2]
    }

    fn position(&self, layer: usize, point: [isize; 3]) -> usize {
        self.origin
            + self.distance(
                layer,
                from_fn(|axis| (point[axis] - self.cuboid.low[axis]) as usize),
            )
    }

    /// Rows are padded, so a span outside the box would otherwise read or write wrong values in
    /// silence.
    #[inline]
    fn check_holds(&self, layer: usize, span: Span) {
        debug_assert!(
            layer < self.layers && self.cuboid.contains(span.cuboid()),
            "layer {layer} of {span:?} is outside {} layers of {:?}",
            self.layers,
            self.cuboid
        );
    }

    /// All memory from `point` of the first layer on, for a stencil.
    pub fn from(&self, point: [isize; 3]) -> &[f32] {
        debug_assert!(self.cuboid.is_empty() || self.cuboid.contains(Cuboid::at(point, [1; 3])));
        &self.data[self.position(0, point)..]
    }

    /// All memory from `point` of the first layer on, to change.
    pub fn onward_mut(&mut self, point: [isize; 3]) -> &mut [f32] {
        let start = self.position(0, point);
        &mut self.data[start..]
    }

    /// All memory from the start of `point`'s cache line on, and how many values before `point`
    /// that is.
    ///
    /// Whole lines may be read around any row of the plane, though what lies outside it means
    /// nothing.
    pub fn whole_lines_from(&self, point: [isize; 3]) -> (&[f32], usize) {
        let skipped = point[2].rem_euclid(LINE as isize) as usize;
        (&self.data[self.position(0, point) - skipped..], skipped)
    }

    #[inline]
    pub fn row(&self, layer: usize, span: Span) -> &[f32] {
        self.check_holds(layer, span);
        &self.data[self.position(layer, span.start)..][..span.len]
    }

    #[inline]
    pub fn row_mut(&mut self, layer: usize, span: Span) -> &mut [f32] {
        self.check_holds(layer, span);
        let start = self.position(layer, span.start);
        &mut self.data[start..][..span.len]
    }

    /// The span in each layer.
    pub fn rows_mut(&mut self, span: Span) -> impl Iterator<Item = &mut [f32]> {
        self.check_holds(0, span);
        let start = self.position(0, span.start);
        let stride = self.layer_stride;
        let mut rest = &mut self.data[start..];
        (0..self.layers).map(move |_| {
            let end = stride.min(rest.len());
            &mut rest.split_off_mut(..end).unwrap_or_default()[..span.len]
        })
    }

    /// The memory at any span, as far as there is any, to prefetch.
    pub fn around(&self, span: Span) -> &[f32] {
        if (0..3).any(|axis| span.start[axis] < self.cuboid.low[axis]) {
            return &[];
        }
        let start = self.position(0, span.start);
        self.data.get(start..start + span.len).unwrap_or_default()
    }

    /// Starts to bring into the cache the first layer's span that lies `rows` rows after this one.
    pub fn prefetch_below(&self, span: Span, rows: isize) {
        let [z, y, x] = span.start;
        dsgs_kernels::prefetch_row(self.around(Span {
            start: [z, y + rows, x],
            ..span
        }));
    }

    /// Starts to bring a small box of the first layer into the cache.
    pub fn prefetch_box(&self, cuboid: Cuboid) {
        let [depth, height, width] = cuboid.shape();
        let values = self.from(cuboid.low);
        for z in 0..depth {
            for y in 0..height {
                let row = &values[self.distance(0, [z, y, 0])..][..width];
                dsgs_kernels::prefetch(&row[0]);
                dsgs_kernels::prefetch(&row[width - 1]);
            }
        }
    }

    /// The first `len` values of a layer that starts at the origin.
    pub fn line(&self, layer: usize, len: usize) -> &[f32] {
        &self.data[self.origin + layer * self.layer_stride..][..len]
    }

    pub fn line_mut(&mut self, layer: usize, len: usize) -> &mut [f32] {
        &mut self.data[self.origin + layer * self.layer_stride..][..len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// This fails in a profile that has turned the checks off.
    #[test]
    #[should_panic(expected = "is outside")]
    fn a_span_that_passes_the_end_of_a_row_is_caught() {
        Plane::new(Cuboid::whole([1, 2, 5]), 1).row(
            0,
            Span {
                start: [0, 0, 3],
                len: 3,
            },
        );
    }
}
