//! Where the stages of the adaptive prior's gradient work, and which of their rows lie around one.

use std::ops::Range;

use super::MARGIN;
use super::ring::{Ring, Section};
use crate::{Cuboid, Shape, Span};

/// A row of the window.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Row {
    pub slab: usize,
    pub row: usize,
}

/// Where the rows around one start in a ring, by their shift across slabs and down a slab, from −1.
///
/// At the border the nearest row stands in.
pub(super) type Starts = [[usize; 3]; 3];

#[derive(Clone, Copy)]
pub(super) struct Window {
    /// It spans all slabs.
    pub cuboid: Cuboid,
    pub slabs: usize,
    pub section: Section,
}

impl Window {
    pub fn around(shape: Shape, cuboid: Cuboid) -> Self {
        let axes = if shape[0] > 1 { 3 } else { 2 };
        let slabs = shape[3 - axes];
        let mut grown = cuboid
            .moved([-MARGIN; 3], [MARGIN; 3])
            .intersect(Cuboid::whole(shape));
        grown.low[3 - axes] = 0;
        grown.high[3 - axes] = slabs as isize;
        let [_, height, width] = grown.shape();
        Self {
            cuboid: grown,
            slabs,
            section: Section {
                axes,
                rows: if axes == 3 { height } else { 1 },
                width,
            },
        }
    }

    /// `slab` and its neighbours.
    pub fn near(&self, slab: usize) -> Range<usize> {
        slab.saturating_sub(1)..self.slabs.min(slab + 2)
    }

    pub fn rows(&self, slab: usize) -> impl Iterator<Item = Row> + use<> {
        (0..self.section.rows).map(move |row| Row { slab, row })
    }

    pub fn row_at(&self, [z, y, _]: [isize; 3]) -> Row {
        if self.section.axes == 3 {
            Row {
                slab: z as usize,
                row: (y - self.cuboid.low[1]) as usize,
            }
        } else {
            Row {
                slab: y as usize,
                row: 0,
            }
        }
    }

    pub fn span(&self, Row { slab, row }: Row) -> Span {
        let [_, top, left] = self.cuboid.low;
        let start = if self.section.axes == 3 {
            [slab as isize, top + row as isize, left]
        } else {
            [0, slab as isize, left]
        };
        Span {
            start,
            len: self.section.width,
        }
    }

    #[inline]
    pub fn starts<const SLOTS: usize>(&self, ring: &Ring<SLOTS>, Row { slab, row }: Row) -> Starts {
        let neighbours =
            |at: usize, count: usize| [at.saturating_sub(1), at, (at + 1).min(count - 1)];
        let mut starts = Starts::default();
        for (starts, slab) in starts.iter_mut().zip(neighbours(slab, self.slabs)) {
            for (start, row) in starts.iter_mut().zip(neighbours(row, self.section.rows)) {
                *start = ring.start(self.section, slab, row);
            }
        }
        starts
    }
}
