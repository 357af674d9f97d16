//! What the axes of an array mean, and putting them in order.

use ndarray::ArrayViewD;

/// The order in which dsgs holds axes: time, channel, and the three of space.
pub const ORDER: &str = "TCZYX";

/// The usual meaning of axes that a file does not name: a short last axis is colour, the rest is
/// space first.
pub(crate) fn guess(shape: &[usize]) -> String {
    let long: Vec<usize> = shape
        .iter()
        .copied()
        .filter(|&side| side > 1 || shape.len() <= 2)
        .collect();
    let is_colour = matches!(long[..], [height, width, 3 | 4] if height > 4 && width > 4);
    let mut letters = if is_colour {
        "YXC"
    } else {
        &ORDER[ORDER.len().saturating_sub(long.len())..]
    }
    .chars();
    shape
        .iter()
        .map(|&side| {
            if side > 1 || shape.len() <= 2 {
                letters.next().unwrap_or('?')
            } else {
                '1'
            }
        })
        .collect()
}

/// The values, shape and letters of [`ORDER`] of an array whose axes have any letters.
///
/// Samples (S) and wavelengths (E) are channels. Axes of one letter become one. Those of other
/// letters take what is left of Z, C and T, from the fastest on.
pub(crate) fn settle<T: Copy>(
    values: Vec<T>,
    mut axes: Vec<(char, usize)>,
) -> (Vec<T>, Vec<usize>, String) {
    axes.retain(|&(letter, length)| length > 1 || "YX".contains(letter));
    axes.iter_mut()
        .filter(|axis| "SE".contains(axis.0))
        .for_each(|axis| axis.0 = 'C');
    let named: String = axes.iter().map(|axis| axis.0).collect();
    let mut free = "ZCT".chars().filter(|&letter| !named.contains(letter));
    for axis in axes.iter_mut().rev().filter(|axis| !ORDER.contains(axis.0)) {
        axis.0 = free.next().unwrap_or('?');
    }
    let shape: Vec<usize> = axes.iter().map(|axis| axis.1).collect();
    let mut order: Vec<usize> = (0..axes.len()).collect();
    order.sort_by_key(|&axis| axes.iter().position(|other| other.0 == axes[axis].0));
    let merged = order.chunk_by(|&a, &b| axes[a].0 == axes[b].0);
    let (letters, sides) = merged
        .map(|same| {
            (
                axes[same[0]].0,
                same.iter().map(|&axis| shape[axis]).product::<usize>(),
            )
        })
        .unzip();
    (permuted(values, &shape, order), sides, letters)
}

fn permuted<T: Copy>(values: Vec<T>, shape: &[usize], order: Vec<usize>) -> Vec<T> {
    match ArrayViewD::from_shape(shape, &values).map(|array| array.permuted_axes(order)) {
        Ok(array) if !array.is_standard_layout() => array.iter().copied().collect(),
        _ => values,
    }
}

/// The length of each axis of [`ORDER`]: 1 for those that `axes` lacks.
pub fn ordered_shape(shape: &[usize], axes: &str) -> [usize; 5] {
    std::array::from_fn(|at| axes.find(&ORDER[at..=at]).map_or(1, |axis| shape[axis]))
}

/// `values`, whose axes of these lengths are `from`, with them in the order of `to`.
///
/// An axis that only one side names has length 1.
pub fn reorder<T: Copy>(values: Vec<T>, shape: &[usize], from: &str, to: &str) -> Vec<T> {
    let mut order: Vec<usize> = (0..shape.len()).collect();
    order.sort_by_key(|&axis| to.find(&from[axis..=axis]));
    permuted(values, shape, order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unnamed_axes_are_space_first_but_for_colour() {
        let shapes: [&[usize]; 6] = [
            &[9],
            &[1, 9],
            &[5, 8, 9],
            &[8, 9, 3],
            &[1, 1, 8, 9],
            &[2, 5, 8, 9],
        ];
        assert_eq!(shapes.map(guess), ["X", "YX", "ZYX", "YXC", "11YX", "CZYX"]);
    }

    #[test]
    fn colours_move_to_the_front_and_back() {
        let planes = reorder(vec![1, 10, 2, 20, 3, 30], &[1, 3, 2], "YXC", ORDER);
        assert_eq!(planes, [1, 2, 3, 10, 20, 30]);
        assert_eq!(
            reorder(planes, &[1, 2, 1, 1, 3], ORDER, "YXC"),
            [1, 10, 2, 20, 3, 30]
        );
    }
}
