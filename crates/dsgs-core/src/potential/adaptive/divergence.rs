//! The last stage of the adaptive prior's gradient, as a stencil on the fluxes.

use dsgs_kernels::{Tap, pair_count, pair_layer};

use super::ring::Section;
use super::window::Starts;

/// One term of that stencil.
struct Term {
    layer: usize,
    /// Its shift across slabs, down a slab and along a row, each from −1.
    place: [usize; 3],
    /// Whether it is of a central difference, whose adjoint continues its argument with the
    /// opposite sign.
    is_odd: bool,
    weight: f32,
}

pub(super) struct Divergence {
    terms: Vec<Term>,
    taps: Vec<Tap>,
}

impl Divergence {
    pub fn new(axes: usize) -> Self {
        let mut terms = Vec::new();
        let mut add = |layer: usize, moves: &[(usize, isize)], is_odd: bool, weight: f32| {
            let mut place = [1; 3];
            for &(axis, step) in moves {
                place[if axis == axes - 1 { 2 } else { axis }] = (1 + step) as usize;
            }
            terms.push(Term {
                layer,
                place,
                is_odd,
                weight,
            });
        };
        for a in 0..axes {
            add(pair_layer(axes, a, a), &[], false, -2.0);
            for step in [-1, 1] {
                add(pair_layer(axes, a, a), &[(a, step)], false, 1.0);
                add(pair_count(axes) + a, &[(a, step)], true, -step as f32);
                for b in a + 1..axes {
                    add(
                        pair_layer(axes, a, b),
                        &[(a, step), (b, -1)],
                        true,
                        -0.5 * step as f32,
                    );
                    add(
                        pair_layer(axes, a, b),
                        &[(a, step), (b, 1)],
                        true,
                        0.5 * step as f32,
                    );
                }
            }
        }
        Self {
            taps: vec![
                Tap {
                    offset: 0,
                    weight: 0.0
                };
                terms.len()
            ],
            terms,
        }
    }

    /// Its taps times `scale`, for the outputs from `column` on of the row in the middle of
    /// `starts`.
    pub fn taps(&mut self, section: Section, starts: &Starts, column: usize, scale: f32) -> &[Tap] {
        let stride = section.layout().stride();
        let sign = |start: usize| if start == starts[1][1] { -1.0 } else { 1.0 };
        let across_signs = [sign(starts[0][1]), 1.0, sign(starts[2][1])];
        let down_signs = [sign(starts[1][0]), 1.0, sign(starts[1][2])];
        for (
            tap,
            &Term {
                layer,
                place: [across, down, along],
                is_odd,
                weight,
            },
        ) in self.taps.iter_mut().zip(&self.terms)
        {
            let sign = if is_odd {
                across_signs[across] * down_signs[down]
            } else {
                1.0
            };
            *tap = Tap {
                offset: starts[across][down] + layer * stride + column + along - 1,
                weight: scale * (sign * weight),
            };
        }
        &self.taps
    }
}
