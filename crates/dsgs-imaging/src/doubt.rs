//! What a check of an input can find, as values, and the words for each.

use std::fmt;

use dsgs_core::Shape;

/// What to do about a level that was taken off the readings.
pub(crate) const SKY_ADVICE: &str =
    "if a sky was subtracted, give its level as a negative ‹offset›, and also as ‹background›";

/// A message names at most this many pixels.
const MAX_NAMED: usize = 3;
/// Counts that scatter so many times too much may be those of an EM-CCD.
const AMPLIFIED: std::ops::Range<f64> = 1.25..1.6;

/// How a check has ended.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome<Fault> {
    /// It was made, and found nothing.
    Passed,
    /// It was made, and found this.
    Failed(Fault),
    /// It could not be made, for this reason.
    NotMade(&'static str),
}

/// A run of zeros along one side of an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Border {
    /// The side.
    pub side: Side,
    /// The rows or columns that it takes up.
    pub depth: usize,
}

/// A side of an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The first rows.
    Top,
    /// The last rows.
    Bottom,
    /// The first columns.
    Left,
    /// The last columns.
    Right,
}

/// What has been done about an image's correlated noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Allowance {
    /// The noise that was to be estimated is the white one of this standard deviation.
    Sigma(f64),
    /// The map of the noise is multiplied by this.
    Scale(f64),
    /// The noise stays as it was stated, though that of sums is this many times as large.
    None(f64),
}

/// A reason to think that readings or a PSF are not what the model takes them for.
#[derive(Clone, Debug, PartialEq)]
pub enum Doubt {
    /// The PSF peaks in its corner.
    PsfInCorner,
    /// The PSF peaks away from its origin.
    PsfShifted {
        /// Where it peaks.
        peak: Shape,
        /// Its lengths.
        shape: Shape,
    },
    /// An even level under the PSF holds this share of its light.
    PsfPedestal(f64),
    /// The PSF's negative values weigh this share of its sum.
    PsfNegative(f64),
    /// The PSF is larger than the image.
    PsfTooLarge,
    /// Many readings lie further below the offset than read noise explains.
    BelowOffset {
        /// Their share of all readings.
        share: f64,
        /// The offset that was given.
        offset: f64,
    },
    /// The image holds only this share of the light of its stated background.
    BelowBackground(f64),
    /// The readings are fractions between 0 and 1.
    Normalised,
    /// The readings do not scatter as counts do.
    Scatter {
        /// Their scatter over that of counts.
        ratio: f64,
        /// The gain under which that was found.
        gain: f64,
    },
    /// Some pixels are sharper than the PSF allows.
    HotPixels {
        /// Where they are, brightest first.
        places: Vec<Shape>,
        /// Whether they are in a volume.
        has_depth: bool,
    },
    /// The brightest peaks are narrower than the PSF.
    PsfTooWide {
        /// How many.
        peaks: usize,
        /// Their standard deviation, in pixels.
        sigma: f64,
    },
    /// Neighbouring pixels share their noise.
    Correlated(Allowance),
    /// The brightest peak is cut off at about this reading.
    FlatTop(f64),
    /// Whole rows or columns at the image's edge are zero.
    ZeroBorder(Vec<Border>),
}

impl fmt::Display for Border {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let depth = self.depth;
        match self.side {
            Side::Top => write!(f, "the first {depth} rows"),
            Side::Bottom => write!(f, "the last {depth} rows"),
            Side::Left => write!(f, "the first {depth} columns"),
            Side::Right => write!(f, "the last {depth} columns"),
        }
    }
}

fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

fn hot_pixels(places: &[Shape], has_depth: bool) -> String {
    let place = |&[z, y, x]: &Shape| {
        let slice = if has_depth {
            format!("slice {z}, ")
        } else {
            String::new()
        };
        format!("{slice}row {y}, column {x}")
    };
    let named: Vec<String> = places.iter().take(MAX_NAMED).map(place).collect();
    let which = match places.len() {
        1 => "one pixel is".into(),
        count => format!("{count} pixels are"),
    };
    let others = if places.len() > MAX_NAMED {
        " and more"
    } else {
        ""
    };
    format!(
        "{which} sharper than the blur allows, as hot pixels and cosmic rays are (at {}{others}, \
         counting from 0); hide such pixels with ‹mask›",
        named.join("; ")
    )
}

