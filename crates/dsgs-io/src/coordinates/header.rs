//! The part of a FITS header that still holds for a restored image.

use fitsio_pure::header::Card;
use fitsio_pure::value::Value;

/// Keys about how the input's values or bytes were stored.
const STALE: [&str; 36] = [
    "SIMPLE", "XTENSION", "BITPIX", "NAXIS", "EXTEND", "PCOUNT", "GCOUNT", "GROUPS", "END", "BZERO",
    "BSCALE", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM", "EXTNAME", "EXTVER", "INHERIT",
    "NEXTEND", "TFIELDS", "TTYPE", "TFORM", "THEAP", "ZIMAGE", "ZBITPIX", "ZNAXIS", "ZTILE", "ZCMPTYPE",
    "ZNAME", "ZVAL", "ZSIMPLE", "ZEXTEND", "ZQUANTIZ", "ZDITHER", "ZBLANK",
];
const STALE_COMPRESSED: [&str; 7] =
    ["ZTENSION", "ZPCOUNT", "ZGCOUNT", "ZHECKSUM", "ZDATASUM", "ZSCALE", "ZZERO"];

/// The keyword without its trailing number.
fn stem(card: &Card) -> &str {
    card.keyword_str().trim_end_matches(|c: char| c.is_ascii_digit())
}

pub(crate) fn lasting(cards: &[Card]) -> Vec<Card> {
    cards
        .iter()
        .filter(|card| {
            !card.is_blank() && !STALE.contains(&stem(card)) && !STALE_COMPRESSED.contains(&stem(card))
        })
        .cloned()
        .map(in_ascii)
        .collect()
}

/// FITS allows nothing but printable ASCII, and other bytes would grow with each rewriting.
fn in_ascii(card: Card) -> Card {
    let plain = |text: String| text.replace(|letter| !(' '..='~').contains(&letter), "?");
    let value = card
        .value
        .map(|value| if let Value::String(text) = value { Value::String(plain(text)) } else { value });
    Card { value, comment: card.comment.map(plain), ..card }
}

pub(crate) fn number(cards: &[Card], key: &str) -> Option<f64> {
    match cards.iter().find(|card| card.keyword_str() == key)?.value {
        Some(Value::Float(value)) => Some(value),
        Some(Value::Integer(value)) => Some(value as f64),
        _ => None,
    }
}

/// The cards for a grid `factor` times as fine on the first two axes, `cropped` pixels in along z, y and x.
pub(crate) fn regridded(cards: &[Card], factor: f64, cropped: [f64; 3]) -> Vec<Card> {
    if factor == 1.0 && cropped == [0.0; 3] {
        return cards.into();
    }
    // A pixel's centre is at a whole number, so its lower edge, which stays put, is at 0.5.
    let moved = |axis: usize, position: f64| {
        (position - 0.5) * if axis < 2 { factor } else { 1.0 } + 0.5 - cropped[2 - axis]
    };
    let new_value = |card: &Card| {
        let key = card.keyword_str();
        let old = number(std::slice::from_ref(card), card.keyword_str())?;
        // A letter at the end names an alternative system, which moves in the same way.
        let key =
            if key.starts_with('C') { key.trim_end_matches(|c: char| c.is_ascii_uppercase()) } else { key };
        let powers = |rest: &str| {
            rest.split_once('_').and_then(|(p, q)| Some(p.parse::<i32>().ok()? + q.parse::<i32>().ok()?))
        };
        match key {
            "CRPIX1" | "LTV1" => Some(moved(0, old)),
            "CRPIX2" | "LTV2" => Some(moved(1, old)),
            "CRPIX3" => Some(moved(2, old)),
            "CDELT1" | "CDELT2" | "CD1_1" | "CD1_2" | "CD2_1" | "CD2_2" | "XPIXELSZ" | "YPIXELSZ" => {
                Some(old / factor)
            }
            "LTM1_1" | "LTM2_2" => Some(old * factor),
            // The corner of a plate scan of the Digitized Sky Survey.
            "CNPIX1" | "CNPIX2" => Some(old * factor + cropped[if key == "CNPIX1" { 2 } else { 1 }]),
            // Polynomial distortion (SIP), in pixels.
            _ => ["A_", "B_", "AP_", "BP_"]
                .iter()
                .find_map(|prefix| powers(key.strip_prefix(prefix)?))
                .map(|power| old * factor.powi(1 - power)),
        }
    };
    cards
        .iter()
        .map(|card| {
            new_value(card).map_or_else(
                || card.clone(),
                |value| Card { value: Some(Value::Float(value)), ..card.clone() },
            )
        })
        .collect()
}
