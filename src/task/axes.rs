//! The axes that a user names, such as `ZYX`, or `Z5C2YX` to split a run of pages.

use dsgs_core::{Invalid, require};
use dsgs_io::ORDER;

/// A letter, and the length that was given after it.
type Axis = (char, Option<usize>);

fn parse(given: &str) -> Option<Vec<Axis>> {
    let given = given.to_uppercase().replace(['=', ':', ',', ' '], "");
    let mut rest = given.as_str();
    let mut axes: Vec<Axis> = Vec::new();
    while let Some(letter) = rest.chars().next() {
        if !ORDER.contains(letter) || axes.iter().any(|axis| axis.0 == letter) {
            return None;
        }
        let (digits, later) =
            rest[1..].split_at(rest[1..].bytes().take_while(u8::is_ascii_digit).count());
        let length = if digits.is_empty() {
            None
        } else {
            Some(digits.parse().ok().filter(|&length| length > 0)?)
        };
        axes.push((letter, length));
        rest = later;
    }
    if given.contains('X') {
        Some(axes)
    } else {
        None
    }
}

/// The lengths of `axes`, of which those before Y share the pages. One may be left to work out.
fn split(axes: &[Axis], shape: &[usize]) -> Option<Vec<usize>> {
    let (outer, inner) = axes.split_at(axes.iter().position(|axis| "YX".contains(axis.0))?);
    let (pages, within) = shape.split_at(shape.len().checked_sub(inner.len())?);
    let pages: usize = pages.iter().product();
    let known = outer
        .iter()
        .filter_map(|axis| axis.1)
        .try_fold(1usize, usize::checked_mul)?;
    let open = outer.iter().filter(|axis| axis.1.is_none()).count();
    let fits = (open == 1 && pages.is_multiple_of(known)) || (open == 0 && pages == known);
    if !fits
        || inner
            .iter()
            .zip(within)
            .any(|(axis, &side)| axis.1.is_some_and(|length| length != side))
    {
        return None;
    }
    Some(
        outer
            .iter()
            .map(|axis| axis.1.unwrap_or(pages / known))
            .chain(within.iter().copied())
            .collect(),
    )
}

/// The letters and the lengths of the axes of an array of this shape. Axes of length 1 need no
/// letter.
pub(crate) fn name_axes(
    given: &str,
    name: &str,
    shape: &[usize],
) -> Result<(String, Vec<usize>), Invalid> {
    let usage = "in ‹axes› give one letter of T, C, Z, Y and X for each axis, slowest first, such \
                 as ZYX or YXC";
    let axes = parse(given).ok_or_else(|| Invalid(usage.into()))?;
    let letters: String = axes.iter().map(|axis| axis.0).collect();
    if axes.iter().any(|axis| axis.1.is_some()) {
        let sides = split(&axes, shape).ok_or_else(|| {
            Invalid(format!(
                "the lengths in ‹axes› do not fit the shape {shape:?} of {name}; give all but one \
                 of those before Y"
            ))
        })?;
        return Ok((letters, sides));
    }
    if letters.len() == shape.len() {
        return Ok((letters, shape.into()));
    }
    require!(
        letters.len() == shape.iter().filter(|&&side| side > 1).count(),
        "‹axes› names {} axes, but {name} has the shape {shape:?}; give one letter for each, or \
         split its pages as in Z5C2YX",
        letters.len()
    );
    let mut letters = letters.chars();
    let letter = |&side: &usize| {
        if side > 1 {
            letters.next().unwrap_or('1')
        } else {
            '1'
        }
    };
    Ok((shape.iter().map(letter).collect(), shape.into()))
}
