//! A set of points from which boxes are taken away one by one.

use super::Cuboid;

/// Disjoint boxes.
#[derive(Clone, Debug)]
pub(crate) struct CuboidSet(Vec<Cuboid>);

impl CuboidSet {
    pub fn new(cuboid: Cuboid) -> Self {
        Self(cuboid.minus(Cuboid::EMPTY))
    }

    /// Removes the points inside `cuboid` and returns them.
    pub fn take(&mut self, cuboid: Cuboid) -> Vec<Cuboid> {
        let mut taken = Vec::new();
        for part in std::mem::take(&mut self.0) {
            let inside = part.intersect(cuboid);
            if !inside.is_empty() {
                taken.push(inside);
            }
            for outside in part.minus(cuboid) {
                self.insert(outside);
            }
        }
        taken
    }

    /// The least coordinate along `axis` of its points inside `cuboid`.
    pub fn first_along(&self, axis: usize, cuboid: Cuboid) -> Option<isize> {
        let inside = self
            .0
            .iter()
            .map(|part| part.intersect(cuboid))
            .filter(|inside| !inside.is_empty());
        inside.map(|inside| inside.low[axis]).min()
    }

    pub fn take_all(&mut self) -> Vec<Cuboid> {
        std::mem::take(&mut self.0)
    }

    /// Joins boxes that together make a box, so that a sweep in bands leaves few behind.
    fn insert(&mut self, cuboid: Cuboid) {
        match self
            .0
            .iter_mut()
            .find(|part| part.hull(cuboid).len() == part.len() + cuboid.len())
        {
            Some(part) => *part = part.hull(cuboid),
            None => self.0.push(cuboid),
        }
    }
}
