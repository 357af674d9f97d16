//! Writing an array as a FITS image, with the extensions that its header needs.

use std::io::{self, Write};

use fitsio_pure::header::{Card, serialize_header};
use fitsio_pure::primary::build_primary_header;
use fitsio_pure::value::Value;

use super::BLOCK;
use crate::Coordinates;

fn card(key: &str, value: Value) -> io::Result<Card> {
    Card::new(key, value).map_err(io::Error::other)
}

fn structure(shape: &[usize]) -> io::Result<Vec<Card>> {
    build_primary_header(-32, &shape.iter().rev().copied().collect::<Vec<_>>())
        .map_err(io::Error::other)
}

fn write_unit(out: &mut impl Write, cards: &[Card], values: &[f32]) -> io::Result<()> {
    out.write_all(&serialize_header(cards).map_err(io::Error::other)?)?;
    values
        .iter()
        .try_for_each(|value| out.write_all(&value.to_be_bytes()))?;
    let length = size_of_val(values);
    out.write_all(&vec![0; length.next_multiple_of(BLOCK) - length])
}

/// The cards that open an image extension.
fn extension(name: &str, version: i64, shape: &[usize]) -> io::Result<Vec<Card>> {
    let is_structure = |card: &Card| {
        ["BITPIX", "NAXIS"]
            .iter()
            .any(|stem| card.keyword_str().starts_with(stem))
    };
    let mut cards = vec![card("XTENSION", Value::String("IMAGE".into()))?];
    cards.extend(structure(shape)?.into_iter().filter(is_structure));
    cards.extend([
        card("PCOUNT", Value::Integer(0))?,
        card("GCOUNT", Value::Integer(1))?,
        card("EXTNAME", Value::String(name.into()))?,
        card("EXTVER", Value::Integer(version))?,
    ]);
    Ok(cards)
}

pub(crate) fn encode(
    out: &mut impl Write,
    shape: &[usize],
    values: &[f32],
    coordinates: &Coordinates,
) -> io::Result<()> {
    let mut cards = structure(shape)?;
    if !coordinates.tables.is_empty() || !coordinates.files.is_empty() {
        cards.retain(|card| card.keyword_str() != "EXTEND");
        cards.push(card("EXTEND", Value::Logical(true))?);
    }
    cards.extend(coordinates.cards.iter().cloned());
    write_unit(out, &cards, values)?;
    for table in &coordinates.tables {
        let cards = [
            extension(&table.name, table.version, &table.shape)?,
            table.cards.clone(),
        ]
        .concat();
        write_unit(out, &cards, &table.shifts)?;
    }
    for (version, file) in (1..).zip(&coordinates.files) {
        write_unit(
            out,
            &[extension("FILE", version, &[])?, file.cards.clone()].concat(),
            &[],
        )?;
    }
    Ok(())
}
