//! Records as CSV.

use crate::error::{Error, Result};

/// A header from the names of the fields, and a line for each row.
pub(crate) fn csv(rows: impl IntoIterator<Item = impl serde::Serialize>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let written = rows
        .into_iter()
        .try_for_each(|row| writer.serialize(row))
        .map_err(std::io::Error::from);
    written
        .and_then(|()| writer.into_inner().map_err(|error| error.into_error()))
        .map_err(Error::system("write the table"))
}
