//! Grid operators written out as sparse matrices, to stand beside other matrices in one hypergraph.

use std::array::from_fn;

use super::{MAX_ENTRIES, Matrix, Operator};
use crate::{Invalid, Region, Shape, require};

/// A shift from a hyperedge to a vertex, and its weight.
type Taps = Vec<([isize; 3], f32)>;

impl Operator {
    /// The same operator on x flattened in C order.
    pub fn flattened(self, domain: Shape) -> Result<Self, Invalid> {
        let components: Vec<Taps> = match &self {
            Self::Matrix(_) | Self::Custom { .. } => return Ok(self),
            Self::Circular(_) => {
                return Err(Invalid("a circular convolution cannot stand beside a matrix".into()));
            }
            Self::Identity => vec![vec![([0; 3], 1.0)]],
            Self::Gradient(gradient) => {
                let taps = |axis: usize| {
                    vec![
                        ([0; 3], -gradient.weights[axis]),
                        (from_fn(|other| (other == axis).into()), gradient.weights[axis]),
                    ]
                };
                gradient.axes().map(taps).collect()
            }
            Self::Convolution(convolution) => {
                let (taps, offset, _) = convolution.parts();
                vec![
                    taps.points()
                        .map(|at| (from_fn(|axis| offset[axis] + at[axis] as isize), taps.at(at)))
                        .collect(),
                ]
            }
        };
        let edges = Region::whole(self.edges(domain));
        let vertices = Region::whole(domain);
        let count = edges.len().saturating_mul(components.iter().map(Vec::len).sum());
        require!(
            count <= MAX_ENTRIES,
            "as a matrix this operator has {count} non-zeros and the limit is {MAX_ENTRIES}; use a smaller PSF"
        );
        let mut triplets = Vec::with_capacity(count);
        let points =
            edges.rows().flat_map(|row| (0..row.len as isize).map(move |x| [row.start[0], row.start[1], x]));
        for (edge, point) in points.enumerate() {
            for (component, taps) in components.iter().enumerate() {
                let read = |&(shift, weight): &([isize; 3], f32)| {
                    let at = from_fn(|axis| point[axis] + shift[axis]);
                    let is_inside = (0..3).all(|axis| (0..vertices.high[axis]).contains(&at[axis]));
                    is_inside.then(|| {
                        ((edge * components.len() + component) as u32, vertices.index(at) as u32, weight)
                    })
                };
                // A difference that would reach outside is zero as a whole.
                if !matches!(self, Self::Gradient(_)) || taps.iter().all(|tap| read(tap).is_some()) {
                    triplets.extend(taps.iter().filter_map(read));
                }
            }
        }
        Ok(Self::Matrix(
            Matrix::new([edges.len() * components.len(), vertices.len()], components.len(), &triplets)?
                .into(),
        ))
    }
}
