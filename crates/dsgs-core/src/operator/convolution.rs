//! Convolution with a PSF, and the choice of how to compute it.

use std::array::from_fn;

use super::blocks::Blocks;
use super::direct::Direct;
use super::fourier::Fourier;
use super::separable::{Factors, Separable};
use super::{Applier, Setup};
use crate::grid::Plane;
use crate::model::check_shape;
use crate::{Grid, Invalid, Region, Shape, Span, require};

/// The most entries in a PSF.
const MAX_TAPS: usize = 1 << 26;

/// The operator (Dx)\[m\] = Σ taps\[j\] · x\[m + offset + j\], with x zero outside its domain.
#[derive(Clone, Debug, PartialEq)]
pub struct Convolution {
    taps: Grid,
    offset: [isize; 3],
    domain: Shape,
    pub(super) edges: Shape,
    /// Only outputs at multiples of this have data.
    stride: Shape,
    method: Method,
    /// Multiply-adds a pixel.
    cost: f64,
}

/// Depends on the problem alone, since each method rounds in its own way.
#[derive(Clone, Debug, PartialEq)]
enum Method {
    Direct,
    Separable(Box<Factors>),
    /// The blocks of the operator and of its adjoint.
    Fourier(Box<[Blocks; 2]>),
}

/// One direction of a convolution: out\[j\] = Σ taps\[k\] · input\[corner + k + j\].
pub(super) trait Filter: Send + 'static {
    /// Comes before the calls of `apply` for these outputs.
    fn prepare(&mut self, _input: &Plane, _outputs: Region) {}

    fn apply(&mut self, input: &Plane, corner: [isize; 3], out: &mut [f32]);
}

impl Convolution {
    /// A convolution from arrays of shape `domain` to `edges`. `taps` is the PSF reversed on every axis.
    pub fn new(taps: Grid, offset: [isize; 3], domain: Shape, edges: Shape) -> Result<Self, Invalid> {
        Self::build(taps, offset, domain, edges, true)
    }

    /// A convolution on a torus of this shape, for [`Operator::Circular`](super::Operator::Circular).
    pub fn circular(taps: Grid, offset: [isize; 3], shape: Shape) -> Result<Self, Invalid> {
        Self::build(taps, offset, shape, shape, false)
    }

    /// Promises that only the outputs at multiples of `stride` have data, which lowers the norm.
    pub fn with_stride(self, stride: Shape) -> Result<Self, Invalid> {
        require!(stride.iter().all(|step| (1..=16).contains(step)), "a stride is from 1 to 16");
        Ok(Self { stride, ..self })
    }

    /// The same with the magnitudes of the taps.
    pub(crate) fn absolute(&self) -> Result<Self, Invalid> {
        let taps =
            Grid { shape: self.taps.shape, values: self.taps.values.iter().map(|tap| tap.abs()).collect() };
        Self::new(taps, self.offset, self.domain, self.edges)
    }

    /// The stride.
    pub fn stride(&self) -> Shape {
        self.stride
    }

    fn build(
        taps: Grid,
        offset: [isize; 3],
        domain: Shape,
        edges: Shape,
        has_zero_border: bool,
    ) -> Result<Self, Invalid> {
        for (shape, what) in [(taps.shape, "the PSF"), (domain, "x"), (edges, "the blurred image")] {
            check_shape(shape, what)?;
        }
        require!(taps.values.len() == taps.region().len(), "the PSF's values do not fill its shape");
        require!(taps.values.len() <= MAX_TAPS, "the PSF has more than {MAX_TAPS} entries; crop it");
        require!(taps.values.iter().all(|tap| tap.is_finite()), "the PSF has values that are not finite");
        let near = |axis: usize| offset[axis].unsigned_abs() <= domain[axis] + edges[axis] + taps.shape[axis];
        require!((0..3).all(near), "the PSF's offset puts it outside the image");
        let non_zero = taps.values.iter().filter(|&&tap| tap != 0.0).count();
        require!(non_zero > 0, "the PSF is zero everywhere");

        let (mut cost, mut method) = match Factors::of(&taps) {
            Some(factors) if factors.cost() < non_zero => {
                (factors.cost() as f64, Method::Separable(factors.into()))
            }
            _ => (non_zero as f64, Method::Direct),
        };
        let footprint = Region::at(offset, taps.shape);
        let blocks = [(footprint, domain, edges), (footprint.mirrored(), edges, domain)]
            .map(|(footprint, inputs, outputs)| Blocks::new(footprint, inputs, outputs, has_zero_border));
        let fourier_cost = (blocks[0].cost() + blocks[1].cost())
            / (blocks[0].outputs.len() + blocks[1].outputs.len()) as f64;
        if fourier_cost < cost {
            (cost, method) = (fourier_cost, Method::Fourier(blocks.into()));
        }
        Ok(Self { taps, offset, domain, edges, stride: [1; 3], method, cost })
    }

