//! Numbers for people to read.

/// `value` to three significant digits, in plain notation where that is short.
pub fn significant(value: f64) -> String {
    let magnitude = value.abs();
    if magnitude == 0.0 || !magnitude.is_finite() {
        return value.abs().to_string();
    }
    if !(1e-3..1e6).contains(&magnitude) {
        return format!("{value:.2e}");
    }
    let text = format!(
        "{value:.*}",
        (2.0 - magnitude.log10().floor()).max(0.0) as usize
    );
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        text
    }
}

/// `value` in the largest of `units`, smallest first, that it fills.
fn in_units(value: f64, units: &[(f64, &str)]) -> String {
    let (size, unit) = units
        .iter()
        .rfind(|&&(size, _)| value >= 0.9995 * size)
        .unwrap_or(&units[0]);
    format!("{} {unit}", significant(value / size))
}

/// A number of bytes, in decimal units.
pub fn bytes(count: f64) -> String {
    in_units(
        count,
        &[
            (1.0, "B"),
            (1e3, "kB"),
            (1e6, "MB"),
            (1e9, "GB"),
            (1e12, "TB"),
        ],
    )
}

/// A duration.
pub fn seconds(duration: f64) -> String {
    if duration == 0.0 {
        "0".into()
    } else {
        in_units(duration, &[(1e-6, "µs"), (1e-3, "ms"), (1.0, "s")])
    }
}

/// A rate in bits a second.
pub fn rate(bits: f64) -> String {
    in_units(bits, &[(1e3, "kbit/s"), (1e6, "Mbit/s"), (1e9, "Gbit/s")])
}

/// `value` with the digits that two of the standard deviation `sd` call for.
pub fn with_digits_of(sd: f64, value: f64) -> String {
    let place = sd.log10().floor() - 1.0;
    if !place.is_finite() {
        return if value.is_nan() {
            "–".into()
        } else {
            value.to_string()
        };
    }
    if (-6.0..6.0).contains(&place) {
        return format!("{value:.*}", (-place).max(0.0) as usize);
    }
    format!(
        "{value:.*e}",
        (value.abs().log10().floor() - place).clamp(0.0, 16.0) as usize
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn keeps_three_digits() {
        let texts = [0.0, 0.012345, -1.5, 100.0, 12345.6, 2.5e-15].map(super::significant);
        assert_eq!(texts, ["0", "0.0123", "-1.5", "100", "12346", "2.50e-15"]);
    }
}
