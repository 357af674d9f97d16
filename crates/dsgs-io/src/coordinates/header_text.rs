//! A header's lasting cards as one string, for serde: the text of a FITS header, a character for
//! each byte.

use fitsio_pure::header::{Card, parse_header_blocks, serialize_header};
use fitsio_pure::primary::build_primary_header;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

pub(crate) fn serialize<S: Serializer>(cards: &[Card], serializer: S) -> Result<S::Ok, S::Error> {
    if cards.is_empty() {
        return serializer.serialize_none();
    }
    let header = build_primary_header(-32, &[])
        .and_then(|first| serialize_header(&[&first, cards].concat()));
    header
        .map_err(ser::Error::custom)?
        .into_iter()
        .map(char::from)
        .collect::<String>()
        .serialize(serializer)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<Card>, D::Error> {
    let Some(text) = Option::<String>::deserialize(deserializer)? else {
        return Ok(Vec::new());
    };
    let bytes: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    parse_header_blocks(&bytes)
        .map(|cards| super::header::lasting(&cards))
        .map_err(de::Error::custom)
}
