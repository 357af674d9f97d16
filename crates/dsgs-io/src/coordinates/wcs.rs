//! The world coordinates of a FITS header: what its axes are, and where the pixels of another grid
//! lie.

use std::collections::BTreeSet;

use fitsio_pure::header::Card;

use super::header::{change, number, set, set_text, text};
use super::units::{arcseconds, micrometres};
use super::{Coordinates, Regridding};

const SPECTRAL: [&str; 13] = [
    "FREQ", "ENER", "WAVN", "VRAD", "WAVE", "VOPT", "ZOPT", "AWAV", "VELO", "BETA", "FELO", "STOK",
    "LAMB",
];
const TEMPORAL: [&str; 7] = ["TIME", "UTC", "TAI", "TT", "TDB", "MJD", "JD"];

/// The side of a pixel in seconds of arc, and its area.
const PIXEL_SIDES: [&str; 7] = [
    "PIXELSCL", "PIXSCALE", "PIXSCAL1", "PIXSCAL2", "SECPIX", "SECPIX1", "SECPIX2",
];
const PIXEL_AREAS: [&str; 2] = ["PIXAR_A2", "PIXAR_SR"];

/// Boxes of the array's own pixels, as in `[1:40,1:32]`.
const SECTIONS: [&str; 3] = ["DATASEC", "TRIMSEC", "BIASSEC"];

/// An extension that holds shifts of the pixels, on a coarse grid.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct DistortionTable {
    pub name: String,
    pub version: i64,
    #[serde(with = "super::header_text")]
    pub cards: Vec<Card>,
    pub shape: Vec<usize>,
    pub shifts: Vec<f32>,
}

impl DistortionTable {
    pub const NAMES: [&str; 2] = ["WCSDVARR", "D2IMARR"];
}

/// What a FITS axis (from 1) is: `Q` where the header does not say, and `*` for the sky.
fn meaning(cards: &[Card], axis: usize) -> char {
    let kind = text(cards, &format!("CTYPE{axis}"))
        .unwrap_or_default()
        .to_uppercase();
    let stem = kind.split('-').next().unwrap_or_default();
    if ["RA", "DEC"].contains(&stem)
        || ["LON", "LAT", "LN", "LT"]
            .iter()
            .any(|end| stem.len() == 4 && stem.ends_with(end))
    {
        '*'
    } else if SPECTRAL.iter().any(|name| stem.starts_with(name))
        || (axis == 3 && text(cards, "BANDSHDU").is_some())
    {
        'C'
    } else if TEMPORAL.contains(&stem) {
        'T'
    } else {
        'Q'
    }
}

/// The letter of each axis, slowest first, if the header says that one is not space.
pub(crate) fn axes(cards: &[Card], shape: &[usize]) -> Option<String> {
    let mut letters: Vec<char> = (1..=shape.len()).map(|axis| meaning(cards, axis)).collect();
    if shape.len() <= 2 || !letters.iter().any(|letter| "CT".contains(*letter)) {
        return None;
    }
    for (letter, &side) in letters.iter_mut().zip(shape.iter().rev()) {
        if side == 1 && *letter != '*' {
            *letter = '1';
        }
    }
    // A second spectral axis takes the place of time.
    if letters.iter().filter(|&&letter| letter == 'C').count() > 1
        && let Some(last) = letters.iter().rposition(|&letter| letter == 'C')
    {
        letters[last] = 'T';
    }
    let mut space = "XYZ".chars();
    for kind in ['*', 'Q'] {
        letters
            .iter_mut()
            .filter(|letter| **letter == kind)
            .for_each(|letter| *letter = space.next().unwrap_or('?'));
    }
    let is_sound = letters.contains(&'X')
        && "CT"
            .chars()
            .all(|one| letters.iter().filter(|&&other| other == one).count() < 2);
    if is_sound {
        Some(letters.into_iter().rev().collect())
    } else {
        None
    }
}

/// The two spellings of an entry of the CD or PC matrix.
fn matrix_keys(matrix: &str, row: usize, column: usize, system: &str) -> [String; 2] {
    [
        format!("{matrix}{row}_{column}{system}"),
        format!("{matrix}{row:03}{column:03}{system}"),
    ]
}

pub(super) fn has_matrix(cards: &[Card], matrix: &str, axes: usize, system: &str) -> bool {
    let mut keys = (1..=axes).flat_map(|row| {
        (1..=axes).flat_map(move |column| matrix_keys(matrix, row, column, system))
    });
    keys.any(|key| number(cards, &key).is_some())
}

