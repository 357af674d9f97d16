//! Linear operators: what each row of one reads, and how it is applied to a span.

mod blocks;
mod circular;
mod convolution;
mod custom;
mod direct;
mod fourier;
mod gradient;
mod identity;
mod lower;
mod matrix;
mod norm_bound;
mod separable;
#[cfg(test)]
mod tests;
mod transform;
mod whole;

use std::sync::Arc;

use dsgs_kernels::Kernels;

pub use convolution::Convolution;
pub use custom::CustomOperator;
pub use gradient::Gradient;
pub(crate) use matrix::compress;
pub use matrix::{MAX_ENTRIES, Matrix};
pub use transform::fourier_family;

use crate::grid::Plane;
use crate::{Invalid, Region, Shape, Span, require};

/// A linear operator D. Its rows, in groups of `components`, are the hyperedges.
#[derive(Clone, Debug)]
pub enum Operator {
    /// x itself.
    Identity,
    /// Forward differences.
    Gradient(Gradient),
    /// A blur.
    Convolution(Convolution),
    /// A blur on a torus.
    Circular(Convolution),
    /// Any sparse matrix, on an x of one axis.
    Matrix(Arc<Matrix>),
    /// The user's own, on an x of one axis and on one thread.
    Custom {
        /// The operator.
        operator: Arc<dyn CustomOperator>,
        /// The length of x.
        inputs: usize,
    },
}

/// Where an operator is to be applied.
#[derive(Clone, Copy)]
pub(crate) struct Setup<'a> {
    pub kernels: Kernels,
    pub domain: Shape,
    pub x: &'a Plane,
    pub pull: &'a Plane,
    /// Where Dx may be asked for,
    pub edges: Region,
    /// and D*d.
    pub vertices: Region,
    /// The numbers in the whole term of the hyperedges held here, if those differ.
    pub edge_labels: Option<&'a [u32]>,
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
            Self::Convolution(convolution) | Self::Circular(convolution) => convolution.edges,
            Self::Matrix(matrix) => [1, 1, matrix.edges()],
            Self::Custom { operator, .. } => [1, 1, operator.outputs()],
        }
    }

    /// The number of rows in a hyperedge.
    pub fn components(&self) -> usize {
        match self {
            Self::Gradient(gradient) => gradient.axes().count(),
            Self::Matrix(matrix) => matrix.components,
            _ => 1,
        }
    }

    /// The box of vertices that hyperedge 0 reads; hyperedge m reads it shifted by m.
    pub(crate) fn footprint(&self) -> Region {
        match self {
            Self::Gradient(gradient) => gradient.footprint(),
            Self::Convolution(convolution) => convolution.footprint(),
            _ => Region::whole([1; 3]),
        }
    }

    /// All of x, if any hyperedge may read any of it.
    fn whole_domain(&self) -> Option<Shape> {
        match self {
            Self::Circular(convolution) => Some(convolution.edges),
            Self::Matrix(matrix) => Some([1, 1, matrix.columns]),
            Self::Custom { inputs, .. } => Some([1, 1, *inputs]),
            _ => None,
        }
    }

    /// The vertices that these hyperedges need. Those outside x stand for zeros.
    pub(crate) fn reads(&self, edges: Region) -> Region {
        if let Some(domain) = self.whole_domain().filter(|_| !edges.is_empty()) {
            return Region::whole(domain);
        }
        self.blocks().map_or(edges, |blocks| blocks[0].covering(edges)).reading(self.footprint())
    }

    /// The hyperedges that the adjoint needs on these vertices. Those outside Dx stand for zeros.
    pub(crate) fn read_by(&self, vertices: Region) -> Region {
        if let Some(domain) = self.whole_domain().filter(|_| !vertices.is_empty()) {
            return Region::whole(self.edges(domain));
        }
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

    /// The operations that a hyperedge costs, and those of a vertex in the adjoint.
    pub(crate) fn flops(&self) -> [f64; 2] {
        match self {
            Self::Identity | Self::Custom { .. } => [1.0; 2],
            // A scattered read costs about as much as 20 vector operations.
            Self::Matrix(matrix) => [matrix.edges(), matrix.columns]
                .map(|count| 20.0 * matrix.entries.len() as f64 / count.max(1) as f64),
            Self::Gradient(gradient) => [4.0 * gradient.axes().count() as f64; 2],
            Self::Convolution(convolution) | Self::Circular(convolution) => [convolution.flops(); 2],
        }
    }

    /// An upper bound on ‖D‖².
    pub(crate) fn norm_squared(&self) -> f64 {
        match self {
            Self::Identity => 1.0,
            Self::Gradient(gradient) => gradient.norm_squared(),
            Self::Convolution(convolution) | Self::Circular(convolution) => convolution.norm_squared(),
            Self::Matrix(matrix) => matrix.norm_squared,
            Self::Custom { operator, .. } => operator.norm_squared(),
        }
    }

    pub(crate) fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        require!(
            self.whole_domain().is_none_or(|whole| whole == domain),
            "an operator is for another shape of x"
        );
        match self {
            Self::Identity | Self::Matrix(_) => Ok(()),
            Self::Custom { operator, .. } => {
                require!(
                    (1e-30..=1e30).contains(&operator.norm_squared()),
                    "the operator's squared norm must be from 1e-30 to 1e30"
                );
                crate::model::check_shape(self.edges(domain), "the operator's output")
            }
            Self::Gradient(gradient) => gradient.validate(),
            Self::Convolution(convolution) | Self::Circular(convolution) => convolution.validate(domain),
        }
    }

    pub(crate) fn applier(&self, setup: &Setup) -> Box<dyn Applier> {
        match self {
            Self::Identity => Box::new(identity::Identity),
            Self::Gradient(gradient) => gradient.applier(setup),
            Self::Convolution(convolution) => convolution.applier(setup),
            Self::Circular(convolution) => Box::new(circular::Wrapped::new(convolution, setup)),
            Self::Matrix(matrix) => Box::new(matrix::Products::new(matrix, setup)),
            Self::Custom { operator, inputs } => Box::new(custom::Whole::new(operator, *inputs)),
        }
    }

    /// The bytes that it keeps on a worker that computes these hyperedges and vertices.
    pub(crate) fn memory(&self, edges: Region, vertices: Region) -> usize {
        match self {
            Self::Matrix(matrix) => {
                2 * size_of_val(matrix.entries.as_slice()) + 4 * (matrix.starts.len() + vertices.len())
            }
            Self::Circular(_) => 4 * (edges.len() + vertices.len()),
            _ => self.blocks().map_or(0, |blocks| {
                4 * (edges.len() + vertices.len())
                    + 12 * blocks.iter().map(|blocks| blocks.size.iter().product::<usize>()).sum::<usize>()
            }),
        }
    }
}