    /// The taps, the offset and the shape of the outputs.
    pub fn parts(&self) -> (&Grid, [isize; 3], Shape) {
        (&self.taps, self.offset, self.edges)
    }

    /// How the convolution is computed.
    pub fn method(&self) -> &'static str {
        match self.method {
            Method::Direct => "direct",
            Method::Separable(_) => "separable",
            Method::Fourier(_) => "FFT",
        }
    }

    pub(super) fn footprint(&self) -> Region {
        Region::at(self.offset, self.taps.shape)
    }

    /// The blocks of the operator and of its adjoint, if it works in blocks.
    pub(super) fn blocks(&self) -> Option<&[Blocks; 2]> {
        if let Method::Fourier(blocks) = &self.method { Some(blocks) } else { None }
    }

    pub(super) fn flops(&self) -> f64 {
        2.0 * self.cost
    }

    pub(super) fn norm_squared(&self) -> f64 {
        // The largest row sum times the largest column sum.
        let mut columns = vec![0.0; self.stride.iter().product()];
        for at in self.taps.points() {
            columns[Region::whole(self.stride)
                .index(from_fn(|axis| (at[axis] % self.stride[axis]) as isize))] +=
                f64::from(self.taps.at(at)).abs();
        }
        columns.iter().sum::<f64>() * columns.iter().copied().fold(0.0, f64::max)
    }

    pub(super) fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        require!(domain == self.domain, "the convolution is for another shape of x");
        Ok(())
    }

    pub(super) fn applier(&self, setup: &Setup) -> Box<dyn Applier> {
        let &Setup { kernels, x, pull, .. } = setup;
        match &self.method {
            Method::Direct => self
                .pair(Direct::new(kernels, &self.taps, x), Direct::new(kernels, &reversed(&self.taps), pull)),
            Method::Separable(factors) => self.pair(
                Separable::new(kernels, factors, x),
                Separable::new(kernels, &factors.reversed(), pull),
            ),
            Method::Fourier(blocks) => self.pair(
                Fourier::new(kernels, &self.taps, blocks[0], setup.edges),
                Fourier::new(kernels, &reversed(&self.taps), blocks[1], setup.vertices),
            ),
        }
    }

    fn pair<F: Filter>(&self, forward: F, adjoint: F) -> Box<dyn Applier> {
        let adjoint_offset = self.footprint().mirrored().low;
        Box::new(FilterPair { forward, adjoint, forward_offset: self.offset, adjoint_offset })
    }
}

/// The array reversed on every axis.
pub(super) fn reversed(grid: &Grid) -> Grid {
    Grid { shape: grid.shape, values: grid.values.iter().rev().copied().collect() }
}

struct FilterPair<F> {
    forward: F,
    adjoint: F,
    forward_offset: [isize; 3],
    adjoint_offset: [isize; 3],
}

impl<F: Filter> Applier for FilterPair<F> {
    fn prepare_forward(&mut self, x: &Plane, edges: Region) {
        self.forward.prepare(x, edges);
    }

    fn prepare_adjoint(&mut self, pull: &Plane, vertices: Region) {
        self.adjoint.prepare(pull, vertices);
    }

    fn forward(&mut self, x: &Plane, _component: usize, span: Span, out: &mut [f32]) {
        self.forward.apply(x, from_fn(|axis| span.start[axis] + self.forward_offset[axis]), out);
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        self.adjoint.apply(pull, from_fn(|axis| span.start[axis] + self.adjoint_offset[axis]), out);
    }
}
