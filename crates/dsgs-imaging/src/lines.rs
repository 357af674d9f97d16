//! Work on each line of a grid along one axis.

use dsgs_core::Grid;

/// A grid whose lines along `axis` have this `length`. `map` writes each of them, from that of
/// `grid`.
pub(crate) fn map_lines(
    grid: &Grid,
    axis: usize,
    length: usize,
    mut map: impl FnMut(&[f64], &mut [f64]),
) -> Grid {
    let side = grid.shape[axis];
    let stride: usize = grid.shape[axis + 1..].iter().product();
    let mut shape = grid.shape;
    shape[axis] = length;
    let mut result = Grid::filled(shape, 0.0);
    let mut line = vec![0.0; side];
    let mut out = vec![0.0; length];
    for (from, to) in grid
        .values
        .chunks(side * stride)
        .zip(result.values.chunks_mut(length * stride))
    {
        for first in 0..stride {
            for (value, &own) in line.iter_mut().zip(from[first..].iter().step_by(stride)) {
                *value = own.into();
            }
            map(&line, &mut out);
            for (own, &value) in to[first..].iter_mut().step_by(stride).zip(&out) {
                *own = value as f32;
            }
        }
    }
    result
}
