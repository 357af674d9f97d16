//! The region files of SAOImage DS9. Each error of a statement ends with its cure.

use super::{Canvas, Form, Norm, Outline, Outlines, Position};
use crate::coordinates::sphere::sin_cos;
use crate::error::{Decoded, Unreadable};
use crate::{Sexagesimal, SkyFrame};

const READ: [&str; 5] = ["circle", "annulus", "ellipse", "box", "polygon"];
const OTHER_SHAPES: [&str; 12] = [
    "point",
    "line",
    "vector",
    "text",
    "ruler",
    "compass",
    "projection",
    "panda",
    "epanda",
    "bpanda",
    "segment",
    "composite",
];
const OTHER_FRAMES: [&str; 7] = [
    "fk4",
    "b1950",
    "ecliptic",
    "linear",
    "amplifier",
    "detector",
    "wcs",
];

type Outcome<T> = Result<T, String>;

/// What the numbers of the next shapes are in.
#[derive(Clone, Copy)]
enum Frame<'a> {
    Image,
    /// The pixels of the image that this one was cut from, if it was.
    Physical,
    Sky(SkyFrame),
    Other(&'a str),
}

impl<'a> Frame<'a> {
    fn named(word: &'a str) -> Option<Self> {
        Some(match word {
            "image" => Self::Image,
            "physical" => Self::Physical,
            "icrs" => Self::Sky(SkyFrame::Icrs),
            "fk5" | "j2000" => Self::Sky(SkyFrame::Fk5),
            "galactic" => Self::Sky(SkyFrame::Galactic),
            _ if OTHER_FRAMES.iter().any(|other| word.starts_with(other)) => Self::Other(word),
            _ => return None,
        })
    }
}

/// The words and numbers of each statement of a line, without its comment.
fn statements(line: &str) -> impl Iterator<Item = Vec<&str>> {
    let is_separator = |letter: char| letter.is_whitespace() || "(),".contains(letter);
    let code = line.split('#').next().unwrap_or_default();
    // The properties of `global` may hold anything.
    let code = if code.trim_start().starts_with("global") {
        ""
    } else {
        code
    };
    code.split(';')
        .map(move |statement| {
            statement
                .split(is_separator)
                .filter(|word| !word.is_empty())
                .collect()
        })
        .filter(|words: &Vec<&str>| !words.is_empty())
}

/// Whether some text begins as a region file does.
pub(super) fn is_its_start(text: &str) -> bool {
    let text = text.to_lowercase();
    let first = text.lines().flat_map(statements).next();
    let is_statement = |words: Vec<&str>| {
        let word = words[0].trim_start_matches(['+', '-']);
        let has_numbers = words
            .get(1)
            .is_some_and(|next| next.contains(|digit: char| digit.is_ascii_digit()));
        (words.len() == 1 && Frame::named(word).is_some())
            || ((READ.contains(&word) || OTHER_SHAPES.contains(&word)) && has_numbers)
    };
    text.contains("# region file format") || first.is_some_and(is_statement)
}

fn number(word: &str) -> Outcome<f64> {
    let number = word.parse().ok().filter(|number: &f64| number.is_finite());
    number
        .ok_or_else(|| format!("'{word:.30}' is not a number in the unit of its frame; correct it"))
}

/// An angle in degrees.
fn angle(word: &str) -> Outcome<f64> {
    for (mark, degrees) in [
        ('"', 1.0 / 3600.0),
        ('\'', 1.0 / 60.0),
        ('d', 1.0),
        ('r', 1f64.to_degrees()),
    ] {
        if let Some(count) = word.strip_suffix(mark) {
            return Ok(number(count)? * degrees);
        }
    }
    number(word)
}

/// Reads the numbers of a shape in one frame.
struct Reader<'a> {
    canvas: Canvas<'a>,
    /// `None` for the image's pixels.
    sky: Option<SkyFrame>,
}

