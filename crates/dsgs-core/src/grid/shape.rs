//! The lengths of an array's axes.

use crate::{Invalid, require};

/// The most entries in x or in one component of a term.
const MAX_POINTS: u128 = 1 << 32;

/// Lengths along z, y and x. A flat grid has depth 1, and a signal height 1 too.
pub type Shape = [usize; 3];

/// Refuses an array, called `what`, that is empty or too large.
pub fn check_shape(shape: Shape, what: &str) -> Result<(), Invalid> {
    let points = shape
        .iter()
        .fold(1u128, |product, &side| product.saturating_mul(side as u128));
    require!(points > 0, "{what} has no entries");
    require!(
        points <= MAX_POINTS,
        "{what} has {points} entries and the limit is {MAX_POINTS}; crop it"
    );
    Ok(())
}

/// A shape as users write it: without a depth of 1.
pub fn describe([depth, height, width]: Shape) -> String {
    if depth > 1 {
        format!("{depth} x {height} x {width}")
    } else {
        format!("{height} x {width}")
    }
}

/// The points of an array of this shape, in C order.
pub fn points([depth, height, width]: Shape) -> impl Iterator<Item = [usize; 3]> {
    (0..depth * height * width).map(move |index| {
        [
            index / width / height,
            index / width % height,
            index % width,
        ]
    })
}
