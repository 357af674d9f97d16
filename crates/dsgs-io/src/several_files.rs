//! Several files, or a folder of them, as one stack.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::error::{Unreadable, explain};
use crate::{Error, Image, Remark, Sample, read_series};

const IMAGE_ENDINGS: [&str; 9] = [
    "tif", "tiff", "lsm", "stk", "fits", "fit", "fts", "npy", "png",
];

/// A name as its runs of digits and of other letters, so that `z2` comes before `z10`.
fn natural_key(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let key = |run: &[u8]| {
        if !run[0].is_ascii_digit() {
            return (usize::MAX, run.to_ascii_lowercase());
        }
        let digits: Vec<u8> = run
            .iter()
            .copied()
            .skip_while(|&digit| digit == b'0')
            .collect();
        (digits.len(), digits)
    };
    name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(key)
        .collect()
}

fn is_image(path: &Path) -> bool {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let ending = name
        .trim_end_matches(".gz")
        .trim_end_matches(".fz")
        .rsplit('.')
        .next()
        .unwrap_or_default();
    !name.starts_with('.') && IMAGE_ENDINGS.contains(&ending) && path.is_file()
}

/// The images in a folder, in the order of their names and the numbers in those.
pub fn images_in(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    if [".zarray", ".zgroup", "zarr.json"]
        .iter()
        .any(|name| folder.join(name).exists())
    {
        let reason = "its format is Zarr, which dsgs does not read; save the array as NPY with \
                      Python's zarr";
        return Err(Error::read(folder, reason));
    }
    let entries = folder
        .read_dir()
        .map_err(explain)
        .map_err(|Unreadable(reason)| Error::read(folder, reason))?;
    let mut paths: Vec<PathBuf> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| is_image(path))
        .collect();
    paths.sort_by_cached_key(|path| (natural_key(path), path.clone()));
    if paths.is_empty() {
        return Err(Error::read(
            folder,
            "it is a folder without a TIFF, FITS, NPY or PNG file; name a file",
        ));
    }
    Ok(paths)
}

/// Reads files of one shape along a new first axis: depth, or else time. A file that another has
/// brought along is skipped.
pub fn read_stack<T: Sample>(paths: &[PathBuf], series: Option<usize>) -> Result<Image<T>, Error> {
    let [first, others @ ..] = paths else {
        return Err(Error::read(Path::new(""), "name at least one file"));
    };
    let mut stack = read_series::<T>(first, series)?;
    let mut taken: HashSet<PathBuf> = stack.companions.iter().cloned().collect();
    let mut headers = vec![stack.coordinates.cards.clone()];
    for path in others {
        if taken.contains(path) {
            continue;
        }
        let image = read_series::<T>(path, series)?;
        if image.shape != stack.shape || image.axes != stack.axes {
            let reason = format!(
                "it is {:?} and {} is {:?}; name only files of one shape, or keep them in a \
                 folder of their own",
                image.shape,
                first.display(),
                stack.shape
            );
            return Err(Error::read(path, reason));
        }
        stack
            .values
            .try_reserve(image.values.len())
            .map_err(|_| Error::read(path, "the stack does not fit in memory; name fewer files"))?;
        stack.values.extend(image.values);
        stack
            .doubts
            .extend(image.doubts.into_iter().map(|doubt| Remark {
                text: format!("{}: {doubt}", path.display()),
                ..doubt
            }));
        taken.extend(image.companions);
        headers.push(image.coordinates.cards);
    }
    let count = headers.len();
    if count == 1 {
        return Ok(stack);
    }
    let differences = stack.coordinates.join(headers);
    if !differences.is_empty() {
        stack.doubts.push(format!(
"the files differ: {}; each is restored as it is, so scale or align the results before you compare them, by each file's header in the extensions FILE",
differences.join("; ")
).into());
    }
    let (letter, word) = if stack.axes.contains(['Z', 'T']) {
        ('T', "time frames")
    } else {
        ('Z', "slices")
    };
    let named =
        std::iter::once((letter, count)).chain(stack.axes.chars().zip(stack.shape.iter().copied()));
    (stack.values, stack.shape, stack.axes) = crate::axes::settle(stack.values, named.collect());
    let last = paths[paths.len() - 1].display();
    stack.notes.push(Remark::on_axes(format!(
        "{count} files, from {} to {last}, are taken as {word}; ‹axes› can say otherwise",
        first.display()
    )));

    Ok(stack)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_names_sort_by_their_value() {
        let names = ["a9.tif", "A10.tif", "a011.tif", "a11b.tif", "b1.tif"];
        assert!(names.map(|name| natural_key(Path::new(name))).is_sorted());
    }
}
