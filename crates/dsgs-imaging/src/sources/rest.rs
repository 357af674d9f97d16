//! A smooth guess at the light that is not the sources'.

use std::array::from_fn;

use dsgs_core::{Cuboid, Grid, Shape, fill_gaps};

use super::picture::{Picture, around};
use crate::lines::map_lines;

/// A window is read at no more than this many pixels along an axis, in an image and in a volume.
const MOST_READ: [isize; 2] = [15, 7];
/// Values this many standard deviations from a window's median are taken for sources.
const CLIPPING: f32 = 3.0;

/// The median distance of a normal from its centre is its standard deviation over this.
const NORMAL_MEDIAN: f32 = 1.4826;
/// A window has structure if its variance is more than this many times the noise's.
const MOST_NOISE: f32 = 1.5;

/// All that is not the sources', at each pixel.
pub(super) struct Rest {
    pub level: Grid,
    /// The variance of the structure that is finer than a window, beyond that of the noise.
    pub clutter: Grid,
}

fn median(values: &mut [f32]) -> f32 {
    *values
        .select_nth_unstable_by(values.len() / 2, f32::total_cmp)
        .1
}

/// The variance of a pixel's noise at a level, and no less than that of one count.
fn noise(picture: &Picture, pixel: usize, level: f32) -> f32 {
    let one_count = picture
        .response(pixel)
        .map_or(0.0, |response| 1.0 / response.exposure);
    picture.variance(pixel, level + one_count)
}

/// Linear between nodes that are `spacing` apart, and filled in where those are NaN.
fn interpolated(mut nodes: Grid, spacing: Shape, shape: Shape) -> Grid {
    fill_gaps(&mut nodes);
    for axis in (0..3).filter(|&axis| spacing[axis] > 1) {
        nodes = map_lines(&nodes, axis, shape[axis], |line, out| {
            for (node, out) in out.chunks_mut(spacing[axis]).enumerate() {
                let next = line.get(node + 1).unwrap_or(&line[node]);
                let slope = (next - line[node]) / spacing[axis] as f64;
                for (offset, out) in out.iter_mut().enumerate() {
                    *out = line[node] + slope * offset as f64;
                }
            }
        });
    }
    nodes
}

/// The rest of a picture's light less `sources`, in windows up to `reach` from their centres.
pub(super) fn rest(picture: &Picture, sources: &Grid, reach: [isize; 3]) -> Rest {
    let left = |pixel: usize| picture.light.values[pixel] - sources.values[pixel];
    // A median alone would be 0 on a dark sky, so the level is the mean of the values near it.
    let level = running(picture, reach, left, |values, pixel| {
        let middle = median(values);
        let bound = CLIPPING * noise(picture, pixel, middle).sqrt();
        let near = || {
            values
                .iter()
                .map(|value| value - middle)
                .filter(|off| off.abs() <= bound)
        };
        middle + near().sum::<f32>() / near().count() as f32
    });
    let distance = |pixel: usize| (left(pixel) - level.values[pixel]).abs();
    let clutter = running(picture, reach, distance, |distances, pixel| {
        let scatter = NORMAL_MEDIAN * median(distances);
        (scatter * scatter - MOST_NOISE * noise(picture, pixel, level.values[pixel])).max(0.0)
    });
    Rest { level, clutter }
}

/// A running `figure` of the measured pixels' `value`. That gets the values in a window, and the
/// pixel of the middle one. It is taken at a few nodes in each window's length.
fn running(
    picture: &Picture,
    reach: [isize; 3],
    value: impl Fn(usize) -> f32,
    figure: impl Fn(&mut [f32], usize) -> f32,
) -> Grid {
    let shape = picture.light.shape;
    let spacing = reach.map(|reach| (2 * reach as usize).div_ceil(3).max(1));
    let most_read = MOST_READ[usize::from(shape[0] > 1)];
    // Under upsampling only every so many pixels have readings.
    let steps: [usize; 3] = from_fn(|axis| {
        let step = (2 * reach[axis] + most_read) / most_read;
        (step as usize).next_multiple_of(picture.geometry.stride[axis])
    });
    let read = |window: Cuboid, axis: usize| {
        let first = (window.low[axis] as usize).next_multiple_of(steps[axis]);
        (first..window.high[axis] as usize).step_by(steps[axis])
    };

    let nodes: Shape = from_fn(|axis| (shape[axis] - 1).div_ceil(spacing[axis]) + 1);
    let mut pixels = Vec::new();
    let mut values = Vec::new();
    let at_node = |node: Shape| {
        let centre = from_fn(|axis| (node[axis] * spacing[axis]).min(shape[axis] - 1) as isize);
        let window = around(centre, reach).intersect(picture.light.cuboid());
        pixels.clear();
        for z in read(window, 0) {
            for y in read(window, 1) {
                let row = read(window, 2).map(|x| (z * shape[1] + y) * shape[2] + x);
                pixels.extend(row.filter(|&pixel| picture.is_measured(pixel)));
            }
        }
        values.clear();
        values.extend(pixels.iter().map(|&pixel| value(pixel)));
        pixels
            .get(pixels.len() / 2)
            .map_or(f32::NAN, |&pixel| figure(&mut values, pixel))
    };
    interpolated(Grid::from_fn(nodes, at_node), spacing, shape)
}
