//! Products of complex rows, around an FFT. A complex number is `[real, imaginary]`.

#[inline(always)]
fn product([a, b]: [f32; 2], [c, d]: [f32; 2]) -> [f32; 2] {
    [a.mul_add(c, -(b * d)), a.mul_add(d, b * c)]
}

/// A matrix whose rows lie `stride` apart.
#[derive(Clone, Copy, Debug)]
pub struct Strided {
    /// The number of rows.
    pub rows: usize,
    /// The entries in each.
    pub columns: usize,
    /// The distance between their starts.
    pub stride: usize,
}

/// A transpose goes in squares of this side.
const TILE: usize = 4;

kernels! {
    /// Writes the columns of a matrix of `values` as rows that lie `out_stride` apart.
    #[allow(clippy::needless_range_loop, reason = "each index picks from all rows of a square")]
    pub fn transpose(matrix: Strided, values: &[[f32; 2]], out_stride: usize, out: &mut [[f32; 2]]) {
        let Strided { rows, columns, stride } = matrix;
        let tiled_rows = rows / TILE * TILE;
        let tiled_columns = columns / TILE * TILE;
        for top in (0..tiled_rows).step_by(TILE) {
            let tiles: [&[[[f32; 2]; TILE]]; TILE] =
                in_lanes!(row < TILE => values[(top + row) * stride..][..tiled_columns].as_chunks().0);
            for index in 0..tiled_columns / TILE {
                let tile: [[f64; TILE]; TILE] = in_lanes!(row < TILE => bytemuck::cast(tiles[row][index]));
                for column in 0..TILE {
                    let turned: [f64; TILE] = in_lanes!(row < TILE => tile[row][column]);
                    let at = (index * TILE + column) * out_stride + top;
                    out[at..at + TILE].copy_from_slice(&bytemuck::cast::<_, [[f32; 2]; TILE]>(turned));
                }
            }
        }
        for row in 0..rows {
            for column in if row < tiled_rows { tiled_columns } else { 0 }..columns {
                out[column * out_stride + row] = values[row * stride + column];
            }
        }
    }

    /// `values *= factors`.
    pub fn multiply_complex(factors: &[[f32; 2]], values: &mut [[f32; 2]]) {
        for (value, &factor) in values.iter_mut().zip(factors) {
            *value = product(*value, factor);
        }
    }

    /// `out = (first half of row + i · second half) · (cosines + i · sines)`.
    pub fn fold_row(cosines: &[f32], sines: &[f32], row: &[f32], out: &mut [[f32; 2]]) {
        let (real, imaginary) = row.split_at(out.len());
        for ((((out, &a), &b), &c), &d) in out.iter_mut().zip(real).zip(imaginary).zip(cosines).zip(sines) {
            *out = product([a, b], [c, d]);
        }
    }

    /// The inverse of `fold_row`.
    pub fn unfold_row(cosines: &[f32], sines: &[f32], values: &[[f32; 2]], row: &mut [f32]) {
        let (real, imaginary) = row.split_at_mut(values.len());
        for ((((&value, a), b), &c), &d) in values.iter().zip(real).zip(imaginary).zip(cosines).zip(sines) {
            [*a, *b] = product(value, [c, -d]);
        }
    }
}
