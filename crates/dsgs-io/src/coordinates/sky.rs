//! Between the pixels of a FITS image and the sky, as Calabretta and Greisen (2002) define it, with
//! the polynomial distortion (SIP) of Shupe and others (2005). Angles are in degrees.

use fitsio_pure::header::Card;

use super::Coordinates;
use super::header::{number, text};
use super::sphere::{Direction, Rotation, angles, direction, sin_cos};
use super::units::arcseconds;
use super::wcs::{has_matrix, matrix_entry};

/// The greatest power in a distortion.
const MAX_ORDER: usize = 9;
/// Undoing a distortion stops after so many steps, and must by then have come this near, in pixels.
const MAX_STEPS: u32 = 100;
const TOLERANCE: f64 = 1e-8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Projection {
    Gnomonic,
    Orthographic,
    PlateCarree,
}

impl Projection {
    fn of(code: &str) -> Result<Self, String> {
        match code {
            "TAN" => Ok(Self::Gnomonic),
            "SIN" => Ok(Self::Orthographic),
            "CAR" => Ok(Self::PlateCarree),
            _ => Err(format!(
                "its projection is '{code:.8}', and dsgs reads TAN, SIN and CAR"
            )),
        }
    }

    /// The native direction of a point of the plane.
    fn lift(self, plane: [f64; 2]) -> Direction {
        let [x, y] = plane.map(f64::to_radians);
        match self {
            Self::Gnomonic => [-y, x, 1.0],
            Self::Orthographic => [-y, x, (1.0 - x * x - y * y).sqrt()],
            Self::PlateCarree => direction(plane),
        }
    }

    /// The point of the plane that shows a native direction, if any does.
    fn flatten(self, native: Direction) -> Option<[f64; 2]> {
        let [x, y, z] = native;
        match self {
            Self::PlateCarree => Some(angles(native)),
            _ if z <= 0.0 => None,
            Self::Gnomonic => Some([y / z, -x / z].map(f64::to_degrees)),
            Self::Orthographic => Some([y, -x].map(f64::to_degrees)),
        }
    }

    /// The rotation that takes the plane's origin to `reference`.
    fn rotation(self, reference: [f64; 2], cards: &[Card]) -> Rotation {
        let native_latitude = if self == Self::PlateCarree { 0.0 } else { 90.0 };
        let usual = if reference[1] >= native_latitude {
            0.0
        } else {
            180.0
        };
        let outer_pole = number(cards, "LONPOLE").unwrap_or(usual);
        if self != Self::PlateCarree {
            return Rotation::with_pole(reference, outer_pole);
        }
        // Two poles fit, and LATPOLE chooses. Equation 8 of that paper.
        let cosine = sin_cos(outer_pole).1;
        let middle = if cosine < 0.0 { 180.0 } else { 0.0 };
        let half =
            libm::acos((sin_cos(reference[1]).0 / cosine.abs()).clamp(-1.0, 1.0)).to_degrees();
        let wanted = number(cards, "LATPOLE").unwrap_or(90.0);
        let latitude = [middle + half, middle - half]
            .map(|latitude: f64| (latitude + 180.0).rem_euclid(360.0) - 180.0)
            .into_iter()
            .filter(|latitude| latitude.abs() <= 90.0 + 1e-9)
            .min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()))
            .unwrap_or(wanted);
        let origin = Rotation::with_pole([0.0, latitude], outer_pole).apply([1.0, 0.0, 0.0]);
        Rotation::with_pole([reference[0] - angles(origin)[0], latitude], outer_pole)
    }
}

