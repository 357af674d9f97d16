//! Axes with round ticks, linear or logarithmic.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// How a quantity is laid along one side of a plot.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) title: String,
    format: fn(f64) -> String,
    /// Positions go by ln(value + shift), if there is a shift.
    log_shift: Option<f64>,
    /// Whether its values are whole numbers, and so its ticks.
    is_counting: bool,
    ticks: Vec<f64>,
}

impl Axis {
    /// An even scale.
    pub fn linear(title: &str, format: fn(f64) -> String) -> Self {
        Self {
            title: title.into(),
            format,
            log_shift: None,
            is_counting: false,
            ticks: Vec::new(),
        }
    }

    /// An even scale of whole numbers, with room before the first and after the last.
    pub fn counting(title: &str) -> Self {
        Self {
            is_counting: true,
            ..Self::linear(title, |value| {
                if value < 0.0 {
                    String::new()
                } else {
                    format!("{value:.0}")
                }
            })
        }
    }

    /// A logarithmic scale, for positive values.
    pub fn logarithmic(title: &str, format: fn(f64) -> String) -> Self {
        Self {
            log_shift: Some(0.0),
            ..Self::linear(title, format)
        }
    }

    /// A scale with a tick at each of `values`, logarithmic but for room for a zero.
    pub fn through(title: &str, format: fn(f64) -> String, mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        values.dedup();
        let shift = if values.first() == Some(&0.0) {
            values.get(1).map_or(1.0, |least| least / 2.0)
        } else {
            0.0
        };
        Self {
            log_shift: Some(shift),
            ticks: values,
            ..Self::linear(title, format)
        }
    }

    /// The axis with ticks that enclose `values`, unless it has its own.
    pub(super) fn fitted(&self, values: impl Iterator<Item = f64>) -> Self {
        let usable =
            values.filter(|value| value.is_finite() && (self.log_shift.is_none() || *value > 0.0));
        let (low, high) = usable
            .fold(None, |range, value| {
                range.map_or(Some((value, value)), |(low, high): (f64, f64)| {
                    Some((low.min(value), high.max(value)))
                })
            })
            .unwrap_or((1.0, 1.0));
        let (low, high) = if self.is_counting {
            (low - 1.0, high + 1.0)
        } else {
            (low, high)
        };
        let ticks = match self.log_shift {
            _ if !self.ticks.is_empty() => self.ticks.clone(),
            Some(_) => {
                let steps: &[f64] = if high / low < 300.0 {
                    &[1.0, 2.0, 5.0]
                } else {
                    &[1.0]
                };
                let decades = low.log10().floor() as i32 - 1..=high.log10().ceil() as i32 + 1;
                let all: Vec<f64> = decades
                    .flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)))
                    .collect();
                all[all.partition_point(|&tick| tick < low) - 1
                    ..=all.partition_point(|&tick| tick <= high)]
                    .into()
            }
            None => {
                let span = if high > low {
                    high - low
                } else {
                    high.abs().max(1.0)
                };
                let unit = 10f64.powf((span / 5.0).log10().floor());
                let step = [1.0, 2.0, 5.0]
                    .map(|step| step * unit)
                    .into_iter()
                    .find(|step| span / step <= 6.0)
                    .unwrap_or(10.0 * unit);
                let step = if self.is_counting {
                    step.max(1.0)
                } else {
                    step
                };
                let first = (low / step).floor() as i64;
                (first..=((high / step).ceil() as i64).max(first + 1))
                    .map(|index| index as f64 * step)
                    .collect()
            }
        };
        Self {
            ticks,
            ..self.clone()
        }
    }

    fn position(&self, value: f64) -> f64 {
        self.log_shift.map_or(value, |shift| (value + shift).ln())
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, &value: &f64, (start, end): (i32, i32)) -> i32 {
        let Range {
            start: low,
            end: high,
        } = self.range();
        let share = (self.position(value.max(low)) - self.position(low))
            / (self.position(high) - self.position(low));
        start
            + (f64::from(end - start) * if share.is_finite() { share } else { 0.5 }).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks.clone()
        }
    }

    fn range(&self) -> Range<f64> {
        self.ticks.first().copied().unwrap_or(0.0)..self.ticks.last().copied().unwrap_or(1.0)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &value: &f64) -> String {
        (self.format)(value)
    }
}
