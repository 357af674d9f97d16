//! The gradient of the adaptive prior, in four stages that each read their neighbours in the stage
//! before:
//!
//! ```text
//! s / ε  →  tensors T  →  inverses W  →  fluxes  →  their divergence, ∇E
//! ```
//!
//! A slab is a row of an image or a slice of a volume. Each stage computes a slab when it is first
//! needed and keeps its last few, so a sweep down x computes each once. Across a slab the stages
//! work in a window, as if it were all of x. That spoils a margin of four points, except at the
//! true border, where it is the model.

use dsgs_kernels::{FieldRows, Kernels, LANES, TIE, Tap, pair_count, pair_layer};

use super::divergence::Divergence;
use super::ring::{Ring, continue_edges};
use super::tie::Tie;
use super::window::{Row, Window};
use crate::grid::Plane;
use crate::{Cuboid, Shape, Sources, Span};

/// A stage reads three slabs of the one before. The fluxes also read the field, which is two
/// further by then.
const SLOTS: usize = 3;
const FIELD_SLOTS: usize = 5;

/// The inverses are followed by the determinant and the virial.
const SCALARS: usize = 2;

const POOL: [f32; 3] = [0.25, 0.5, 0.25];

/// Writes s / ε on a span.
pub(super) type FieldSource<'a> = &'a dyn Fn(Span, &mut [f32]);

impl Window {
    /// Writes a quarter of a stage's matrices, pooled across rows. The kernels pool along them.
    fn pool(&self, kernels: Kernels, stage: &Ring<SLOTS>, row: Row, out: &mut [f32]) {
        let starts = self.starts(stage, row);
        if self.section.axes == 3 {
            let tap = |at: usize| Tap {
                offset: starts[at / 3][at % 3],
                weight: 0.25 * POOL[at / 3] * POOL[at % 3],
            };
            kernels.stencil(&std::array::from_fn::<_, 9, _>(tap), stage.data(), out);
        } else {
            let tap = |at: usize| Tap {
                offset: starts[at][1],
                weight: 0.25 * POOL[at],
            };
            kernels.stencil(&[tap(0), tap(1), tap(2)], stage.data(), out);
        }
    }

    fn field_rows<'a>(&self, field: &'a Ring<FIELD_SLOTS>, row: Row) -> FieldRows<'a> {
        let starts = self.starts(field, row);
        let of_image = [[starts[0][1], starts[1][1], starts[2][1]]; 3];
        FieldRows {
            data: field.data(),
            starts: if self.section.axes == 3 {
                starts
            } else {
                of_image
            },
        }
    }
}

/// The stages of one worker.
pub(super) struct Pipeline {
    kernels: Kernels,
    /// The shape of the whole grid.
    shape: Shape,
    window: Window,
    /// The iteration whose x the stages hold.
    iteration: Option<u32>,
    field: Ring<FIELD_SLOTS>,
    tensors: Ring<SLOTS>,
    inverses: Ring<SLOTS>,
    fluxes: Ring<SLOTS>,
    /// A row of matrices, pooled across rows.
    pooled: Plane,
    divergence: Divergence,
    tie: Tie,
}

/// The layers of the tensors, the inverses and the fluxes.
fn layers(axes: usize) -> [usize; 3] {
    let pairs = pair_count(axes);
    [pairs, pairs + SCALARS, pairs + axes]
}

impl Pipeline {
    /// The bytes that it takes for the gradient anywhere in `cuboid`.
    pub fn memory(shape: Shape, cuboid: Cuboid) -> usize {
        let Window { section, slabs, .. } = Window::around(shape, cuboid);
        let of_stages: usize = layers(section.axes)
            .map(|layers| Ring::<SLOTS>::len(section, slabs, layers))
            .iter()
            .sum();
        (of_stages + Ring::<FIELD_SLOTS>::len(section, slabs, 1)) * size_of::<f32>()
    }

    pub fn new(shape: Shape, cuboid: Cuboid, sources: Option<&Sources>, kernels: Kernels) -> Self {
        let window = Window::around(shape, cuboid);
        let section = window.section;
        let field = Ring::new(section, window.slabs, 1);
        let [tensors, inverses, fluxes] =
            layers(section.axes).map(|layers| Ring::new(section, window.slabs, layers));
        Self {
            kernels,
            shape,
            window,
            iteration: None,
            field,
            tensors,
            inverses,
            fluxes,
            pooled: Plane::scratch(section.len(pair_count(section.axes)), 1),
            divergence: Divergence::new(section.axes),
            tie: sources.map_or_else(Tie::default, |sources| Tie::new(sources, window.cuboid)),
        }
    }