/// The rotation from the frame of a header, whose longitude is called `name`, to the ICRS.
fn frame(cards: &[Card], name: &str) -> Result<Rotation, String> {
    if name == "GLON" {
        return Ok(Rotation::of_galaxy());
    }
    if name != "RA" {
        return Err(format!(
            "its longitude is '{name:.8}', and dsgs reads RA and GLON"
        ));
    }
    let equinox = number(cards, "EQUINOX").or(number(cards, "EPOCH"));
    let usual = match equinox {
        None => "ICRS",
        Some(..1984.0) => "FK4",
        Some(_) => "FK5",
    };
    let system = text(cards, "RADESYS")
        .or(text(cards, "RADECSYS"))
        .unwrap_or(usual);
    match (system, equinox.unwrap_or(2000.0)) {
        ("ICRS", _) => Ok(Rotation::NONE),
        ("FK5", 2000.0) => Ok(Rotation::of_fk5()),
        (system, equinox) => Err(format!(
            "its frame is '{system:.8}' at the equinox {equinox}, and dsgs reads the ICRS, and FK5 \
             at 2000"
        )),
    }
}

/// The first card that distorts the image in a way that is not read.
fn other_distortion(cards: &[Card], projection: Projection) -> Option<&str> {
    let distorts = |key: &&str| {
        let value = number(cards, key).unwrap_or(0.0);
        let is_parameter =
            key.starts_with("PV") && key[2..].starts_with(|digit: char| digit.is_ascii_digit());
        // Writers spell out the latitude of a zenithal projection's origin.
        let is_usual = value == 0.0
            || (projection != Projection::PlateCarree && *key == "PV1_2" && value == 90.0);
        (is_parameter && !is_usual) || key.starts_with("CPDIS") || key.starts_with("D2IMDIS")
    };
    cards.iter().map(Card::keyword_str).find(distorts)
}

/// The terms of one polynomial: the powers of its two arguments, and a coefficient.
type Polynomial = Vec<([i32; 2], f64)>;

fn polynomial(cards: &[Card], letter: char) -> Polynomial {
    let order = number(cards, &format!("{letter}_ORDER"))
        .map_or(-1, |order| (order as i32).min(MAX_ORDER as i32));
    let powers =
        (0..=order).flat_map(|first| (0..=order - first).map(move |second| [first, second]));
    let term = |[first, second]: [i32; 2]| {
        Some((
            [first, second],
            number(cards, &format!("{letter}_{first}_{second}"))?,
        ))
    };
    powers.filter_map(term).collect()
}

/// Where on the sky the pixels of an image lie.
#[derive(Clone, Debug)]
pub struct Sky {
    /// The x and y, from 0, of the plane's origin.
    origin: [f64; 2],
    distortions: [Polynomial; 2],
    /// From pixels along x and y to the plane's longitude and latitude.
    matrix: [[f64; 2]; 2],
    projection: Projection,
    to_icrs: Rotation,
}

impl Coordinates {
    /// The sky of an image with these axes, slowest first; `None` if its header gives it none. The
    /// error says which part of the header is not read.
    pub fn sky(&self, axes: &str) -> Result<Option<Sky>, String> {
        let cards = &self.cards;
        let axis_of = |letter| axes.rfind(letter).map(|at| axes.len() - at);
        let (Some(x), Some(y)) = (axis_of('X'), axis_of('Y')) else {
            return Ok(None);
        };
        let kind = |axis: usize| {
            text(cards, &format!("CTYPE{axis}"))
                .unwrap_or_default()
                .to_uppercase()
        };
        let name = |axis: usize| kind(axis).split('-').next().unwrap_or_default().to_owned();
        let is_longitude = |name: &str| {
            name == "RA" || name.ends_with("LON") || (name.len() == 4 && name.ends_with("LN"))
        };
        let Some(world) = [[x, y], [y, x]]
            .into_iter()
            .find(|pair| is_longitude(&name(pair[0])))
        else {
            return Ok(None);
        };
        let code = kind(world[0]);
        let code = code.get(5..).unwrap_or_default();
        let projection = Projection::of(code.strip_suffix("-SIP").unwrap_or(code))?;
        if let Some(key) = other_distortion(cards, projection) {
            return Err(format!(
                "its card {key} distorts it, and dsgs reads only the distortion SIP"
            ));
        }

        let value = |stem: &str, axis: usize| number(cards, &format!("{stem}{axis}"));
        let degrees = |axis: usize| {
            let unit = text(cards, &format!("CUNIT{axis}")).and_then(arcseconds);
            unit.map_or(1.0, |arcseconds| arcseconds / 3600.0)
        };
        let mut matrix = world.map(|row| {
            [x, y].map(|column| degrees(row) * matrix_entry(cards, axes.len(), row, column))
        });
        let has_matrix = ["CD", "PC"]
            .iter()
            .any(|name| has_matrix(cards, name, axes.len(), ""));
        if !has_matrix && let Some(angle) = value("CROTA", world[1]) {
            let (sine, cosine) = sin_cos(angle);
            let [first, second] = matrix;
            matrix = [[cosine, -sine], [sine, cosine]]
                .map(|[a, b]| [0, 1].map(|column| a * first[column] + b * second[column]));
        }
        let reference = world.map(|axis| degrees(axis) * value("CRVAL", axis).unwrap_or(0.0));
        Ok(Some(Sky {
            origin: [x, y].map(|axis| value("CRPIX", axis).unwrap_or(0.0) - 1.0),
            distortions: ['A', 'B'].map(|letter| polynomial(cards, letter)),
            matrix,
            projection,
            to_icrs: projection
                .rotation(reference, cards)
                .then(frame(cards, &name(world[0]))?),
        }))
    }
}

