//! The name of one array file that a command is to write.

use std::path::Path;

use dsgs_core::require;
use dsgs_io::Format;

use crate::error::{Error, Result};

/// The format that the name ends in, if the file may be written.
pub(super) fn format_of(path: &Path, overwrite: bool) -> Result<Format> {
    let shown = path.display();
    require!(
        overwrite || !path.exists(),
        "{shown} exists; add --overwrite, or choose another name"
    );
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    require!(
        folder.is_none_or(Path::is_dir),
        "the folder of {shown} does not exist; make it first"
    );
    let format = path
        .extension()
        .and_then(|extension| Format::from_extension(extension.to_str()?));
    format.ok_or_else(|| {
        Error::invalid(format!(
            "cannot tell a format from the name {shown}; end it in .npy, .tiff or .fits"
        ))
    })
}
