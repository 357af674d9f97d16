//! One direction of a convolution, and the pair of them that makes an operator.

use std::array::from_fn;

use crate::grid::Plane;
use crate::operator::Applier;
use crate::{Cuboid, Span};

/// out\[j\] = Σ taps\[k\] · input\[corner + k + j\].
pub(super) trait Filter: Send + 'static {
    /// Comes before the calls of `apply` for these outputs.
    fn prepare(&mut self, _input: &Plane, _outputs: Cuboid) {}

    fn apply(&mut self, input: &Plane, corner: [isize; 3], out: &mut [f32]);
}

pub(super) struct FilterPair<F> {
    forward: F,
    adjoint: F,
    forward_offset: [isize; 3],
    adjoint_offset: [isize; 3],
}

impl<F: Filter> FilterPair<F> {
    /// The applier of a convolution whose first output reads `footprint`.
    pub fn boxed(footprint: Cuboid, forward: F, adjoint: F) -> Box<dyn Applier> {
        Box::new(Self {
            forward,
            adjoint,
            forward_offset: footprint.low,
            adjoint_offset: footprint.mirrored().low,
        })
    }
}

impl<F: Filter> Applier for FilterPair<F> {
    fn prepare_forward(&mut self, x: &Plane, edges: Cuboid) {
        self.forward.prepare(x, edges);
    }

    fn prepare_adjoint(&mut self, pull: &Plane, vertices: Cuboid) {
        self.adjoint.prepare(pull, vertices);
    }

    fn forward(&mut self, x: &Plane, _component: usize, span: Span, out: &mut [f32]) {
        self.forward.apply(
            x,
            from_fn(|axis| span.start[axis] + self.forward_offset[axis]),
            out,
        );
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        self.adjoint.apply(
            pull,
            from_fn(|axis| span.start[axis] + self.adjoint_offset[axis]),
            out,
        );
    }
}
