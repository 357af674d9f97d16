//! Smooth filling of gaps, and smoothing by blocks.

use std::array::from_fn;

use crate::Grid;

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
pub(super) fn fill_gaps(grid: &mut Grid) {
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
