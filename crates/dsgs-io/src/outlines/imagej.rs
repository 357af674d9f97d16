//! ImageJ's ROI files, and the zip files in which its ROI Manager keeps a set of them.
//!
//! Numbers are big-endian. ImageJ puts the corner of the first pixel at 0.

use std::io::{Cursor, Read};

use super::{Form, MAX_BYTES, Norm, Outline, Outlines, too_large};
use crate::error::{Decoded, Unreadable};

/// Places in the header.
const VERSION: usize = 4;
const TYPE: usize = 6;
/// The top, left, bottom and right of its box follow each other.
const BOX: usize = 8;
const CORNERS: usize = 16;
/// The left, top, width and height of a box that is not on whole pixels. A polygon of very many
/// corners has their number there.
const FINE_BOX: usize = 18;
const SHAPE_SIZE: usize = 36;
const SUBTYPE: usize = 48;
const OPTIONS: usize = 50;
const ROUNDING: usize = 54;
const SLICE: usize = 56;
const HEADER_BYTES: usize = 64;

const SPLINE: u16 = 1;
const FINE: u16 = 128;

struct Roi<'a>(&'a [u8]);

impl Roi<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Decoded<[u8; N]> {
        let bytes = self.0.get(at..).and_then(<[u8]>::first_chunk);
        bytes
            .copied()
            .ok_or_else(|| Unreadable::damaged("a ROI ends too soon"))
    }

    fn unsigned(&self, at: usize) -> Decoded<u16> {
        self.bytes(at).map(u16::from_be_bytes)
    }

    /// A coordinate. ImageJ reads those below −5000 as large positive ones.
    fn whole(&self, at: usize) -> Decoded<f64> {
        let signed = self.unsigned(at)? as i16;
        Ok(if signed < -5000 {
            f64::from(signed as u16)
        } else {
            signed.into()
        })
    }

    fn real(&self, at: usize) -> Decoded<f64> {
        Ok(f32::from_be_bytes(self.bytes(at)?).into())
    }

    /// Whether it has coordinates between whole pixels, which this kind has since that version.
    fn is_fine(&self, since: u16) -> Decoded<bool> {
        Ok(self.unsigned(OPTIONS)? & FINE != 0 && self.unsigned(VERSION)? >= since)
    }

    /// The rectangle or the oval that fills its box.
    fn ball(&self, norm: Norm) -> Decoded<Outline> {
        let [top, left, height, width] = if self.is_fine(223)? {
            let [left, top, width, height] = [0, 4, 8, 12].map(|at| self.real(FINE_BOX + at));
            [top?, left?, height?, width?]
        } else {
            let top = self.whole(BOX)?;
            let left = self.whole(BOX + 2)?;
            [
                top,
                left,
                self.whole(BOX + 4)? - top,
                self.whole(BOX + 6)? - left,
            ]
        };
        let centre = [top + height / 2.0 - 0.5, left + width / 2.0 - 0.5];
        Ok(Outline::ball(
            centre,
            [[0.0, width / 2.0], [height / 2.0, 0.0]],
            norm,
            0.0,
        ))
    }

    /// All x come first, then all y: as whole numbers from the box's corner, and then perhaps again
    /// as floats.
    fn polygon(&self) -> Decoded<Outline> {
        let count = match self.unsigned(CORNERS)? {
            0 => u32::from_be_bytes(self.bytes(FINE_BOX)?) as usize,
            count => count.into(),
        };
        let is_fine = self.is_fine(222)?;
        let corner = |index: usize| -> Decoded<[f64; 2]> {
            let [y, x] = if is_fine {
                let at = HEADER_BYTES + 4 * count + 4 * index;
                [self.real(at + 4 * count)?, self.real(at)?]
            } else {
                let at = HEADER_BYTES + 2 * index;
                [
                    self.whole(BOX)? + self.whole(at + 2 * count)?,
                    self.whole(BOX + 2)? + self.whole(at)?,
                ]
            };
            Ok([y - 0.5, x - 0.5])
        };
        Ok(Outline(Form::Polygon(
            (0..count).map(corner).collect::<Decoded<_>>()?,
        )))
    }

    fn outline(&self) -> Decoded<Outline> {
        if self.bytes(0)? != *b"Iout" {
            return Err(Unreadable::damaged("a ROI does not begin as ImageJ's do"));
        }
        let name = match (self.bytes::<1>(TYPE)?[0], self.unsigned(SUBTYPE)?) {
            _ if self.bytes(SHAPE_SIZE)? != [0; 4] => "composite",
            _ if self.unsigned(OPTIONS)? & SPLINE != 0 => "spline",
            (_, 1) => "text",
            (_, 4) => "image",
            (1, _) if self.unsigned(ROUNDING)? > 0 => "rounded rectangle",
            (1, _) => return self.ball(Norm::Square),
            (2, _) => return self.ball(Norm::Round),
            // A polygon, a freehand outline, and a traced one.
            (0 | 7 | 8, _) => return self.polygon(),
            (3..=5, _) => "line",
            (9, _) => "angle",
            (10, _) => "point",
            _ => "unknown",
        };
        Err(Unreadable(format!(
            "a ROI of the kind '{name}' is not read; remove it, or save the ROIs as an image of labels"
        )))
    }

    fn add_to(&self, found: &mut Outlines, corners: &mut usize) -> Decoded<()> {
        found.push(self.outline()?, corners)?;
        if self.bytes(SLICE)? != [0; 4] && found.notes.is_empty() {
            found.notes.push(
                "each ROI is measured in every frame, and not only where it was drawn".into(),
            );
        }
        Ok(())
    }
}

pub(super) fn one(bytes: &[u8]) -> Decoded<Outlines> {
    let mut found = Outlines::default();
    Roi(bytes).add_to(&mut found, &mut 0)?;
    Ok(found)
}

pub(super) fn set(bytes: &[u8]) -> Decoded<Outlines> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut found = Outlines::default();
    let mut corners = 0;
    let mut room = MAX_BYTES;
    for index in 0..archive.len() {
        let file = archive.by_index(index)?;
        let name = String::from_utf8_lossy(file.name_raw()).into_owned();
        // macOS adds a hidden twin of each file that it zips.
        if !name.to_lowercase().ends_with(".roi") || name.starts_with("__MACOSX") {
            continue;
        }
        let mut roi = Vec::new();
        file.take(room as u64 + 1).read_to_end(&mut roi)?;
        room = room.checked_sub(roi.len()).ok_or_else(too_large)?;
        Roi(&roi)
            .add_to(&mut found, &mut corners)
            .map_err(|Unreadable(reason)| {
                Unreadable(format!("{:.60}: {reason}", name.escape_debug().to_string()))
            })?;
    }
    Ok(found)
}
