//! The pointwise stages of the adaptive prior, on `D` axes. With g the slopes and H the Hessian of
//! a field:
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

/// Unrolls a loop over the entries of an upper triangle.
macro_rules! each_pair {
    ($a:ident, $b:ident in $axes:ident, $body:expr) => {
        each!($a in $axes, each!($b in $axes, if $a <= $b { $body }))
    };
}

/// The weight of squared second differences against squared first ones.
pub const CURVATURE: f32 = 4.0;
/// The share of the prior that is Gaussian near a point source.
pub const TIE: f32 = 0.1;
/// The most columns in a [`TiedRun`].
pub const TIE_RUN: usize = 8;
/// tr J counts as at most this in the sums, whose fixed point would otherwise overflow.
const MOST_TRACE: f32 = 1000.0;

/// Up to [`TIE_RUN`] neighbouring columns of a row that are near a point source.
#[derive(Clone, Copy, Debug)]
pub struct TiedRun {
    /// The first column.
    pub first: u32,
    /// The number of columns.
    pub len: u32,
}

/// The layout of the rows that a stage reads and writes: layers that are `stride` apart, each with
/// one block of padding before its `blocks` blocks of values. The columns next to the values hold
/// their border.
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
    fn columns<const N: usize>(self) -> impl Iterator<Item = Columns> {
        // A compiler that sees neighbouring loads overlap shuffles them together, which is slower
        // than loading.
        let [before, after] = std::hint::black_box([LANES - 1, LANES + 1]);
        (0..self.blocks * (LANES / N))
            .map(move |vector| [before + vector * N, LANES + vector * N, after + vector * N])
    }

    /// Each layer that `rows` has, up to those of a matrix on three axes.
    #[inline(always)]
    fn layers<const D: usize>(self, rows: &[f32]) -> [&[f32]; 6] {
        let mut layers = [rows; 6];
        for (layer, row) in layers[..pair_count(D)].iter_mut().enumerate() {
            *row = &rows[layer * self.stride()..][..self.stride() + LANES];
        }
        layers
    }

    /// The first `count` layers of `rows`, each with its padding.
    #[inline(always)]
    fn layers_mut(self, mut rows: &mut [f32], count: usize) -> [&mut [f32]; 9] {
        let mut layers: [&mut [f32]; 9] = Default::default();
        for layer in &mut layers[..count] {
            (*layer, rows) = rows.split_at_mut(self.stride());
        }
        layers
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
type Vector<const N: usize> = [Lanes<N>; 3];
type Matrix<const N: usize> = [Vector<N>; 3];

struct Derivatives<const N: usize> {
    slopes: Vector<N>,
    hessian: Matrix<N>,
}

/// A column, with the one before it and the one after.
type Columns = [usize; 3];

/// The rows around one, cut to one length, so that one check of bounds serves all.
struct Neighbours<'a>([[&'a [f32]; 3]; 3]);

impl<'a> Neighbours<'a> {
    #[inline(always)]
    fn new(layout: RowLayout, FieldRows { data, starts }: FieldRows<'a>) -> Self {
        let mut rows = [[data; 3]; 3];
        for (row, &start) in rows
            .as_flattened_mut()
            .iter_mut()
            .zip(starts.as_flattened())
        {
            *row = &data[start..][..layout.stride() + LANES];
        }
        Self(rows)
    }

    /// The values at a column, moved by one step of −1, 0 or 1 along each of two axes.
    #[inline(always)]
    fn moved<const D: usize, const N: usize>(
        &self,
        column: Columns,
        steps: [(usize, isize); 2],
    ) -> Lanes<N> {
        let mut at = [1usize; 3];
        for (axis, step) in steps {
            at[axis + 3 - D] = at[axis + 3 - D].wrapping_add_signed(step);
        }
        Lanes::load(self.0[at[0]][at[1]], column[at[2]])
    }

