//! A chain's starting point: back-projection, with its gaps filled smoothly.

use super::Operator;
use crate::grid::fill_gaps;
use crate::{Grid, Shape};

/// An entry that the data see less of than this share of the most starts from its neighbours'
/// values.
const LEAST_SEEN: f32 = 1e-3;

impl Operator {
    /// D*`data` / D*`gain` on an x of this shape, over the hyperedges whose data are not NaN.
    pub fn back_project(
        &self,
        shape: Shape,
        data: &dyn Fn(usize) -> f32,
        gain: &dyn Fn(usize) -> f32,
    ) -> Grid {
        let known = |value: &dyn Fn(usize) -> f32, edge| {
            if data(edge).is_nan() {
                0.0
            } else {
                value(edge)
            }
        };
        let mut start = Grid::filled(shape, 0.0);
        self.adjoint_of(
            shape,
            |_, edge| known(gain, edge),
            |vertex, seen| start.values[vertex] = seen,
        );
        let least = LEAST_SEEN * start.max();
        let divide = |vertex: usize, sum: f32| {
            let seen = &mut start.values[vertex];
            *seen = if *seen > least { sum / *seen } else { f32::NAN };
        };
        self.adjoint_of(shape, |_, edge| known(data, edge), divide);
        fill_gaps(&mut start);
        start
    }
}
