//! Which point sources an image has, and reading a list of them.

mod circles;
mod list;
mod spelling;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dsgs_imaging::Listing;
use dsgs_io::Columns;

pub(crate) use self::circles::read_circles;
use crate::error::{Error, Result};
use crate::remarks::Remarks;
use crate::task::{ArrayLayout, FrameKind};

#[derive(Clone, Debug)]
enum Kind {
    Auto,
    File(PathBuf),
    Columns(Arc<[(String, Vec<f64>)]>),
}

/// The point sources of an image, such as stars, beads or puncta. They are sampled together with
/// the diffuse light, and each gets a flux and a position with error bars.
///
/// A list has the columns `y`, `x` and perhaps `z` in pixels from 0, or `ra` and `dec` in degrees.
/// Its positions may be a pixel or so off. It converts from the path of a table, as text or FITS.
#[derive(Clone, Debug)]
pub struct Sources(Kind);

impl Sources {
    /// Those that can be found.
    pub fn auto() -> Self {
        Self(Kind::Auto)
    }

    /// A list in memory, as columns with their names.
    pub fn from_columns(columns: impl IntoIterator<Item = (impl Into<String>, Vec<f64>)>) -> Self {
        let owned = columns
            .into_iter()
            .map(|(name, values)| (name.into(), values));
        Self(Kind::Columns(owned.collect()))
    }

    /// The sources of each frame of this kind, in an image of this layout.
    pub(crate) fn listing(
        &self,
        layout: &ArrayLayout,
        kind: FrameKind,
        remarks: &mut Remarks,
    ) -> Result<Listing> {
        let (name, table) = match &self.0 {
            Kind::Auto => return Ok(Listing::Found),
            Kind::File(path) => {
                let is_wanted = |names: &_| spelling::Positions::among(names, layout).is_some();
                (path.display().to_string(), Columns::read(path, &is_wanted)?)
            }
            Kind::Columns(columns) => {
                let uneven = || {
                    Error::invalid(
                        "the columns of ‹sources› differ in length; give each a value for every \
                         source",
                    )
                };
                (
                    "‹sources›".into(),
                    Columns::of_numbers(columns).ok_or_else(uneven)?,
                )
            }
        };
        let list = list::List {
            name: &name,
            table: &table,
            layout,
            kind,
        };
        list.read(remarks)
            .map_err(|reason| Error::invalid(format!("{name}: {reason}")))
    }
}

impl From<PathBuf> for Sources {
    fn from(path: PathBuf) -> Self {
        Self(Kind::File(path))
    }
}

impl From<&Path> for Sources {
    fn from(path: &Path) -> Self {
        path.to_owned().into()
    }
}

/// `auto`, or else the name of a file.
impl From<&str> for Sources {
    fn from(text: &str) -> Self {
        if text.eq_ignore_ascii_case("auto") {
            return Self::auto();
        }
        Path::new(text).into()
    }
}