fn scatter(ratio: f64, gain: f64) -> String {
    let remedy = if ratio > 0.0 {
        format!(
            "set ‹offset› and ‹gain› (about {:.3} would fit if the offset is right)",
            gain / (ratio * ratio)
        )
    } else {
        "set ‹gain›".into()
    };
    let amplified = if AMPLIFIED.contains(&ratio) {
        "an EM-CCD doubles the variance, and needs ‹excess_noise 1.41›; for another camera "
    } else {
        ""
    };
    format!(
        "the pixels scatter {ratio:.2} times as much as photon counts would; {amplified}{remedy}, \
         or use ‹noise gaussian›"
    )
}

fn correlated(allowance: Allowance) -> String {
    let sequel = match allowance {
        Allowance::Sigma(sigma) => format!(
            "its sigma is taken to be {}, which is that of sums of pixels; if you have the image \
             from before, restore that",
            three_digits(sigma)
        ),
        Allowance::Scale(factor) => format!(
            "its map is multiplied by {factor:.2}, which fits sums of pixels; if you have the \
             image from before, restore that"
        ),
        Allowance::None(factor) if factor > 1.0 => format!(
            "sums of pixels scatter {factor:.2} times as much as stated, so the intervals of any \
             ‹regions› are widened by that, and all others are too narrow; restore the image from \
             before, or let ‹noise gaussian› estimate the noise"
        ),
        Allowance::None(factor) => format!(
            "sums of pixels scatter {factor:.2} times as much as stated, and single pixels less; \
             if you have the image from before, restore that"
        ),
    };
    format!(
        "the noise is correlated between neighbours, as in an image that was resampled, shifted or \
         drizzled: {sequel}"
    )
}

/// States the doubt and its remedy.
impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::PsfInCorner => f.write_str(
                "the PSF peaks in its corner, as FFT code stores it; centre it first, as \
                 numpy.fft.fftshift does",
            ),
            Self::PsfShifted { peak, shape } => {
                let first_axis = usize::from(shape[0] == 1);
                write!(
                    f,
                    "the PSF peaks at {:?} and not at its centre {:?}, which shifts the result; \
                     crop it around its peak unless that is meant",
                    &peak[first_axis..],
                    &shape.map(|side| side / 2)[first_axis..]
                )
            }
            Self::PsfPedestal(share) => write!(
                f,
                "the PSF's edge is far above zero, and that level holds {:.0} % of its light; if \
                 it is the camera's offset or a background, subtract it",
                100.0 * share
            ),
            Self::PsfNegative(share) => write!(
                f,
                "the PSF's negative values weigh {:.0} % of its sum; subtract less background \
                 from it, or crop its wings",
                100.0 * share
            ),
            Self::PsfTooLarge => f.write_str(
                "the PSF is larger than the image, so most unknowns lie outside the image and the \
                 run is slow; crop the PSF if its wings are faint",
            ),
            Self::BelowOffset { share, offset } => write!(
                f,
                "{:.0} % of the pixels lie further below ‹offset {offset}› than the read noise \
                 explains; {SKY_ADVICE}; if not, check ‹offset› and ‹read_noise›",
                100.0 * share
            ),
            Self::BelowBackground(share) => write!(
                f,
                "the image holds only {:.0} % of the light of its ‹background›, so sums come out \
                 negative; give the level of an empty area less the ‹offset›",
                100.0 * share
            ),
            Self::Normalised => f.write_str(
                "the values lie between 0 and 1, so they are not photon counts; give ‹gain›, or \
                 use ‹noise gaussian›",
            ),
            Self::Scatter { ratio, gain } => f.write_str(&scatter(ratio, gain)),
            Self::HotPixels {
                ref places,
                has_depth,
            } => f.write_str(&hot_pixels(places, has_depth)),
            Self::PsfTooWide { peaks, sigma } => write!(
                f,
                "the PSF is wider than the image's stars: {peaks} peaks are sharper than it \
                 allows, with a sigma of about {sigma:.2} pixels; give a narrower one, and mind \
                 that gaussian: takes the sigma, which is the FWHM over 2.355"
            ),
            Self::Correlated(allowance) => f.write_str(&correlated(allowance)),
            Self::FlatTop(level) => write!(
                f,
                "the brightest peak has a flat top, as if the detector were full there, so its \
                 flux would come out too low; if it is, give ‹saturation {}›",
                three_digits(level)
            ),
            Self::ZeroBorder(ref borders) => {
                let borders: Vec<String> = borders.iter().map(Border::to_string).collect();
                write!(
                    f,
                    "a border of zeros, as aligning or padding leaves, lies in {}; hide it with \
                     ‹mask›, or crop it",
                    borders.join(" and ")
                )
            }
        }
    }
}
