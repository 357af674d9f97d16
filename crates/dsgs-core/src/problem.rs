//! A model with its arrays, all in memory.

use crate::{Cuboid, Field, Grid, Model};

/// A model with its arrays.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The structure.
    pub model: Model,
    /// The part of x that is reported to the user.
    pub reported: Cuboid,
    /// The starting point [`Field::X`] and all data.
    pub arrays: Vec<(Field, Grid)>,
}

impl Problem {
    /// The array of this name, if the problem has it.
    pub fn array(&self, field: Field) -> Option<&Grid> {
        self.arrays
            .iter()
            .find(|(name, _)| *name == field)
            .map(|(_, grid)| grid)
    }
}
