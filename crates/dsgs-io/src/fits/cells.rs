//! Images in the cells of a binary table, as PSFEx and the pixel files of Kepler and TESS have them.

use fitsio_pure::bintable::{parse_tdim, read_binary_column_physical};
use fitsio_pure::hdu::{Hdu, HduInfo};

use crate::coordinates::header;
use crate::error::Decoded;
use crate::{Image, Sample};

/// The standard allows no more.
const MAX_COLUMNS: usize = 999;
/// PSFEx's column. Its first image is the PSF in the middle of the field, and the others say how
/// that varies.
const PSF_MODEL: &str = "PSF_MASK";

pub(super) struct ImageColumn {
    /// Its place, from 0.
    index: usize,
    name: String,
    rows: usize,
    /// The axes of all its images together, slowest first.
    pub shape: Vec<usize>,
}

impl ImageColumn {
    /// The column FLUX if it holds images, or else the first that does.
    pub fn of(hdu: &Hdu) -> Option<Self> {
        let HduInfo::BinaryTable { .. } = hdu.info else {
            return None;
        };
        let rows = header::number(&hdu.cards, "NAXIS2")? as usize;
        let column = |index: usize| {
            let text = |stem: &str| header::text(&hdu.cards, &format!("{stem}{}", index + 1));
            let mut sides = parse_tdim(text("TDIM")?)?;
            if text("TFORM")?.contains(['A', 'L', 'X'])
                || sides.len() < 2
                || sides[..2].contains(&1)
            {
                return None;
            }
            let name = text("TTYPE").unwrap_or_default().to_uppercase();
            if name == PSF_MODEL {
                sides.truncate(2);
            } else if rows != 1 {
                sides.push(rows);
            }
            sides.reverse();
            Some(Self {
                index,
                name,
                rows,
                shape: sides,
            })
        };
        let count = (header::number(&hdu.cards, "TFIELDS")? as usize).min(MAX_COLUMNS);
        (0..count)
            .filter_map(column)
            .min_by_key(|column| column.name != "FLUX")
    }

    pub fn values(&self, bytes: &[u8], hdu: &Hdu) -> Decoded<Vec<f64>> {
        let mut values = read_binary_column_physical(bytes, hdu, self.index)?;
        if self.name == PSF_MODEL {
            values.truncate(self.shape.iter().product());
        }
        Ok(values)
    }

    /// Names the axis of the rows, and says where the image has come from.
    pub fn describe<T: Sample>(&self, image: &mut Image<T>) {
        if self.rows > 1 && self.shape.len() == 3 {
            image.axes = "TYX".into();
        }
        let part = if self.name == PSF_MODEL {
            ", and is the PSF in the middle of the field"
        } else {
            ""
        };
        image.notes.push(
            format!(
                "its image comes from the column {:.30} of a table{part}",
                self.name
            )
            .into(),
        );
    }
}
