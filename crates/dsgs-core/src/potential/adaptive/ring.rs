//! The last few slabs of one stage of the adaptive prior's gradient.

use dsgs_kernels::{LANES, RowLayout};

use crate::grid::Plane;

/// The extent of a slab: a row of an image, or a slice of a volume.
#[derive(Clone, Copy, Debug)]
pub(super) struct Section {
    pub axes: usize,
    pub rows: usize,
    pub width: usize,
}

impl Section {
    pub fn layout(self) -> RowLayout {
        RowLayout {
            axes: self.axes,
            blocks: self.width.div_ceil(LANES),
        }
    }

    /// The values in `count` layers of rows. The border after the last lies in one more block.
    pub fn len(self, count: usize) -> usize {
        count * self.layout().stride() + LANES
    }
}

/// It holds up to `SLOTS` slabs.
pub(super) struct Ring<const SLOTS: usize> {
    layers: usize,
    /// The slab in each slot.
    slabs: [Option<usize>; SLOTS],
    memory: Plane,
    len: usize,
}

impl<const SLOTS: usize> Ring<SLOTS> {
    /// The values in a ring for a grid of this many slabs, each of up to this section.
    pub fn len(largest: Section, slabs: usize, layers: usize) -> usize {
        largest.len(SLOTS.min(slabs) * largest.rows * layers)
    }

    pub fn new(largest: Section, slabs: usize, layers: usize) -> Self {
        let len = Self::len(largest, slabs, layers);
        Self {
            layers,
            slabs: [None; SLOTS],
            memory: Plane::scratch(len, 1),
            len,
        }
    }

    pub fn forget(&mut self) {
        self.slabs.fill(None);
    }

    /// Gives `slab` a slot, and returns whether it is yet to be written.
    pub fn claim(&mut self, slab: usize) -> bool {
        self.slabs[slab % SLOTS].replace(slab) != Some(slab)
    }

    /// Where the first layer of a row starts, with its padding.
    pub fn start(&self, section: Section, slab: usize, row: usize) -> usize {
        (slab % SLOTS * section.rows + row) * self.layers * section.layout().stride()
    }

    pub fn data(&self) -> &[f32] {
        self.memory.line(0, self.len)
    }

    /// All layers of a row.
    pub fn row_mut(&mut self, section: Section, slab: usize, row: usize) -> &mut [f32] {
        let start = self.start(section, slab, row);
        &mut self.memory.line_mut(0, self.len)[start..][..section.len(self.layers)]
    }
}

/// Continues a layer of a row by one column at each end: its edge times `sign`.
pub(super) fn continue_edges(section: Section, row: &mut [f32], layer: usize, sign: f32) {
    let first = layer * section.layout().stride() + LANES;
    let last = first + section.width - 1;
    row[first - 1] = sign * row[first];
    row[last + 1] = sign * row[last];
}
