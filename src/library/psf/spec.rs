//! PSFs and pixel sizes as text.

use std::collections::BTreeMap;
use std::str::FromStr;

use dsgs_imaging::{Optics, Pinhole};

use super::{Kind, Psf};
use crate::caller::Caller;
use crate::error;
use crate::library::Error;

const GAUSSIAN_USAGE: &str = "write gaussian:SIGMA[:SIZE], such as gaussian:1.5 or gaussian:1:7; \
                              for a volume, gaussian:Z,Y,X";

const OPTICS_USAGE: &str = "write widefield:na=1.4,wavelength=520nm, and if they differ \
                            immersion=1.518,sample=1.33,depth=0um; confocal: also takes \
                            excitation=488nm and pinhole=1, in Airy units";

fn usage(text: impl Into<String>) -> Error {
    Error::new(error::Error::invalid(text.into()), &Caller::default())
}

fn number(text: &str) -> Option<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

/// A length with its unit, in µm. Only 0 needs none.
fn length(text: &str) -> Option<f64> {
    let (count, unit) = text.split_at(text.rfind(|c: char| c.is_ascii_digit() || c == '.')? + 1);
    let count = number(count)?;
    if count == 0.0 {
        Some(0.0)
    } else {
        Some(count * dsgs_io::micrometres(unit)?)
    }
}

/// From what follows `gaussian:`.
fn gaussian(text: &str) -> Option<Kind> {
    let (sigmas, side) = match text.split_once(':') {
        Some((sigmas, side)) => (
            sigmas,
            Some(side.trim().parse().ok().filter(|&side| side > 0)?),
        ),
        None => (text, None),
    };
    let positive = |text: &str| number(text).filter(|&sigma| sigma > 0.0);
    match sigmas
        .split(',')
        .map(positive)
        .collect::<Option<Vec<_>>>()?[..]
    {
        [sigma] => Some(Kind::Gaussian {
            depth: None,
            rows: sigma,
            columns: sigma,
            side,
        }),
        [depth, rows, columns] => Some(Kind::Gaussian {
            depth: Some(depth),
            rows,
            columns,
            side,
        }),
        _ => None,
    }
}

/// From what follows `widefield:` or `confocal:`. The error names what is wrong.
fn optical(text: &str, is_confocal: bool) -> Result<Kind, String> {
    let mut given = BTreeMap::new();
    for pair in text.split(',').filter(|pair| !pair.trim().is_empty()) {
        let (key, value) = pair
            .split_once('=')
            .ok_or(format!("'{pair}' has no value"))?;
        if given.insert(key.trim(), value).is_some() {
            return Err(format!("{key} is given twice"));
        }
    }
    let is_immersion_given = given.contains_key("immersion");
    let mut take =
        |key: &str, parse: fn(&str) -> Option<f64>, default: Option<f64>| match given.remove(key) {
            Some(value) => parse(value).ok_or(format!("{key} cannot be '{value}'")),
            None => default.ok_or(format!("{key} is missing")),
        };
    let mut optics = Optics {
        aperture: take("na", number, None)?,
        wavelength: take("wavelength", length, None)?,
        immersion: take("immersion", number, Some(1.518))?,
        sample: take("sample", number, Some(1.33))?,
        depth: take("depth", length, Some(0.0))?,
        pinhole: None,
    };
    if is_confocal {
        let excitation = take("excitation", length, Some(optics.wavelength))?;
        optics.pinhole = Some(Pinhole {
            excitation,
            diameter: take("pinhole", number, Some(1.0))?,
        });
    }
    match given.keys().next() {
        Some(key) => Err(format!("{key} is not one of its keys")),
        None => Ok(Kind::Optical {
            optics,
            is_immersion_given,
        }),
    }
}

impl FromStr for Psf {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lowered = text.to_lowercase();
        let (kind, rest) = lowered.split_once(':').unwrap_or((&lowered, ""));
        match kind {
            "gaussian" => gaussian(rest)
                .map(Self)
                .ok_or_else(|| usage(GAUSSIAN_USAGE)),
            "widefield" | "confocal" => optical(rest, kind == "confocal")
                .map(Self)
                .map_err(|fault| usage(format!("{fault}; {OPTICS_USAGE}"))),
            // Scripts may have had a file of that name.
            "stars" if !std::path::Path::new(text).is_file() => Ok(match text.split_once(':') {
                Some((_, file)) if !file.is_empty() => Self::of_stars(file),
                _ => Self::of_own_stars(),
            }),
            _ => Ok(Self::new(text)),
        }
    }
}

/// The size of a pixel in the sample. It parses from text: `65nm`, or along z, y and x,
/// `300nm,65nm,65nm`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PixelSize(pub(crate) [Option<f64>; 3]);

impl FromStr for PixelSize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let positive = |text: &str| length(text).filter(|&size| size > 0.0 && size.is_normal());
        match text.split(',').map(positive).collect::<Vec<_>>()[..] {
            [side @ Some(_)] => Ok(Self([None, side, side])),
            [z @ Some(_), y @ Some(_), x @ Some(_)] => Ok(Self([z, y, x])),
            _ => Err(usage(
                "give a length with its unit, such as 65nm, or three for z, y and x, such as \
                 0.3um,65nm,65nm",
            )),
        }
    }
}
