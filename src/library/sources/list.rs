//! From the columns of a table to positions in an image. Each error ends with its cure.

use std::collections::HashMap;

use dsgs_core::sources::MAX_SOURCES;
use dsgs_imaging::{Flag, Listing};
use dsgs_io::{Columns, Sexagesimal, SkyFrame};

use super::spelling::{Origin, PixelColumns, Positions, SkyColumns};
use crate::remarks::{Kind, Remarks};
use crate::task::{ArrayLayout, FrameKind};

/// Two rows this near each other, in pixels along each axis, are the same source.
const SAME: f64 = 0.25;
/// A list's pixels and its angles disagree if they are usually further apart than this, in pixels.
const MOST_DISAGREEMENT: f64 = 2.0;
/// A message names at most this many rows.
const MAX_NAMED: usize = 5;

type Outcome<T> = Result<T, String>;
/// A y and an x for each row, in pixels from 0. They are infinite beyond the image's plane.
type Plane = Vec<[f64; 2]>;

pub(super) struct List<'a> {
    pub name: &'a str,
    pub table: &'a Columns,
    pub layout: &'a ArrayLayout,
    pub kind: FrameKind,
}

impl List<'_> {
    fn written(&self, column: usize) -> &str {
        &self.table.names()[column].written
    }

    /// The pixels in a unit of a column along an axis, if that unit is a length.
    pub fn pixels_in_unit(&self, column: usize, axis: usize) -> Outcome<Option<f64>> {
        let unit = self.table.names()[column].unit.as_deref().unwrap_or("px");
        if unit.starts_with("pix") || ["px", "slice", "slices", "voxel", "voxels"].contains(&unit) {
            return Ok(None);
        }
        let coordinates = &self.layout.coordinates;
        let size = match coordinates.unit.as_deref() {
            Some("um") => dsgs_io::micrometres(unit),
            Some("arcsec") => dsgs_io::arcseconds(unit),
            _ => None,
        };
        match (size, coordinates.spacing[axis]) {
            (Some(size), Some(step)) => Ok(Some(size / step)),
            _ => Err(format!(
                "its column '{:.40}' is in '{unit:.20}', and the size of a pixel is not known in \
                 that unit; give positions in pixels, or ‹pixel_size›",
                self.written(column)
            )),
        }
    }

    /// A column's positions along an axis, in pixels from 0.
    fn pixels(&self, column: usize, axis: usize, origin: Origin) -> Outcome<Vec<f64>> {
        let mut values = self.table.numbers(column, None)?;
        let factor = self.pixels_in_unit(column, axis)?;
        // Lengths count from the image's corner, but from the middle of its first slice.
        let origin = match factor {
            Some(_) if axis > 0 => Origin::Half,
            Some(_) => Origin::Zero,
            None => origin,
        };
        for value in &mut values {
            *value = *value * factor.unwrap_or(1.0) - origin.value();
        }
        Ok(values)
    }

    /// The positions in these columns, and a clause that says how they were read.
    fn in_image(&self, PixelColumns { y, x, origin }: PixelColumns) -> Outcome<(Plane, String)> {
        let xs = self.pixels(x, 2, origin)?;
        let ys = match y {
            Some(y) => self.pixels(y, 1, origin)?,
            None => vec![0.0; xs.len()],
        };
        let names: Vec<String> = y
            .into_iter()
            .chain([x])
            .map(|column| format!("'{:.40}'", self.written(column)))
            .collect();
        let reading = match self.pixels_in_unit(x, 2)? {
            Some(_) => "as lengths from the image's corner".into(),
            None => format!(
                "in pixels, with the centre of the first at {}",
                origin.value()
            ),
        };
        let plane = ys.into_iter().zip(xs).map(<[f64; 2]>::from).collect();
        Ok((plane, format!("{} are read {reading}", names.join(" and "))))
    }

    /// A column's angles in degrees.
    fn angles(&self, column: usize, sexagesimal: Sexagesimal) -> Outcome<Vec<f64>> {
        let unit = self.table.names()[column].unit.as_deref().unwrap_or("deg");
        let factor = match unit {
            "rad" | "radian" | "radians" => 1f64.to_degrees(),
            "h" | "hr" | "hour" | "hours" | "hourangle" => 15.0,
            _ => 1.0,
        };
        // Angles in parts come in degrees, whatever the unit.
        if factor != 1.0
            && let Ok(plain) = self.table.numbers(column, None)
        {
            return Ok(plain.into_iter().map(|angle| factor * angle).collect());
        }
        self.table.numbers(column, Some(sexagesimal))
    }

    /// The positions that these columns give through the image's header, and a clause that says so.
    fn on_sky(
        &self,
        SkyColumns {
            angles,
            is_galactic,
        }: SkyColumns,
    ) -> Outcome<(Plane, String)> {
        let names = format!(
            "'{:.40}' and '{:.40}'",
            self.written(angles[0]),
            self.written(angles[1])
        );
        let lacking = |reason: String| {
            format!(
                "{names} need the image's world coordinates, but {reason}; give the columns y and \
                 x, in pixels"
            )
        };
        let sky = self
            .layout
            .coordinates
            .sky(&self.layout.axes)
            .map_err(lacking)?;
        let sky = sky.ok_or_else(|| lacking("its header has none".into()))?;
        let first_part = if is_galactic {
            Sexagesimal::Degrees
        } else {
            Sexagesimal::Hours
        };
        let longitudes = self.angles(angles[0], first_part)?;
        let latitudes = self.angles(angles[1], Sexagesimal::Degrees)?;
        let middle = [3, 4].map(|axis| self.layout.sides[axis] as f64 / 2.0);
        let position = |angles: [f64; 2]| {
            if angles.iter().any(|angle| angle.is_nan()) {
                return [f64::NAN; 2];
            }
            let icrs = if is_galactic {
                SkyFrame::Galactic.to_icrs(angles)
            } else {
                angles
            };
            sky.to_pixel(icrs, middle).unwrap_or([f64::INFINITY; 2])
        };
        let plane = longitudes
            .into_iter()
            .zip(latitudes)
            .map(|pair| position(pair.into()))
            .collect();
        let frame = if is_galactic {
            "galactic coordinates"
        } else {
            "coordinates in the ICRS"
        };
        Ok((
            plane,
            format!("{names} are read as {frame}, through the image's header"),
        ))
    }

    /// Pixels are taken before angles. A list that has both may be of another image, which only its
    /// angles can show.
    pub fn plane(&self, positions: Positions, remarks: &mut Remarks) -> Outcome<(Plane, String)> {
        let Some(pixels) = positions.pixels else {
            return positions
                .sky
                .map_or(Ok(Default::default()), |sky| self.on_sky(sky));
        };
        let (plane, reading) = self.in_image(pixels)?;
        if let Some(Ok((other, _))) = positions.sky.map(|sky| self.on_sky(sky)) {
            let disagree = |(own, other): &(&[f64; 2], &[f64; 2])| {
                (own[0] - other[0]).hypot(own[1] - other[1]) > MOST_DISAGREEMENT
            };
            if 2 * plane.iter().zip(&other).filter(disagree).count() > plane.len() {
                remarks.warn(
                    Kind::Sources,
                    format!(
                        "{}: its pixels are not where its angles lie in this image; if the pixels \
                         are those of another image, remove their columns",
                        self.name
                    ),
                );
            }
        }
        Ok((plane, reading))
    }

    fn depths(
        &self,
        positions: Positions,
        count: usize,
        remarks: &mut Remarks,
    ) -> Outcome<Vec<f64>> {
        let origin = match positions.pixels.map(|pixels| pixels.origin) {
            Some(Origin::One) => Origin::One,
            _ => Origin::Zero,
        };
        match (self.kind, positions.depth) {
            (FrameKind::Volume, Some(column)) => return self.pixels(column, 0, origin),
            (FrameKind::Volume, None) => {
                return Err("it has no column z, and the image is a volume; add each source's slice, from 0".into());
            }
            (FrameKind::Slice, Some(_)) if self.layout.sides[2] > 1 => remarks.note(
                Kind::Sources,
                format!("{}: its z is not used, since under a PSF without depth every slice gets every source", self.name),
            ),
            (FrameKind::Slice, _) => {}
        }
        Ok(vec![0.0; count])
    }

    /// Warns of these rows, each with a few words of its own, if there are any.
    fn leave_out(&self, rows: &[(usize, String)], fault: &str, cure: &str, remarks: &mut Remarks) {
        if rows.is_empty() {
            return;
        }
        let named: Vec<String> = rows
            .iter()
            .take(MAX_NAMED)
            .map(|(row, words)| format!("{}{words}", self.table.place(*row)))
            .collect();
        let others = match rows.len() - named.len() {
            0 => String::new(),
            count => format!("; and {count} more"),
        };
        remarks.warn(
            Kind::Sources,
            format!(
                "{}: left out, as {fault}: {}{others}; {cure}",
                self.name,
                named.join("; ")
            ),
        );
    }

    /// Each row's position, unless it lies outside the image or repeats an earlier one.
    fn sift(&self, positions: Vec<[f64; 3]>, remarks: &mut Remarks) -> Vec<Result<[f64; 3], Flag>> {
        let shape = self.layout.frame_shape(self.kind);
        let mut outside = Vec::new();
        let mut repeated = Vec::new();
        // Two positions that are the same lie in neighbouring cells.
        let mut cells: HashMap<[i64; 2], Vec<usize>> = HashMap::new();
        let mut rows = Vec::new();
        for (row, &position) in positions.iter().enumerate() {
            let [_, y, x] = position;
            if !(0..3).all(|axis| (-0.5..=shape[axis] as f64 - 0.5).contains(&position[axis])) {
                let place = if y.is_finite() && x.is_finite() {
                    format!(" at y {y:.1}, x {x:.1}")
                } else {
                    String::new()
                };
                outside.push((row, place));
                rows.push(Err(Flag::Outside));
                continue;
            }
            let cell = [y, x].map(|at| at.round() as i64);
            let near = (0..9)
                .filter_map(|step| cells.get(&[cell[0] + step / 3 - 1, cell[1] + step % 3 - 1]));
            let is_same = |other: &&usize| {
                (0..3).all(|axis| (positions[**other][axis] - position[axis]).abs() < SAME)
            };
            if let Some(&first) = near.flatten().find(is_same) {
                repeated.push((row, format!(" repeats {}", self.table.place(first))));
                rows.push(Err(Flag::Duplicate));
                continue;
            }
            cells.entry(cell).or_default().push(row);
            rows.push(Ok(position));
        }
        self.leave_out(
            &outside,
            "outside the image or without a position",
            "remove such rows, or check that x and y are not swapped",
            remarks,
        );
        self.leave_out(&repeated, "listed twice", "remove such rows", remarks);
        rows
    }

    pub fn read(&self, remarks: &mut Remarks) -> Outcome<Listing> {
        let Some(positions) = Positions::among(self.table.names(), self.layout) else {
            let names = self.table.names().iter().take(2 * MAX_NAMED);
            let names: Vec<String> = names
                .map(|name| format!("'{:.20}'", name.written))
                .collect();
            return Err(format!(
                "no columns are named y and x, or ra and dec, among {}; put those names in a first \
                 line",
                names.join(", ")
            ));
        };
        let (plane, reading) = self.plane(positions, remarks)?;
        if !(1..=MAX_SOURCES).contains(&plane.len()) {
            return Err(format!(
                "it has {} rows; give 1 to {MAX_SOURCES} sources",
                plane.len()
            ));
        }
        remarks.note(Kind::Sources, format!("{}: {reading}", self.name));
        let depths = self.depths(positions, plane.len(), remarks)?;
        let rows = self.sift(
            depths
                .into_iter()
                .zip(&plane)
                .map(|(z, &[y, x])| [z, y, x])
                .collect(),
            remarks,
        );
        if rows.iter().all(Result::is_err) {
            return Err(format!(
                "every source lies outside the image of {}, from {} on; check the columns, since \
                 {reading}",
                self.layout.describe(),
                self.table.place(0)
            ));
        }
        Ok(Listing::Given(rows.into()))
    }
}
