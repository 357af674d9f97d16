//! A smooth guess at the light that is not the sources'.

use std::array::from_fn;

use dsgs_core::{Cuboid, Grid, Shape, fill_gaps, points};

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

/// The rest in one window.
#[derive(Clone, Copy)]
struct Window {
    level: f32,
    clutter: f32,
}

fn median(values: &mut [f32]) -> f32 {
    *values
        .select_nth_unstable_by(values.len() / 2, f32::total_cmp)
        .1
}

impl Window {
    /// A median alone would be 0 on a dark sky, so the level is the mean of the values near it.
    fn of(picture: &Picture, values: &mut [f32], pixel: usize) -> Self {
        let middle = median(values);
        let one_count = picture
            .response(pixel)
            .map_or(0.0, |response| 1.0 / response.exposure);
        let noise = picture.variance(pixel, middle + one_count);
        let bound = CLIPPING * noise.sqrt();
        let near = || {
            values
                .iter()
                .map(|value| value - middle)
                .filter(|off| off.abs() <= bound)
        };
        let level = middle + near().sum::<f32>() / near().count() as f32;
        values
            .iter_mut()
            .for_each(|value| *value = (*value - middle).abs());
        let scatter = NORMAL_MEDIAN * median(values);
        Self {
            level,
            clutter: (scatter * scatter - MOST_NOISE * noise).max(0.0),
        }
    }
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

/// The rest of a picture's light less `sources`, in windows up to `reach` from their
/// centres. It is taken at a few nodes in each window's length, and is linear between them.
pub(super) fn rest(picture: &Picture, sources: &Grid, reach: [isize; 3]) -> Rest {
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
    let mut values = Vec::new();
    let at_node = |node: Shape| {
        let centre = from_fn(|axis| (node[axis] * spacing[axis]).min(shape[axis] - 1) as isize);
        let window = around(centre, reach).intersect(picture.light.cuboid());
        let mut last = None;
        values.clear();
        for z in read(window, 0) {
            for y in read(window, 1) {
                let row = read(window, 2).map(|x| (z * shape[1] + y) * shape[2] + x);
                for pixel in row.filter(|&pixel| picture.is_measured(pixel)) {
                    values.push(picture.light.values[pixel] - sources.values[pixel]);
                    last = Some(pixel);
                }
            }
        }
        last.map(|pixel| Window::of(picture, &mut values, pixel))
    };
    let windows: Vec<Option<Window>> = points(nodes).map(at_node).collect();
    let map = |of: fn(Window) -> f32| {
        interpolated(
            Grid::from_positions(nodes, |node| windows[node].map_or(f32::NAN, of)),
            spacing,
            shape,
        )
    };
    Rest {
        level: map(|window| window.level),
        clutter: map(|window| window.clutter),
    }
}
