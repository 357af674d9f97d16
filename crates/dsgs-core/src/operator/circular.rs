//! Convolution on a torus, as the 2019 sampler has it.

use std::array::from_fn;

use super::blocks::Border;
use super::convolution::Convolution;
use super::{Applier, Flops, Lowering, OperatorKind, Reach, Response, Setup};
use crate::grid::Plane;
use crate::{Cuboid, Grid, Invalid, Shape, Span};

/// A convolution of an x that goes on periodically.
#[derive(Clone, Debug)]
pub struct Circular(Convolution);

impl Circular {
    /// On a torus of this shape. `taps` and `offset` are those of [`Convolution::new`].
    pub fn new(taps: Grid, offset: [isize; 3], shape: Shape) -> Result<Self, Invalid> {
        Convolution::with_border(taps, offset, shape, shape, Border::Periodic).map(Self)
    }

    /// The convolution that is wrapped around the torus.
    pub fn convolution(&self) -> &Convolution {
        &self.0
    }
}

impl OperatorKind for Circular {
    fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        self.0.validate(domain)
    }

    fn edges(&self, domain: Shape) -> Shape {
        domain
    }

    fn components(&self) -> usize {
        1
    }

    fn reach(&self) -> Reach<'_> {
        Reach::Everything(self.0.outputs())
    }

    fn norm_squared(&self) -> f64 {
        self.0.norm_squared()
    }

    fn response(&self) -> Response {
        Response::Average
    }

    fn flops(&self) -> Flops {
        self.0.flops()
    }

    fn lowering(&self) -> Lowering {
        Lowering::Impossible
    }

    fn applier(&self, setup: &Setup) -> Box<dyn Applier> {
        let footprint = self.0.footprint();
        let x = Plane::new(setup.edges.reading(footprint), 1);
        let pull = Plane::new(setup.vertices.reading(footprint.mirrored()), 1);
        let inner = self.0.applier(&Setup {
            x: &x,
            pull: &pull,
            ..*setup
        });
        Box::new(Wrapped {
            inner,
            domain: Cuboid::whole(setup.domain),
            x,
            pull,
        })
    }

    fn memory(&self, edges: Cuboid, vertices: Cuboid) -> usize {
        size_of::<f32>() * (edges.len() + vertices.len())
    }
}

/// An ordinary convolution, fed copies of its inputs that go on periodically.
struct Wrapped {
    inner: Box<dyn Applier>,
    domain: Cuboid,
    x: Plane,
    pull: Plane,
}

fn wrap(source: &Plane, domain: Cuboid, copy: &mut Plane) {
    for row in copy.cuboid().rows() {
        let mut done = 0;
        while done < row.len {
            let mut start = row.start;
            start[2] += done as isize;
            let inside = from_fn(|axis| start[axis].rem_euclid(domain.high[axis]));
            let len = (row.len - done).min((domain.high[2] - inside[2]) as usize);
            copy.row_mut(0, Span { start, len })
                .copy_from_slice(source.row(0, Span { start: inside, len }));
            done += len;
        }
    }
}

impl Applier for Wrapped {
    fn prepare_forward(&mut self, x: &Plane, edges: Cuboid) {
        wrap(x, self.domain, &mut self.x);
        self.inner.prepare_forward(&self.x, edges);
    }

    fn prepare_adjoint(&mut self, pull: &Plane, vertices: Cuboid) {
        wrap(pull, self.domain, &mut self.pull);
        self.inner.prepare_adjoint(&self.pull, vertices);
    }

    fn forward(&mut self, _x: &Plane, component: usize, span: Span, out: &mut [f32]) {
        self.inner.forward(&self.x, component, span, out);
    }

    fn adjoint(&mut self, _pull: &Plane, span: Span, out: &mut [f32]) {
        self.inner.adjoint(&self.pull, span, out);
    }
}
