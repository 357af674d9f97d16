//! Writing a float32 array.

use std::io::BufWriter;
use std::path::Path;

use crate::{Error, Format, PendingFile};

/// Writes `values`, in C order with this `shape`. The file appears whole or not at all.
pub fn write(path: &Path, format: Format, shape: &[usize], values: &[f32]) -> Result<(), Error> {
    let mut file = PendingFile::create(path)?;
    let mut out = BufWriter::new(file.as_file());
    let encoded = match format.for_results() {
        Format::Fits => crate::fits::encode(&mut out, shape, values),
        Format::Tiff => crate::tiff::encode(&mut out, shape, values),
        _ => crate::npy::encode(&mut out, shape, values),
    };
    encoded.and_then(|()| std::io::Write::flush(&mut out)).map_err(|error| Error::write(path, error))?;
    drop(out);
    file.commit()
}
