//! The gradient of the adaptive prior, in four stages that each read their neighbours in the stage before:
//!
//! ```text
//! s / ε  →  tensors T  →  inverses W  →  fluxes  →  their divergence, ∇E
//! ```
//!
//! A slab is a row of an image or a slice of a volume. Each stage computes a slab when it is first needed and
//! keeps its last few, so a sweep down x computes each once. Across a slab the stages work in a window, as if
//! it were all of x. That spoils a margin of four points, except at the true border, where it is the model.

use dsgs_kernels::{FieldRows, Kernels, LANES, Tap, pair_count, pair_layer};

use super::ring::{Ring, Section, continue_edges};
use super::{Adaptive, MARGIN};
use crate::grid::Plane;
use crate::{Region, Span};

/// A stage reads three slabs of the one before. The fluxes also read the field, which is two further by then.
const SLOTS: usize = 3;
const FIELD_SLOTS: usize = 5;

/// The inverses are followed by the determinant and the virial.
const SCALARS: usize = 2;

/// The taps of the divergence on three axes.
const MAX_TAPS: usize = 27;

const POOL: [(isize, f32); 3] = [(-1, 0.25), (0, 0.5), (1, 0.25)];

/// Writes s / ε on a span.
pub(crate) type FieldSource<'a> = &'a dyn Fn(Span, &mut [f32]);

/// A row of the window.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Row {
    slab: usize,
    row: usize,
}

/// Where the stages work.
#[derive(Clone, Copy)]
struct Window {
    /// It spans all slabs.
    region: Region,
    section: Section,
}

impl Window {
    fn around(prior: &Adaptive, region: Region) -> Self {
        let axes = if prior.shape[0] > 1 { 3 } else { 2 };
        let mut grown = region.moved([-MARGIN; 3], [MARGIN; 3]).intersect(Region::whole(prior.shape));
        grown.low[3 - axes] = 0;
        grown.high[3 - axes] = prior.shape[3 - axes] as isize;
        let [_, height, width] = grown.shape();
        Self { region: grown, section: Section { axes, rows: if axes == 3 { height } else { 1 }, width } }
    }

    fn slabs(self) -> usize {
        self.region.shape()[3 - self.section.axes]
    }

    /// `slab` and its neighbours.
    fn near(self, slab: usize) -> std::ops::Range<usize> {
        slab.saturating_sub(1)..self.slabs().min(slab + 2)
    }

    fn rows(self, slab: usize) -> impl Iterator<Item = Row> {
        (0..self.section.rows).map(move |row| Row { slab, row })
    }

    fn row_at(self, [z, y, _]: [isize; 3]) -> Row {
        if self.section.axes == 3 {
            Row { slab: z as usize, row: (y - self.region.low[1]) as usize }
        } else {
            Row { slab: y as usize, row: 0 }
        }
    }

    fn span(self, Row { slab, row }: Row) -> Span {
        let [_, top, left] = self.region.low;
        let start = if self.section.axes == 3 {
            [slab as isize, top + row as isize, left]
        } else {
            [0, slab as isize, left]
        };
        Span { start, len: self.section.width }
    }

    /// The row that is `across` slabs and `down` rows on, or at the border the nearest.
    fn moved(self, Row { slab, row }: Row, across: isize, down: isize) -> Row {
        Row {
            slab: slab.saturating_add_signed(across).min(self.slabs() - 1),
            row: row.saturating_add_signed(down).min(self.section.rows - 1),
        }
    }

    fn start(self, ring: &Ring, Row { slab, row }: Row) -> usize {
        ring.start(self.section, slab, row)
    }

    /// Writes a quarter of a stage's matrices, pooled across rows. The kernels pool along them.
    fn pool(self, kernels: Kernels, stage: &Ring, row: Row, out: &mut [f32]) {
        let tap = |(across, across_weight): (isize, f32), (down, down_weight): (isize, f32)| Tap {
            offset: self.start(stage, self.moved(row, across, down)),
            weight: 0.25 * across_weight * down_weight,
        };
        if self.section.axes == 3 {
            let taps = POOL.map(|across| POOL.map(|down| tap(across, down)));
            kernels.stencil(taps.as_flattened(), stage.data(), out);
        } else {
            kernels.stencil(&POOL.map(|across| tap(across, (0, 1.0))), stage.data(), out);
        }
    }

