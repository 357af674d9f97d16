//! Writing an array.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::axes::reorder;
use crate::tiff::PAGE_ORDER;
use crate::{Error, Format, Image, PendingFile, Sample};

fn write_with(
    path: &Path,
    encode: impl FnOnce(&mut BufWriter<&mut std::fs::File>) -> io::Result<()>,
) -> Result<(), Error> {
    let mut file = PendingFile::create(path)?;
    let mut out = BufWriter::new(file.as_file());
    encode(&mut out)
        .and_then(|()| out.flush())
        .map_err(|error| Error::write(path, error))?;
    drop(out);
    file.commit()
}

/// Writes an image in its format, with what that can hold of its coordinates, whole or not at all.
///
/// The axes keep their order, except in TIFF, where they take that of an ImageJ hyperstack.
pub fn write_image(path: &Path, image: Image) -> Result<(), Error> {
    let Image {
        values,
        shape,
        axes,
        format,
        coordinates,
        ..
    } = image;
    write_with(path, |out| match format.for_results() {
        Format::Fits => crate::fits::encode(out, &shape, &values, &coordinates),
        Format::Tiff => {
            let sides = std::array::from_fn(|at| {
                axes.find(&PAGE_ORDER[at..=at])
                    .map_or(1, |axis| shape[axis])
            });
            crate::tiff::encode(
                out,
                sides,
                &reorder(values, &shape, &axes, PAGE_ORDER),
                &coordinates,
            )
        }
        _ => crate::npy::encode(out, &shape, &values),
    })
}

/// Writes bare `values`, in C order with this `shape`.
pub fn write(path: &Path, format: Format, shape: &[usize], values: &[f32]) -> Result<(), Error> {
    write_image(path, Image::new(values.into(), shape.into(), format))
}

/// Writes an NPY file of either precision.
pub fn write_npy<T: Sample>(path: &Path, shape: &[usize], values: &[T]) -> Result<(), Error> {
    write_with(path, |out| crate::npy::encode(out, shape, values))
}
