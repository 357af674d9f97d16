//! Products with whole arrays, for setting a problem up and for checking its result.
//!
//! Inputs and outputs pass through closures, and each input is dropped once it is read, so that a
//! large image needs few copies at a time.

use dsgs_kernels::Kernels;

use super::{Applier, Operator, Setup};
use crate::grid::{MAX_SPAN, Plane};
use crate::{Cuboid, Grid, Shape};

/// The products of an operator of one component, for a caller who needs many. A convolution then
/// transforms its PSF only once.
pub struct Products {
    applier: Box<dyn Applier>,
    x: Plane,
    pull: Plane,
    domain: Shape,
    edges: Shape,
}

impl Products {
    /// For an x of the shape `domain`.
    pub fn new(operator: &Operator, domain: Shape) -> Self {
        let edges = operator.edges(domain);
        let x = Plane::new(operator.reads(Cuboid::whole(edges)), 1);
        let pull = Plane::new(operator.read_by(Cuboid::whole(domain)), 1);
        Self {
            applier: operator.whole_applier(domain, &x, &pull),
            x,
            pull,
            domain,
            edges,
        }
    }

    /// Writes Dx.
    pub fn forward(&mut self, x: &[f32], out: &mut [f32]) {
        self.x.fill(0, self.domain, |vertex| x[vertex]);
        let take = |_, edge, value| out[edge] = value;
        give_forward(&mut *self.applier, &self.x, self.edges, 1, take);
    }

    /// Writes D*d.
    pub fn adjoint(&mut self, pull: &[f32], out: &mut [f32]) {
        fill_pull(&*self.applier, &mut self.pull, self.edges, |_, edge| {
            pull[edge]
        });
        let take = |vertex, value| out[vertex] = value;
        give_adjoint(&mut *self.applier, &self.pull, self.domain, take);
    }
}

/// Gives `take` each component and entry of Dx.
fn give_forward(
    applier: &mut dyn Applier,
    x: &Plane,
    edges: Shape,
    components: usize,
    mut take: impl FnMut(usize, usize, f32),
) {
    let edges = Cuboid::whole(edges);
    applier.prepare_forward(x, edges);
    let mut row = [0.0; MAX_SPAN];
    for component in 0..components {
        for span in edges.spans() {
            applier.forward(x, component, span, &mut row[..span.len]);
            (edges.index(span.start)..)
                .zip(&row[..span.len])
                .for_each(|(edge, &value)| take(component, edge, value));
        }
    }
}

/// Writes each component and entry that `value` gives, and 0 in each row that the operator lacks.
fn fill_pull(
    applier: &dyn Applier,
    pull: &mut Plane,
    edges: Shape,
    value: impl Fn(usize, usize) -> f32,
) {
    for component in 0..pull.layers() {
        pull.fill(component, edges, |edge| value(component, edge));
        for span in Cuboid::whole(edges).intersect(pull.cuboid()).rows() {
            applier.clear_empty_rows(component, span, pull.row_mut(component, span));
        }
    }
}

/// Gives `take` each entry of D*d.
fn give_adjoint(
    applier: &mut dyn Applier,
    pull: &Plane,
    domain: Shape,
    mut take: impl FnMut(usize, f32),
) {
    let vertices = Cuboid::whole(domain);
    applier.prepare_adjoint(pull, vertices);
    let mut row = [0.0; MAX_SPAN];
    for span in vertices.spans() {
        applier.adjoint(pull, span, &mut row[..span.len]);
        (vertices.index(span.start)..)
            .zip(&row[..span.len])
            .for_each(|(vertex, &value)| take(vertex, value));
    }
}

impl Operator {
    fn whole_applier(&self, domain: Shape, x: &Plane, pull: &Plane) -> Box<dyn Applier> {
        let wanted = |input: &Plane, shape| {
            if input.layers() > 0 {
                Cuboid::whole(shape)
            } else {
                Cuboid::EMPTY
            }
        };
        let edges = wanted(x, self.edges(domain));
        let vertices = wanted(pull, domain);
        self.applier(&Setup {
            kernels: Kernels::fastest(),
            domain,
            x,
            pull,
            edges,
            vertices,
            edge_labels: None,
        })
    }

    /// Dx for a whole array, one array a component.
    pub fn forward(&self, x: &Grid) -> Vec<Grid> {
        let mut out = vec![Grid::filled(self.edges(x.shape), 0.0); self.components()];
        self.forward_of(
            x.shape,
            |vertex| x.values[vertex],
            |component, edge, value| out[component].values[edge] = value,
        );
        out
    }

    /// Gives `take` each component and entry of Dx, for the x whose entries `x` gives.
    pub fn forward_of(
        &self,
        domain: Shape,
        x: impl Fn(usize) -> f32,
        take: impl FnMut(usize, usize, f32),
    ) {
        let edges = self.edges(domain);
        let mut input = Plane::new(self.reads(Cuboid::whole(edges)), 1);
        input.fill(0, domain, x);
        let mut applier = self.whole_applier(domain, &input, &Plane::new(Cuboid::EMPTY, 0));
        give_forward(&mut *applier, &input, edges, self.components(), take);
    }

    /// D*d for whole arrays, one a component.
    pub fn adjoint(&self, pull: &[Grid], domain: Shape) -> Grid {
        let mut out = Grid::filled(domain, 0.0);
        self.adjoint_of(
            domain,
            |component, edge| pull[component].values[edge],
            |vertex, value| out.values[vertex] = value,
        );
        out
    }

    /// The adjoint of a pull that `value` gives for each edge, the same in every component.
    pub fn gather(&self, domain: Shape, value: impl Fn(usize) -> f32) -> Grid {
        let mut sums = Grid::filled(domain, 0.0);
        self.adjoint_of(
            domain,
            |_, edge| value(edge),
            |vertex, sum| sums.values[vertex] = sum,
        );
        sums
    }

    /// Gives `take` each entry of D*d, for the d whose components and entries `pull` gives.
    pub fn adjoint_of(
        &self,
        domain: Shape,
        pull: impl Fn(usize, usize) -> f32,
        take: impl FnMut(usize, f32),
    ) {
        let mut input = Plane::new(self.read_by(Cuboid::whole(domain)), self.components());
        let mut applier = self.whole_applier(domain, &Plane::new(Cuboid::EMPTY, 0), &input);
        fill_pull(&*applier, &mut input, self.edges(domain), pull);
        give_adjoint(&mut *applier, &input, domain, take);
    }
}
