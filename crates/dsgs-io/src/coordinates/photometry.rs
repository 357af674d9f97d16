//! The cards that say what a FITS image's values measure.

use std::collections::BTreeSet;

use fitsio_pure::header::Card;

use super::header::{change, number, set_text, text};

/// The keys of zero points, which are the magnitudes of a source whose pixels sum to 1, have one of these parts.
const ZERO_POINT_PARTS: [&str; 6] = ["ZP", "MAGZ", "ZEROP", "ZEROMAG", "ZMAG", "MAG0"];
/// Under such a key, a number outside this range is an error bar or a count, and not a zero point.
const ZERO_POINTS: std::ops::Range<f64> = 5.0..45.0;
/// Keys with one of these parts describe a zero point, and are none.
const ABOUT_ZERO_POINTS: [&str; 8] = ["ERR", "UNC", "SIG", "RMS", "STD", "NUM", "NSTAR", "FLUX"];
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

fn is_zero_point(key: &str) -> bool {
    let has = |parts: &[&str]| parts.iter().any(|part| key.contains(part));
    has(&ZERO_POINT_PARTS) && !has(&ABOUT_ZERO_POINTS) && !key.starts_with('N')
}

/// Whether a key says what a sum of pixels stands for.
pub(super) fn is_calibration(key: &str) -> bool {
    is_zero_point(key) || FLUXES.contains(&key) || SUMS.contains(&key)
}

/// The keys of a header's zero points.
fn zero_points(cards: &[Card]) -> Vec<String> {
    let has_magnitude =
        |key: &&str| number(cards, key).is_some_and(|zero| ZERO_POINTS.contains(&zero));
    let keys = cards
        .iter()
        .map(Card::keyword_str)
        .filter(|key| is_zero_point(key));
    keys.filter(has_magnitude)
        .map(String::from)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

/// A unit as the FITS standard spells it. astropy knows ADU and ELECTRONS/S as whole units, but not behind a number.
fn standard(unit: &str) -> String {
    let spelled = |word: &str| {
        let lowered = word.to_lowercase();
        match lowered.as_str() {
            "adu" | "adus" => "adu",
            "dn" => "DN",
            "electrons" | "electron" | "e" => "electron",
            "counts" | "count" | "cts" => "count",
            "photons" | "photon" => "photon",
            "jy" => "Jy",
            "s" | "sec" | "second" => "s",
            "pixel" | "pixels" | "pix" => "pixel",
            "beam" => "beam",
            "sr" => "sr",
            _ => word,
        }
        .to_owned()
    };
    let mut rest = unit.trim_end_matches('-').replace("e-/", "e/");
    let mut text = String::new();
    while !rest.is_empty() {
        let is_word = rest.starts_with(|letter: char| letter.is_ascii_alphabetic());
        let end = rest
            .find(|letter: char| letter.is_ascii_alphabetic() != is_word)
            .unwrap_or(rest.len());
        let is_exponent = text.ends_with(|digit: char| digit.is_ascii_digit() || digit == '.');
        let part: String = rest.drain(..end).collect();
        text += &if is_exponent { part } else { spelled(&part) };
    }
    text
}

/// For sums of pixels of which each stands for `factor` of the former ones.
fn recalibrate(cards: &mut Vec<Card>, factor: f64) {
    for key in zero_points(cards) {
        change(cards, &key, |zero| zero - 2.5 * factor.log10());
    }
    FLUXES
        .iter()
        .for_each(|key| change(cards, key, |flux| flux * factor));
    SUMS.iter()
        .for_each(|key| change(cards, key, |sum| sum / factor));
}

/// For values of which each stands for `factor` of the former ones.
pub(super) fn rescale(cards: &mut Vec<Card>, factor: f64) {
    if factor == 1.0 {
        return;
    }
    recalibrate(cards, factor);
    if let Some(unit) = text(cards, "BUNIT").filter(|unit| !unit.is_empty()) {
        let number = unit
            .split_once(' ')
            .and_then(|(number, rest)| Some((number.parse::<f64>().ok()?, rest)));
        let (earlier, bare) = number.unwrap_or((1.0, unit));
        let scaled = format!("{} {}", (earlier * factor) as f32, standard(bare));
        set_text(cards, "BUNIT", scaled);
    }
}

/// For this many pixels in place of each, with values that are still those of a whole one.
pub(super) fn subdivide(cards: &mut Vec<Card>, parts: f64) {
    if text(cards, "BUNIT").is_some_and(is_surface_brightness) {
        // The values keep their unit, but a source's sum still grows.
        recalibrate(cards, 1.0 / parts);
    } else {
        rescale(cards, 1.0 / parts);
    }
}

pub(super) fn forget(cards: &mut Vec<Card>) {
    let zero_points = zero_points(cards);
    let keys = [&["BUNIT", "PHOTMJSR", "PHOTUJA2"][..], &FLUXES, &SUMS].concat();
    cards.retain(|card| {
        !keys.contains(&card.keyword_str())
            && !zero_points.iter().any(|key| key == card.keyword_str())
    });
}
