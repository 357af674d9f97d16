//! Data, mean and sd side by side, for a reader to zoom into. `templates/viewer.js` unpacks and
//! draws what is packed here.

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha2::{Digest, Sha256};

use crate::{Error, Figure, Palette};

pub(crate) const SCRIPT: &str = include_str!("../templates/viewer.js");

/// A value keeps its digits down to this many bits below its pixel's sd.
const BITS_BELOW_SD: i32 = 7;

/// It also keeps this many bits after its first, which are four digits.
const LEAST_BITS: i32 = 13;

const FRACTION_BITS: i32 = f32::MANTISSA_DIGITS as i32 - 1;

/// The hash by which a page allows the script, and no other.
pub(crate) fn script_hash() -> String {
    // Browsers read each line's end as a bare line feed before they hash.
    STANDARD.encode(Sha256::digest(SCRIPT.replace("\r\n", "\n")))
}

/// An axis along which planes are stacked.
#[derive(Clone, Debug)]
pub struct Slider {
    /// Such as "slice".
    pub name: &'static str,
    /// The places along it that are shown, from 0.
    pub shown: Vec<usize>,
    /// The one among those to open on.
    pub first: usize,
    /// Whether each place has a scale of brightness of its own.
    pub has_own_scales: bool,
}

/// The values of all planes that are shown, in C order. An array that a run lacks is empty.
#[derive(Clone, Debug, Default)]
pub struct Planes {
    /// The readings, in the units of the results.
    pub data: Vec<f32>,
    /// The posterior mean.
    pub mean: Vec<f32>,
    /// The posterior standard deviation.
    pub sd: Vec<f32>,
    /// The lower end of the interval.
    pub lower: Vec<f32>,
    /// The upper end of the interval.
    pub upper: Vec<f32>,
}

/// The viewer of a report.
#[derive(Clone, Debug)]
pub struct Viewer {
    /// The rows and the columns of a plane of the results.
    pub sides: [usize; 2],
    /// Each value is the average over so many rows and columns of those.
    pub step: usize,
    /// Slowest first.
    pub sliders: Vec<Slider>,
    /// What it shows.
    pub planes: Planes,
    /// The probability inside an interval.
    pub level: f64,
    /// A PNG that stands in its place where no script may run.
    pub still: Vec<u8>,
    /// What to say below it.
    pub caption: String,
}

/// One array in a page.
struct Packed {
    name: &'static str,
    text: String,
}

#[derive(Template)]
#[template(path = "viewer.html")]
struct Markup<'a> {
    viewer: &'a Viewer,
    arrays: Vec<Packed>,
    /// The titles of the panes, each with the name of its array.
    panes: Vec<[&'static str; 2]>,
    /// The 256 colours of the sd.
    palette: String,
    still: String,
    percent: String,
    /// Where the slider for white starts, of 100.
    white: u8,
}

/// `value` without the bits that mean nothing beside `sd`. Zeros in their place compress well.
fn rounded(value: f32, sd: f32) -> f32 {
    let exponent = |value: f32| (value.abs().to_bits() >> FRACTION_BITS) as i32;
    let kept = (exponent(value) - exponent(sd) + BITS_BELOW_SD).max(LEAST_BITS);
    if kept >= FRACTION_BITS || !value.is_finite() {
        return value;
    }
    let unit = 1u32 << (FRACTION_BITS - kept);
    f32::from_bits((value.to_bits() + unit / 2) & !(unit - 1))
}

/// The first bytes of all values, then the second ones and so on, deflated and in base 64.
fn pack(values: &[f32], sds: &[f32]) -> String {
    let mut bytes = vec![0; size_of_val(values)];
    for (index, (&value, &sd)) in values.iter().zip(sds).enumerate() {
        for (place, byte) in rounded(value, sd).to_le_bytes().into_iter().enumerate() {
            bytes[place * values.len() + index] = byte;
        }
    }
    STANDARD.encode(miniz_oxide::deflate::compress_to_vec_zlib(&bytes, 1))
}

impl Viewer {
    /// The most bytes that one value of an array takes in a page.
    pub const BYTES_PER_VALUE: f64 = 5.5;

    /// The viewer as a part of a page, for [`Block::Viewer`](crate::Block::Viewer).
    pub fn figure(&self) -> Result<Figure, Error> {
        let Planes {
            data,
            mean,
            sd,
            lower,
            upper,
        } = &self.planes;
        let named = [
            ("data", data),
            ("mean", mean),
            ("sd", sd),
            ("lower", lower),
            ("upper", upper),
        ];
        let present = named.into_iter().filter(|(_, values)| !values.is_empty());
        let mut panes = vec![["posterior mean", "mean"], ["standard deviation", "sd"]];
        if !data.is_empty() {
            panes.insert(0, ["data", "data"]);
        }
        let colours = (0..=u8::MAX).flat_map(|at| Palette::Viridis.colour(f64::from(at) / 255.0));
        // A specimen fills less of a volume than of an image, so less of that may burn out.
        let has_slices = self.sliders.iter().any(|slider| slider.name == "slice");
        let markup = Markup {
            white: if has_slices { 90 } else { 70 },
            viewer: self,
            arrays: present
                .map(|(name, values)| Packed {
                    name,
                    text: pack(values, sd),
                })
                .collect(),
            panes,
            palette: STANDARD.encode(colours.collect::<Vec<u8>>()),
            still: STANDARD.encode(&self.still),
            percent: crate::significant(100.0 * self.level),
        };
        Ok(Figure {
            markup: markup.render()?,
            caption: self.caption.clone(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_keeps_four_digits_and_a_hundredth_of_the_sd() {
        for at in 0..2000 {
            let value = (at as f32 * 0.37).sin() * 1.03f32.powi(at % 500);
            for sd in [1e-4, 0.3, 70.0] {
                let error = (rounded(value, sd) - value).abs();
                assert!(
                    error <= 1e-4 * value.abs() && error <= 0.01 * sd,
                    "{value} {sd}"
                );
            }
        }
        assert_eq!(rounded(1.234_567, 1.0).to_bits() & 0x3ff, 0);
        assert!(rounded(f32::NAN, f32::NAN).is_nan());
    }

    #[test]
    fn values_that_do_not_compress_stay_within_the_stated_size() {
        let scrambled = |at: u32| Sha256::digest(at.to_le_bytes())[..4].try_into().unwrap();
        let values: Vec<f32> = (0..20_000).map(scrambled).map(f32::from_le_bytes).collect();
        let length = pack(&values, &vec![0.0; values.len()]).len();
        assert!(
            length as f64 <= Viewer::BYTES_PER_VALUE * 20_000.0,
            "{length}"
        );
    }
}
