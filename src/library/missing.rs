//! The pixels of an input that hold no datum.

use dsgs_imaging::find_sentinels;

use super::Imaging;
use crate::error::Result;
use crate::remarks::{Kind, Remarks};
use crate::task::{FrameKind, Stack};

/// A mask that hides more than this share of the readings may be meant the other way.
const MOST_HIDDEN: f64 = 0.8;

/// Sets the readings of this value to NaN, and returns their number.
fn hide_value(readings: &mut [f32], value: f32) -> usize {
    let marked = readings.iter_mut().filter(|reading| **reading == value);
    marked.fold(0, |count, reading| {
        *reading = f32::NAN;
        count + 1
    })
}

impl Imaging {
    /// Sets the pixels that the masks hide to NaN.
    pub(crate) fn apply_masks(&self, stack: &mut Stack, remarks: &mut Remarks) -> Result<()> {
        let senses = [
            (
                &self.mask,
                "‹mask›",
                false,
                "if non-zero marks the good pixels, give it as ‹mask_good›",
            ),
            (
                &self.mask_good,
                "‹mask_good›",
                true,
                "if non-zero marks the bad pixels, give it as ‹mask›",
            ),
        ];
        for (source, setting, hides_zero, cure) in senses {
            let Some(source) = source else { continue };
            let mask =
                source
                    .or_named(setting)
                    .beside(&stack.layout, FrameKind::Volume, remarks)?;
            let hidden = stack.hide(setting, &mask, |mark| {
                mark.is_nan() || (mark == 0.0) == hides_zero
            })?;
            let share = hidden as f64 / stack.values.len() as f64;
            if share > MOST_HIDDEN {
                remarks.warn(
                    Kind::Missing,
                    format!(
                        "{setting} hides {:.0} % of the image, and may be inverted; {cure}",
                        100.0 * share
                    ),
                );
            }
        }
        Ok(())
    }

    /// Sets every pixel to NaN that is known to be missing, or can only be.
    pub(super) fn hide_missing(&self, stack: &mut Stack, remarks: &mut Remarks) -> Result<()> {
        self.apply_masks(stack, remarks)?;
        for &value in &self.missing {
            if hide_value(&mut stack.values, value as f32) == 0 {
                remarks.note(
                    Kind::Missing,
                    format!("no pixel has the value of ‹missing {:?}›", value as f32),
                );
            }
        }
        for value in find_sentinels(&stack.values) {
            let count = hide_value(&mut stack.values, value);
            let value = if value.abs() < 1e9 {
                value.to_string()
            } else {
                format!("{value:e}")
            };
            remarks.warn(
                Kind::Missing,
                format!(
                    "{count} pixels have the value {value}, far from all others; it is taken to mark \
                     missing pixels, and they are left out; if that is right, say so with ‹missing {value}›"
                ),
            );
        }
        Ok(())
    }
}
