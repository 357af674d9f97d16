//! What a FITS header says of the detector.

use dsgs_imaging::{Instrument, Noise};
use dsgs_io::ORDER;
use dsgs_report::significant;

use super::{Choice, Imaging};
use crate::remarks::{Kind, Origin, Remarks};
use crate::task::{ArrayLayout, FrameKind, Place, Stack};

/// The keys of each value, the surer first. Beside EGAIN, GAIN is only the setting of an amplifier.
const GAIN: [&str; 3] = ["EGAIN", "GAIN", "CCDGAIN"];
const READ_NOISE: [&str; 4] = ["RDNOISE", "READNOIS", "READNSE", "RON"];
const SATURATION: [&str; 2] = ["SATURATE", "SATLEVEL"];
/// A greater number is no gain in electrons, nor a read noise.
const MOST_GAIN: f64 = 50.0;
const MOST_READ_NOISE: f64 = 1000.0;
/// A level that would saturate more than this share of the pixels is from before they were scaled.
const MOST_SATURATED: f64 = 0.1;

/// A number that each of the input's files states.
struct Card {
    key: &'static str,
    /// One for each file, or one for all.
    values: Vec<f64>,
}

impl Card {
    fn find(layout: &ArrayLayout, keys: &[&'static str]) -> Option<Self> {
        keys.iter().find_map(|&key| {
            let values = layout
                .coordinates
                .numbers(key)
                .into_iter()
                .collect::<Option<Vec<f64>>>()?;
            if values.iter().all(|&value| value > 0.0) {
                Some(Self { key, values })
            } else {
                None
            }
        })
    }

    /// The axis of the frames along which it differs, or time if it does not. `None` if it differs
    /// within a frame.
    fn axis(&self, layout: &ArrayLayout, kind: FrameKind) -> Option<usize> {
        if self.values.len() == 1 {
            return Some(0);
        }
        let axis = ORDER.find(layout.axes.chars().next()?)?;
        let frame_axes = if kind == FrameKind::Volume { 2 } else { 3 };
        if axis < frame_axes && layout.sides[axis] == self.values.len() {
            Some(axis)
        } else {
            None
        }
    }

    fn at(&self, axis: usize, place: Place) -> f64 {
        self.values[place[axis] % self.values.len()]
    }

    fn is_at_most(&self, most: f64) -> bool {
        self.values.iter().all(|&value| value <= most)
    }

    /// As in "GAIN = 2".
    fn text(&self) -> String {
        let others = if self.values.len() > 1 {
            " in the first file"
        } else {
            ""
        };
        format!("{} = {}{others}", self.key, significant(self.values[0]))
    }

    fn origin(&self) -> Origin {
        Origin::Header(self.key.into())
    }
}

fn is_in_readings(layout: &ArrayLayout) -> bool {
    let unit = layout
        .coordinates
        .text("BUNIT")
        .unwrap_or_default()
        .trim()
        .to_lowercase();
    [
        "adu",
        "adus",
        "dn",
        "adu/pixel",
        "adu/pix",
        "dn/pixel",
        "dn/pix",
    ]
    .contains(&unit.as_str())
}

/// The header's level of saturation, if some but not too many of the pixels reach it.
pub(super) fn saturation(stack: &Stack) -> Option<(f64, Origin)> {
    let card = Card::find(&stack.layout, &SATURATION)?;
    let level = card.values.iter().copied().fold(f64::INFINITY, f64::min);
    let count = stack
        .values
        .iter()
        .filter(|&&reading| reading >= level as f32)
        .count();
    if count == 0 || count as f64 > MOST_SATURATED * stack.values.len() as f64 {
        return None;
    }
    Some((level, card.origin()))
}

impl Imaging {
    /// Gives each frame the gain and the read noise of its header, where the settings leave those
    /// open and the header is clear. Any other that it states is named.
    pub(super) fn take_header(
        &self,
        instruments: &mut [Instrument],
        layout: &ArrayLayout,
        remarks: &mut Remarks,
    ) {
        if self.kind_of_noise() != Noise::Poisson {
            return;
        }
        let kind = FrameKind::of(&instruments[0]);
        let mut has_gain = false;
        if self.given_gain().is_none()
            && self.gain != Choice::Auto
            && self.gain_map.is_none()
            && let Some(card) = Card::find(layout, &GAIN)
        {
            match card.axis(layout, kind) {
                Some(axis) if is_in_readings(layout) && card.is_at_most(MOST_GAIN) => {
                    for (Instrument { detector, .. }, place) in instruments.iter_mut().zip(layout.places(kind)) {
                        detector.gain = card.at(axis, place) / detector.excess_variance;
                    }
                    has_gain = true;
                    remarks.trace("gain", Some(card.values[0]), card.origin());
                    remarks.note(Kind::Header, format!("the gain is the header's, {}; ‹gain› takes its place", card.text()));
                }
                _ if card.values == [1.0] => {}
                _ => remarks.note(
                    Kind::Header,
                    format!(
                        "the header's {} is not used, since it is not clear that the data are in ADU or DN \
                         of that many electrons; if they are, give ‹gain {}›",
                        card.text(), card.values[0]
                    ),
                ),
            }
        }
        if self.given_read_noise().is_none()
            && self.read_noise_map.is_none()
            && let Some(card) = Card::find(layout, &READ_NOISE)
        {
            match card.axis(layout, kind) {
                Some(axis) if has_gain && card.is_at_most(MOST_READ_NOISE) => {
                    for (Instrument { detector, .. }, place) in instruments.iter_mut().zip(layout.places(kind)) {
                        detector.read_noise = card.at(axis, place) / detector.excess_variance;
                    }
                    remarks.trace("read_noise", Some(card.values[0]), card.origin());
                    remarks.note(Kind::Header, format!("the read noise is the header's, {}; ‹read_noise› takes its place", card.text()));
                }
                _ => remarks.note(
                    Kind::Header,
                    format!("the header's {} is not used; if that is in electrons, give ‹read_noise {}›", card.text(), card.values[0]),
                ),
            }
        }
    }
}
