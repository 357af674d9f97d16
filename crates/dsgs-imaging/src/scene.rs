//! The generated scene of the demo and the experiments.

use dsgs_core::Grid;

/// Centre row and column, radius and brightness of each cell, as shares of the side and the peak.
const CELLS: [[f64; 4]; 4] =
    [[0.28, 0.27, 0.19, 0.45], [0.24, 0.72, 0.13, 0.6], [0.56, 0.56, 0.1, 0.35], [0.5, 0.86, 0.06, 0.8]];

/// Cells with nuclei, a ring, bars of shrinking width and a ramp, on a dim ground, up to `peak`.
pub fn demo_scene(side: usize, peak: f64) -> Grid {
    Grid::from_fn([1, side, side], |[_, row, column]| {
        let [y, x] = [row, column].map(|index| (index as f64 + 0.5) / side as f64);
        let distance = |row: f64, column: f64| ((y - row) * (y - row) + (x - column) * (x - column)).sqrt();
        let mut value = 0.08 + 0.1 * y;
        for [row, column, radius, brightness] in CELLS {
            if distance(row + 0.2 * radius, column - 0.25 * radius) < 0.35 * radius {
                value = 1.0;
            } else if distance(row, column) < radius {
                value = brightness + 0.15 * (x - column) / radius;
            }
        }
        if (0.1..0.13).contains(&distance(0.74, 0.22)) {
            value = 0.85;
        }
        if (0.74..0.92).contains(&y)
            && (0.45..0.95).contains(&x)
            && (40.0 * (x - 0.45) * (x - 0.3)) % 1.0 < 0.5
        {
            value = 0.7;
        }
        (value * peak) as f32
    })
}