    #[inline(always)]
    fn derivatives<const D: usize, const N: usize>(&self, column: Columns) -> Derivatives<N> {
        let centre = self.moved::<D, N>(column, [(0, 0); 2]);
        let mut slopes = [centre; 3];
        let mut hessian = [[centre; 3]; 3];
        each!(a in D, {
            let before = self.moved::<D, N>(column, [(a, -1), (a, 0)]);
            let after = self.moved::<D, N>(column, [(a, 1), (a, 0)]);
            slopes[a] = (after - before) * 0.5;
            hessian[a][a] = (after - centre) + (before - centre);
        });
        each_pair!(a, b in D, if a < b {
            let after = self.moved::<D, N>(column, [(a, 1), (b, 1)]) - self.moved::<D, N>(column, [(a, -1), (b, 1)]);
            let before = self.moved::<D, N>(column, [(a, 1), (b, -1)]) - self.moved::<D, N>(column, [(a, -1), (b, -1)]);
            hessian[a][b] = (after - before) * 0.25;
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
fn dot<const D: usize, const N: usize>(left: &Vector<N>, right: &Vector<N>) -> Lanes<N> {
    let mut sum = left[0] * right[0];
    each!(index in D, if index > 0 {
        sum = left[index].mul_add(right[index], sum);
    });
    sum
}

/// A matrix summed along the row with weights 1, 2, 1.
#[inline(always)]
fn pooled<const D: usize, const N: usize>(
    layers: &[&[f32]; 6],
    [before, at, after]: Columns,
) -> Matrix<N> {
    let mut matrix = [[Lanes::splat(0.0); 3]; 3];
    each_pair!(a, b in D, {
        let row = layers[pair_layer(D, a, b)];
        let sides = Lanes::<N>::load(row, before) + Lanes::load(row, after);
        matrix[a][b] = Lanes::load(row, at).mul_add(2.0, sides);
        matrix[b][a] = matrix[a][b];
    });
    matrix
}

#[inline(always)]
fn tensors<const D: usize, const N: usize>(layout: RowLayout, field: FieldRows, out: &mut [f32]) {
    let field = Neighbours::new(layout, field);
    let out = layout.layers_mut(out, pair_count(D));
    for column in layout.columns::<N>() {
        let Derivatives { slopes, hessian } = field.derivatives::<D, N>(column);
        each_pair!(a, b in D, {
            let mut entry = dot::<D, N>(&hessian[a], &hessian[b]).mul_add(CURVATURE, slopes[a] * slopes[b]);
            if a == b {
                entry = (hessian[a][a] * 0.25).mul_add(hessian[a][a], entry);
            }
            entry.store(out[pair_layer(D, a, b)], column[1]);
        });
    }
}

/// Turns I + J into minus its inverse by the sweep operator, and returns its determinant.
///
/// At a bright star the pivots cancel in f32. Each is truly 1 or more, and is held there.
#[inline(always)]
fn sweep<const D: usize, const N: usize>(matrix: &mut Matrix<N>) -> Lanes<N> {
    let mut determinant = Lanes::splat(1.0);
    each!(k in D, {
        let pivot = matrix[k][k].at_least(1.0);
        let reciprocal = 1.0 / pivot;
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
fn inverses<const D: usize, const N: usize>(layout: RowLayout, tensors: &[f32], out: &mut [f32]) {
    let tensors = layout.layers::<D>(tensors);
    let out = layout.layers_mut(out, pair_count(D) + 2);
    for column in layout.columns::<N>() {
        let mut matrix = pooled::<D, N>(&tensors, column);
        each!(a in D, {
            matrix[a][a] = matrix[a][a] + 1.0;
        });
        sweep::<D, N>(&mut matrix).store(out[pair_count(D)], column[1]);
        let mut virial = Lanes::splat(D as f32);
        each_pair!(a, b in D, {
            (-matrix[a][b]).store(out[pair_layer(D, a, b)], column[1]);
            if a == b {
                virial = virial + matrix[a][a];
            }
        });
        virial.store(out[pair_count(D) + 1], column[1]);
    }
}

/// On the runs, ln det(I + J) becomes (1 − TIE) ln det(I + J) + TIE tr J. So W moves towards I, and
/// the virial towards tr J.
#[inline(always)]
fn tie<const D: usize>(layout: RowLayout, tensors: &[f32], runs: &[TiedRun], out: &mut [f32]) {
    let tensors = layout.layers::<D>(tensors);
    for run in runs {
        let column = LANES + run.first as usize;
        let mut move_towards = |layer: usize, target: Lanes<TIE_RUN>| {
            let at = layer * layout.stride() + column;
            let old = Lanes::<TIE_RUN>::load(out, at);
            let new = (target - old).mul_add(TIE, old);
            let moved = in_lanes!(lane < TIE_RUN => if (lane as u32) < run.len { new.0[lane] } else { old.0[lane] });
            Lanes(moved).store(out, at);
        };
        let matrix = pooled::<D, TIE_RUN>(&tensors, [column - 1, column, column + 1]);
        let mut trace = Lanes::splat(0.0);
        each_pair!(a, b in D, {
            move_towards(pair_layer(D, a, b), Lanes::splat(if a == b { 1.0 } else { 0.0 }));
            if a == b {
                trace = trace + matrix[a][a];
            }
        });
        move_towards(pair_count(D) + 1, -(-trace).at_least(-MOST_TRACE));
    }
}

#[inline(always)]
fn fluxes<const D: usize, const N: usize>(
    layout: RowLayout,
    field: FieldRows,
    inverses: &[f32],
    out: &mut [f32],
) {
    let field = Neighbours::new(layout, field);
    let inverses = layout.layers::<D>(inverses);
    let out = layout.layers_mut(out, pair_count(D) + D);
    for column in layout.columns::<N>() {
        let Derivatives { slopes, hessian } = field.derivatives::<D, N>(column);
        let weights = pooled::<D, N>(&inverses, column);
        each!(a in D, {
            dot::<D, N>(&weights[a], &slopes).store(out[pair_count(D) + a], column[1]);
        });
        each_pair!(a, b in D, {
            let mut bend = (dot::<D, N>(&weights[a], &hessian[b]) + dot::<D, N>(&weights[b], &hessian[a])) * CURVATURE;
            if a == b {
                bend = (weights[a][a] * 0.5).mul_add(hessian[a][a], bend);
            }
            bend.store(out[pair_layer(D, a, b)], column[1]);
        });
    }
}

kernels! {
    /// `out = scale · ln(slope · values + shift)`.
    pub fn scaled_log(scale: f32, slope: f32, shift: f32, values: &[f32], out: &mut [f32]) {
        for (out, &value) in out.iter_mut().zip(values) {
            *out = -0.5 * scale * minus_two_ln(value.mul_add(slope, shift));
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
        if layout.axes == 2 { tensors::<2, WIDTH>(layout, field, out) } else { tensors::<3, WIDTH>(layout, field, out) }
    }

    /// From a quarter of T pooled across rows, writes W, then det W⁻¹, then `axes` − tr W.
    pub fn adaptive_inverses(layout: RowLayout, tensors: &[f32], out: &mut [f32]) {
        if layout.axes == 2 { inverses::<2, WIDTH>(layout, tensors, out) } else { inverses::<3, WIDTH>(layout, tensors, out) }
    }

    /// Changes what `adaptive_inverses` wrote on the runs that are near a point source.
    pub fn adaptive_tie(layout: RowLayout, tensors: &[f32], runs: &[TiedRun], out: &mut [f32]) {
        if layout.axes == 2 { tie::<2>(layout, tensors, runs, out) } else { tie::<3>(layout, tensors, runs, out) }
    }

    /// From a quarter of W pooled across rows, writes the bends 4 (V H + H V) + ½ diag(V) diag(H),
    /// then V g.
    pub fn adaptive_fluxes(layout: RowLayout, field: FieldRows, inverses: &[f32], out: &mut [f32]) {
        if layout.axes == 2 {
            fluxes::<2, WIDTH>(layout, field, inverses, out)
        } else {
            fluxes::<3, WIDTH>(layout, field, inverses, out)
        }
    }
}
