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

pub(super) fn number(text: &str) -> Result<f64, String> {
    finite(text).ok_or("give a number, such as 100 or -2.5".into())
}

/// Distinct letters of T, C, Z, Y and X.
pub(super) fn axes(text: &str) -> Result<String, String> {
    let letters = text.to_uppercase();
    let is_valid = letters.contains('X')
        && letters
            .chars()
            .all(|letter| dsgs_io::ORDER.contains(letter) && letters.matches(letter).count() == 1);
    is_valid
        .then_some(letters)
        .ok_or("give one letter of T, C, Z, Y and X for each axis, slowest first, such as ZYX or YXC".into())
}

/// Three positive numbers between commas.
pub(super) fn triple(text: &str) -> Result<[f64; 3], String> {
    let numbers: Result<Vec<f64>, String> = text.split(',').map(positive).collect();
    numbers
        .ok()
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or("give three numbers for z, y and x, such as 0.3,0.13,0.13".into())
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

/// Bits a second. Bytes must be spelt `B/s`, since `mbps` means bits to people and bytes to `tc`.
pub(super) fn rate(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let unit_at = text.rfind(|c: char| c.is_ascii_digit() || c == '.').map_or(0, |last| last + 1);
    let unit = text[unit_at..].trim_start();
    let prefixes = [("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12), ("", 1.0)];
    let bits = prefixes.into_iter().find_map(|(prefix, size)| {
        unit.get(..prefix.len()).filter(|start| start.eq_ignore_ascii_case(prefix))?;
        match &unit[prefix.len()..] {
            "B/s" => Some(8.0 * size),
            "b/s" | "bps" => Some(size),
            rest => {
                ["bit", "bit/s", "bits", "bits/s"].contains(&rest.to_lowercase().as_str()).then_some(size)
            }
        }
    });
    let rate = positive(&text[..unit_at]).ok().zip(bits).map(|(number, bits)| number * bits);
    rate.ok_or("give a rate with its unit, such as 100Mbit, 2.5Gbit or 125MB/s".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_and_durations_need_a_known_unit() {
        for text in ["1Gbit", "1 Gbit/s", "1000mbit", "1e3Mbps", "125MB/s", "1e9bit"] {
            assert_eq!(rate(text), Ok(1e9), "{text}");
        }
        for text in ["1000", "1G", "1GB", "0Mbit", "-1Gbit", "Gbit", "1µbit"] {
            assert!(rate(text).is_err(), "{text}");
        }
        for text in ["0.25ms", "250us", "250 µs"] {
            assert_eq!(duration(text), Ok(Duration::from_micros(250)), "{text}");
        }
        for text in ["5", "5 parsecs", "-5ms"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
