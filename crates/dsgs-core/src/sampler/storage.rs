//! A worker's part of each array in the table of fields.

use std::ops::{Index, IndexMut};

use crate::grid::Plane;
use crate::{Array, Cuboid, Field, Kind, Model, ShardPlan};

/// The planes on the vertices, or on one term's hyperedges. An array that is not there has no
/// layers.
pub(super) struct Planes([Plane; Kind::ALL.len()]);

impl Planes {
    fn empty() -> Self {
        Self(std::array::from_fn(|_| Plane::new(Cuboid::EMPTY, 0)))
    }

    /// Several planes at once.
    #[inline(always)]
    pub fn each<const N: usize>(&mut self, kinds: [Kind; N]) -> [&mut Plane; N] {
        let indices = std::array::from_fn(|at| kinds[at] as usize);
        self.0.get_disjoint_mut(indices).expect("the kinds differ")
    }

    pub fn has(&self, kind: Kind) -> bool {
        self[kind].layers() > 0
    }
}

impl Index<Kind> for Planes {
    type Output = Plane;

    fn index(&self, kind: Kind) -> &Plane {
        &self.0[kind as usize]
    }
}

impl IndexMut<Kind> for Planes {
    fn index_mut(&mut self, kind: Kind) -> &mut Plane {
        &mut self.0[kind as usize]
    }
}

pub(super) struct Storage {
    pub vertices: Planes,
    pub terms: Vec<Planes>,
}

impl Storage {
    /// All arrays of the model, zero at first.
    pub fn new(model: &Model, part: &ShardPlan) -> Self {
        let mut storage = Self {
            vertices: Planes::empty(),
            terms: model.terms.iter().map(|_| Planes::empty()).collect(),
        };
        for array in model.arrays() {
            if let Some(plane) = storage.plane(array) {
                *plane = Plane::new(part.held(array), part.layers(model, array));
            }
        }
        storage
    }

    fn plane(&mut self, array: Array) -> Option<&mut Plane> {
        let planes = match array.term {
            Some(term) => self.terms.get_mut(term)?,
            None => &mut self.vertices,
        };
        Some(&mut planes[array.kind])
    }

    /// The plane that holds a field and its layer there, if the chain has that field.
    pub fn layer(&mut self, field: Field) -> Option<(&mut Plane, usize)> {
        let Field::Chain(array, layer) = field else {
            return None;
        };
        let plane = self.plane(array)?;
        if layer < plane.layers() {
            Some((plane, layer))
        } else {
            None
        }
    }
}
