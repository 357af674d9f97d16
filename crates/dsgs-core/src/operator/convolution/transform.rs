//! A Fourier transform of real blocks, planned once and run without allocating.
//!
//! The two halves of each row become the real and imaginary parts of one twisted complex row.
//! Products of such spectra give a convolution whose wrapped part changes sign, and overlap-save
//! drops that part anyway. This costs far less than untangling a true real transform.
//!
//! Each slice is transformed along x and y while it is in the cache. Then a few columns at a time
//! go along z, are multiplied, and come back. Rows and slices that are zero, or are not wanted, are
//! skipped.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};

use dsgs_kernels::{Kernels, Strided, huge_vec};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::{Cuboid, Grid, Shape, Span};

/// The columns that go along z together.
const BUNDLE: usize = 16;

/// The rows that go along x together.
const SHEAF: usize = 16;

/// Names the algorithms that rustfft picks on this processor. Equal names mean equal roundings.
pub fn fourier_family() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx") && is_x86_feature_detected!("fma") {
        return if is_x86_feature_detected!("avx2") {
            "x86_64 avx2"
        } else {
            "x86_64 avx"
        };
    }
    std::env::consts::ARCH
}

/// The transforms along one axis. On an axis of length 1 they copy.
struct Pass {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Pass {
    fn new(planner: &mut FftPlanner<f32>, length: usize) -> Self {
        let forward = planner.plan_fft_forward(length);
        let inverse = planner.plan_fft_inverse(length);
        let scratch = forward
            .get_outofplace_scratch_len()
            .max(inverse.get_outofplace_scratch_len());
        Self {
            forward,
            inverse,
            scratch: vec![Complex32::ZERO; scratch],
        }
    }

    /// Transforms each of the `rows`, which it spoils, into the start of `out`.
    fn forward(&mut self, rows: &mut [Complex32], out: &mut [Complex32]) {
        self.forward.process_outofplace_with_scratch(
            rows,
            &mut out[..rows.len()],
            &mut self.scratch,
        );
    }

