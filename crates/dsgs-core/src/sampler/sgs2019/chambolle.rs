//! The total variation of a whole grid, and its prox by Chambolle's dual projection (2004).

use dsgs_kernels::{Kernels, Tap};

use crate::grid::Plane;
use crate::{Cuboid, Score, Span};

/// Steps of Chambolle's dual projection, and their size.
const ITERATIONS: usize = 10;
const STEP: f32 = 0.249;

pub(super) struct VariationProx {
    kernels: Kernels,
    weight: f32,
    cuboid: Cuboid,
    /// Layer 0 is the image; layers 1 and 2 are the dual field, with zeros above and to the left.
    planes: Plane,
    /// div p − z / θ, with its last column repeated.
    residual: Plane,
}

impl VariationProx {
    pub fn new(kernels: Kernels, weight: f64, cuboid: Cuboid) -> Self {
        let planes = Plane::new(cuboid.moved([0, -1, -1], [0; 3]), 3);
        let residual = Plane::new(cuboid.moved([0; 3], [0, 0, 1]), 1);
        Self {
            kernels,
            weight: weight as f32,
            cuboid,
            planes,
            residual,
        }
    }

    pub fn put(&mut self, span: Span, z: &[f32]) {
        self.planes.row_mut(0, span).copy_from_slice(z);
    }

    fn update_residual(&mut self, row: Span, threshold: f32) {
        let tap = |layer, y, x, weight| Tap {
            offset: self.planes.distance(layer, [0, y, x]),
            weight,
        };
        let taps = [
            tap(0, 1, 1, -1.0 / threshold),
            tap(1, 1, 1, 1.0),
            tap(1, 0, 1, -1.0),
            tap(2, 1, 1, 1.0),
            tap(2, 1, 0, -1.0),
        ];
        let out = self.residual.row_mut(
            0,
            Span {
                len: row.len + 1,
                ..row
            },
        );
        self.kernels.stencil(
            &taps,
            self.planes.from([0, row.start[1] - 1, -1]),
            &mut out[..row.len],
        );
        out[row.len] = out[row.len - 1];
    }

    /// Adds `share` times the prox of `step` · TV, at the image that was put, to `sum`.
    pub fn add_prox(&mut self, step: f32, share: f32, sum: &mut Plane) {
        let threshold = step * self.weight;
        let last = self.cuboid.high[1] - 1;
        for row in self.cuboid.rows() {
            self.planes
                .rows_mut(row)
                .skip(1)
                .for_each(|dual| dual.fill(0.0));
        }
        for _ in 0..ITERATIONS {
            for row in self.cuboid.rows() {
                // The row below must see the dual field before this row changes it.
                let below = Span {
                    start: [0, last.min(row.start[1] + 1), 0],
                    ..row
                };
                if row.start[1] == 0 {
                    self.update_residual(row, threshold);
                }
                if below != row {
                    self.update_residual(below, threshold);
                }
                let mut duals = self.planes.rows_mut(row).skip(1);
                if let Some((down, across)) = duals.next().zip(duals.next()) {
                    let here = self.residual.row(
                        0,
                        Span {
                            len: row.len + 1,
                            ..row
                        },
                    );
                    self.kernels.chambolle(
                        STEP,
                        here,
                        self.residual.row(0, below),
                        &here[1..],
                        down,
                        across,
                    );
                }
            }
        }
        for row in self.cuboid.rows() {
            self.update_residual(row, threshold);
            self.kernels.add_scaled(
                -share * threshold,
                self.residual.row(0, row),
                sum.row_mut(0, row),
            );
        }
    }

    pub fn add_score(&self, x: &Plane, score: &mut Score) {
        for row in self.cuboid.rows() {
            let here = x.row(0, row);
            let below = x.row(
                0,
                Span {
                    start: [0, (row.start[1] + 1).min(self.cuboid.high[1] - 1), 0],
                    ..row
                },
            );
            for at in 0..row.len {
                let down = below[at] - here[at];
                let across = here[(at + 1).min(row.len - 1)] - here[at];
                score.add(&[self.weight * (down * down + across * across).sqrt()]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_between_two_flats_shrinks_by_the_threshold_over_their_width() {
        for shape in [[1, 2, 5], [1, 5, 2]] {
            let cuboid = Cuboid::whole(shape);
            let image = crate::Grid::from_fn(shape, |[_, y, x]| {
                10.0 * if shape[1] == 2 { y } else { x } as f32
            });
            let mut variation = VariationProx::new(Kernels::fastest(), 2.0, cuboid);
            let mut sum = Plane::new(cuboid, 1);
            cuboid
                .rows()
                .for_each(|row| variation.put(row, image.row(row)));
            variation.add_prox(0.5, 1.0, &mut sum);
            for row in cuboid.rows() {
                assert!(
                    sum.row(0, row)
                        .iter()
                        .zip(image.row(row))
                        .all(|(found, z)| (found - (1.0 + 0.8 * z)).abs() < 1e-3)
                );
            }
        }
    }
}
