//! ImageJ's stacks and hyperstacks: lines of `key=value` in the first description.

use super::{Series, planes_of, value};
use crate::Coordinates;
use crate::coordinates::units::{micrometres, seconds};
use crate::error::{Decoded, Unreadable};
use crate::tiff::directory::{DESCRIPTION, Directory, Tiff};
use crate::tiff::page::Layout;

fn number(text: &str, key: &str) -> Option<f64> {
    value(text, key)?
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

fn count(text: &str, key: &str) -> Option<usize> {
    value(text, key)?.parse().ok().filter(|&count| count > 0)
}

/// Slowest first. `order` lists them fastest first.
fn stack(text: &str) -> Vec<(char, usize)> {
    let order = value(text, "order")
        .unwrap_or_default()
        .to_uppercase()
        .replace(['X', 'Y'], "");
    let is_order = order.len() == 3 && "CZT".chars().all(|letter| order.contains(letter));
    let length = |letter| match letter {
        'C' => count(text, "channels"),
        'Z' => count(text, "slices"),
        _ => count(text, "frames"),
    };
    let letters = if is_order { &order } else { "CZT" }.chars().rev();
    letters
        .filter_map(|letter| Some((letter, length(letter)?)))
        .collect()
}

fn coordinates(text: &str, directory: Directory, has_depth: bool) -> Coordinates {
    let interval = number(text, "finterval").zip(seconds(value(text, "tunit").unwrap_or("s")));
    let interval = interval.map(|(count, unit)| count * unit);
    let Some(unit) =
        value(text, "unit").filter(|unit| !unit.is_empty() && !unit.starts_with("pixel"))
    else {
        return Coordinates {
            interval,
            ..Coordinates::default()
        };
    };
    // ImageJ leaves out a step of 1.
    let z = number(text, "spacing")
        .map(f64::abs)
        .or(if has_depth { Some(1.0) } else { None });
    let [y, x] = directory.steps();
    if micrometres(unit).is_none() {
        return Coordinates {
            interval,
            ..Coordinates::of_spacing([z, y, x], unit)
        };
    }
    let length =
        |step: Option<f64>, key| Some(step? * micrometres(value(text, key).unwrap_or(unit))?);
    let [y, x] = if directory.is_in_centimetres() {
        [y, x].map(|step| Some(step? * 1e4))
    } else {
        [length(y, "yunit"), length(x, "unit")]
    };
    Coordinates {
        interval,
        ..Coordinates::in_micrometres([length(z, "zunit"), y, x])
    }
}

pub(super) fn describe(tiff: &Tiff) -> Decoded<Vec<Series>> {
    let directory = tiff.directory(0);
    let is_its = |text: &String| text.starts_with("ImageJ=") || text.starts_with("SCIFIO=");
    let Some(text) = directory.texts(DESCRIPTION).find(is_its) else {
        return Ok(Vec::new());
    };
    let pages = tiff.full_pages();
    let images = count(&text, "images").unwrap_or(0).max(pages.len());
    let mut stack = stack(&text);
    if planes_of(&stack) != images && Layout::of(directory)?.samples > 1 {
        stack.retain(|&(letter, _)| letter != 'C');
    }
    if planes_of(&stack) == 1 {
        stack = vec![('Z', images)];
    }
    let mut series = if planes_of(&stack) != images {
        Series::flat(&pages, "ImageJ")
    } else if images == pages.len() {
        Series::of_pages(stack, &pages)
    } else if pages.len() == 1 {
        // Past 4 GB, ImageJ lists only the first page.
        Series::unlisted(tiff, stack, 0)?
    } else {
        return Err(Unreadable::damaged(format!(
            "it announces {images} images and lists {}",
            pages.len()
        )));
    };
    series.coordinates = coordinates(
        &text,
        directory,
        series
            .stack
            .iter()
            .any(|&(letter, length)| letter == 'Z' && length > 1),
    );
    match (
        value(&text, "cf"),
        number(&text, "c0").zip(number(&text, "c1")),
    ) {
        (Some("0"), Some((offset, factor))) => series.calibration = Some([offset, factor]),
        (Some(_), _) => series
            .notes
            .push("its calibration is not a straight line, so the stored values are used".into()),
        (None, _) => {}
    }
    Ok(vec![series])
}
