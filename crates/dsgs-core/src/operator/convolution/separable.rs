//! Convolution in two passes, across the rows and then along them, for a PSF that factors so.

use dsgs_kernels::Kernels;

use super::direct::Direct;
use super::filter::Filter;
use crate::Grid;
use crate::grid::{LINE, MAX_SPAN, Plane};

/// The share of a PSF's mass that factoring may move: a few roundings of a float32 file.
const TOLERANCE: f64 = 1e-6;

/// A PSF as the outer product of a column (or, in 3-D, a slab) and a row.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Factors {
    across: Grid,
    along: Grid,
}

impl Factors {
    pub fn of(taps: &Grid) -> Option<Self> {
        let [depth, height, width] = taps.shape;
        let magnitude = |&index: &usize| taps.values[index].abs().to_bits();
        let pivot = (0..taps.values.len()).max_by_key(magnitude)?;
        let pivot_row = &taps.values[pivot - pivot % width..][..width];
        let along = Grid::from_fn([1, 1, width], |[_, _, x]| pivot_row[x] / taps.values[pivot]);
        let across = Grid::from_fn([depth, height, 1], |[z, y, _]| {
            taps.at([z, y, pivot % width])
        });
        let mut error = 0.0;
        let mut mass = 0.0;
        for (index, &tap) in taps.values.iter().enumerate() {
            let product =
                f64::from(across.values[index / width]) * f64::from(along.values[index % width]);
            error += (product - f64::from(tap)).abs();
            mass += f64::from(tap).abs();
        }
        if error <= TOLERANCE * mass {
            Some(Self { across, along })
        } else {
            None
        }
    }

    /// Multiply-adds a pixel.
    pub fn cost(&self) -> usize {
        self.across.values.len() + self.along.values.len()
    }

    pub fn reversed(&self) -> Self {
        Self {
            across: self.across.clone().reversed(),
            along: self.along.clone().reversed(),
        }
    }
}

pub(super) struct Separable {
    across: Direct,
    along: Direct,
    reach: usize,
    row: Plane,
}

impl Separable {
    pub fn new(kernels: Kernels, factors: &Factors, input: &Plane) -> Self {
        let reach = factors.along.values.len() - 1;
        let row = Plane::scratch(MAX_SPAN + reach + 2 * LINE, 1);
        let across = Direct::new(kernels, &factors.across, input);
        let along = Direct::new(kernels, &factors.along, &row);
        Self {
            across,
            along,
            reach,
            row,
        }
    }
}

impl Filter for Separable {
    fn apply(&mut self, input: &Plane, corner: [isize; 3], out: &mut [f32]) {
        // On whole cache lines the first pass has no split loads and no scalar tail.
        let (data, skipped) = input.whole_lines_from(corner);
        let row = self
            .row
            .line_mut(0, (skipped + out.len() + self.reach).next_multiple_of(LINE));
        self.across.apply_to(data, row);
        self.along.apply_to(&row[skipped..], out);
    }
}
