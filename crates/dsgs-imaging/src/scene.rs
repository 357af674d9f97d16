//! The generated scenes of the demo, the experiments and the tutorial.

use dsgs_core::Grid;

/// Centre row and column, radius and brightness of each cell, as shares of the side and the peak.
const CELLS: [[f64; 4]; 4] = [
    [0.28, 0.27, 0.19, 0.45],
    [0.24, 0.72, 0.13, 0.6],
    [0.56, 0.56, 0.1, 0.35],
    [0.5, 0.86, 0.06, 0.8],
];

/// The demo and the tutorial draw their scenes this many times as finely as their pixels.
pub const SUBPIXELS: usize = 3;

/// Cells with nuclei, a ring, bars of shrinking width and a ramp, on a dim ground, up to `peak`.
pub fn demo_scene(side: usize, peak: f64) -> Grid {
    Grid::from_fn([1, side, side], |[_, row, column]| {
        let [y, x] = [row, column].map(|index| (index as f64 + 0.5) / side as f64);
        let distance =
            |row: f64, column: f64| ((y - row) * (y - row) + (x - column) * (x - column)).sqrt();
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

/// Row, column, σ and flux of each spot. The last two are a pair that the blur runs together.
const SPOTS: [[f64; 4]; 8] = [
    [24.3, 25.6, 1.0, 30_000.0],
    [22.8, 63.1, 1.0, 10_000.0],
    [27.5, 101.4, 1.0, 3000.0],
    [62.2, 30.7, 1.0, 1000.0],
    [66.6, 96.2, 1.0, 300.0],
    [99.1, 32.4, 2.2, 8000.0],
    [98.0, 81.0, 1.0, 12_000.0],
    [98.0, 88.0, 1.0, 6000.0],
];

/// A spot's region reaches this many of its σ, plus this many pixels.
const APERTURE: [f64; 2] = [2.5, 3.0];

/// Spots of known flux on an empty ground, with a region around each.
#[derive(Clone, Debug)]
pub struct Spots {
    /// The light on a finer grid, each subpixel with that of a whole pixel.
    pub drawing: Grid,
    /// The number of the nearest spot, from 1, near one; and 0 elsewhere.
    pub labels: Grid,
}

impl Spots {
    /// The scene of the tutorial.
    pub fn example() -> Self {
        const SHAPE: [usize; 3] = [1, 128, 128];
        let squared_distance = |[y, x]: [f64; 2], [row, column, ..]: [f64; 4]| {
            (y - row) * (y - row) + (x - column) * (x - column)
        };
        let light = |point, spot @ [.., sigma, flux]: [f64; 4]| {
            let spread = 2.0 * sigma * sigma;
            flux * libm::exp(-squared_distance(point, spot) / spread)
                / (std::f64::consts::PI * spread)
        };
        let label = |[_, y, x]: [usize; 3]| {
            let point = [y as f64, x as f64];
            let reaches = |&(_, spot): &(u8, [f64; 4])| {
                squared_distance(point, spot).sqrt() <= APERTURE[0] * spot[2] + APERTURE[1]
            };
            let near = (1..).zip(SPOTS).filter(reaches);
            let nearest = near.min_by(|a, b| {
                squared_distance(point, a.1).total_cmp(&squared_distance(point, b.1))
            });
            nearest.map_or(0.0, |(number, _)| number.into())
        };
        Self {
            drawing: Grid::from_fn(
                [1, SHAPE[1] * SUBPIXELS, SHAPE[2] * SUBPIXELS],
                |[_, y, x]| {
                    let point = [y, x].map(|at| (at as f64 + 0.5) / SUBPIXELS as f64 - 0.5);
                    SPOTS.iter().map(|&spot| light(point, spot)).sum::<f64>() as f32
                },
            ),
            labels: Grid::from_fn(SHAPE, label),
        }
    }
}
