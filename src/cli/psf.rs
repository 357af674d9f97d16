//! The value of `--psf`.

use std::path::PathBuf;

use dsgs_core::imaging::Psf;

use super::values;
use crate::error::{Error, Result};
use crate::input::read_grid;

#[derive(Clone, Debug)]
pub(super) enum PsfSource {
    File(PathBuf),
    /// σ along z, if the PSF has depth, and along y and x.
    Gaussian {
        sigmas: (Option<f64>, f64, f64),
        side: Option<usize>,
    },
}

impl PsfSource {
    pub const DEMO: Self = Self::Gaussian { sigmas: (None, 1.5, 1.5), side: None };

    pub fn parse(text: &str) -> Result<Self, String> {
        let usage =
            "write gaussian:SIGMA[:SIZE], such as gaussian:1.5 or gaussian:1:7; for a volume, gaussian:Z,Y,X";
        let lowered = text.to_lowercase();
        let (sigmas, side) = match lowered.split(':').collect::<Vec<_>>()[..] {
            ["gaussian", sigmas] => (sigmas, None),
            ["gaussian", sigmas, side] => (sigmas, Some(values::count(side).or(Err(usage))?)),
            ["gaussian", ..] => return Err(usage.into()),
            _ => return Ok(Self::File(text.into())),
        };
        let round = values::positive(sigmas).map(|sigma| (None, sigma, sigma));
        Ok(Self::Gaussian {
            sigmas: round.or(values::triple(sigmas).map(|[z, y, x]| (Some(z), y, x))).or(Err(usage))?,
            side,
        })
    }

    /// The PSF for an input that has rows, or else is a signal.
    pub fn load(&self, has_rows: bool) -> Result<Psf> {
        match self {
            &Self::Gaussian { sigmas: (z, y, x), side } => {
                Ok(Psf::elliptic([z, has_rows.then_some(y), Some(x)], side)?)
            }
            Self::File(path) => Psf::new(read_grid(path)?)
                .map_err(|invalid| Error::invalid(format!("{}: {invalid}", path.display()))),
        }
    }
}
