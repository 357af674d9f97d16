//! The binary and ASCII tables of a FITS file.

use fitsio_pure::bintable::{BinaryColumnData, read_binary_column, read_binary_column_physical};
use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits};
use fitsio_pure::table::{AsciiColumnData, read_ascii_column};

use super::{Cells, IsWanted, Name};
use crate::coordinates::header;
use crate::error::{Decoded, Unreadable};
use crate::fits::clean_headers;

/// The standard allows no more.
const MAX_COLUMNS: f64 = 999.0;

pub(super) struct FitsTable {
    bytes: Vec<u8>,
    hdu: Hdu,
}

fn names(hdu: &Hdu) -> Vec<Name> {
    let count = header::number(&hdu.cards, "TFIELDS")
        .unwrap_or(0.0)
        .min(MAX_COLUMNS) as usize;
    let name = |column: usize| {
        let text = |stem: &str| header::text(&hdu.cards, &format!("{stem}{column}"));
        let mut name = Name::new(text("TTYPE").unwrap_or_default());
        if let Some(unit) = text("TUNIT").filter(|unit| !unit.is_empty()) {
            name.unit = Some(unit.to_lowercase());
        }
        name
    };
    (1..=count).map(name).collect()
}

/// The library panics on a few malformed files.
fn guarded<T>(read: impl FnOnce() -> Decoded<T> + std::panic::UnwindSafe) -> Decoded<T> {
    std::panic::catch_unwind(read)
        .unwrap_or_else(|_| Err(Unreadable::damaged("the decoder gave up")))
}

impl FitsTable {
    /// The table that `unit` names or numbers, or else the first that is wanted, or else the first.
    pub fn find(
        mut bytes: Vec<u8>,
        unit: Option<&str>,
        is_wanted: IsWanted,
    ) -> Decoded<(Vec<Name>, Self)> {
        clean_headers(&mut bytes);
        let file = guarded(|| Ok(parse_fits(&bytes)?))?;
        let is_chosen = |&(index, hdu): &(usize, &Hdu)| {
            let name = header::text(&hdu.cards, "EXTNAME").unwrap_or_default();
            matches!(
                hdu.info,
                HduInfo::BinaryTable { .. } | HduInfo::AsciiTable { .. }
            ) && unit
                .is_none_or(|unit| unit == index.to_string() || unit.eq_ignore_ascii_case(name))
        };
        let mut tables = file
            .iter()
            .enumerate()
            .filter(is_chosen)
            .map(|(_, hdu)| hdu)
            .peekable();
        let first = tables.peek().copied();
        let Some(hdu) = tables.find(|hdu| is_wanted(&names(hdu))).or(first) else {
            return Err(Unreadable(
                "it holds no such table; give a FITS table, or CSV".into(),
            ));
        };
        Ok((
            names(hdu),
            Self {
                hdu: hdu.clone(),
                bytes,
            },
        ))
    }

    pub fn cells(&self, column: usize) -> Decoded<Cells> {
        let Self { bytes, hdu } = self;
        let rows = header::number(&hdu.cards, "NAXIS2").unwrap_or(0.0) as usize;
        crate::image::check_held(rows as u128, bytes.len(), 1)?;
        let trimmed =
            |cells: Vec<String>| Cells::Text(cells.iter().map(|cell| cell.trim().into()).collect());
        let cells = guarded(|| {
            if let HduInfo::AsciiTable { .. } = hdu.info {
                return Ok(match read_ascii_column(bytes, hdu, column)? {
                    AsciiColumnData::Character(cells) => trimmed(cells),
                    AsciiColumnData::Integer(cells) => {
                        Cells::Numbers(cells.into_iter().map(|cell| cell as f64).collect())
                    }
                    AsciiColumnData::Float(cells) => Cells::Numbers(cells),
                });
            }
            Ok(match read_binary_column(bytes, hdu, column)? {
                BinaryColumnData::Ascii(cells) => trimmed(cells),
                _ => Cells::Numbers(read_binary_column_physical(bytes, hdu, column)?),
            })
        })?;
        let count = match &cells {
            Cells::Numbers(cells) => cells.len(),
            Cells::Text(cells) => cells.len(),
        };
        if count != rows {
            return Err(Unreadable(format!(
                "its column {} does not hold one number a row; give one that does",
                column + 1
            )));
        }
        Ok(cells)
    }
}
