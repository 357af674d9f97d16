//! The part of a FITS header that still holds for a restored image.

use fitsio_pure::header::Card;
use fitsio_pure::value::Value;

/// Keys about how the input's values or bytes were stored.
const STALE: [&str; 36] = [
    "SIMPLE", "XTENSION", "BITPIX", "NAXIS", "EXTEND", "PCOUNT", "GCOUNT", "GROUPS", "END",
    "BZERO", "BSCALE", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM", "EXTNAME", "EXTVER",
    "INHERIT", "NEXTEND", "TFIELDS", "TTYPE", "TFORM", "THEAP", "ZIMAGE", "ZBITPIX", "ZNAXIS",
    "ZTILE", "ZCMPTYPE", "ZNAME", "ZVAL", "ZSIMPLE", "ZEXTEND", "ZQUANTIZ", "ZDITHER", "ZBLANK",
];
const STALE_IN_TABLES: [&str; 13] = [
    "TDIM", "TUNIT", "TDISP", "TNULL", "TSCAL", "TZERO", "ZTENSION", "ZPCOUNT", "ZGCOUNT",
    "ZHECKSUM", "ZDATASUM", "ZSCALE", "ZZERO",
];

/// The keyword without its trailing number.
fn stem(card: &Card) -> &str {
    card.keyword_str()
        .trim_end_matches(|c: char| c.is_ascii_digit())
}

pub(crate) fn lasting(cards: &[Card]) -> Vec<Card> {
    cards
        .iter()
        .filter(|card| {
            !card.is_blank()
                && !STALE.contains(&stem(card))
                && !STALE_IN_TABLES.contains(&stem(card))
        })
        .cloned()
        .map(in_ascii)
        .collect()
}

/// FITS allows nothing but printable ASCII, and other bytes would grow with each rewriting.
fn in_ascii(card: Card) -> Card {
    let plain = |text: String| text.replace(|letter| !(' '..='~').contains(&letter), "?");
    let value = card.value.map(|value| {
        if let Value::String(text) = value {
            Value::String(plain(text))
        } else {
            value
        }
    });
    Card {
        value,
        comment: card.comment.map(plain),
        ..card
    }
}

/// Whether a key belongs to the world coordinates.
pub(crate) fn places_pixels(key: &str) -> bool {
    const STEMS: [&str; 9] = [
        "CTYPE", "CRVAL", "CRPIX", "CDELT", "CROTA", "CUNIT", "LONPOLE", "LATPOLE", "WCSAXES",
    ];
    let is_entry = |stem: &&str| {
        key.strip_prefix(stem).is_some_and(|rest| {
            rest.starts_with(|digit: char| digit.is_ascii_digit()) || rest == "ORDER"
        })
    };
    STEMS.iter().any(|stem| key.starts_with(stem))
        || ["CD", "PC", "PV", "A_", "B_", "AP_", "BP_"]
            .iter()
            .any(is_entry)
}

/// An extension's cards, with those of the primary header that it lacks. It takes those if it says INHERIT, or says nothing beside a primary header that has no image of its own.
pub(crate) fn with_inherited(own: &[Card], primary: &[Card], is_primary_bare: bool) -> Vec<Card> {
    let is_stated = matches!(value(own, "INHERIT"), Some(Value::Logical(true)));
    let inherits = is_stated || (is_primary_bare && value(own, "INHERIT").is_none());
    // Two sets of world coordinates do not mix.
    let has_own_place = !is_stated && own.iter().any(|card| places_pixels(card.keyword_str()));
    let is_new = |card: &&Card| {
        let key = card.keyword_str();
        inherits
            && (card.is_commentary() || value(own, key).is_none())
            && !(has_own_place && places_pixels(key))
    };
    own.iter()
        .chain(primary.iter().filter(is_new))
        .cloned()
        .collect()
}

pub(super) fn value<'a>(cards: &'a [Card], key: &str) -> Option<&'a Value> {
    cards
        .iter()
        .find(|card| card.keyword_str() == key)?
        .value
        .as_ref()
}

pub(crate) fn number(cards: &[Card], key: &str) -> Option<f64> {
    match *value(cards, key)? {
        Value::Float(value) => Some(value),
        Value::Integer(value) => Some(value as f64),
        _ => None,
    }
}

pub(crate) fn text<'a>(cards: &'a [Card], key: &str) -> Option<&'a str> {
    if let Value::String(text) = value(cards, key)? {
        Some(text.trim())
    } else {
        None
    }
}

fn set_value(cards: &mut Vec<Card>, key: &str, value: Value) {
    match cards.iter_mut().find(|card| card.keyword_str() == key) {
        Some(card) => card.value = Some(value),
        None => cards.extend(Card::new(key, value)),
    }
}

pub(super) fn set(cards: &mut Vec<Card>, key: &str, number: f64) {
    set_value(cards, key, Value::Float(number));
}

pub(super) fn set_described(cards: &mut Vec<Card>, key: &str, number: f64, comment: &str) {
    cards.retain(|card| card.keyword_str() != key);
    cards.extend(Card::new(key, Value::Float(number)).map(|card| Card {
        comment: Some(comment.into()),
        ..card
    }));
}

pub(super) fn set_text(cards: &mut Vec<Card>, key: &str, text: String) {
    set_value(cards, key, Value::String(text));
}

/// Changes a number, if the header has it.
pub(super) fn change(cards: &mut Vec<Card>, key: &str, new: impl Fn(f64) -> f64) {
    if let Some(old) = number(cards, key).filter(|&old| new(old) != old) {
        set(cards, key, new(old));
    }
}

pub(super) fn history(line: &str) -> Card {
    Card {
        keyword: *b"HISTORY ",
        value: None,
        comment: Some(line.into()),
    }
}
