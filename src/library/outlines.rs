//! Regions that come as outlines, and not as a label image.

use std::path::Path;

use dsgs_io::{Canvas, Outline};

use super::sources::read_circles;
use crate::error::Result;
use crate::remarks::{Kind, Remarks};
use crate::task::ArrayLayout;

/// The outlines in a file of DS9 or ImageJ, or in a table of circles, on an input of this layout.
/// `None` if the file is none of those.
pub(super) fn read(
    path: &Path,
    layout: &ArrayLayout,
    remarks: &mut Remarks,
) -> Result<Option<Vec<Outline>>> {
    let header = &layout.coordinates;
    let sky = header.sky(&layout.axes);
    let canvas = Canvas {
        sky: match &sky {
            Ok(sky) => sky.as_ref().ok_or("its header has none"),
            Err(reason) => Err(reason),
        },
        middle: [3, 4].map(|axis| layout.sides[axis] as f64 / 2.0),
        has_other_pixels: ["LTV1", "LTV2"]
            .iter()
            .any(|key| header.number(key).is_some_and(|shift| shift != 0.0))
            || ["LTM1_1", "LTM2_2"]
                .iter()
                .any(|key| header.number(key).is_some_and(|scale| scale != 1.0)),
    };
    let Some(found) = dsgs_io::read_outlines(path, canvas)? else {
        return read_circles(path, layout, remarks);
    };
    for note in &found.notes {
        remarks.note(Kind::Regions, format!("{}: {note}", path.display()));
    }
    if found.is_from_imagej && header.has_header() {
        remarks.note(
            Kind::Regions,
            format!(
                "{}: its y counts from the image's first row; ImageJ turns a FITS image upside \
                 down as it opens it, so flip it back before you draw",
                path.display()
            ),
        );
    }
    Ok(Some(found.outlines))
}
