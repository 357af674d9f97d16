//! Linear operators: what each row of one reads, and how it is applied to a span.
//!
//! A kind of operator is one file that implements [`OperatorKind`], and a line in the list below.

mod back_projection;
mod blocks;
pub mod circular;
pub mod convolution;
pub mod custom;
pub mod gradient;
pub mod identity;
pub mod matrix;
#[cfg(test)]
mod tests;
mod whole;

pub use self::whole::Products;

use std::sync::Arc;

use dsgs_kernels::Kernels;

use self::blocks::Blocks;
use crate::grid::Plane;
use crate::{Cuboid, Invalid, Shape, Span, require};

kinds! {
    /// A linear operator D. Its rows, in groups of `components`, are the hyperedges.
    pub enum Operator: OperatorKind, named by OperatorName {
        Identity(identity::Identity) = "identity",
        Gradient(gradient::Gradient) = "gradient",
        #[serde(skip)]
        Convolution(convolution::Convolution) = "convolution",
        #[serde(skip)]
        Circular(circular::Circular) = "circular",
        #[serde(skip)]
        Matrix(Arc<matrix::Matrix>) = "matrix",
        #[serde(skip)]
        Custom(custom::Custom) = "custom",
    }
}

/// What plans and the sampler ask of an operator.
///
/// Each entry of Dx and of D*d must be summed in one order, whatever span it is asked for in.
pub trait OperatorKind {
    /// Checks its parameters, for an x of shape `domain`.
    fn validate(&self, domain: Shape) -> Result<(), Invalid>;

    /// The shape of each component of Dx.
    fn edges(&self, domain: Shape) -> Shape;

    /// The number of rows in a hyperedge.
    fn components(&self) -> usize;

    /// Which vertices a hyperedge reads.
    fn reach(&self) -> Reach<'_>;

    /// An upper bound on ‖D‖².
    fn norm_squared(&self) -> f64;

    /// What it makes of an even x.
    fn response(&self) -> Response;

    /// What it costs.
    fn flops(&self) -> Flops;

    /// How it can stand beside a matrix.
    fn lowering(&self) -> Lowering;

    /// The operator made ready for one worker.
    fn applier(&self, setup: &Setup) -> Box<dyn Applier>;

    /// The bytes that its applier keeps, for these hyperedges and vertices.
    fn memory(&self, _edges: Cuboid, _vertices: Cuboid) -> usize {
        0
    }
}

/// The vertices that an operator's hyperedges read.
#[derive(Clone, Copy, Debug)]
pub enum Reach<'a> {
    /// Hyperedge m reads this box, shifted by m.
    Stencil(Cuboid),
    /// Each hyperedge reads a box, and the operator and its adjoint are computed in whole FFT
    /// blocks.
    Blocks(&'a BlockPair),
    /// Each hyperedge reads its own list of the entries of an x of this shape.
    Listed(Shape),
    /// Any hyperedge may read all of an x of this shape.
    Everything(Shape),
}

/// The FFT blocks of an operator and of its adjoint.
#[derive(Clone, Debug, PartialEq)]
pub struct BlockPair {
    forward: Blocks,
    adjoint: Blocks,
}

/// What an operator makes of an even x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Response {
    /// Each row is a weighted mean of x, up to a positive factor. So its data suggest a starting
    /// point.
    Average,
    /// Zero. So it leaves the level of x free.
    Difference,
    /// Anything else.
    Other,
}

/// Floating-point operations, for the cost model.
#[derive(Clone, Copy, Debug)]
pub struct Flops {
    /// For a hyperedge of Dx.
    pub forward: f64,
    /// For a vertex of D*d.
    pub adjoint: f64,
}

impl Flops {
    fn both(flops: f64) -> Self {
        Self {
            forward: flops,
            adjoint: flops,
        }
    }
}

/// A shift from a hyperedge to a vertex, and its weight.
pub type Shift = ([isize; 3], f32);

/// How an operator is applied to x flattened in C order.
pub enum Lowering {
    /// It is such an operator already.
    Flat,
    /// As the matrix with these shifts in each component, with x zero outside its shape.
    ZeroOutside(Vec<Vec<Shift>>),
    /// As the matrix with these shifts, in which a row that would read outside x is zero as a
    /// whole.
    InsideOnly(Vec<Vec<Shift>>),
    /// It cannot be.
    Impossible,
}

