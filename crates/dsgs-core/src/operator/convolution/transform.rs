//! A Fourier transform of real blocks, planned once and run without allocating.
//!
//! The two halves of each row become the real and imaginary parts of one twisted complex row. Products
//! of such spectra give a convolution whose wrapped part changes sign, and overlap-save drops that
//! part anyway. This costs far less than untangling a true real transform.

use std::sync::Arc;

use dsgs_kernels::Kernels;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::Shape;

/// Names the algorithms that rustfft picks on this processor. Equal names mean equal roundings.
pub fn fourier_family() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx") && is_x86_feature_detected!("fma") {
        return if is_x86_feature_detected!("avx2") { "x86_64 avx2" } else { "x86_64 avx" };
    }
    std::env::consts::ARCH
}

/// The transforms along one axis.
struct Pass {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
}

/// Holds a spectrum, in an order of its own that is the same for all blocks of one shape.
pub(super) struct Transform {
    kernels: Kernels,
    shape: Shape,
    /// Along x, y and z, where these are longer than 1.
    passes: Vec<Pass>,
    cosines: Vec<f32>,
    sines: Vec<f32>,
    pub spectrum: Vec<Complex32>,
    other: Vec<Complex32>,
    scratch: Vec<Complex32>,
    row: Vec<f32>,
}

impl Transform {
    /// For blocks of this shape, whose rows have an even length above 2.
    pub fn new(kernels: Kernels, shape: Shape) -> Self {
        let mut planner = FftPlanner::new();
        let half = shape[2] / 2;
        let lengths = [half, shape[1], shape[0]].into_iter().filter(|&length| length > 1);
        let passes: Vec<_> = lengths
            .map(|length| Pass {
                forward: planner.plan_fft_forward(length),
                inverse: planner.plan_fft_inverse(length),
            })
            .collect();
        let zeros = |len| vec![Complex32::ZERO; len];
        let ffts = passes.iter().flat_map(|pass| [&pass.forward, &pass.inverse]);
        let scratch = zeros(ffts.map(|fft| fft.get_outofplace_scratch_len()).max().unwrap_or(0));
        let twist = |part: fn(f64) -> f64| {
            (0..half).map(|at| part(std::f64::consts::PI * at as f64 / shape[2] as f64) as f32).collect()
        };
        let cosines = twist(libm::cos);
        let sines = twist(libm::sin);
        let points = shape[0] * shape[1] * half;
        Self {
            kernels,
            shape,
            passes,
            cosines,
            sines,
            spectrum: zeros(points),
            other: zeros(points),
            scratch,
            row: vec![0.0; shape[2]],
        }
    }

    /// Transforms the block whose rows begin with what `row_at(z, y)` gives, and go on with zeros.
    pub fn forward<'a>(&mut self, row_at: impl Fn(usize, usize) -> &'a [f32]) {
        for (index, out) in self.spectrum.chunks_exact_mut(self.cosines.len()).enumerate() {
            let mut values = row_at(index / self.shape[1], index % self.shape[1]);
            if values.len() < self.row.len() {
                self.row[..values.len()].copy_from_slice(values);
                self.row[values.len()..].fill(0.0);
                values = &self.row;
            }
            self.kernels.fold_row(&self.cosines, &self.sines, values, bytemuck::cast_slice_mut(out));
        }
        for pass in 0..self.passes.len() {
            let fft = self.passes[pass].forward.clone();
            let is_last = pass + 1 == self.passes.len();
            self.run(&*fft, if is_last { None } else { Some(fft.len()) });
        }
    }

    /// Hands `put(z, y, row)` the first `wanted` slabs and rows of the inverse, times the spectrum's length.
    pub fn inverse(&mut self, wanted: [usize; 2], mut put: impl FnMut(usize, usize, &[f32])) {
        for pass in (0..self.passes.len()).rev() {
            let fft = self.passes[pass].inverse.clone();
            let turn = pass.checked_sub(1).map(|next| self.spectrum.len() / self.passes[next].inverse.len());
            self.run(&*fft, turn);
        }
        for (index, values) in self.spectrum.chunks_exact(self.cosines.len()).enumerate() {
            let z = index / self.shape[1];
            let y = index % self.shape[1];
            if z < wanted[0] && y < wanted[1] {
                self.kernels.unfold_row(
                    &self.cosines,
                    &self.sines,
                    bytemuck::cast_slice(values),
                    &mut self.row,
                );
                put(z, y, &self.row);
            }
        }
    }

    /// Transforms the rows, then transposes the spectrum as a matrix of `turn` columns, if given.
    fn run(&mut self, fft: &dyn Fft<f32>, turn: Option<usize>) {
        fft.process_outofplace_with_scratch(&mut self.spectrum, &mut self.other, &mut self.scratch);
        match turn {
            Some(width) => {
                transpose::transpose(&self.other, &mut self.spectrum, width, self.other.len() / width)
            }
            None => std::mem::swap(&mut self.spectrum, &mut self.other),
        }
    }
}