/// An entry of the matrix from pixels to world coordinates, from CD, or from PC and CDELT.
pub(super) fn matrix_entry(cards: &[Card], axes: usize, row: usize, column: usize) -> f64 {
    let of = |matrix| {
        matrix_keys(matrix, row, column, "")
            .iter()
            .find_map(|key| number(cards, key))
    };
    if has_matrix(cards, "CD", axes, "") {
        return of("CD").unwrap_or(0.0);
    }
    number(cards, &format!("CDELT{row}")).unwrap_or(1.0)
        * of("PC").unwrap_or(f64::from(row == column))
}

/// The pixel size that a header states, for an image with these axes.
pub(crate) fn pixel_size(cards: &[Card], axes: &str) -> Coordinates {
    let axis_of = |letter| axes.rfind(letter).map(|at| axes.len() - at);
    let Some(image) = axis_of('Y').zip(axis_of('X')).map(<[usize; 2]>::from) else {
        return Coordinates::default();
    };
    let entry = |row, column| matrix_entry(cards, axes.len(), row, column);
    // A step of 1 is only the default.
    let [y, x] = image.map(|column| {
        Some(entry(image[0], column).hypot(entry(image[1], column))).filter(|&step| step != 1.0)
    });
    let scaled = |factor: f64, unit| {
        Coordinates::of_spacing([None, y.map(|y| y * factor), x.map(|x| x * factor)], unit)
    };
    let stated_unit = text(cards, &format!("CUNIT{}", image[1])).filter(|unit| !unit.is_empty());
    let unit = stated_unit.unwrap_or("deg");
    let side = PIXEL_SIDES.iter().find_map(|key| number(cards, key));
    let is_clear = stated_unit.is_some() || meaning(cards, image[1]) == '*' || side.is_none();
    match (micrometres(unit), arcseconds(unit)) {
        (Some(factor), _) => scaled(factor, "um"),
        (_, Some(factor)) if x.is_some() && is_clear => scaled(factor, "arcsec"),
        _ => Coordinates::of_spacing([None, side, side], "arcsec"),
    }
}

/// What happens to one FITS axis.
#[derive(Clone, Copy)]
struct Change {
    factor: f64,
    cropped: f64,
    length: usize,
}

impl Change {
    /// A pixel's centre is at a whole number, so the array's edge, which stays put, is at 0.5.
    fn moved(self, position: f64) -> f64 {
        (position - 0.5) * self.factor + 0.5 - self.cropped
    }
}

/// The suffix of each system of coordinates in a header: none for the main one, or a letter.
fn systems(cards: &[Card]) -> BTreeSet<String> {
    let suffix = |card: &Card| {
        let key = card.keyword_str();
        let rest = ["CTYPE", "CRVAL", "CRPIX", "CDELT", "CD", "PC"]
            .iter()
            .find_map(|stem| key.strip_prefix(stem))?;
        let suffix =
            rest.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '_');
        if rest.starts_with(|letter: char| letter.is_ascii_digit()) && suffix.len() <= 1 {
            Some(suffix.into())
        } else {
            None
        }
    };
    cards.iter().filter_map(suffix).collect()
}

/// Cards that are left out have their defaults, which must then be written.
fn regrid_system(cards: &mut Vec<Card>, changes: &[Change], system: &str) {
    let has_cd = has_matrix(cards, "CD", changes.len(), system);
    for (row, own) in (1..).zip(changes) {
        let reference = format!("CRPIX{row}{system}");
        let step = format!("CDELT{row}{system}");
        if own.moved(0.0) != 0.0 {
            set(
                cards,
                &reference,
                own.moved(number(cards, &reference).unwrap_or(0.0)),
            );
        }
        if own.factor != 1.0 && (!has_cd || number(cards, &step).is_some()) {
            set(
                cards,
                &step,
                number(cards, &step).unwrap_or(1.0) / own.factor,
            );
        }
        for (column, other) in (1..).zip(changes) {
            matrix_keys("CD", row, column, system)
                .iter()
                .for_each(|key| change(cards, key, |old| old / other.factor));
            matrix_keys("PC", row, column, system)
                .iter()
                .for_each(|key| change(cards, key, |old| old * own.factor / other.factor));
        }
    }
}

