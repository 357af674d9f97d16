//! Between a grid and coarser ones.

use std::array::from_fn;

use super::{Grid, Shape};

/// Means over blocks of `side` points along each axis, without the NaNs. NaN where a block has
/// nothing else.
pub fn block_means(shape: Shape, value: &dyn Fn(usize) -> f32, side: usize) -> Grid {
    Grid::from_fn(shape.map(|length| length.div_ceil(side)), |block| {
        let range = |axis: usize| block[axis] * side..(block[axis] * side + side).min(shape[axis]);
        let mut sum = 0.0;
        let mut count = 0.0;
        for z in range(0) {
            for y in range(1) {
                let row = range(2).map(|x| value((z * shape[1] + y) * shape[2] + x));
                for value in row.filter(|value| !value.is_nan()) {
                    sum += f64::from(value);
                    count += 1.0;
                }
            }
        }
        (sum / count) as f32
    })
}

/// Replaces each NaN by linear interpolation in a half-size copy, itself filled in the same way.
pub fn fill_gaps(grid: &mut Grid) {
    if !grid.values.iter().any(|value| value.is_nan()) {
        return;
    }
    if grid.values.len() == 1 {
        return grid.values.fill(0.0);
    }
    let mut coarse = block_means(grid.shape, &|at| grid.values[at], 2);
    fill_gaps(&mut coarse);
    for (point, value) in grid.points().zip(&mut grid.values) {
        if value.is_nan() {
            *value = interpolate(&coarse, point);
        }
    }
}

/// The value at a point of the grid that is twice as fine as `coarse`.
pub fn interpolate(coarse: &Grid, point: [usize; 3]) -> f32 {
    let corner = |corner: usize| {
        let far = |axis: usize| corner >> axis & 1 == 1;
        let at = from_fn(|axis| match (far(axis), point[axis] % 2) {
            (false, _) => point[axis] / 2,
            (true, 0) => (point[axis] / 2).saturating_sub(1),
            (true, _) => (point[axis] / 2 + 1).min(coarse.shape[axis] - 1),
        });
        (0..3).fold(coarse.at(at), |value, axis| {
            value * if far(axis) { 0.25 } else { 0.75 }
        })
    };
    (0..8).map(corner).sum()
}
