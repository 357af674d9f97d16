//! Where a point spread function comes from.

use std::str::FromStr;

use super::Error;
use crate::caller::Caller;
use crate::error::{self, Result};
use crate::task::Source;

const USAGE: &str =
    "write gaussian:SIGMA[:SIZE], such as gaussian:1.5 or gaussian:1:7; for a volume, gaussian:Z,Y,X";

#[derive(Clone, Debug)]
enum Kind {
    Measured(Source),
    Gaussian {
        /// σ along z, if the PSF has depth.
        depth: Option<f64>,
        rows: f64,
        columns: f64,
        side: Option<usize>,
    },
}

/// A point spread function (PSF): the image of a point of light.
///
/// It also parses from text: `gaussian:SIGMA[:SIZE]`, `gaussian:Z,Y,X`, or else the name of a file.
#[derive(Clone, Debug)]
pub struct Psf(Kind);

impl Psf {
    /// From an array or a file. It is scaled to sum 1, and its origin is at index ⌊L/2⌋ of each axis.
    pub fn new(weights: impl Into<Source>) -> Self {
        Self(Kind::Measured(weights.into().or_named("the PSF")))
    }

    /// A round Gaussian of `sigma` pixels, cut at three `sigma`.
    pub fn gaussian(sigma: f64) -> Self {
        Self(Kind::Gaussian { depth: None, rows: sigma, columns: sigma, side: None })
    }

    /// The PSF for an input with these axes. A signal has no rows to blur along.
    pub(super) fn load(&self, axes: &str) -> Result<dsgs_imaging::Psf> {
        match &self.0 {
            &Kind::Gaussian { depth, rows, columns, side } => {
                let rows = if axes.contains('Y') { Some(rows) } else { None };
                Ok(dsgs_imaging::Psf::elliptic([depth, rows, Some(columns)], side)?)
            }
            Kind::Measured(source) => dsgs_imaging::Psf::new(source.grey_image()?)
                .map_err(|invalid| error::Error::invalid(format!("{}: {invalid}", source.name()))),
        }
    }
}

/// From the parts after `gaussian`.
fn parse_gaussian(parts: &[&str]) -> Option<Kind> {
    let (sigmas, side) = match *parts {
        [sigmas] => (sigmas, None),
        [sigmas, side] => (sigmas, Some(side.trim().parse().ok().filter(|&side| side > 0)?)),
        _ => return None,
    };
    let positive =
        |text: &str| text.trim().parse().ok().filter(|sigma: &f64| sigma.is_finite() && *sigma > 0.0);
    match sigmas.split(',').map(positive).collect::<Option<Vec<_>>>()?[..] {
        [sigma] => Some(Kind::Gaussian { depth: None, rows: sigma, columns: sigma, side }),
        [depth, rows, columns] => Some(Kind::Gaussian { depth: Some(depth), rows, columns, side }),
        _ => None,
    }
}

impl FromStr for Psf {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lowered = text.to_lowercase();
        let parts: Vec<&str> = lowered.split(':').collect();
        if parts[0] != "gaussian" {
            return Ok(Self::new(text));
        }
        let usage = || Error::new(error::Error::invalid(USAGE), &Caller::default());
        parse_gaussian(&parts[1..]).map(Self).ok_or_else(usage)
    }
}
