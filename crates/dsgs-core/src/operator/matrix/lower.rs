//! Grid operators written out as sparse matrices, to stand beside other matrices in one hypergraph.

use std::array::from_fn;
use std::sync::Arc;

use super::{MAX_ENTRIES, Matrix};
use crate::operator::{Lowering, Operator, Shift};
use crate::{Cuboid, Invalid, Shape, points, require};

impl Operator {
    /// This operator as one on x flattened in C order.
    pub fn flattened(self, domain: Shape) -> Result<Self, Invalid> {
        let lowering = self.lowering();
        let components = match &lowering {
            Lowering::Flat => return Ok(self),
            Lowering::Impossible => {
                return Err(Invalid("this operator cannot stand beside a matrix".into()));
            }
            Lowering::ZeroOutside(components) | Lowering::InsideOnly(components) => components,
        };
        let drops_cut_rows = matches!(lowering, Lowering::InsideOnly(_));
        let edges = Cuboid::whole(self.edges(domain));
        let vertices = Cuboid::whole(domain);
        let count = edges
            .len()
            .saturating_mul(components.iter().map(Vec::len).sum());
        require!(
            count <= MAX_ENTRIES,
            "as a matrix this operator has {count} non-zeros and the limit is {MAX_ENTRIES}; use \
             a smaller PSF"
        );
        let mut triplets = Vec::with_capacity(count);
        for (edge, point) in points(edges.shape()).enumerate() {
            for (component, shifts) in components.iter().enumerate() {
                let row = (edge * components.len() + component) as u32;
                let entry = |&(shift, weight): &Shift| {
                    let at = from_fn(|axis| point[axis] as isize + shift[axis]);
                    if vertices.contains(Cuboid::at(at, [1; 3])) {
                        Some((row, vertices.index(at) as u32, weight))
                    } else {
                        None
                    }
                };
                if !drops_cut_rows || shifts.iter().all(|shift| entry(shift).is_some()) {
                    triplets.extend(shifts.iter().filter_map(entry));
                }
            }
        }
        let matrix = Matrix::new(
            [edges.len() * components.len(), vertices.len()],
            components.len(),
            &triplets,
        )?;
        Ok(Arc::new(matrix).into())
    }
}
