//! Sums of x over a few large blocks. They show the widest modes, which are the slowest to mix.

use crate::{Cuboid, Score, Shape, Span};

/// Blocks along each axis, where it is long enough.
const BLOCKS_PER_AXIS: usize = 4;

/// A block's least side.
const LEAST_SIDE: usize = 4;

/// A box, cut into near-equal blocks in C order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blocks {
    cuboid: Cuboid,
    counts: Shape,
}

impl Blocks {
    pub fn new(cuboid: Cuboid) -> Self {
        Self {
            cuboid,
            counts: cuboid
                .shape()
                .map(|side| (side / LEAST_SIDE).clamp(1, BLOCKS_PER_AXIS)),
        }
    }

    pub fn count(self) -> usize {
        if self.cuboid.is_empty() {
            0
        } else {
            self.counts.iter().product()
        }
    }

    /// Adds the values on a span to the sums of their blocks.
    pub fn add(self, span: Span, values: &[f32], sums: &mut [Score]) {
        let Some((inside, skipped)) = span.clip(self.cuboid) else {
            return;
        };
        let sides = self.cuboid.shape();
        let within = |axis: usize| (inside.start[axis] - self.cuboid.low[axis]) as usize;
        let block = |axis: usize, at: usize| at * self.counts[axis] / sides[axis];
        let first = (block(0, within(0)) * self.counts[1] + block(1, within(1))) * self.counts[2];
        let mut column = within(2);
        let mut rest = &values[skipped..][..inside.len];
        while !rest.is_empty() {
            let index = block(2, column);
            let end = ((index + 1) * sides[2]).div_ceil(self.counts[2]);
            let (own, later) = rest.split_at(rest.len().min(end - column));
            sums[first + index].add(own);
            column = end;
            rest = later;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_point_counts_once_in_a_block_of_near_equal_size() {
        let blocks = Blocks::new(Cuboid::at([0, 2, 3], [1, 9, 18]));
        let mut sums = vec![Score::default(); blocks.count()];
        for span in Cuboid::whole([1, 12, 25]).spans_in(0, 300) {
            let cut = Span { len: 7, ..span };
            blocks.add(cut, &[1.0; 7], &mut sums);
            blocks.add(
                Span {
                    start: [0, span.start[1], 7],
                    len: 18,
                },
                &[1.0; 18],
                &mut sums,
            );
        }
        let sums: Vec<f64> = sums.into_iter().map(Score::value).collect();
        assert_eq!(sums, [25.0, 20.0, 25.0, 20.0, 20.0, 16.0, 20.0, 16.0]);
    }
}
