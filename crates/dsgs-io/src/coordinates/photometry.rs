//! The cards that say what a FITS image's values measure.

use fitsio_pure::header::Card;

use super::header::{change, set_text, text};

/// Magnitudes of a source whose pixels sum to 1.
const ZERO_POINTS: [&str; 10] = [
    "MAGZERO", "MAGZP", "MAGZPT", "MAG_ZP", "ZEROPT", "ZEROPNT", "ZP", "ZPT", "PHOTZP", "ABMAGZP",
];

/// The flux of such a source.
const FLUXES: [&str; 4] = ["PHOTFLAM", "PHOTFNU", "NMGY", "FLUXCONV"];

/// The sum for a source of magnitude 0.
const SUMS: [&str; 1] = ["FLUXMAG0"];

/// Values in such a unit do not depend on the size of a pixel.
fn is_surface_brightness(unit: &str) -> bool {
    let mut words = unit.split(|letter: char| !letter.is_ascii_alphabetic());
    words.any(|word| {
        ["sr", "arcsec", "arcmin", "deg", "beam", "k", "mk"].contains(&word.to_lowercase().as_str())
    })
}

/// For values of which each stands for `factor` of the former ones.
pub(super) fn rescale(cards: &mut Vec<Card>, factor: f64) {
    if factor == 1.0 {
        return;
    }
    ZERO_POINTS
        .iter()
        .for_each(|key| change(cards, key, |zero| zero - 2.5 * factor.log10()));
    FLUXES
        .iter()
        .for_each(|key| change(cards, key, |flux| flux * factor));
    SUMS.iter()
        .for_each(|key| change(cards, key, |sum| sum / factor));
    if let Some(unit) = text(cards, "BUNIT").filter(|unit| !unit.is_empty()) {
        let number = unit
            .split_once(' ')
            .and_then(|(number, rest)| Some((number.parse::<f64>().ok()?, rest)));
        let (earlier, bare) = number.unwrap_or((1.0, unit));
        let scaled = format!("{} {bare}", (earlier * factor) as f32);
        set_text(cards, "BUNIT", scaled);
    }
}

/// For this many pixels in place of each, with values that are still those of a whole one.
pub(super) fn subdivide(cards: &mut Vec<Card>, parts: f64) {
    if !text(cards, "BUNIT").is_some_and(is_surface_brightness) {
        rescale(cards, 1.0 / parts);
    }
}

pub(super) fn forget(cards: &mut Vec<Card>) {
    let keys = [
        &["BUNIT", "PHOTMJSR", "PHOTUJA2"][..],
        &ZERO_POINTS,
        &FLUXES,
        &SUMS,
    ]
    .concat();
    cards.retain(|card| !keys.contains(&card.keyword_str()));
}
