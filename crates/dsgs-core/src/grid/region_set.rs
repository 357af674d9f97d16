//! A set of points from which boxes are taken away one by one.

use super::Region;

/// Disjoint boxes.
#[derive(Clone, Debug)]
pub(crate) struct RegionSet(Vec<Region>);

impl RegionSet {
    pub fn new(region: Region) -> Self {
        Self(region.minus(Region::EMPTY))
    }

    /// Removes the points inside `region` and returns them.
    pub fn take(&mut self, region: Region) -> Vec<Region> {
        let mut taken = Vec::new();
        for part in std::mem::take(&mut self.0) {
            let inside = part.intersect(region);
            if !inside.is_empty() {
                taken.push(inside);
            }
            for outside in part.minus(region) {
                self.insert(outside);
            }
        }
        taken
    }

    /// The least coordinate along `axis` of its points inside `region`.
    pub fn first_along(&self, axis: usize, region: Region) -> Option<isize> {
        let inside = self
            .0
            .iter()
            .map(|part| part.intersect(region))
            .filter(|inside| !inside.is_empty());
        inside.map(|inside| inside.low[axis]).min()
    }

    pub fn take_all(&mut self) -> Vec<Region> {
        std::mem::take(&mut self.0)
    }

    /// Joins boxes that together make a box, so that a sweep in bands leaves few behind.
    fn insert(&mut self, region: Region) {
        match self
            .0
            .iter_mut()
            .find(|part| part.hull(region).len() == part.len() + region.len())
        {
            Some(part) => *part = part.hull(region),
            None => self.0.push(region),
        }
    }
}
