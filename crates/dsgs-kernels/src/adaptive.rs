//! The pointwise stages of the adaptive prior, on `D` axes. With g the slopes and H the Hessian of a field:
//!
//! ```text
//! T = g gᵀ + ¼ diag(H)² + 4 H²,    W = (I + pool T)⁻¹,    V = pool W
//! ```
//!
//! A symmetric matrix is stored as its upper triangle, row by row, one layer an entry.

use crate::lanes::{LANES, Lanes};
use crate::logarithm::minus_two_ln;

/// A loop over up to three axes, written out so that the small matrices stay in registers.
macro_rules! each {
    ($axis:ident in $axes:ident, $body:expr) => {
        each!($axis in $axes, $body, 0 1 2)
    };
    ($axis:ident in $axes:ident, $body:expr, $($value:literal)*) => {{$(
        let $axis: usize = $value;
        if $axis < $axes {
            $body
        }
    )*}};
}

/// The same over the entries of an upper triangle.
macro_rules! each_pair {
    ($a:ident, $b:ident in $axes:ident, $body:expr) => {
        each!($a in $axes, each!($b in $axes, if $a <= $b { $body }))
    };
}

/// The weight of squared second differences against squared first ones.
pub const CURVATURE: f32 = 4.0;

/// The layout of the rows that a stage reads and writes: layers that are `stride` apart, each with one block
/// of padding before its `blocks` blocks of values. The columns next to the values hold their border.
#[derive(Clone, Copy, Debug)]
pub struct RowLayout {
    /// 2 or 3.
    pub axes: usize,
    /// The blocks of values in a layer.
    pub blocks: usize,
}

impl RowLayout {
    /// The distance between two layers.
    #[inline(always)]
    pub fn stride(self) -> usize {
        (self.blocks + 1) * LANES
    }

    #[inline(always)]
    fn block_starts(self) -> impl Iterator<Item = usize> {
        (1..self.blocks + 1).map(|block| block * LANES)
    }
}

/// The rows of the field around one row.
#[derive(Clone, Copy, Debug)]
pub struct FieldRows<'a> {
    /// The memory that holds them.
    pub data: &'a [f32],
    /// Where each starts, by its shift along z and y, from −1.
    pub starts: [[usize; 3]; 3],
}

/// On two axes, the third entries go unused.
type Vector = [Lanes; 3];
type Matrix = [Vector; 3];

struct Derivatives {
    slopes: Vector,
    hessian: Matrix,
}

impl FieldRows<'_> {
    /// The block at `column`, moved by one step of −1, 0 or 1 along each of two axes.
    #[inline(always)]
    fn moved<const D: usize>(&self, column: usize, steps: [(usize, isize); 2]) -> Lanes {
        let mut at = [1usize; 3];
        for (axis, step) in steps {
            at[axis + 3 - D] = at[axis + 3 - D].wrapping_add_signed(step);
        }
        Lanes::load(self.data, self.starts[at[0]][at[1]] + column + at[2] - 1)
    }

    #[inline(always)]
    fn derivatives<const D: usize>(&self, column: usize) -> Derivatives {
        let centre = self.moved::<D>(column, [(0, 0); 2]);
        let mut slopes = [centre; 3];
        let mut hessian = [[centre; 3]; 3];
        each!(a in D, {
            let before = self.moved::<D>(column, [(a, -1), (a, 0)]);
            let after = self.moved::<D>(column, [(a, 1), (a, 0)]);
            slopes[a] = (after - before) * Lanes::splat(0.5);
            hessian[a][a] = (after - centre) + (before - centre);
        });
        each_pair!(a, b in D, if a < b {
            let after = self.moved::<D>(column, [(a, 1), (b, 1)]) - self.moved::<D>(column, [(a, -1), (b, 1)]);
            let before = self.moved::<D>(column, [(a, 1), (b, -1)]) - self.moved::<D>(column, [(a, -1), (b, -1)]);
            hessian[a][b] = (after - before) * Lanes::splat(0.25);
            hessian[b][a] = hessian[a][b];
        });
        Derivatives { slopes, hessian }
    }
}

/// The layer of entry (a, b) of a symmetric matrix on this many axes, for a ≤ b.
#[inline(always)]
pub const fn pair_layer(axes: usize, a: usize, b: usize) -> usize {
    a * axes + b - a * (a + 1) / 2
}

/// The layers of such a matrix.
#[inline(always)]
pub const fn pair_count(axes: usize) -> usize {
    axes * (axes + 1) / 2
}

#[inline(always)]
fn dot<const D: usize>(left: &Vector, right: &Vector) -> Lanes {
    let mut sum = left[0] * right[0];
    each!(index in D, if index > 0 {
        sum = left[index].mul_add(right[index], sum);
    });
    sum
}

/// A matrix summed along the row with weights 1, 2, 1.
#[inline(always)]
fn pooled<const D: usize>(rows: &[f32], stride: usize, column: usize) -> Matrix {
    let mut matrix = [[Lanes::splat(0.0); 3]; 3];
    each_pair!(a, b in D, {
        let at = pair_layer(D, a, b) * stride + column;
        let sides = Lanes::load(rows, at - 1) + Lanes::load(rows, at + 1);
        matrix[a][b] = Lanes::load(rows, at).mul_add(Lanes::splat(2.0), sides);
        matrix[b][a] = matrix[a][b];
    });
    matrix
}

