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
const STALE_COMPRESSED: [&str; 7] = [
    "ZTENSION", "ZPCOUNT", "ZGCOUNT", "ZHECKSUM", "ZDATASUM", "ZSCALE", "ZZERO",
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
                && !STALE_COMPRESSED.contains(&stem(card))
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

/// An extension's cards, and if it says INHERIT those of the primary header that it lacks.
pub(crate) fn with_inherited(own: &[Card], primary: &[Card]) -> Vec<Card> {
    let inherits = matches!(value(own, "INHERIT"), Some(Value::Logical(true)));
    let is_new = |card: &&Card| {
        inherits && (card.is_commentary() || value(own, card.keyword_str()).is_none())
    };
    own.iter()
        .chain(primary.iter().filter(is_new))
        .cloned()
        .collect()
}

fn value<'a>(cards: &'a [Card], key: &str) -> Option<&'a Value> {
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
