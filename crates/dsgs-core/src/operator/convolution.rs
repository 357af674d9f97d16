//! Convolution with a PSF, and the choice of how to compute it.

use std::array::from_fn;

use dsgs_kernels::Kernels;

use super::Applier;
use super::direct::Direct;
use super::separable::{Factors, Separable};
use crate::grid::Plane;
use crate::model::check_shape;
use crate::{Grid, Invalid, Shape, Span, require};

/// The most entries in a PSF.
const MAX_TAPS: usize = 1 << 26;

/// The operator (Dx)\[m\] = Σ taps\[j\] · x\[m + offset + j\], with x zero outside its domain.
#[derive(Clone, Debug, PartialEq)]
pub struct Convolution {
    pub(super) taps: Grid,
    pub(super) offset: [isize; 3],
    pub(super) edges: Shape,
    method: Method,
    /// Multiply-adds a pixel.
    cost: usize,
}

/// Depends on the problem alone, since each method rounds in its own way.
#[derive(Clone, Debug, PartialEq)]
enum Method {
    Direct,
    Separable(Factors),
}

/// One direction of a convolution: out\[j\] = Σ taps\[k\] · input\[corner + k + j\].
pub(super) trait Filter: Send + 'static {
    fn apply(&mut self, input: &Plane, corner: [isize; 3], out: &mut [f32]);
}

impl Convolution {
    /// A convolution with outputs of shape `edges`. `taps` is the PSF reversed on every axis.
    pub fn new(taps: Grid, offset: [isize; 3], edges: Shape) -> Result<Self, Invalid> {
        check_shape(taps.shape, "the PSF")?;
        check_shape(edges, "the blurred image")?;
        require!(taps.values.len() == taps.region().len(), "the PSF's values do not fill its shape");
        require!(taps.values.len() <= MAX_TAPS, "the PSF has more than {MAX_TAPS} entries; crop it");
        require!(taps.values.iter().all(|tap| tap.is_finite()), "the PSF has values that are not finite");
        let direct_cost = taps.values.iter().filter(|&&tap| tap != 0.0).count();
        require!(direct_cost > 0, "the PSF is zero everywhere");
        let (cost, method) = match Factors::of(&taps) {
            Some(factors) if factors.cost() < direct_cost => (factors.cost(), Method::Separable(factors)),
            _ => (direct_cost, Method::Direct),
        };
        Ok(Self { taps, offset, edges, method, cost })
    }

    /// The arguments of [`Convolution::new`].
    pub fn parts(&self) -> (&Grid, [isize; 3], Shape) {
        (&self.taps, self.offset, self.edges)
    }

    /// How the convolution is computed.
    pub fn method(&self) -> &'static str {
        match self.method {
            Method::Direct => "direct",
            Method::Separable(_) => "separable",
        }
    }

    pub(super) fn flops(&self) -> f64 {
        2.0 * self.cost as f64
    }

    pub(super) fn norm_squared(&self) -> f64 {
        let sum: f64 = self.taps.values.iter().map(|&tap| f64::from(tap).abs()).sum();
        sum * sum
    }

    pub(super) fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        let near = |axis: usize| self.offset[axis].unsigned_abs() <= domain[axis] + self.edges[axis];
        require!((0..3).all(near), "the PSF's offset puts it outside the image");
        Ok(())
    }

    pub(super) fn applier(&self, kernels: Kernels, x: &Plane, pull: &Plane) -> Box<dyn Applier> {
        match &self.method {
            Method::Direct => self
                .pair(Direct::new(kernels, &self.taps, x), Direct::new(kernels, &reversed(&self.taps), pull)),
            Method::Separable(factors) => self.pair(
                Separable::new(kernels, factors, x),
                Separable::new(kernels, &factors.reversed(), pull),
            ),
        }
    }

    fn pair<F: Filter>(&self, forward: F, adjoint: F) -> Box<dyn Applier> {
        let adjoint_offset = from_fn(|axis| 1 - self.offset[axis] - self.taps.shape[axis] as isize);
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
    fn forward(&mut self, x: &Plane, _component: usize, span: Span, out: &mut [f32]) {
        self.forward.apply(x, from_fn(|axis| span.start[axis] + self.forward_offset[axis]), out);
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        self.adjoint.apply(pull, from_fn(|axis| span.start[axis] + self.adjoint_offset[axis]), out);
    }
}
