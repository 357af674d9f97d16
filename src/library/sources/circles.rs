//! Tables of circles, whose centres are read as the positions of sources are.

use std::path::Path;

use dsgs_io::{Columns, Name, Outline};

use super::list::List;
use super::spelling::Positions;
use crate::error::{Error, Result};
use crate::remarks::{Kind, Remarks};
use crate::task::{ArrayLayout, FrameKind};

const RADIUS: [&str; 5] = ["radius", "r", "rad", "radii", "aperture"];

fn radius_among(names: &[Name]) -> Option<usize> {
    RADIUS
        .iter()
        .find_map(|key| names.iter().position(|name| name.key == *key))
}

fn circles(
    list: &List,
    positions: Positions,
    remarks: &mut Remarks,
) -> Result<Vec<Outline>, String> {
    let column = radius_among(list.table.names())
        .ok_or("it has positions, but no column radius; add one, or measure them as ‹sources›")?;
    let (centres, reading) = list.plane(positions, remarks)?;
    let unit = list.pixels_in_unit(column, 2)?;
    if unit.is_none() && positions.pixels.is_none() && list.table.names()[column].unit.is_none() {
        return Err(
            "its centres are angles, and its radius has no unit; name that column as in \
                    'radius [arcsec]' or 'radius [px]'"
                .into(),
        );
    }
    remarks.note(Kind::Regions, format!("{}: {reading}", list.name));
    let circle = |(row, (centre, radius)): (usize, ([f64; 2], f64))| {
        if radius > 0.0 && radius.is_finite() && centre.iter().all(|at| at.is_finite()) {
            return Ok(Outline::circle(centre, radius * unit.unwrap_or(1.0)));
        }
        Err(format!(
            "{} lacks a centre, or a radius above 0; correct it, or remove it",
            list.table.place(row)
        ))
    };
    let radii = list.table.numbers(column, None)?;
    centres
        .into_iter()
        .zip(radii)
        .enumerate()
        .map(circle)
        .collect()
}

/// The circles of a table, on an image of this layout. `None` if the file is no table of positions.
pub(crate) fn read_circles(
    path: &Path,
    layout: &ArrayLayout,
    remarks: &mut Remarks,
) -> Result<Option<Vec<Outline>>> {
    let is_wanted = |names: &[Name]| Positions::among(names, layout).is_some();
    // Whatever else it is, the reader of images says what is wrong with it.
    let Ok(table) = Columns::read(path, &is_wanted) else {
        return Ok(None);
    };
    let Some(positions) = Positions::among(table.names(), layout) else {
        return Ok(None);
    };
    let name = &path.display().to_string();
    let list = List {
        name,
        table: &table,
        layout,
        kind: FrameKind::Slice,
    };
    match circles(&list, positions, remarks) {
        Ok(circles) => Ok(Some(circles)),
        Err(reason) => Err(Error::invalid(format!("{name}: {reason}"))),
    }
}
