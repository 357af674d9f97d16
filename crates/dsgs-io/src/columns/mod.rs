//! Tables whose columns have names, such as catalogues: as text, in a FITS file or in memory.

mod angle;
mod fits;
mod text;

use std::path::Path;

pub use self::angle::Sexagesimal;
use self::fits::FitsTable;
use self::text::TextTable;
use crate::Error;
use crate::bytes::read_bytes;
use crate::error::{Decoded, Unreadable};
use crate::read::split_unit;
use crate::table::{looks_like_text, number};

/// The largest table, once unzipped.
const MAX_BYTES: usize = 1 << 30;

/// The name of a column, as it is compared.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    /// As the file has it.
    pub written: String,
    /// Its letters and digits in lower case, without its unit.
    pub key: String,
    /// The unit that it states in brackets, or that its file gives it, in lower case.
    pub unit: Option<String>,
}

impl Name {
    fn new(written: &str) -> Self {
        let lowered = written.to_lowercase();
        let (bare, unit) = match lowered.split_once(['[', '(']) {
            Some((bare, unit)) => (bare, Some(unit.trim_matches([']', ')', ' ']).to_owned())),
            None => (lowered.as_str(), None),
        };
        Self {
            written: written.into(),
            key: bare
                .chars()
                .filter(|letter| letter.is_alphanumeric())
                .collect(),
            unit,
        }
    }
}

/// The cells of one column.
enum Cells {
    Numbers(Vec<f64>),
    Text(Vec<String>),
}

enum Content {
    Text(TextTable),
    Fits(FitsTable),
    Numbers(Vec<Vec<f64>>),
}

/// A table. Only the columns that are asked for need to hold numbers.
pub struct Columns {
    names: Vec<Name>,
    content: Content,
}

/// Says whether some names are those of the table that is wanted. That tells a header from a title,
/// and one table of a FITS file from another.
pub type IsWanted<'a> = &'a dyn Fn(&[Name]) -> bool;

fn is_fits(head: &[u8]) -> Decoded<bool> {
    if head.starts_with(b"SIMPLE  =") {
        return Ok(true);
    }
    if head.starts_with(b"<?xml") || head.starts_with(b"<VOTABLE") || !looks_like_text(head) {
        return Err(Unreadable(
            "it is neither a table of text nor a FITS table; save it as CSV".into(),
        ));
    }
    Ok(false)
}

impl Columns {
    /// Reads the first table of a file that is wanted, or else the first, so that the caller can
    /// say what it lacks.
    pub fn read(path: &Path, is_wanted: IsWanted) -> Result<Self, Error> {
        let (file, unit) = split_unit(path);
        read_bytes(file, is_fits)
            .and_then(|(_, bytes)| Self::decode(bytes, unit, is_wanted))
            .map_err(|Unreadable(reason)| Error::read(path, reason))
    }

    fn decode(bytes: Vec<u8>, unit: Option<&str>, is_wanted: IsWanted) -> Decoded<Self> {
        if bytes.len() > MAX_BYTES {
            return Err(Unreadable(format!(
                "it is larger than the limit of {} GiB for a table; keep only the rows and columns \
                 that are needed",
                MAX_BYTES >> 30
            )));
        }
        if is_fits(&bytes)? {
            let (names, table) = FitsTable::find(bytes, unit, is_wanted)?;
            return Ok(Self {
                names,
                content: Content::Fits(table),
            });
        }
        let (names, table) = TextTable::parse(&crate::text::decode_text(&bytes)?, is_wanted)?;
        Ok(Self {
            names,
            content: Content::Text(table),
        })
    }

    /// A table of these names and values, unless its columns differ in length.
    pub fn of_numbers(columns: &[(String, Vec<f64>)]) -> Option<Self> {
        if columns
            .iter()
            .any(|(_, values)| values.len() != columns[0].1.len())
        {
            return None;
        }
        Some(Self {
            names: columns.iter().map(|(name, _)| Name::new(name)).collect(),
            content: Content::Numbers(columns.iter().map(|(_, values)| values.clone()).collect()),
        })
    }

    /// The names of its columns.
    pub fn names(&self) -> &[Name] {
        &self.names
    }

    /// Where a row is, as in "row 3 (line 5)". Rows count from 0, and lines from 1.
    pub fn place(&self, row: usize) -> String {
        match &self.content {
            Content::Text(table) => format!("row {row} (line {})", table.line(row)),
            Content::Fits(_) | Content::Numbers(_) => format!("row {row}"),
        }
    }

    /// The numbers of a column, with NaN for an empty cell. The error says what is wrong with which
    /// cell. With `sexagesimal`, text such as 18:25:01.2 is an angle, which is given in degrees.
    pub fn numbers(
        &self,
        column: usize,
        sexagesimal: Option<Sexagesimal>,
    ) -> Result<Vec<f64>, String> {
        let cells = match &self.content {
            Content::Text(table) => table.cells(column),
            Content::Fits(table) => table.cells(column),
            Content::Numbers(columns) => Ok(Cells::Numbers(columns[column].clone())),
        };
        let name = &self.names[column].written;
        let cells = match cells.map_err(|Unreadable(reason)| reason)? {
            Cells::Numbers(numbers) => return Ok(numbers),
            Cells::Text(cells) => cells,
        };
        let value = |(row, cell): (usize, &String)| {
            let is_empty = ["null", "none", "--", "n/a"].contains(&cell.to_lowercase().as_str());
            let angle = sexagesimal.and_then(|unit| unit.degrees(cell));
            let empty = if is_empty { Some(f64::NAN) } else { None };
            angle.or_else(|| number(cell)).or(empty).ok_or_else(|| {
                format!(
                    "{} has '{cell:.40}' under '{name:.40}', which is not a number; correct it, or \
                     remove that row",
                    self.place(row)
                )
            })
        };
        cells.iter().enumerate().map(value).collect()
    }
}
