//! Boxes of grid points in global coordinates, and the row pieces that they are made of.

use std::array::from_fn;

use dsgs_kernels::NOISE_BLOCK;

use super::Shape;

/// Rows are cut near this length, so that a step's scratch rows stay in the first-level cache.
const SPAN_TARGET: usize = 640;

/// No span of [`Cuboid::spans`] is longer.
pub(crate) const MAX_SPAN: usize = SPAN_TARGET + 2 * NOISE_BLOCK;

/// Consecutive points of one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The first point.
    pub start: [isize; 3],
    /// The number of points.
    pub len: usize,
}

impl Span {
    /// The span's points as a box.
    pub fn cuboid(self) -> Cuboid {
        Cuboid::at(self.start, [1, 1, self.len])
    }

    /// The part inside `cuboid`, if any, and how many points come before it.
    pub fn clip(self, cuboid: Cuboid) -> Option<(Span, usize)> {
        let inside = self.cuboid().intersect(cuboid);
        if inside.is_empty() {
            return None;
        }
        let skipped = (inside.low[2] - self.start[2]) as usize;
        Some((
            Span {
                start: inside.low,
                len: inside.shape()[2],
            },
            skipped,
        ))
    }
}

/// The points p with `low ≤ p < high` on every axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cuboid {
    /// The first point.
    pub low: [isize; 3],
    /// One past the last point.
    pub high: [isize; 3],
}

impl Cuboid {
    /// The box with no points.
    pub(crate) const EMPTY: Self = Self {
        low: [0; 3],
        high: [0; 3],
    };

    /// All of an array of this shape.
    pub fn whole(shape: Shape) -> Self {
        Self::at([0; 3], shape)
    }

    /// The box of this shape that starts at `low`.
    pub fn at(low: [isize; 3], shape: Shape) -> Self {
        Self {
            low,
            high: from_fn(|axis| low[axis] + shape[axis] as isize),
        }
    }

    /// The lengths of the sides.
    pub fn shape(self) -> Shape {
        from_fn(|axis| (self.high[axis] - self.low[axis]).max(0) as usize)
    }

    /// The number of points.
    pub fn len(self) -> usize {
        self.shape().iter().product()
    }

    /// Whether there are no points.
    pub fn is_empty(self) -> bool {
        (0..3).any(|axis| self.high[axis] <= self.low[axis])
    }

    /// Whether all points of `other` are in this box.
    pub fn contains(self, other: Self) -> bool {
        (0..3).all(|axis| self.low[axis] <= other.low[axis] && other.high[axis] <= self.high[axis])
    }

    /// The points in both boxes.
    pub fn intersect(self, other: Self) -> Self {
        let common = Self {
            low: from_fn(|axis| self.low[axis].max(other.low[axis])),
            high: from_fn(|axis| self.high[axis].min(other.high[axis])),
        };
        if common.is_empty() {
            Self::EMPTY
        } else {
            common
        }
    }

    /// The smallest box that holds both.
    pub(crate) fn hull(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self {
                low: from_fn(|axis| self.low[axis].min(other.low[axis])),
                high: from_fn(|axis| self.high[axis].max(other.high[axis])),
            },
        }
    }

    /// The box with its corners moved. An empty box stays empty.
    pub fn moved(self, low_by: [isize; 3], high_by: [isize; 3]) -> Self {
        if self.is_empty() {
            return Self::EMPTY;
        }
        Self {
            low: from_fn(|axis| self.low[axis] + low_by[axis]),
            high: from_fn(|axis| self.high[axis] + high_by[axis]),
        }
    }

    /// All that these points read, if point 0 reads `footprint`.
    pub(crate) fn reading(self, footprint: Self) -> Self {
        self.moved(footprint.low, footprint.high.map(|high| high - 1))
    }

    /// The points −p.
    pub(crate) fn mirrored(self) -> Self {
        Self {
            low: self.high.map(|high| 1 - high),
            high: self.low.map(|low| 1 - low),
        }
    }

    /// The part with coordinates in `from..to` along `axis`.
    pub(crate) fn slice(mut self, axis: usize, from: isize, to: isize) -> Self {
        self.low[axis] = self.low[axis].max(from);
        self.high[axis] = self.high[axis].min(to);
        self
    }

    /// Disjoint boxes that hold the points outside `hole`, with rows as long as possible.
    pub(crate) fn minus(self, hole: Self) -> Vec<Self> {
        let hole = self.intersect(hole);
        let mut parts = Vec::new();
        let mut rest = self;
        if hole.is_empty() {
            parts.push(self);
        } else {
            for axis in 0..3 {
                parts.push(rest.slice(axis, isize::MIN, hole.low[axis]));
                parts.push(rest.slice(axis, hole.high[axis], isize::MAX));
                rest = rest.slice(axis, hole.low[axis], hole.high[axis]);
            }
        }
        parts.retain(|part| !part.is_empty());
        parts
    }

    /// The position of `point` among the box's points in C order.
    pub fn index(self, point: [isize; 3]) -> usize {
        let shape = self.shape();
        (0..3).fold(0, |index, axis| {
            index * shape[axis] + (point[axis] - self.low[axis]) as usize
        })
    }

    /// The whole rows, in C order.
    pub fn rows(self) -> impl Iterator<Item = Span> {
        self.spans_in(0, self.len())
    }

    /// The row pieces that hold `count` points, from position `first` in C order on.
    pub fn spans_in(self, first: usize, count: usize) -> impl Iterator<Item = Span> {
        let [_, height, width] = self.shape();
        let mut next = first;
        let end = first + count;
        std::iter::from_fn(move || {
            if next >= end {
                return None;
            }
            let row = next / width;
            let column = next % width;
            let within = [row / height, row % height, column];
            let len = (width - column).min(end - next);
            next += len;
            Some(Span {
                start: from_fn(|axis| self.low[axis] + within[axis] as isize),
                len,
            })
        })
    }

    /// The points in C order, in pieces of at most [`MAX_SPAN`] that share no block of noise.
    pub(crate) fn spans(self) -> impl Iterator<Item = Span> {
        let width = if self.is_empty() { 0 } else { self.shape()[2] };
        let stride = width
            .div_ceil(width.div_ceil(SPAN_TARGET).max(1))
            .next_multiple_of(NOISE_BLOCK) as isize;
        let left = self.low[2];
        let right = self.low[2] + width as isize;
        let aligned_left = left - left.rem_euclid(NOISE_BLOCK as isize);
        let rows = (self.low[0]..self.high[0])
            .flat_map(move |z| (self.low[1]..self.high[1]).map(move |y| (z, y)));
        rows.flat_map(move |(z, y)| {
            let mut from = left;
            let mut cut = aligned_left;
            std::iter::from_fn(move || {
                if from >= right {
                    return None;
                }
                cut += stride;
                let to = if cut + NOISE_BLOCK as isize >= right {
                    right
                } else {
                    cut
                };
                let span = Span {
                    start: [z, y, from],
                    len: (to - from) as usize,
                };
                from = to;
                Some(span)
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_cover_each_row_once_and_fit_the_scratch_rows() {
        for left in [-70, 0, 5, 63] {
            for width in (0..3000).step_by(7) {
                let mut next = left;
                for span in Cuboid::at([0, 0, left], [1, 1, width]).spans() {
                    assert!(span.start[2] == next && (1..=MAX_SPAN).contains(&span.len));
                    next += span.len as isize;
                }
                assert_eq!(next, left + width as isize);
            }
        }
    }
}
