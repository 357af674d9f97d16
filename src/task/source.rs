//! Arrays that come from a file or from memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dsgs_io::{Format, Image, Sample};
use ndarray::{Array, ArrayD, ArrayView, Dimension};

use crate::error::Result;

#[derive(Clone, Debug)]
enum Place {
    /// A file or a folder, or several.
    Files(Vec<PathBuf>),
    Memory(Arc<ArrayD<f32>>),
    Doubles(Arc<ArrayD<f64>>),
}

/// An array, or the file that holds one. It converts from paths, from lists of paths, and from
/// `ndarray`'s arrays and views.
///
/// An array's axes mean what those of an NPY file do. Several files, or a folder of them, are one
/// stack.
#[derive(Clone, Debug)]
pub struct Source {
    place: Place,
    name: Option<String>,
}

impl Source {
    /// An array in double precision. Labels need that from 2²⁴ on; all else is rounded to `f32`.
    pub fn from_f64<D: Dimension>(array: Array<f64, D>) -> Self {
        Self {
            place: Place::Doubles(array.into_dyn().into()),
            name: None,
        }
    }

    /// This source, under `name` in messages and reports.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self {
            name: Some(name.into()),
            ..self
        }
    }

    /// This source, called `name` unless it has a name or a path.
    pub(crate) fn or_named(&self, name: &str) -> Self {
        match self {
            Self {
                place: Place::Memory(_) | Place::Doubles(_),
                name: None,
            } => self.clone().named(name),
            _ => self.clone(),
        }
    }

    pub(crate) fn name(&self) -> String {
        match (&self.name, &self.place) {
            (Some(name), _) => name.clone(),
            (None, Place::Files(paths)) => match paths.as_slice() {
                [path] => path.display().to_string(),
                [first, ..] => format!("{} and others", first.display()),
                [] => "the list of files".into(),
            },
            (None, Place::Memory(_) | Place::Doubles(_)) => "the array".into(),
        }
    }

    /// Its path, if it is one file.
    pub(crate) fn path(&self) -> Option<&Path> {
        match &self.place {
            Place::Files(paths) if paths.len() == 1 => Some(&paths[0]),
            _ => None,
        }
    }

    /// Extension number `index` of each of its FITS files.
    pub(crate) fn extension(&self, index: usize) -> Result<Self> {
        let files = match &self.place {
            Place::Files(paths) => files_in(paths)?,
            Place::Memory(_) | Place::Doubles(_) => Vec::new(),
        };
        let named = files.iter().map(|file| dsgs_io::extension_of(file, index));
        Ok(named.collect::<Vec<_>>().into())
    }

    pub(crate) fn read<T: Sample>(&self) -> Result<Image<T>> {
        self.read_series(None)
    }

    pub(crate) fn read_series<T: Sample>(&self, series: Option<usize>) -> Result<Image<T>> {
        match &self.place {
            Place::Files(paths) => Ok(dsgs_io::read_stack(&files_in(paths)?, series)?),
            Place::Memory(array) => self.read_array(array, series),
            Place::Doubles(array) => self.read_array(array, series),
        }
    }

    fn read_array<T: Sample>(
        &self,
        array: &ArrayD<impl Sample>,
        series: Option<usize>,
    ) -> Result<Image<T>> {
        dsgs_core::require!(
            series.unwrap_or(0) == 0,
            "an array has one series; drop ‹series›"
        );
        dsgs_core::require!(
            !array.is_empty(),
            "{} holds no values; give at least one",
            self.name()
        );
        let values = array
            .iter()
            .map(|&value| T::from_f64(value.to_f64()))
            .collect();
        Ok(Image::new(values, array.shape().into(), Format::Npy))
    }
}

/// These paths, with each folder's images in its place.
fn files_in(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            files.extend(dsgs_io::images_in(path)?);
        } else {
            files.push(path.clone());
        }
    }
    Ok(files)
}

impl From<PathBuf> for Source {
    fn from(path: PathBuf) -> Self {
        vec![path].into()
    }
}

impl From<Vec<PathBuf>> for Source {
    fn from(paths: Vec<PathBuf>) -> Self {
        Self {
            place: Place::Files(paths),
            name: None,
        }
    }
}

impl From<&Path> for Source {
    fn from(path: &Path) -> Self {
        path.to_owned().into()
    }
}

impl From<&str> for Source {
    fn from(path: &str) -> Self {
        Path::new(path).into()
    }
}

impl<D: Dimension> From<Array<f32, D>> for Source {
    fn from(array: Array<f32, D>) -> Self {
        Self {
            place: Place::Memory(array.into_dyn().into()),
            name: None,
        }
    }
}

impl<D: Dimension> From<ArrayView<'_, f32, D>> for Source {
    fn from(view: ArrayView<f32, D>) -> Self {
        view.to_owned().into()
    }
}
