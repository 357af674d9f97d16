//! Which positions have another near them.

use std::array::from_fn;
use std::collections::HashMap;

use dsgs_core::points;

use super::picture::Picture;

/// Positions in x, sorted into cells that are as wide as what counts as near.
pub(super) struct Crowd<'a> {
    picture: &'a Picture<'a>,
    /// What counts as near, in standard deviations of the PSF.
    near: f64,
    cells: HashMap<[isize; 3], Vec<[f64; 3]>>,
}

impl<'a> Crowd<'a> {
    pub fn new(picture: &'a Picture, near: f64) -> Self {
        Self {
            picture,
            near,
            cells: HashMap::new(),
        }
    }

    fn cell(&self, position: [f64; 3]) -> [isize; 3] {
        let sides = self.picture.reach(self.near);
        from_fn(|axis| (position[axis] / sides[axis].max(1) as f64).floor() as isize)
    }

    pub fn add(&mut self, position: [f64; 3]) {
        self.cells
            .entry(self.cell(position))
            .or_default()
            .push(position);
    }

    /// How many of its positions are near this one.
    pub fn count_near(&self, position: [f64; 3]) -> usize {
        let own = self.cell(position);
        points([3; 3])
            .filter_map(|step| {
                self.cells.get(&from_fn::<_, 3, _>(|axis| {
                    own[axis] + step[axis] as isize - 1
                }))
            })
            .flatten()
            .filter(|&&other| self.picture.distance(position, other) < self.near)
            .count()
    }

    /// Adds a position unless another is near it, and returns whether it did.
    pub fn add_if_alone(&mut self, position: [f64; 3]) -> bool {
        let is_alone = self.count_near(position) == 0;
        if is_alone {
            self.add(position);
        }
        is_alone
    }
}
