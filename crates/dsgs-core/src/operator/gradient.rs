//! Forward differences, zero on the last slice of each axis.

use std::array::from_fn;

use dsgs_kernels::{Kernels, Tap};

use serde::{Deserialize, Serialize};

use super::{Applier, Flops, Lowering, OperatorKind, Reach, Response, Setup};
use crate::grid::Plane;
use crate::{Cuboid, Invalid, Shape, Span, require};

/// The discrete gradient: one component for each axis whose weight is not zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gradient {
    /// The factor on the differences along z, y and x.
    pub weights: [f32; 3],
}

impl Gradient {
    /// Unit weights on the axes along which an array of this shape extends.
    pub fn of(shape: Shape) -> Self {
        let point = shape == [1; 3];
        Self {
            weights: from_fn(|axis| {
                if shape[axis] > 1 || (point && axis == 2) {
                    1.0
                } else {
                    0.0
                }
            }),
        }
    }

    fn axes(&self) -> impl Iterator<Item = usize> {
        (0..3).filter(|&axis| self.weights[axis] != 0.0)
    }

    fn footprint(&self) -> Cuboid {
        Cuboid::whole(self.weights.map(|weight| if weight == 0.0 { 1 } else { 2 }))
    }
}

impl OperatorKind for Gradient {
    fn validate(&self, _domain: Shape) -> Result<(), Invalid> {
        require!(
            self.weights.iter().all(|weight| weight.is_finite()) && self.components() > 0,
            "the gradient's weights must be finite, and not all zero"
        );
        Ok(())
    }

    fn edges(&self, domain: Shape) -> Shape {
        domain
    }

    fn components(&self) -> usize {
        self.axes().count()
    }

    fn reach(&self) -> Reach<'_> {
        Reach::Stencil(self.footprint())
    }

    fn norm_squared(&self) -> f64 {
        self.weights
            .iter()
            .map(|&weight| 4.0 * f64::from(weight) * f64::from(weight))
            .sum()
    }

    fn response(&self) -> Response {
        Response::Difference
    }

    fn flops(&self) -> Flops {
        Flops::both(4.0 * self.components() as f64)
    }

    fn lowering(&self) -> Lowering {
        let shifts = |axis: usize| {
            let ahead = from_fn(|other| isize::from(other == axis));
            vec![([0; 3], -self.weights[axis]), (ahead, self.weights[axis])]
        };
        Lowering::InsideOnly(self.axes().map(shifts).collect())
    }

    fn applier(
        &self,
        &Setup {
            kernels,
            domain,
            x,
            pull,
            ..
        }: &Setup,
    ) -> Box<dyn Applier> {
        let back = self.footprint().shape().map(|side| side - 1);
        let mut differences = Differences {
            kernels,
            domain,
            back,
            components: Vec::new(),
            adjoint: Vec::new(),
        };
        for (component, axis) in self.axes().enumerate() {
            let weight = self.weights[axis];
            let unit = from_fn(|other| usize::from(other == axis));
            let ahead = Tap {
                offset: x.distance(0, unit),
                weight,
            };
            differences.components.push(Component {
                axis,
                taps: [
                    Tap {
                        offset: 0,
                        weight: -weight,
                    },
                    ahead,
                ],
            });
            let here = pull.distance(component, back);
            differences.adjoint.push(Tap {
                offset: here - pull.distance(0, unit),
                weight,
            });
            differences.adjoint.push(Tap {
                offset: here,
                weight: -weight,
            });
        }
        Box::new(differences)
    }
}

struct Component {
    axis: usize,
    taps: [Tap; 2],
}

struct Differences {
    kernels: Kernels,
    domain: Shape,
    /// How far before a vertex the adjoint's taps start.
    back: Shape,
    components: Vec<Component>,
    adjoint: Vec<Tap>,
}

impl Applier for Differences {
    fn forward(&mut self, x: &Plane, component: usize, span: Span, out: &mut [f32]) {
        self.kernels
            .stencil(&self.components[component].taps, x.from(span.start), out);
        self.clear_empty_rows(component, span, out);
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        let corner = from_fn(|axis| span.start[axis] - self.back[axis] as isize);
        self.kernels.stencil(&self.adjoint, pull.from(corner), out);
    }

    fn clear_empty_rows(&self, component: usize, span: Span, values: &mut [f32]) {
        let axis = self.components[component].axis;
        if span.cuboid().high[axis] == self.domain[axis] as isize {
            if axis == 2 {
                values[span.len - 1] = 0.0
            } else {
                values.fill(0.0)
            }
        }
    }
}