/// The right ascension, from 0 to 360, and the declination of a direction of the ICRS.
fn equatorial(direction: Direction) -> [f64; 2] {
    let [longitude, latitude] = angles(direction);
    [longitude.rem_euclid(360.0), latitude]
}

/// What a longitude and a latitude are measured from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SkyFrame {
    /// The International Celestial Reference System.
    Icrs,
    /// FK5 at the equinox 2000.
    Fk5,
    /// The plane of the Galaxy.
    Galactic,
}

impl SkyFrame {
    /// The right ascension and declination, in the ICRS, of a longitude and latitude in this frame.
    pub fn to_icrs(self, angles: [f64; 2]) -> [f64; 2] {
        let rotation = match self {
            Self::Icrs => return angles,
            Self::Fk5 => Rotation::of_fk5(),
            Self::Galactic => Rotation::of_galaxy(),
        };
        equatorial(rotation.apply(direction(angles)))
    }
}

impl Sky {
    fn distortion(&self, [u, v]: [f64; 2]) -> [f64; 2] {
        let sum = |terms: &Polynomial| {
            terms
                .iter()
                .map(|&([p, q], factor)| factor * u.powi(p) * v.powi(q))
                .sum()
        };
        self.distortions.each_ref().map(sum)
    }

    /// The right ascension and declination, in the ICRS, of a position y, x in pixels from 0.
    pub fn of_pixel(&self, [y, x]: [f64; 2]) -> [f64; 2] {
        let offsets = [x - self.origin[0], y - self.origin[1]];
        let [du, dv] = self.distortion(offsets);
        let plane = self
            .matrix
            .map(|[a, b]| a * (offsets[0] + du) + b * (offsets[1] + dv));
        equatorial(self.to_icrs.apply(self.projection.lift(plane)))
    }

    /// The y and x of a right ascension and declination, unless the image's plane does not show it.
    /// Where the plane wraps around, it is the position nearest to `near`.
    pub fn to_pixel(&self, icrs: [f64; 2], near: [f64; 2]) -> Option<[f64; 2]> {
        let [mut east, north] = self
            .projection
            .flatten(self.to_icrs.undo(direction(icrs)))?;
        let [[a, b], [c, d]] = self.matrix;
        if self.projection == Projection::PlateCarree {
            let usual = a * (near[1] - self.origin[0]) + b * (near[0] - self.origin[1]);
            east += 360.0 * ((usual - east) / 360.0).round();
        }
        let target = [d * east - b * north, a * north - c * east].map(|sum| sum / (a * d - b * c));
        let mut offsets = target;
        for _ in 0..MAX_STEPS {
            let distortion = self.distortion(offsets);
            let next = [0, 1].map(|axis| target[axis] - distortion[axis]);
            if (0..2).all(|axis| (next[axis] - offsets[axis]).abs() < TOLERANCE) {
                return Some([next[1] + self.origin[1], next[0] + self.origin[0]]);
            }
            offsets = next;
        }
        None
    }
}
