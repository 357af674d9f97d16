//! The small images that one source, and each of its derivatives, makes in a picture.

use std::array::from_fn;

use dsgs_core::sources::{Brush, FLUX, SHIFT, SPREAD, Unknowns};
use dsgs_core::{Cuboid, Grid, PatchLine, Span};

/// Values on a small box of pixels.
#[derive(Clone, Debug)]
pub(super) struct Stamp {
    /// The pixel of its first value.
    pub corner: [isize; 3],
    pub grid: Grid,
}

impl Stamp {
    pub fn cuboid(&self) -> Cuboid {
        Cuboid::at(self.corner, self.grid.shape)
    }

    /// The pixel of its greatest value.
    pub fn peak(&self) -> [isize; 3] {
        let values = self.grid.points().zip(&self.grid.values);
        let peak = values.max_by(|a, b| a.1.total_cmp(b.1));
        let place = peak.map_or([0; 3], |(place, _)| place);
        from_fn(|axis| self.corner[axis] + place[axis] as isize)
    }

    /// Its part inside `cuboid`.
    pub fn cropped(&self, cuboid: Cuboid) -> Self {
        let inside = self.cuboid().intersect(cuboid);
        let back = self.corner.map(|at| -at);
        Self {
            corner: inside.low,
            grid: self.grid.crop(inside.moved(back, back)),
        }
    }

    /// Its values on a span of pixels that it holds.
    pub fn row(&self, span: Span) -> &[f32] {
        &self.grid.values[self.cuboid().index(span.start)..][..span.len]
    }

    /// Its convolution along an axis with a patch's weights, whose middle one is at 0.
    fn convolved(&self, brush: &Brush, axis: usize, weights: &PatchLine) -> Self {
        let middle = weights.len() / 2;
        if !brush.extends(axis) {
            return self.clone();
        }
        let mut shape = self.grid.shape;
        shape[axis] += weights.len() - 1;
        let mut convolved = Self {
            corner: self.corner,
            grid: Grid::filled(shape, 0.0),
        };
        convolved.corner[axis] -= middle as isize;
        let inner: usize = shape[axis + 1..].iter().product();
        let inputs = self.grid.values.chunks(self.grid.shape[axis] * inner);
        for (input, out) in inputs.zip(convolved.grid.values.chunks_mut(shape[axis] * inner)) {
            for (tap, weight) in weights.iter().enumerate() {
                for (sum, value) in out[tap * inner..].iter_mut().zip(input) {
                    *sum += weight * value;
                }
            }
        }
        convolved
    }

    fn moved(&self, by: [isize; 3]) -> Self {
        Self {
            corner: from_fn(|axis| self.corner[axis] + by[axis]),
            grid: self.grid.clone(),
        }
    }

    /// What this image of point 0 becomes for a source of unit flux with these shifts and spreads.
    pub fn drawn(&self, brush: &Brush, anchor: [isize; 3], unknowns: &Unknowns) -> Self {
        (0..3).fold(self.moved(anchor), |stamp, axis| {
            stamp.convolved(brush, axis, &brush.derivatives(unknowns, axis).value)
        })
    }

    /// The derivative of a source's image in its flux, and in its shift and its spread along each
    /// of `axes`. Each comes with the place of that unknown.
    pub fn derivatives(
        &self,
        brush: &Brush,
        anchor: [isize; 3],
        unknowns: &Unknowns,
        axes: impl Iterator<Item = usize> + Clone,
    ) -> Vec<(usize, Self)> {
        let mut stamps = vec![(FLUX, self.moved(anchor))];
        for axis in (0..3).rev() {
            let weights = brush.derivatives(unknowns, axis);
            let mut new = Vec::new();
            if axes.clone().any(|moving| moving == axis) {
                for (first, line) in [(SHIFT, weights.by_shift), (SPREAD, weights.by_spread)] {
                    let line = line.map(|weight| weight * unknowns[FLUX]);
                    new.push((first + axis, stamps[0].1.convolved(brush, axis, &line)));
                }
            }
            for (_, stamp) in &mut stamps {
                *stamp = stamp.convolved(brush, axis, &weights.value);
            }
            stamps.extend(new);
        }
        stamps
    }
}