    fn inverse(&mut self, rows: &mut [Complex32], out: &mut [Complex32]) {
        self.inverse.process_outofplace_with_scratch(
            rows,
            &mut out[..rows.len()],
            &mut self.scratch,
        );
    }
}

/// The transform of one block at a time.
pub(super) struct Transform {
    kernels: Kernels,
    shape: Shape,
    along_z: Pass,
    along_y: Pass,
    along_x: Pass,
    cosines: Vec<f32>,
    sines: Vec<f32>,
    /// The slices that have been loaded, each transformed along x and y, with y running fastest.
    slices: Vec<Complex32>,
    /// The distance between two slices. It is no power of two, at which a column would crowd into
    /// one set of the cache.
    stride: usize,
    /// The slices that have been loaded. All others stand for zeros.
    loaded: Range<usize>,
    /// Room for one slice.
    slice: Vec<Complex32>,
    /// Room for the rows of a sheaf or the columns of a bundle, and for their transforms.
    lines: Vec<Complex32>,
    spectra: Vec<Complex32>,
    row: Vec<f32>,
}

fn along(cuboid: Cuboid, axis: usize) -> Range<usize> {
    cuboid.low[axis] as usize..cuboid.high[axis] as usize
}

/// `range` in pieces of at most `most`.
fn pieces(range: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> {
    range
        .clone()
        .step_by(most)
        .map(move |first| first..range.end.min(first + most))
}

fn row_of(cuboid: Cuboid, z: usize, y: usize) -> Span {
    Span {
        start: [z as isize, y as isize, cuboid.low[2]],
        len: cuboid.shape()[2],
    }
}

impl Transform {
    /// For blocks of this shape, whose rows have an even length above 2.
    pub fn new(kernels: Kernels, shape: Shape) -> Self {
        let mut planner = FftPlanner::new();
        let [depth, height, width] = shape;
        let half = width / 2;
        // A planner builds on its earlier plans, so their order is part of the rounding.
        let [along_x, along_y, along_z] =
            [half, height, depth].map(|length| Pass::new(&mut planner, length));
        let twist = |part: fn(f64) -> f64| {
            (0..half)
                .map(|at| part(std::f64::consts::PI * at as f64 / width as f64) as f32)
                .collect()
        };
        let stride = (height * half).next_multiple_of(2 * BUNDLE) + BUNDLE / 2;
        let lines = vec![Complex32::ZERO; (SHEAF * half).max(BUNDLE * depth)];
        Self {
            kernels,
            shape,
            along_z,
            along_y,
            along_x,
            cosines: twist(libm::cos),
            sines: twist(libm::sin),
            slices: huge_vec(Complex32::ZERO, depth * stride),
            stride,
            loaded: 0..0,
            slice: vec![Complex32::ZERO; height * half],
            spectra: lines.clone(),
            lines,
            row: vec![0.0; width],
        }
    }

    /// Takes the block that is zero but in `filled`, whose rows `row_at` gives.
    pub fn load<'a>(&mut self, filled: Cuboid, row_at: impl Fn(Span) -> &'a [f32]) {
        let [_, height, width] = self.shape;
        let half = width / 2;
        self.loaded = along(filled, 0);
        self.row.fill(0.0);
        for z in along(filled, 0) {
            if filled.shape()[1] < height {
                self.slice.fill(Complex32::ZERO);
            }
            for rows in pieces(along(filled, 1), SHEAF) {
                for (y, out) in rows.clone().zip(self.lines.chunks_exact_mut(half)) {
                    let mut values = row_at(row_of(filled, z, y));
                    if values.len() < width {
                        self.row[along(filled, 2)].copy_from_slice(values);
                        values = &self.row;
                    }
                    self.kernels
                        .fold_row(&self.cosines, &self.sines, values, cast_slice_mut(out));
                }
                self.along_x
                    .forward(&mut self.lines[..rows.len() * half], &mut self.spectra);
                let sheaf = Strided {
                    rows: rows.len(),
                    columns: half,
                    stride: half,
                };
                self.kernels.transpose(
                    sheaf,
                    cast_slice(&self.spectra),
                    height,
                    cast_slice_mut(&mut self.slice[rows.start..]),
                );
            }
            self.along_y
                .forward(&mut self.slice, &mut self.slices[z * self.stride..]);
        }
    }

    /// Leaves some columns of the whole spectrum at the start of `spectra`.
    fn transform_columns(&mut self, columns: Range<usize>) {
        let depth = self.shape[0];
        let gathered = &mut self.lines[..columns.len() * depth];
        if self.loaded.len() < depth {
            gathered.fill(Complex32::ZERO);
        }
        let first = self.loaded.start;
        let bundle = Strided {
            rows: self.loaded.len(),
            columns: columns.len(),
            stride: self.stride,
        };
        let source = &self.slices[first * self.stride + columns.start..];
        self.kernels.transpose(
            bundle,
            cast_slice(source),
            depth,
            cast_slice_mut(&mut gathered[first..]),
        );
        self.along_z.forward(gathered, &mut self.spectra);
    }

    /// What [`Transform::convolve`] must be given, to sum each output's inputs with these weights.
    pub fn response(&mut self, taps: &Grid) -> Vec<Complex32> {
        let depth = self.shape[0];
        let points = depth * self.slice.len();
        self.load(taps.cuboid(), |span| taps.row(span));
        let mut response = huge_vec(Complex32::ZERO, points);
        for columns in pieces(0..self.slice.len(), BUNDLE) {
            self.transform_columns(columns.clone());
            for (factor, gain) in response[columns.start * depth..columns.end * depth]
                .iter_mut()
                .zip(&self.spectra)
            {
                *factor = gain.conj() / points as f32;
            }
        }
        response
    }

    /// Multiplies the spectrum of the loaded block, and hands `put` each row of the result in
    /// `wanted`.
    pub fn convolve(
        &mut self,
        response: &[Complex32],
        wanted: Cuboid,
        put: impl FnMut(Span, &[f32]),
    ) {
        let depth = self.shape[0];
        if depth == 1 && !self.loaded.is_empty() {
            self.kernels
                .multiply_complex(cast_slice(response), cast_slice_mut(&mut self.slices));
            return self.unload(wanted, put);
        }
        let slices = along(wanted, 0);
        for columns in pieces(0..self.slice.len(), BUNDLE) {
            self.transform_columns(columns.clone());
            let spectrum = &mut self.spectra[..columns.len() * depth];
            self.kernels.multiply_complex(
                cast_slice(&response[columns.start * depth..]),
                cast_slice_mut(spectrum),
            );
            self.along_z.inverse(spectrum, &mut self.lines);
            let bundle = Strided {
                rows: columns.len(),
                columns: slices.len(),
                stride: depth,
            };
            let target = &mut self.slices[slices.start * self.stride + columns.start..];
            self.kernels.transpose(
                bundle,
                cast_slice(&self.lines[slices.start..]),
                self.stride,
                cast_slice_mut(target),
            );
        }
        self.unload(wanted, put);
    }

    /// Takes the wanted slices back along y, and their wanted rows along x.
    fn unload(&mut self, wanted: Cuboid, mut put: impl FnMut(Span, &[f32])) {
        let [_, height, width] = self.shape;
        let half = width / 2;
        for z in along(wanted, 0) {
            self.along_y.inverse(
                &mut self.slices[z * self.stride..][..height * half],
                &mut self.slice,
            );
            for rows in pieces(along(wanted, 1), SHEAF) {
                let sheaf = Strided {
                    rows: half,
                    columns: rows.len(),
                    stride: height,
                };
                self.kernels.transpose(
                    sheaf,
                    cast_slice(&self.slice[rows.start..]),
                    half,
                    cast_slice_mut(&mut self.spectra),
                );
                self.along_x
                    .inverse(&mut self.spectra[..rows.len() * half], &mut self.lines);
                for (y, values) in rows.zip(self.lines.chunks_exact(half)) {
                    self.kernels.unfold_row(
                        &self.cosines,
                        &self.sines,
                        cast_slice(values),
                        &mut self.row,
                    );
                    put(row_of(wanted, z, y), &self.row[along(wanted, 2)]);
                }
            }
        }
    }
}
