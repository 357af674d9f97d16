//! Convolution on a torus, as the 2019 sampler has it.

use std::array::from_fn;

use super::{Applier, Convolution, Setup};
use crate::grid::Plane;
use crate::{Region, Span};

/// An ordinary convolution, fed copies of its inputs that go on periodically.
pub(super) struct Wrapped {
    inner: Box<dyn Applier>,
    domain: Region,
    x: Plane,
    pull: Plane,
}

impl Wrapped {
    pub fn new(convolution: &Convolution, setup: &Setup) -> Self {
        let domain = Region::whole(setup.domain);
        let footprint = convolution.footprint();
        let [x, pull] = [(setup.edges, footprint), (setup.vertices, footprint.mirrored())]
            .map(|(wanted, reads)| Plane::new(wanted.reading(reads), 1));
        Self { inner: convolution.applier(&Setup { x: &x, pull: &pull, ..*setup }), domain, x, pull }
    }
}

fn wrap(source: &Plane, domain: Region, copy: &mut Plane) {
    for row in copy.region().rows() {
        let mut done = 0;
        while done < row.len {
            let mut start = row.start;
            start[2] += done as isize;
            let inside = from_fn(|axis| start[axis].rem_euclid(domain.high[axis]));
            let len = (row.len - done).min((domain.high[2] - inside[2]) as usize);
            copy.row_mut(0, Span { start, len }).copy_from_slice(source.row(0, Span { start: inside, len }));
            done += len;
        }
    }
}

impl Applier for Wrapped {
    fn prepare_forward(&mut self, x: &Plane, edges: Region) {
        wrap(x, self.domain, &mut self.x);
        self.inner.prepare_forward(&self.x, edges);
    }

    fn prepare_adjoint(&mut self, pull: &Plane, vertices: Region) {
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