    /// Comes before the gradient is asked for in `cuboid`. The stages are kept if they are still of
    /// use.
    pub fn begin(&mut self, iteration: u32, cuboid: Cuboid) {
        let window = Window::around(self.shape, cuboid);
        if self.iteration != Some(iteration) || window.cuboid != self.window.cuboid {
            self.iteration = Some(iteration);
            self.window = window;
            self.field.forget();
            for ring in [&mut self.tensors, &mut self.inverses, &mut self.fluxes] {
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
        if !self.tensors.claim(slab) {
            return;
        }
        let window = self.window;
        let section = window.section;
        window
            .near(slab)
            .for_each(|slab| self.make_field(slab, source));
        for row in window.rows(slab) {
            let out = self.tensors.row_mut(section, slab, row.row);
            self.kernels.adaptive_tensors(
                section.layout(),
                window.field_rows(&self.field, row),
                out,
            );
            (0..pair_count(section.axes))
                .for_each(|layer| continue_edges(section, out, layer, 1.0));
        }
    }

    fn make_inverses(&mut self, slab: usize, source: FieldSource) {
        let window = self.window;
        let section = window.section;
        if !self.inverses.claim(slab) {
            return;
        }
        window
            .near(slab)
            .for_each(|slab| self.make_tensors(slab, source));
        for row in window.rows(slab) {
            let pooled = self
                .pooled
                .line_mut(0, section.len(pair_count(section.axes)));
            window.pool(self.kernels, &self.tensors, row, pooled);
            let out = self.inverses.row_mut(section, slab, row.row);
            self.kernels
                .adaptive_inverses(section.layout(), pooled, out);
            let runs = self.tie.runs(window.span(row));
            if !runs.is_empty() {
                self.kernels
                    .adaptive_tie(section.layout(), pooled, runs, out);
            }
            (0..pair_count(section.axes))
                .for_each(|layer| continue_edges(section, out, layer, 1.0));
        }
    }

    fn make_fluxes(&mut self, slab: usize, source: FieldSource) {
        if !self.fluxes.claim(slab) {
            return;
        }
        let window = self.window;
        let section = window.section;
        let axes = section.axes;
        window
            .near(slab)
            .for_each(|slab| self.make_inverses(slab, source));
        window
            .near(slab)
            .for_each(|slab| self.make_field(slab, source));
        for row in window.rows(slab) {
            let pooled = self.pooled.line_mut(0, section.len(pair_count(axes)));
            window.pool(self.kernels, &self.inverses, row, pooled);
            let out = self.fluxes.row_mut(section, slab, row.row);
            self.kernels.adaptive_fluxes(
                section.layout(),
                window.field_rows(&self.field, row),
                pooled,
                out,
            );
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
        let row = window.row_at(span.start);
        window
            .near(row.slab)
            .for_each(|slab| self.make_fluxes(slab, source));

        let column = LANES + (span.start[2] - window.cuboid.low[2]) as usize;
        let taps = self.divergence.taps(
            window.section,
            &window.starts(&self.fluxes, row),
            column,
            scale,
        );
        self.kernels.stencil(taps, self.fluxes.data(), out);
    }

    /// One layer of the inverses on a span.
    fn inverse_layer(&self, span: Span, layer: usize) -> &[f32] {
        let window = self.window;
        let row = window.row_at(span.start);
        let start = self.inverses.start(window.section, row.slab, row.row)
            + layer * window.section.layout().stride()
            + LANES
            + (span.start[2] - window.cuboid.low[2]) as usize;
        &self.inverses.data()[start..][..span.len]
    }

    /// det(I + J), and the virial tr(WJ), on a span whose gradient was the last to be asked for.
    pub fn scalars(&mut self, span: Span, source: FieldSource) -> [&[f32]; SCALARS] {
        self.make_inverses(self.window.row_at(span.start).slab, source);
        let pairs = pair_count(self.window.section.axes);
        [0, 1].map(|index| self.inverse_layer(span, pairs + index))
    }

    /// Corrects `weight` · ln det(I + J) at the tied points of the span whose scalars were the last
    /// to be asked for.
    pub fn tie_energies(&mut self, span: Span, weight: f32, energies: &mut [f32]) {
        let axes = self.window.section.axes;
        let mut tie = std::mem::take(&mut self.tie);
        for run in tie.runs(span) {
            let first = run.first as usize;
            for (at, energy) in (first..).zip(&mut energies[first..][..run.len as usize]) {
                // With the tied W and virial, TIE · tr J is the virial less d − tr W.
                let diagonal = |axis| self.inverse_layer(span, pair_layer(axes, axis, axis))[at];
                let virial = self.inverse_layer(span, pair_count(axes) + 1)[at];
                let gaussian = virial - axes as f32 + (0..axes).map(diagonal).sum::<f32>();
                *energy = (1.0 - TIE) * *energy + weight * gaussian;
            }
        }
        self.tie = tie;
    }
}
