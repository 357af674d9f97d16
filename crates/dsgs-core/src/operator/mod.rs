//! Linear operators: what each row of one reads, and how it is applied to a span.

mod blocks;
mod convolution;
mod direct;
mod fourier;
mod gradient;
mod identity;
mod separable;
#[cfg(test)]
mod tests;
mod transform;

use dsgs_kernels::Kernels;

pub use convolution::Convolution;
pub use gradient::Gradient;
pub use transform::fourier_family;

use crate::grid::Plane;
use crate::{Grid, Invalid, Region, Shape, Span};

/// A linear operator D. Its rows, in groups of `components`, are the hyperedges.
#[derive(Clone, Debug, PartialEq)]
pub enum Operator {
    /// x itself.
    Identity,
    /// Forward differences.
    Gradient(Gradient),
    /// A blur.
    Convolution(Convolution),
}

/// Where an operator is to be applied.
pub(crate) struct Setup<'a> {
    pub kernels: Kernels,
    pub domain: Shape,
    pub x: &'a Plane,
    pub pull: &'a Plane,
    /// Where Dx may be asked for,
    pub edges: Region,
    /// and D*d.
    pub vertices: Region,
}

/// An operator made ready for one worker's planes.
pub(crate) trait Applier: Send {
    /// Comes before the calls of `forward` for these hyperedges.
    fn prepare_forward(&mut self, _x: &Plane, _edges: Region) {}

    /// Comes before the calls of `adjoint` for these vertices.
    fn prepare_adjoint(&mut self, _pull: &Plane, _vertices: Region) {}

    /// Writes one component of Dx on a span of hyperedges.
    fn forward(&mut self, x: &Plane, component: usize, span: Span, out: &mut [f32]);

    /// Writes D*d on a span of vertices.
    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]);

    /// Zeroes the entries of a span whose rows of D are zero, which `adjoint` relies on.
    fn clear_empty_rows(&self, _component: usize, _span: Span, _values: &mut [f32]) {}
}

impl Operator {
    /// The shape of each component of Dx.
    pub fn edges(&self, domain: Shape) -> Shape {
        match self {
            Self::Identity | Self::Gradient(_) => domain,
            Self::Convolution(convolution) => convolution.edges,
        }
    }

    /// The number of rows in a hyperedge.
    pub fn components(&self) -> usize {
        match self {
            Self::Gradient(gradient) => gradient.axes().count(),
            Self::Identity | Self::Convolution(_) => 1,
        }
    }

    /// The box of vertices that hyperedge 0 reads; hyperedge m reads it shifted by m.
    pub(crate) fn footprint(&self) -> Region {
        match self {
            Self::Identity => Region::whole([1; 3]),
            Self::Gradient(gradient) => gradient.footprint(),
            Self::Convolution(convolution) => convolution.footprint(),
        }
    }

    /// The vertices that these hyperedges need. Those outside x stand for zeros.
    pub(crate) fn reads(&self, edges: Region) -> Region {
        self.blocks().map_or(edges, |blocks| blocks[0].covering(edges)).reading(self.footprint())
    }

    /// The hyperedges that the adjoint needs on these vertices. Those outside Dx stand for zeros.
    pub(crate) fn read_by(&self, vertices: Region) -> Region {
        self.blocks()
            .map_or(vertices, |blocks| blocks[1].covering(vertices))
            .reading(self.footprint().mirrored())
    }

    fn blocks(&self) -> Option<&[blocks::Blocks; 2]> {
        if let Self::Convolution(convolution) = self { convolution.blocks() } else { None }
    }

    /// The distance between its blocks, if it is computed by FFT in whole blocks.
    pub fn block_step(&self) -> Option<Shape> {
        self.blocks().map(|blocks| blocks[0].step)
    }

    /// The operations that a hyperedge costs, and a vertex in the adjoint.
    pub(crate) fn flops(&self) -> f64 {
        match self {
            Self::Identity => 1.0,
            Self::Gradient(gradient) => 4.0 * gradient.axes().count() as f64,
            Self::Convolution(convolution) => convolution.flops(),
        }
    }

    /// An upper bound on ‖D‖².
    pub(crate) fn norm_squared(&self) -> f64 {
        match self {
            Self::Identity => 1.0,
            Self::Gradient(gradient) => gradient.norm_squared(),
            Self::Convolution(convolution) => convolution.norm_squared(),
        }
    }

    pub(crate) fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        match self {
            Self::Identity => Ok(()),
            Self::Gradient(gradient) => gradient.validate(),
            Self::Convolution(convolution) => convolution.validate(domain),
        }
    }

    pub(crate) fn applier(&self, setup: &Setup) -> Box<dyn Applier> {
        match self {
            Self::Identity => Box::new(identity::Identity),
            Self::Gradient(gradient) => gradient.applier(setup),
            Self::Convolution(convolution) => convolution.applier(setup),
        }
    }

    /// Dx for a whole array, one array a component.
    pub fn forward(&self, x: &Grid) -> Vec<Grid> {
        let edges = Region::whole(self.edges(x.shape));
        let input = Plane::window_on(x, self.reads(edges));
        let (kernels, pull) = (Kernels::fastest(), &Plane::new(Region::EMPTY, 0));
        let mut applier = self.applier(&Setup {
            kernels,
            domain: x.shape,
            x: &input,
            pull,
            edges,
            vertices: Region::EMPTY,
        });
        applier.prepare_forward(&input, edges);
        let component = |component| {
            let mut out = Grid::filled(edges.shape(), 0.0);
            edges.spans().for_each(|span| applier.forward(&input, component, span, out.row_mut(span)));
            out
        };
        (0..self.components()).map(component).collect()
    }

    /// D*d for whole arrays, one a component.
    pub fn adjoint(&self, pull: &[Grid], domain: Shape) -> Grid {
        let mut out = Grid::filled(domain, 0.0);
        let mut input = Plane::new(self.read_by(out.region()), pull.len());
        let (kernels, x) = (Kernels::fastest(), &Plane::new(Region::EMPTY, 0));
        let mut applier = self.applier(&Setup {
            kernels,
            domain,
            x,
            pull: &input,
            edges: Region::EMPTY,
            vertices: out.region(),
        });
        for (component, grid) in pull.iter().enumerate() {
            for span in grid.region().intersect(input.region()).rows() {
                let row = input.row_mut(component, span);
                row.copy_from_slice(grid.row(span));
                applier.clear_empty_rows(component, span, row);
            }
        }
        applier.prepare_adjoint(&input, out.region());
        out.region().spans().for_each(|span| applier.adjoint(&input, span, out.row_mut(span)));
        out
    }
}