    fn field_rows(self, field: &Ring, row: Row) -> FieldRows<'_> {
        let mut starts = [[0; 3]; 3];
        for (z, y) in [-1, 0, 1].into_iter().flat_map(|z| [(z, -1), (z, 0), (z, 1)]) {
            let moved = if self.section.axes == 3 { self.moved(row, z, y) } else { self.moved(row, y, 0) };
            starts[(z + 1) as usize][(y + 1) as usize] = self.start(field, moved);
        }
        FieldRows { data: field.data(), starts }
    }
}

/// The stages of one worker.
pub(crate) struct Pipeline {
    kernels: Kernels,
    prior: Adaptive,
    window: Window,
    /// The iteration whose x the stages hold.
    iteration: Option<u32>,
    field: Ring,
    tensors: Ring,
    inverses: Ring,
    fluxes: Ring,
    /// A row of matrices, pooled across rows.
    pooled: Plane,
    taps: Vec<Tap>,
}

/// The slots and layers of each stage.
fn ring_sizes(window: Window) -> [(usize, usize); 4] {
    let axes = window.section.axes;
    let pairs = pair_count(axes);
    [(FIELD_SLOTS, 1), (SLOTS, pairs), (SLOTS, pairs + SCALARS), (SLOTS, pairs + axes)]
        .map(|(slots, layers)| (slots.min(window.slabs()), layers))
}

impl Pipeline {
    /// The bytes that it takes for the gradient anywhere in `region`.
    pub fn memory(prior: &Adaptive, region: Region) -> usize {
        let window = Window::around(prior, region);
        let layers: usize = ring_sizes(window).iter().map(|(slots, layers)| slots * layers).sum();
        window.section.len(layers * window.section.rows + pair_count(window.section.axes)) * size_of::<f32>()
    }

    pub fn new(prior: &Adaptive, region: Region, kernels: Kernels) -> Self {
        let window = Window::around(prior, region);
        let section = window.section;
        let [field, tensors, inverses, fluxes] =
            ring_sizes(window).map(|(slots, layers)| Ring::new(section, slots, layers));
        Self {
            kernels,
            prior: *prior,
            window,
            iteration: None,
            field,
            tensors,
            inverses,
            fluxes,
            pooled: Plane::scratch(section.len(pair_count(section.axes)), 1),
            taps: Vec::with_capacity(MAX_TAPS),
        }
    }

    /// Comes before the gradient is asked for in `region`. The stages are kept if they are still of use.
    pub fn begin(&mut self, iteration: u32, region: Region) {
        let window = Window::around(&self.prior, region);
        if self.iteration != Some(iteration) || window.region != self.window.region {
            self.iteration = Some(iteration);
            self.window = window;
            for ring in [&mut self.field, &mut self.tensors, &mut self.inverses, &mut self.fluxes] {
                ring.forget();
            }
        }
    }

    fn make_field(&mut self, slab: usize, source: FieldSource) {
        let window = self.window;
        if !self.field.claim(slab) {
            return;
        }
        for row in window.rows(slab) {
            let out = self.field.row_mut(window.section, slab, row.row);
            source(window.span(row), &mut out[LANES..][..window.section.width]);
            continue_edges(window.section, out, 0, 1.0);
        }
    }

    fn make_tensors(&mut self, slab: usize, source: FieldSource) {
        let window = self.window;
        let section = window.section;
        if !self.tensors.claim(slab) {
            return;
        }
        window.near(slab).for_each(|slab| self.make_field(slab, source));
        for row in window.rows(slab) {
            let out = self.tensors.row_mut(section, slab, row.row);
            self.kernels.adaptive_tensors(section.layout(), window.field_rows(&self.field, row), out);
            (0..pair_count(section.axes)).for_each(|layer| continue_edges(section, out, layer, 1.0));
        }
    }

