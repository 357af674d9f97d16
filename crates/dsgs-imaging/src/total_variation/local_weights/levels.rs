//! The local level of a sparse scene: smooth where the counts are few, and sharp where they show
//! detail.

use std::array::from_fn;

use dsgs_core::{Grid, Shape, interpolate, points};

use crate::detector::Counts;

/// A finer scale is heeded from the first of these many standard deviations, and fully from the
/// second.
const SIGNIFICANT: [f64; 2] = [3.0, 4.5];

const PASSES: usize = 3;

/// Counts that are summed with these weights still have their mean as their variance.
const WINDOW: [f64; 3] = [2.0 / 3.0, 4.0 / 3.0, 2.0 / 3.0];

/// The counts, the counts expected without a scene, and the exposure, of one pixel or block.
type Sums = [f32; 3];

/// The blurred scene at each pixel, in counts.
pub(super) fn levels(data: &Counts) -> Grid {
    let mut levels = Grid::filled(data.counts.shape, 1.0);
    // A source lends its surroundings some of its light. Each pass takes back more of that.
    for _ in 0..PASSES {
        let sums = |pixel: usize| {
            let count = data.counts.values[pixel];
            let response = data.response(pixel);
            if count.is_nan() {
                [0.0; 3]
            } else {
                [
                    count,
                    response.unlit(),
                    response.exposure * levels.values[pixel],
                ]
            }
        };
        let factors = refine(levels.shape, &sums);
        for (level, factor) in levels.values.iter_mut().zip(factors.values) {
            *level *= factor;
        }
    }
    levels
}

/// The sums over the points from `first` on, with these weights along each axis that has a length.
fn window_sums(
    shape: Shape,
    sums: &dyn Fn(usize) -> Sums,
    first: [isize; 3],
    weights: &[f64],
) -> [f64; 3] {
    let along = |axis: usize| {
        let inside = (first[axis]..)
            .zip(weights)
            .filter(move |(at, _)| (0..shape[axis] as isize).contains(at));
        inside.map(move |(at, &weight)| (at as usize, if shape[axis] > 1 { weight } else { 1.0 }))
    };
    let mut total = [0.0; 3];
    for (z, deep) in along(0) {
        for (y, down) in along(1) {
            for (x, across) in along(2) {
                let values = sums((z * shape[1] + y) * shape[2] + x);
                total = from_fn(|at| total[at] + deep * down * across * f64::from(values[at]));
            }
        }
    }
    total
}

/// The levels of a half-size copy, corrected wherever the counts around a point contradict them.
fn refine(shape: Shape, sums: &dyn Fn(usize) -> Sums) -> Grid {
    let level =
        |[counts, unlit, exposure]: [f64; 3]| (counts - unlit).max(0.0) / exposure.max(1e-9);
    if shape == [1; 3] {
        return Grid::filled(shape, level(sums(0).map(f64::from)) as f32);
    }
    let coarse = {
        let halved = shape.map(|side| side.div_ceil(2));
        let block =
            |point: Shape| window_sums(shape, sums, point.map(|at| 2 * at as isize), &[1.0; 2]);
        let blocks: Vec<Sums> = points(halved)
            .map(|point| block(point).map(|sum| sum as f32))
            .collect();
        refine(halved, &|block| blocks[block])
    };
    Grid::from_fn(shape, |point| {
        let guess = f64::from(interpolate(&coarse, point));
        let near @ [counts, unlit, exposure] =
            window_sums(shape, sums, point.map(|at| at as isize - 1), &WINDOW);
        let expected = (unlit + exposure * guess).max(1e-9);
        let deviance = 2.0 * (counts * libm::log(counts.max(1e-9) / expected) - counts + expected);
        let share = (deviance.max(0.0).sqrt() - SIGNIFICANT[0]) / (SIGNIFICANT[1] - SIGNIFICANT[0]);
        (guess + share.clamp(0.0, 1.0) * (level(near) - guess)) as f32
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Instrument, simulate};

    #[test]
    fn a_faint_sky_comes_out_smooth_and_a_star_stays_a_star() {
        let truth = Grid::from_fn(
            [1, 96, 96],
            |[_, y, x]| if (y, x) == (20, 70) { 400.0 } else { 0.2 },
        );
        let counts = simulate(&truth, &Instrument::default(), 1).unwrap();
        let found = levels(&Counts {
            counts,
            response: None,
            unit: 1.0,
        });
        assert!(found.at([0, 20, 70]) > 80.0 && found.at([0, 20, 76]) < 2.0);
        let sky = &found.values[64 * 96..];
        assert!(
            sky.iter()
                .filter(|level| (0.1..0.35).contains(*level))
                .count()
                > sky.len() * 98 / 100
        );
    }
}
