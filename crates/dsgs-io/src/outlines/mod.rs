//! Regions as people draw them: DS9's region files, and ImageJ's ROIs.

mod ds9;
mod imagej;

use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;

use crate::bytes::read_bytes;
use crate::error::{Decoded, Unreadable};
use crate::{Error, Remark, Sky};

/// The most outlines in a file, and the most corners of all its polygons together.
const MAX_OUTLINES: usize = 1 << 20;
const MAX_CORNERS: usize = 1 << 24;
/// The largest file, and the most that a set of ROIs may unpack to.
const MAX_BYTES: usize = 256 << 20;

/// A position y, x in pixels, with the centre of the first at 0.
type Position = [f64; 2];

#[derive(Clone, Copy, Debug)]
enum Norm {
    /// Its unit ball is a disc.
    Round,
    /// Its unit ball is a square.
    Square,
}

#[derive(Clone, Debug)]
enum Form {
    /// The image of a unit ball, less a hole of that shape.
    Ball {
        centre: Position,
        /// Where the ball's two axes lie, from its centre.
        axes: [Position; 2],
        norm: Norm,
        /// The hole's size, as a share of the ball's.
        hole: f64,
    },
    Polygon(Vec<Position>),
}

/// The edge of a region. A pixel belongs to the region if its centre lies strictly inside.
#[derive(Clone, Debug)]
pub struct Outline(Form);

/// The outlines of a file, in its order.
#[derive(Debug, Default)]
pub struct Outlines {
    /// At least one.
    pub outlines: Vec<Outline>,
    /// All that was left out in reading them.
    pub notes: Vec<Remark>,
    /// Whether they were drawn in ImageJ.
    pub is_from_imagej: bool,
}

/// The image that outlines are drawn on.
#[derive(Clone, Copy)]
pub struct Canvas<'a> {
    /// Where it lies on the sky, or else why that is not known.
    pub sky: Result<&'a Sky, &'a str>,
    /// The position of its middle.
    pub middle: [f64; 2],
    /// Whether its header says that it is cut from a larger image, or binned.
    pub has_other_pixels: bool,
}

impl Outline {
    /// A circle around a position y, x.
    pub fn circle(centre: [f64; 2], radius: f64) -> Self {
        Self::ball(centre, [[0.0, radius], [radius, 0.0]], Norm::Round, 0.0)
    }

    fn ball(centre: Position, axes: [Position; 2], norm: Norm, hole: f64) -> Self {
        Self(Form::Ball {
            centre,
            axes,
            norm,
            hole,
        })
    }

    /// The range of y, and of x, that it lies within.
    pub fn bounds(&self) -> [RangeInclusive<f64>; 2] {
        [0, 1].map(|axis| match &self.0 {
            Form::Ball { centre, axes, .. } => {
                let reach = axes[0][axis].abs() + axes[1][axis].abs();
                centre[axis] - reach..=centre[axis] + reach
            }
            Form::Polygon(corners) => {
                let places = || corners.iter().map(|corner| corner[axis]);
                places().fold(f64::INFINITY, f64::min)..=places().fold(f64::NEG_INFINITY, f64::max)
            }
        })
    }

    /// A test of whether each x of the row at `y` lies inside it.
    pub fn row(&self, y: f64) -> impl Fn(f64) -> bool + '_ {
        let mut crossings = Vec::new();
        if let Form::Polygon(corners) = &self.0 {
            for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                if (from[0] > y) != (to[0] > y) {
                    crossings.push(from[1] + (to[1] - from[1]) * (y - from[0]) / (to[0] - from[0]));
                }
            }
            crossings.sort_by(f64::total_cmp);
        }
        move |x| {
            let Form::Ball {
                centre,
                axes: [first, second],
                norm,
                hole,
            } = &self.0
            else {
                return crossings.partition_point(|&crossing| crossing <= x) % 2 == 1;
            };
            // Cramer's rule without its division, so that a pixel on the very edge is judged
            // exactly.
            let cross = |a: Position, b: Position| a[0] * b[1] - a[1] * b[0];
            let offset = [y - centre[0], x - centre[1]];
            let [u, v] = [cross(offset, *second), cross(*first, offset)].map(|part| part * part);
            let size = match norm {
                Norm::Round => u + v,
                Norm::Square => u.max(v),
            };
            let edge = cross(*first, *second);
            size < edge * edge && size >= (hole * edge).powi(2)
        }
    }
}

impl Outlines {
    fn push(&mut self, outline: Outline, corners: &mut usize) -> Decoded<()> {
        if let Form::Polygon(own) = &outline.0 {
            *corners += own.len();
        }
        if self.outlines.len() == MAX_OUTLINES || *corners > MAX_CORNERS {
            return Err(Unreadable(format!(
                "it has more than the limit of {MAX_OUTLINES} regions or {MAX_CORNERS} corners; split it"
            )));
        }
        self.outlines.push(outline);
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Kind {
    Ds9,
    Roi,
    RoiSet,
}

/// The kind of a file with these first bytes, if it holds outlines.
fn recognise(head: &[u8]) -> Option<Kind> {
    if head.starts_with(b"Iout") {
        return Some(Kind::Roi);
    }
    if head.starts_with(b"PK") {
        return Some(Kind::RoiSet);
    }
    let is_text = crate::table::looks_like_text(head) && !head.starts_with(b"SIMPLE  =");
    let text = crate::text::decode_text(head).ok()?;
    if is_text && ds9::is_its_start(&text) {
        Some(Kind::Ds9)
    } else {
        None
    }
}

/// The outlines in a file; `None` if it is of another kind, or cannot be opened.
pub fn read_outlines(path: &Path, canvas: Canvas) -> Result<Option<Outlines>, Error> {
    const HEAD: u64 = 1 << 16;
    let mut head = Vec::new();
    let opened = std::fs::File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut head));
    let (Ok(_), Some(kind)) = (opened, recognise(&head)) else {
        return Ok(None);
    };
    let decode = |(_, bytes): ((), Vec<u8>)| {
        if bytes.len() > MAX_BYTES {
            return Err(too_large());
        }
        let found = match kind {
            Kind::Ds9 => ds9::parse(&crate::text::decode_text(&bytes)?, canvas)?,
            Kind::Roi => imagej::one(&bytes)?,
            Kind::RoiSet => imagej::set(&bytes)?,
        };
        if found.outlines.is_empty() {
            return Err(Unreadable(
                "it has no region; draw one, and save it again".into(),
            ));
        }
        Ok(Some(Outlines {
            is_from_imagej: !matches!(kind, Kind::Ds9),
            ..found
        }))
    };
    read_bytes(path, |_| Ok(()))
        .and_then(decode)
        .map_err(|Unreadable(reason)| Error::read(path, reason))
}

fn too_large() -> Unreadable {
    Unreadable(format!(
        "it is larger than the limit of {} MiB for regions; split it",
        MAX_BYTES >> 20
    ))
}