#[inline(always)]
fn tensors<const D: usize>(layout: RowLayout, field: FieldRows, out: &mut [f32]) {
    for column in layout.block_starts() {
        let Derivatives { slopes, hessian } = field.derivatives::<D>(column);
        each_pair!(a, b in D, {
            let mut entry = dot::<D>(&hessian[a], &hessian[b]).mul_add(Lanes::splat(CURVATURE), slopes[a] * slopes[b]);
            if a == b {
                entry = (hessian[a][a] * Lanes::splat(0.25)).mul_add(hessian[a][a], entry);
            }
            entry.store(out, pair_layer(D, a, b) * layout.stride() + column);
        });
    }
}

/// Turns I + J into minus its inverse by the sweep operator, and returns its determinant.
///
/// At a bright star the pivots cancel in f32. Each is truly 1 or more, and is held there.
#[inline(always)]
fn sweep<const D: usize>(matrix: &mut Matrix) -> Lanes {
    let mut determinant = Lanes::splat(1.0);
    each!(k in D, {
        let pivot = matrix[k][k].at_least(1.0);
        let reciprocal = Lanes::splat(1.0) / pivot;
        let row = matrix[k];
        determinant = determinant * pivot;
        each_pair!(a, b in D, {
            matrix[a][b] = match (a == k, b == k) {
                (true, true) => -reciprocal,
                (true, false) => row[b] * reciprocal,
                (false, true) => row[a] * reciprocal,
                (false, false) => (-(row[a] * reciprocal)).mul_add(row[b], matrix[a][b]),
            };
            matrix[b][a] = matrix[a][b];
        });
    });
    determinant
}

#[inline(always)]
fn inverses<const D: usize>(layout: RowLayout, tensors: &[f32], out: &mut [f32]) {
    let stride = layout.stride();
    for column in layout.block_starts() {
        let mut matrix = pooled::<D>(tensors, stride, column);
        each!(a in D, {
            matrix[a][a] = matrix[a][a] + Lanes::splat(1.0);
        });
        sweep::<D>(&mut matrix).store(out, pair_count(D) * stride + column);
        let mut virial = Lanes::splat(D as f32);
        each_pair!(a, b in D, {
            (-matrix[a][b]).store(out, pair_layer(D, a, b) * stride + column);
            if a == b {
                virial = virial + matrix[a][a];
            }
        });
        virial.store(out, (pair_count(D) + 1) * stride + column);
    }
}

#[inline(always)]
fn fluxes<const D: usize>(layout: RowLayout, field: FieldRows, inverses: &[f32], out: &mut [f32]) {
    let stride = layout.stride();
    for column in layout.block_starts() {
        let Derivatives { slopes, hessian } = field.derivatives::<D>(column);
        let weights = pooled::<D>(inverses, stride, column);
        each!(a in D, {
            dot::<D>(&weights[a], &slopes).store(out, (pair_count(D) + a) * stride + column);
        });
        each_pair!(a, b in D, {
            let mut bend = (dot::<D>(&weights[a], &hessian[b]) + dot::<D>(&weights[b], &hessian[a])) * Lanes::splat(CURVATURE);
            if a == b {
                bend = (weights[a][a] * Lanes::splat(0.5)).mul_add(hessian[a][a], bend);
            }
            bend.store(out, pair_layer(D, a, b) * stride + column);
        });
    }
}

kernels! {
    /// `out = scale · ln(slope · values + shift)`.
    pub fn scaled_log(scale: f32, slope: f32, shift: f32, values: &[f32], out: &mut [f32]) {
        for (out, &value) in out.iter_mut().zip(values) {
            *out = -0.5 * scale * minus_two_ln([value.mul_add(slope, shift)], 0)[0];
        }
    }

    /// `values /= x + knee`.
    pub fn divide_by_shifted(knee: f32, x: &[f32], values: &mut [f32]) {
        for (value, &x) in values.iter_mut().zip(x) {
            *value /= x + knee;
        }
    }

    /// Writes T.
    pub fn adaptive_tensors(layout: RowLayout, field: FieldRows, out: &mut [f32]) {
        if layout.axes == 2 { tensors::<2>(layout, field, out) } else { tensors::<3>(layout, field, out) }
    }

    /// From a quarter of T pooled across rows, writes W, then det W⁻¹, then `axes` − tr W.
    pub fn adaptive_inverses(layout: RowLayout, tensors: &[f32], out: &mut [f32]) {
        if layout.axes == 2 { inverses::<2>(layout, tensors, out) } else { inverses::<3>(layout, tensors, out) }
    }

    /// From a quarter of W pooled across rows, writes the bends 4 (V H + H V) + ½ diag(V) diag(H), then V g.
    pub fn adaptive_fluxes(layout: RowLayout, field: FieldRows, inverses: &[f32], out: &mut [f32]) {
        if layout.axes == 2 {
            fluxes::<2>(layout, field, inverses, out)
        } else {
            fluxes::<3>(layout, field, inverses, out)
        }
    }
}