/// Polynomial distortion (SIP), which is in pixels.
fn regrid_polynomials(cards: &mut Vec<Card>, factor: f64) {
    let power = |key: &str| {
        let (p, q) = ["A_", "B_", "AP_", "BP_"]
            .iter()
            .find_map(|prefix| key.strip_prefix(prefix))?
            .split_once('_')?;
        Some(i32::from(p.parse::<u8>().ok()?) + i32::from(q.parse::<u8>().ok()?))
    };
    let keys: BTreeSet<String> = cards.iter().map(|card| card.keyword_str().into()).collect();
    for key in keys {
        if let Some(power) = power(&key) {
            change(cards, &key, |old| old * factor.powi(1 - power));
        }
    }
}

/// `None` if the section cannot be read, or nothing of it is left.
fn regrid_section(section: &str, changes: &[Change]) -> Option<String> {
    let range = |(range, change): (&str, &Change)| {
        let (first, last) = range.split_once(':')?;
        let first = (change.moved(first.trim().parse::<f64>().ok()? - 0.5) + 0.5).max(1.0);
        let last =
            (change.moved(last.trim().parse::<f64>().ok()? + 0.5) - 0.5).min(change.length as f64);
        if first <= last {
            Some(format!("{first}:{last}"))
        } else {
            None
        }
    };
    let ranges: Option<Vec<String>> = section
        .strip_prefix('[')?
        .strip_suffix(']')?
        .split(',')
        .zip(changes)
        .map(range)
        .collect();
    Some(format!("[{}]", ranges?.join(",")))
}

/// IRAF's way back to the detector's pixels, and the plate scans of the Digitized Sky Survey.
fn regrid_detector(cards: &mut Vec<Card>, changes: &[Change]) {
    let has_iraf = cards
        .iter()
        .any(|card| card.keyword_str().starts_with("LTV") || card.keyword_str().starts_with("LTM"));
    for (axis, own) in (1..=2).zip(changes) {
        if has_iraf {
            let shift = format!("LTV{axis}");
            let scale = format!("LTM{axis}_{axis}");
            set(
                cards,
                &shift,
                own.moved(number(cards, &shift).unwrap_or(0.0)),
            );
            set(
                cards,
                &scale,
                number(cards, &scale).unwrap_or(1.0) * own.factor,
            );
        }
        change(cards, &format!("CNPIX{axis}"), |corner| {
            corner * own.factor + own.cropped
        });
        change(
            cards,
            if axis == 1 { "XPIXELSZ" } else { "YPIXELSZ" },
            |size| size / own.factor,
        );
    }
}

pub(super) fn regrid(
    cards: &mut Vec<Card>,
    tables: &mut [DistortionTable],
    regridding: Regridding,
) {
    let Regridding {
        axes,
        shape,
        factors,
        cropped,
        skipped_channels,
    } = regridding;
    let of_axis = |(letter, &length): (char, &usize)| match "ZYX".find(letter) {
        Some(axis) => Change {
            factor: factors[axis],
            cropped: cropped[axis],
            length,
        },
        None => Change {
            factor: 1.0,
            cropped: if letter == 'C' {
                skipped_channels as f64
            } else {
                0.0
            },
            length,
        },
    };
    let changes: Vec<Change> = axes
        .chars()
        .rev()
        .zip(shape.iter().rev())
        .map(of_axis)
        .collect();
    let factor = factors[2];
    for system in systems(cards) {
        regrid_system(cards, &changes, &system);
    }
    regrid_polynomials(cards, factor);
    regrid_detector(cards, &changes);
    PIXEL_SIDES
        .iter()
        .for_each(|key| change(cards, key, |side| side / factor));
    PIXEL_AREAS
        .iter()
        .for_each(|key| change(cards, key, |area| area / (factor * factor)));
    for key in SECTIONS {
        match text(cards, key).and_then(|section| regrid_section(section, &changes)) {
            Some(section) => set_text(cards, key, section),
            None => cards.retain(|card| card.keyword_str() != key),
        }
    }
    for DistortionTable { cards, shifts, .. } in tables {
        shifts.iter_mut().for_each(|shift| *shift *= factor as f32);
        for (axis, own) in (1..=2).zip(&changes) {
            let position = format!("CRVAL{axis}");
            let step = format!("CDELT{axis}");
            set(
                cards,
                &position,
                own.moved(number(cards, &position).unwrap_or(0.0)),
            );
            set(
                cards,
                &step,
                number(cards, &step).unwrap_or(1.0) * own.factor,
            );
        }
    }
}
