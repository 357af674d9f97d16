//! A model in units of its own.

use dsgs_core::{Cuboid, Field, Grid, Model};

use crate::Catalogue;

/// Takes the arrays of a model as they are made, so that few are in memory at once.
pub type Emit<'a> = &'a mut dyn FnMut(Field, &Grid);

/// A posterior without its arrays, with the scale between the model and the user.
#[derive(Clone, Debug)]
pub struct ScaledModel {
    /// The structure.
    pub model: Model,
    /// The part of x that is reported.
    pub reported: Cuboid,
    /// The factor from x to the user's units.
    pub unit: f64,
    /// The even light that x holds beside the scene.
    pub pedestal: f64,
    /// The factor from x to the units of κ, σ, α, β and ε.
    pub parameter_unit: f64,
    /// What ties the model's sources to the user's list, if it has sources.
    pub catalogue: Option<Catalogue>,
}

impl ScaledModel {
    /// A value of x in the user's units.
    pub fn for_user(&self, x: f32) -> f32 {
        ((f64::from(x) - self.pedestal) * self.unit) as f32
    }

    /// A sum of this many values of x in the user's units.
    pub fn sum_for_user(&self, sum: f64, values: u64) -> f64 {
        (sum - values as f64 * self.pedestal) * self.unit
    }

    /// A spread of x in the user's units.
    pub fn spread_for_user(&self, spread: f32) -> f32 {
        (f64::from(spread) * self.unit) as f32
    }
}
