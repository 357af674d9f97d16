//! Convolution with a PSF (point spread function), and the choice of how to compute it.

mod direct;
mod filter;
mod fourier;
mod separable;
mod transform;

use std::array::from_fn;

use self::direct::Direct;
use self::filter::FilterPair;
use self::fourier::Fourier;
use self::separable::{Factors, Separable};
pub use self::transform::fourier_family;
use super::blocks::{Blocks, Border};
use super::{
    Applier, BlockPair, Fitting, Flops, Lowering, OperatorKind, Reach, Response, Setup,
    check_domain,
};
use crate::{Cuboid, Grid, Invalid, Shape, check_shape, describe, require};

/// The most entries in a PSF.
const MAX_TAPS: usize = 1 << 26;

/// The longest distance between two outputs that have data.
pub const MAX_STRIDE: usize = 16;

/// Smaller shares of the PSF cannot change an f32 sum, but would make it slow as denormal numbers.
const NEGLIGIBLE: f64 = 1e-25;

/// The operator (Dx)\[m\] = Σ taps\[j\] · x\[m + offset + j\], with x zero outside its domain.
#[derive(Clone, Debug, PartialEq)]
pub struct Convolution {
    taps: Grid,
    offset: [isize; 3],
    domain: Shape,
    outputs: Shape,
    /// Only outputs at multiples of this have data.
    stride: Shape,
    method: Method,
    /// Multiply-adds for each output.
    cost: f64,
}

/// Depends on the problem alone, since each method rounds in its own way.
#[derive(Clone, Debug, PartialEq)]
enum Method {
    Direct,
    Separable(Box<Factors>),
    Fourier(Box<BlockPair>),
}

/// A PSF scaled to sum 1.
pub fn normalised(mut psf: Grid) -> Result<Grid, Invalid> {
    require!(
        psf.values.iter().all(|weight| weight.is_finite()),
        "the PSF has NaN or infinite values; replace them with 0"
    );
    let sum = psf.sum();
    let mass: f64 = psf
        .values
        .iter()
        .map(|&weight| f64::from(weight).abs())
        .sum();
    require!(
        sum > 1e-4 * mass,
        "the PSF sums to {sum:.3}, so it cannot be normalised; give one with a positive sum"
    );
    for weight in &mut psf.values {
        let share = f64::from(*weight) / sum;
        *weight = if share.abs() < NEGLIGIBLE {
            0.0
        } else {
            share as f32
        };
    }
    Ok(psf)
}

impl Convolution {
    /// A convolution from arrays of shape `domain` to `outputs`. `taps` is the PSF reversed on
    /// every axis.
    pub fn new(
        taps: Grid,
        offset: [isize; 3],
        domain: Shape,
        outputs: Shape,
    ) -> Result<Self, Invalid> {
        Self::with_border(taps, offset, domain, outputs, Border::Zeros)
    }

    /// The convolution with `psf`, scaled to sum 1. The data's shape tells same-size, full and
    /// valid apart.
    pub fn fitted(psf: Grid, Fitting { domain, data, .. }: Fitting) -> Result<Self, Invalid> {
        let taps = normalised(psf)?.reversed();
        let reach = taps.shape.map(|side| side - 1);
        let outputs = data.unwrap_or(domain);
        let full: Shape = from_fn(|axis| domain[axis] + reach[axis]);
        let valid: Shape = from_fn(|axis| domain[axis].saturating_sub(reach[axis]));
        let first_tap = if outputs == domain {
            reach.map(|reach| reach / 2)
        } else if outputs == full {
            reach
        } else if outputs == valid {
            [0; 3]
        } else {
            let [data, same, full, valid] = [outputs, domain, full, valid].map(describe);
            return Err(Invalid(format!(
                "the data are {data}, but the convolution of x is {same} (same size), {full} \
                 (full) or {valid} (valid)"
            )));
        };
        Self::new(
            taps,
            first_tap.map(|first| -(first as isize)),
            domain,
            outputs,
        )
    }

    pub(super) fn with_border(
        taps: Grid,
        offset: [isize; 3],
        domain: Shape,
        outputs: Shape,
        border: Border,
    ) -> Result<Self, Invalid> {
        check_shape(taps.shape, "the PSF")?;
        check_shape(domain, "x")?;
        check_shape(outputs, "the blurred x")?;
        require!(
            taps.values.len() == taps.cuboid().len(),
            "the PSF's values do not fill its shape"
        );
        require!(
            taps.values.len() <= MAX_TAPS,
            "the PSF has more than {MAX_TAPS} entries; crop it"
        );
        require!(
            taps.values.iter().all(|tap| tap.is_finite()),
            "the PSF has values that are not finite"
        );
        let near = |axis: usize| {
            offset[axis].unsigned_abs() <= domain[axis] + outputs[axis] + taps.shape[axis]
        };
        require!((0..3).all(near), "the PSF's offset puts it outside x");
        let non_zero = taps.values.iter().filter(|&&tap| tap != 0.0).count();
        require!(non_zero > 0, "the PSF is zero everywhere");

        let mut cost = non_zero as f64;
        let mut method = Method::Direct;
        if let Some(factors) = Factors::of(&taps)
            && factors.cost() < non_zero
        {
            cost = factors.cost() as f64;
            method = Method::Separable(factors.into());
        }
        let footprint = Cuboid::at(offset, taps.shape);
        let forward = Blocks::new(footprint, domain, outputs, border);
        let adjoint = Blocks::new(footprint.mirrored(), outputs, domain, border);
        let fourier_cost = (forward.cost() + adjoint.cost())
            / (forward.outputs.len() + adjoint.outputs.len()) as f64;
        if fourier_cost < cost {
            cost = fourier_cost;
            method = Method::Fourier(BlockPair { forward, adjoint }.into());
        }
        Ok(Self {
            taps,
            offset,
            domain,
            outputs,
            stride: [1; 3],
            method,
            cost,
        })
    }