impl Reader<'_> {
    fn size(&self, word: &str) -> Outcome<f64> {
        match self.sky {
            Some(_) => angle(word),
            None => number(word.trim_end_matches(['i', 'p'])),
        }
    }

    fn on_canvas(&self, frame: SkyFrame, angles: [f64; 2]) -> Outcome<Position> {
        let sky = self.canvas.sky.map_err(|reason| {
            format!(
                "its angles need the image's world coordinates, but {reason}; \
                 save the regions in the frame 'image'"
            )
        })?;
        // One that the image's plane does not show is far outside it.
        Ok(sky
            .to_pixel(frame.to_icrs(angles), self.canvas.middle)
            .unwrap_or([f64::MAX; 2]))
    }

    /// The position that two words give, and where a unit along each of the frame's axes leads from
    /// there. On the sky those are a degree to the west and to the north.
    fn place(&self, words: &[&str]) -> Outcome<(Position, [Position; 2])> {
        const STEP: f64 = 1.0 / 3600.0;
        let Some(frame) = self.sky else {
            let position = [self.size(words[1])? - 1.0, self.size(words[0])? - 1.0];
            return Ok((position, [[0.0, 1.0], [1.0, 0.0]]));
        };
        let first_part = if frame == SkyFrame::Galactic {
            Sexagesimal::Degrees
        } else {
            Sexagesimal::Hours
        };
        let longitude = first_part
            .degrees(words[0])
            .map_or_else(|| angle(words[0]), Ok)?;
        let latitude = Sexagesimal::Degrees
            .degrees(words[1])
            .map_or_else(|| angle(words[1]), Ok)?;
        let centre = self.on_canvas(frame, [longitude, latitude])?;
        let west = self.on_canvas(frame, [longitude - STEP / sin_cos(latitude).1, latitude])?;
        let north = self.on_canvas(frame, [longitude, latitude + STEP])?;
        Ok((
            centre,
            [west, north].map(|moved| [0, 1].map(|axis| (moved[axis] - centre[axis]) / STEP)),
        ))
    }

    /// The outlines of a shape. An annulus has one for each ring.
    fn outlines(&self, shape: &str, words: &[&str]) -> Outcome<Vec<Outline>> {
        let is_complete = match shape {
            "circle" => words.len() == 3,
            "annulus" => words.len() >= 4,
            "ellipse" | "box" => words.len() >= 4,
            _ => words.len() >= 6 && words.len().is_multiple_of(2),
        };
        if !is_complete {
            return Err(format!(
                "its {shape} has {} numbers; save the regions again from DS9",
                words.len()
            ));
        }
        if shape == "polygon" {
            let corners = words.chunks(2).map(|pair| Ok(self.place(pair)?.0));
            return Ok(vec![Outline(Form::Polygon(
                corners.collect::<Outcome<_>>()?,
            ))]);
        }
        let (centre, units) = self.place(words)?;
        let ball = |halves: [f64; 2], turn: f64, norm, hole| {
            let (sine, cosine) = sin_cos(turn);
            let along = |first: f64, second: f64| {
                [0, 1].map(|axis| first * units[0][axis] + second * units[1][axis])
            };
            let axes = [
                along(halves[0] * cosine, halves[0] * sine),
                along(-halves[1] * sine, halves[1] * cosine),
            ];
            Outline::ball(centre, axes, norm, hole)
        };
        if let "ellipse" | "box" = shape {
            if words.len() > 5 {
                return Err(format!(
                    "an annulus of the shape {shape} is not read; give its two edges as regions, \
                     and take their difference"
                ));
            }
            let sizes = [self.size(words[2])?, self.size(words[3])?];
            let turn = words.get(4).map_or(Ok(0.0), |word| angle(word))?;
            return Ok(vec![match shape {
                "box" => ball(sizes.map(|side| side / 2.0), turn, Norm::Square, 0.0),
                _ => ball(sizes, turn, Norm::Round, 0.0),
            }]);
        }
        let mut radii = if shape == "circle" {
            vec![0.0]
        } else {
            Vec::new()
        };
        for word in &words[2..] {
            radii.push(self.size(word)?);
        }
        Ok(radii
            .windows(2)
            .map(|ring| ball([ring[1]; 2], 0.0, Norm::Round, ring[0] / ring[1]))
            .collect())
    }
}

fn shape(words: &[&str], frame: Frame, canvas: Canvas) -> Outcome<Vec<Outline>> {
    let name = words[0].trim_start_matches('+');
    if name.starts_with('-') {
        return Err(
            "it excludes a region, which is not read; give that as a region \
             of its own, and take the difference"
                .into(),
        );
    }
    // A point's symbol comes before its name, as in `circle point 3 4`.
    let name = if words.get(1) == Some(&"point") {
        "point"
    } else {
        name
    };
    if !READ.contains(&name) {
        return Err(format!(
            "the shape '{name:.30}' is not read; remove it, or draw one of {}",
            READ.join(", ")
        ));
    }
    let sky = match frame {
        Frame::Physical if !canvas.has_other_pixels => None,
        Frame::Image => None,
        Frame::Sky(frame) => Some(frame),
        Frame::Physical => {
            return Err(
                "its frame 'physical' is not that of this image's pixels; save \
             the regions in the frame 'image'"
                    .into(),
            );
        }
        Frame::Other(name) => {
            return Err(format!(
                "the frame '{name:.30}' is not read; save the regions in \
             'image', 'icrs', 'fk5' or 'galactic'"
            ));
        }
    };
    Reader { canvas, sky }.outlines(name, &words[1..])
}

pub(super) fn parse(text: &str, canvas: Canvas) -> Decoded<Outlines> {
    let text = text.to_lowercase();
    let mut found = Outlines::default();
    let mut corners = 0;
    let mut frame = Frame::Physical;
    for (number, line) in (1..).zip(text.lines()) {
        // A shape's comment may exclude it too.
        let comment = line.split_once('#').map_or("", |(_, comment)| comment);
        let is_excluded = comment.contains("include=0");
        for mut words in statements(line) {
            if let Some(named) = Frame::named(words[0]) {
                frame = named;
                words.remove(0);
            }
            if words.is_empty() {
                continue;
            }
            if is_excluded {
                words[0] = "-";
            }
            let outlines = shape(&words, frame, canvas)
                .map_err(|reason| Unreadable(format!("line {number}: {reason}")))?;
            outlines
                .into_iter()
                .try_for_each(|outline| found.push(outline, &mut corners))?;
        }
    }
    Ok(found)
}
