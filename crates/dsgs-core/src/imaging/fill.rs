//! A chain's starting point: back-projection, with its gaps filled smoothly.

use std::array::from_fn;

use crate::{Grid, Operator, Shape};

/// An entry that the data see less of than this share of the most starts from its neighbours' values.
const LEAST_SEEN: f32 = 1e-3;

/// D*y / D*`gains`, over the data that are not NaN.
pub(crate) fn back_projection(operator: &Operator, data: &Grid, mut gains: Grid, shape: Shape) -> Grid {
    let mut known = data.clone();
    for (value, gain) in known.values.iter_mut().zip(&mut gains.values).filter(|(value, _)| value.is_nan()) {
        (*value, *gain) = (0.0, 0.0);
    }
    let mut start = operator.adjoint(&[known], shape);
    let seen = operator.adjoint(&[gains], shape);
    let least = LEAST_SEEN * seen.max();
    start
        .values
        .iter_mut()
        .zip(seen.values)
        .for_each(|(value, seen)| *value = if seen > least { *value / seen } else { f32::NAN });
    fill_gaps(&mut start);
    start
}

/// Means over blocks of `side` points along each axis, without the NaNs. NaN where a block has nothing else.
pub(super) fn block_means(grid: &Grid, side: usize) -> Grid {
    Grid::from_fn(grid.shape.map(|length| length.div_ceil(side)), |block| {
        let range = |axis: usize| block[axis] * side..(block[axis] * side + side).min(grid.shape[axis]);
        let (mut sum, mut count) = (0.0, 0.0);
        for z in range(0) {
            for y in range(1) {
                for value in range(2).map(|x| grid.at([z, y, x])).filter(|value| !value.is_nan()) {
                    sum += f64::from(value);
                    count += 1.0;
                }
            }
        }
        (sum / count) as f32
    })
}

/// Replaces each NaN by linear interpolation in a half-size copy, itself filled in the same way.
fn fill_gaps(grid: &mut Grid) {
    if !grid.values.iter().any(|value| value.is_nan()) {
        return;
    }
    if grid.values.len() == 1 {
        return grid.values.fill(0.0);
    }
    let mut coarse = block_means(grid, 2);
    fill_gaps(&mut coarse);
    for (point, value) in grid.points().zip(&mut grid.values).filter(|(_, value)| value.is_nan()) {
        let corner = |corner: usize| {
            let far = |axis: usize| corner >> axis & 1 == 1;
            let at = from_fn(|axis| match (far(axis), point[axis] % 2) {
                (false, _) => point[axis] / 2,
                (true, 0) => (point[axis] / 2).saturating_sub(1),
                (true, _) => (point[axis] / 2 + 1).min(coarse.shape[axis] - 1),
            });
            (0..3).fold(coarse.at(at), |value, axis| value * if far(axis) { 0.25 } else { 0.75 })
        };
        *value = (0..8).map(corner).sum();
    }
}