    /// Promises that only the outputs at multiples of `stride` have data, which lowers the norm.
    pub fn with_stride(self, stride: Shape) -> Result<Self, Invalid> {
        require!(
            stride.iter().all(|step| (1..=MAX_STRIDE).contains(step)),
            "a stride is from 1 to {MAX_STRIDE}"
        );
        Ok(Self { stride, ..self })
    }

    /// This convolution with the magnitudes of its taps.
    pub fn absolute(&self) -> Result<Self, Invalid> {
        let taps = Grid::from_positions(self.taps.shape, |at| self.taps.values[at].abs());
        Self::new(taps, self.offset, self.domain, self.outputs)
    }

    /// The PSF, reversed on every axis.
    pub fn taps(&self) -> &Grid {
        &self.taps
    }

    /// The box of x that output 0 reads.
    pub fn footprint(&self) -> Cuboid {
        Cuboid::at(self.offset, self.taps.shape)
    }

    /// The shape of the outputs.
    pub fn outputs(&self) -> Shape {
        self.outputs
    }

    /// The distance between the outputs that have data.
    pub fn stride(&self) -> Shape {
        self.stride
    }

    /// How the convolution is computed.
    pub fn method(&self) -> &'static str {
        match self.method {
            Method::Direct => "direct",
            Method::Separable(_) => "separable",
            Method::Fourier(_) => "FFT",
        }
    }
}

impl OperatorKind for Convolution {
    fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        check_domain(domain, self.domain)
    }

    fn edges(&self, _domain: Shape) -> Shape {
        self.outputs
    }

    fn components(&self) -> usize {
        1
    }

    fn reach(&self) -> Reach<'_> {
        match &self.method {
            Method::Fourier(blocks) => Reach::Blocks(blocks),
            Method::Direct | Method::Separable(_) => Reach::Stencil(self.footprint()),
        }
    }

    /// The largest row sum times the largest column sum.
    fn norm_squared(&self) -> f64 {
        let phases = Cuboid::whole(self.stride);
        let mut columns = vec![0.0; phases.len()];
        for at in self.taps.points() {
            let phase = from_fn(|axis| (at[axis] % self.stride[axis]) as isize);
            columns[phases.index(phase)] += f64::from(self.taps.at(at)).abs();
        }
        columns.iter().sum::<f64>() * columns.iter().copied().fold(0.0, f64::max)
    }

    fn response(&self) -> Response {
        Response::Average
    }

    fn flops(&self) -> Flops {
        Flops::both(2.0 * self.cost)
    }

    fn lowering(&self) -> Lowering {
        let shift = |at: Shape| {
            (
                from_fn(|axis| self.offset[axis] + at[axis] as isize),
                self.taps.at(at),
            )
        };
        Lowering::ZeroOutside(vec![self.taps.points().map(shift).collect()])
    }

    fn applier(&self, setup: &Setup) -> Box<dyn Applier> {
        let &Setup {
            kernels, x, pull, ..
        } = setup;
        let reversed = || self.taps.clone().reversed();
        match &self.method {
            Method::Direct => FilterPair::boxed(
                self.footprint(),
                Direct::new(kernels, &self.taps, x),
                Direct::new(kernels, &reversed(), pull),
            ),
            Method::Separable(factors) => FilterPair::boxed(
                self.footprint(),
                Separable::new(kernels, factors, x),
                Separable::new(kernels, &factors.reversed(), pull),
            ),
            Method::Fourier(blocks) => FilterPair::boxed(
                self.footprint(),
                Fourier::new(kernels, &self.taps, blocks.forward, setup.edges),
                Fourier::new(kernels, &reversed(), blocks.adjoint, setup.vertices),
            ),
        }
    }

    fn memory(&self, edges: Cuboid, vertices: Cuboid) -> usize {
        match &self.method {
            Method::Fourier(blocks) => {
                Fourier::memory(&blocks.forward, edges) + Fourier::memory(&blocks.adjoint, vertices)
            }
            Method::Direct | Method::Separable(_) => 0,
        }
    }
}
