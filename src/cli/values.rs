//! Parsers of flag values, whose errors show what is expected.

use std::time::Duration;

use dsgs_core::Shape;

fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite())
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    finite(text).filter(|&value| value > 0.0).ok_or("give a number above 0, such as 0.5 or 1e-3".into())
}

pub(super) fn non_negative(text: &str) -> Result<f64, String> {
    finite(text).filter(|&value| value >= 0.0).ok_or("give a number of 0 or more, such as 0.5 or 1e-3".into())
}

pub(super) fn whole<T: std::str::FromStr>(text: &str) -> Result<T, String> {
    text.trim().parse().map_err(|_| "give a whole number of 0 or more in plain digits, such as 5000".into())
}

pub(super) fn count(text: &str) -> Result<usize, String> {
    whole(text).ok().filter(|&count| count > 0).ok_or("give a whole number of 1 or more".into())
}

/// `RxC`, or `DxRxC` for a volume.
pub(super) fn grid(text: &str) -> Result<Shape, String> {
    let sides: Result<Vec<usize>, String> = text.split(['x', 'X', '×']).map(count).collect();
    match sides.as_deref() {
        Ok(&[rows, columns]) => Ok([1, rows, columns]),
        Ok(&[depth, rows, columns]) => Ok([depth, rows, columns]),
        _ => Err("give rows and columns of tiles, such as 2x3".into()),
    }
}

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let parsed = humantime::parse_duration(&text.trim().replace(['µ', 'μ'], "u")).ok();
    let usable = parsed.filter(|duration| duration.as_secs() < 365 * 86_400);
    usable.ok_or("give a duration with its unit, such as 250us, 0.5ms, 10ms, 15s or 2min".into())
}

pub(super) fn timeout(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|timeout| timeout.as_millis() >= 100).ok_or("give at least 100ms".into())
}
