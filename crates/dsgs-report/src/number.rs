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
    let text = format!("{value:.*}", (2.0 - magnitude.log10().floor()).max(0.0) as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

/// A number of bytes, in decimal units.
pub fn bytes(count: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    let (size, unit) = units.into_iter().find(|&(size, _)| count >= size).unwrap_or((1.0, "B"));
    format!("{} {unit}", significant(count / size))
}

#[cfg(test)]
mod tests {
    #[test]
    fn keeps_three_digits() {
        let texts = [0.0, 0.012345, -1.5, 100.0, 12345.6, 2.5e-15].map(super::significant);
        assert_eq!(texts, ["0", "0.0123", "-1.5", "100", "12346", "2.50e-15"]);
    }
}
