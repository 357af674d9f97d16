//! What is known of each row of a list of sources before its chain runs.

use std::array::from_fn;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Which point sources an image has.
#[derive(Clone, Debug)]
pub enum Listing {
    /// Those that can be found.
    Found,
    /// One for each row: its position along z, y and x in pixels of the input, or the reason why it
    /// is left out.
    Given(Arc<[Result<[f64; 3], Flag>]>),
}

/// A reason to look twice at a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Flag {
    /// It is wider than the other sources.
    Wide,
    /// Another source lies within 1.5 FWHM.
    Blended,
    /// A pixel within one FWHM is saturated.
    Saturated,
    /// A pixel within one FWHM is missing.
    Masked,
    /// The image's edge lies within 1.5 FWHM.
    Border,
    /// It was listed outside the image, and is left out.
    Outside,
    /// It was listed before, and is left out.
    Duplicate,
}

impl Flag {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Wide => "wide",
            Self::Blended => "blended",
            Self::Saturated => "saturated",
            Self::Masked => "masked",
            Self::Border => "border",
            Self::Outside => "outside",
            Self::Duplicate => "duplicate",
        }
    }
}

/// What turns the sources of a model back into the rows of the user's list.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalogue {
    /// The flags of each row. A row that the model lacks has one that says why.
    pub flags: Vec<Vec<Flag>>,
    /// Where in x the centre of the input's first pixel lies.
    pub origin: [f64; 3],
    /// The points of x in a pixel of the input, along z, y and x.
    pub stride: [f64; 3],
    /// The variance of the PSF's core along each axis, in points of x squared.
    pub variances: [f64; 3],
    /// The median way from where the clear sources were listed to where they are, in pixels of the
    /// input; 0 if they were found.
    pub offset: [f64; 3],
    /// How far the bright sources differ from the PSF, as a share of their light. It counts as
    /// noise.
    pub shape_error: f64,
}

impl Catalogue {
    /// Where in x a position of the input lies.
    pub(crate) fn in_x(&self, position: [f64; 3]) -> [f64; 3] {
        from_fn(|axis| self.origin[axis] + self.stride[axis] * position[axis])
    }

    /// Where in the input a position of x lies.
    pub fn in_input(&self, position: [f64; 3]) -> [f64; 3] {
        from_fn(|axis| (position[axis] - self.origin[axis]) / self.stride[axis])
    }

    /// The width along an axis that this spread gives, over the PSF's.
    pub fn width(&self, axis: usize, spread: f64) -> f64 {
        (1.0 + spread / self.variances[axis]).max(0.0).sqrt()
    }
}