/// Where an operator is to be applied.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) domain: Shape,
    pub(crate) x: &'a Plane,
    pub(crate) pull: &'a Plane,
    /// Where Dx may be asked for.
    pub(crate) edges: Cuboid,
    /// Where D*d may be asked for.
    pub(crate) vertices: Cuboid,
    /// The numbers in the whole term of the hyperedges held here, if those differ.
    pub(crate) edge_labels: Option<&'a [u32]>,
}

/// An operator made ready for one worker's planes.
pub trait Applier: Send {
    /// Comes before the calls of `forward` for these hyperedges.
    fn prepare_forward(&mut self, _x: &Plane, _edges: Cuboid) {}

    /// Comes before the calls of `adjoint` for these vertices.
    fn prepare_adjoint(&mut self, _pull: &Plane, _vertices: Cuboid) {}

    /// Writes one component of Dx on a span of hyperedges.
    fn forward(&mut self, x: &Plane, component: usize, span: Span, out: &mut [f32]);

    /// Writes D*d on a span of vertices.
    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]);

    /// Zeroes the entries of a span whose rows of D are zero, which `adjoint` relies on.
    fn clear_empty_rows(&self, _component: usize, _span: Span, _values: &mut [f32]) {}
}

/// What an operator has to fit in a term.
#[derive(Clone, Copy, Debug)]
pub struct Fitting {
    /// The shape of x.
    pub domain: Shape,
    /// The shape of the term's data, if it has any.
    pub data: Option<Shape>,
    /// The number of rows in a hyperedge, if the potential asks for one.
    pub group: Option<usize>,
}

type Fit = dyn Fn(Fitting) -> Result<Operator, Invalid> + Send + Sync;

/// An operator before the shapes of x and of its data are known.
#[derive(Clone)]
pub struct OperatorSource(Arc<Fit>);

impl std::fmt::Debug for OperatorSource {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("OperatorSource")
    }
}

impl OperatorSource {
    /// The source whose operator `fit` makes.
    pub fn new<O: Into<Operator>>(
        fit: impl Fn(Fitting) -> Result<O, Invalid> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(move |fitting| fit(fitting).map(Into::into)))
    }

    pub(crate) fn fit(&self, fitting: Fitting) -> Result<Operator, Invalid> {
        let operator = self.0(fitting)?;
        let natural = operator.components();
        require!(
            fitting.group.is_none_or(|group| group == natural),
            "the rows of this operator come in groups of {natural}; give that group"
        );
        Ok(operator)
    }
}

impl Operator {
    /// The box of vertices that hyperedge 0 reads, if hyperedge m reads it shifted by m; else one
    /// point.
    pub(crate) fn footprint(&self) -> Cuboid {
        match self.reach() {
            Reach::Stencil(footprint) => footprint,
            Reach::Blocks(blocks) => blocks.forward.footprint,
            Reach::Listed(_) | Reach::Everything(_) => Cuboid::whole([1; 3]),
        }
    }

    /// The vertices that these hyperedges need. Those outside x stand for zeros.
    pub(crate) fn reads(&self, edges: Cuboid) -> Cuboid {
        match self.reach() {
            _ if edges.is_empty() => Cuboid::EMPTY,
            Reach::Stencil(footprint) => edges.reading(footprint),
            Reach::Blocks(blocks) => blocks.forward.reads(edges),
            Reach::Listed(domain) | Reach::Everything(domain) => Cuboid::whole(domain),
        }
    }

    /// The hyperedges that the adjoint needs on these vertices. Those outside Dx stand for zeros.
    pub(crate) fn read_by(&self, vertices: Cuboid) -> Cuboid {
        match self.reach() {
            _ if vertices.is_empty() => Cuboid::EMPTY,
            Reach::Stencil(footprint) => vertices.reading(footprint.mirrored()),
            Reach::Blocks(blocks) => blocks.adjoint.reads(vertices),
            Reach::Listed(domain) | Reach::Everything(domain) => Cuboid::whole(self.edges(domain)),
        }
    }

    /// The distance between its blocks, if it is computed by FFT in whole blocks.
    pub fn block_step(&self) -> Option<Shape> {
        match self.reach() {
            Reach::Blocks(blocks) => Some(blocks.forward.step),
            _ => None,
        }
    }

    /// Whether it acts on x flattened in C order.
    pub(crate) fn is_flat(&self) -> bool {
        let is_on_grid = matches!(self.reach(), Reach::Stencil(_) | Reach::Blocks(_));
        !is_on_grid && matches!(self.lowering(), Lowering::Flat)
    }
}

fn check_domain(domain: Shape, own: Shape) -> Result<(), Invalid> {
    require!(domain == own, "an operator is for another shape of x");
    Ok(())
}