    fn make_inverses(&mut self, slab: usize, source: FieldSource) {
        let window = self.window;
        let section = window.section;
        if !self.inverses.claim(slab) {
            return;
        }
        window.near(slab).for_each(|slab| self.make_tensors(slab, source));
        for row in window.rows(slab) {
            let pooled = self.pooled.line_mut(0, section.len(pair_count(section.axes)));
            window.pool(self.kernels, &self.tensors, row, pooled);
            let out = self.inverses.row_mut(section, slab, row.row);
            self.kernels.adaptive_inverses(section.layout(), pooled, out);
            (0..pair_count(section.axes)).for_each(|layer| continue_edges(section, out, layer, 1.0));
        }
    }

    fn make_fluxes(&mut self, slab: usize, source: FieldSource) {
        let window = self.window;
        let section = window.section;
        let axes = section.axes;
        if !self.fluxes.claim(slab) {
            return;
        }
        window.near(slab).for_each(|slab| self.make_inverses(slab, source));
        window.near(slab).for_each(|slab| self.make_field(slab, source));
        for row in window.rows(slab) {
            let pooled = self.pooled.line_mut(0, section.len(pair_count(axes)));
            window.pool(self.kernels, &self.inverses, row, pooled);
            let out = self.fluxes.row_mut(section, slab, row.row);
            self.kernels.adaptive_fluxes(section.layout(), window.field_rows(&self.field, row), pooled, out);
            // The adjoint of a central difference continues its argument with the opposite sign.
            let last = axes - 1;
            continue_edges(section, out, pair_count(axes) + last, -1.0);
            for axis in 0..axes {
                continue_edges(
                    section,
                    out,
                    pair_layer(axes, axis, last),
                    if axis == last { 1.0 } else { -1.0 },
                );
            }
        }
    }

    /// Writes `scale` times the gradient of Σ ln det(I + J) in s / ε on a span.
    pub fn gradient(&mut self, span: Span, scale: f32, source: FieldSource, out: &mut [f32]) {
        let window = self.window;
        let axes = window.section.axes;
        let row = window.row_at(span.start);
        window.near(row.slab).for_each(|slab| self.make_fluxes(slab, source));

        let column = LANES + (span.start[2] - window.region.low[2]) as usize;
        self.taps.clear();
        let mut add = |layer: usize, moves: &[(usize, isize)], is_odd: bool, mut weight: f32| {
            let mut at = row;
            let mut column = column;
            for &(axis, step) in moves {
                if axis == axes - 1 {
                    column = column.wrapping_add_signed(step);
                    continue;
                }
                let moved = if axis == 0 { window.moved(at, step, 0) } else { window.moved(at, 0, step) };
                if is_odd && moved == at {
                    weight = -weight;
                }
                at = moved;
            }
            let offset = window.start(&self.fluxes, at) + layer * window.section.layout().stride() + column;
            self.taps.push(Tap { offset, weight: scale * weight });
        };
        for a in 0..axes {
            add(pair_layer(axes, a, a), &[], false, -2.0);
            for step in [-1, 1] {
                add(pair_layer(axes, a, a), &[(a, step)], false, 1.0);
                add(pair_count(axes) + a, &[(a, step)], true, -step as f32);
                for b in a + 1..axes {
                    add(pair_layer(axes, a, b), &[(a, step), (b, -1)], true, -0.5 * step as f32);
                    add(pair_layer(axes, a, b), &[(a, step), (b, 1)], true, 0.5 * step as f32);
                }
            }
        }
        self.kernels.stencil(&self.taps, self.fluxes.data(), out);
    }

    /// det(I + J), and d − tr W, on a span whose gradient was the last to be asked for.
    pub fn scalars(&mut self, span: Span, source: FieldSource) -> [&[f32]; SCALARS] {
        let window = self.window;
        let row = window.row_at(span.start);
        self.make_inverses(row.slab, source);
        let start =
            window.start(&self.inverses, row) + LANES + (span.start[2] - window.region.low[2]) as usize;
        let layer =
            |index: usize| (pair_count(window.section.axes) + index) * window.section.layout().stride();
        [0, 1].map(|index| &self.inverses.data()[start + layer(index)..][..span.len])
    }
}
