//! Units of length and of time, as files and people write them.

/// The micrometres in a unit of length.
pub fn micrometres(unit: &str) -> Option<f64> {
    let unit = unit
        .trim()
        .to_lowercase()
        .replace("\\u00b5", "u")
        .replace(['µ', 'μ'], "u");
    // The plural's s goes, but that of a kymograph's milliseconds stays.
    let singular = if unit == "ms" {
        &unit
    } else {
        unit.trim_end_matches('s')
    };
    Some(match singular.replace("metre", "meter").as_str() {
        "pm" => 1e-6,
        "å" | "\\u00c5" | "angstrom" => 1e-4,
        "nm" | "nanometer" => 1e-3,
        "um" | "micron" | "micrometer" => 1.0,
        "mm" | "millimeter" => 1e3,
        "cm" | "centimeter" => 1e4,
        "in" | "inch" | "inche" => 25_400.0,
        "m" | "meter" => 1e6,
        _ => return None,
    })
}

/// The seconds in a unit of time.
pub(crate) fn seconds(unit: &str) -> Option<f64> {
    Some(
        match unit.trim().to_lowercase().replace(['µ', 'μ'], "u").as_str() {
            "ns" => 1e-9,
            "us" | "usec" => 1e-6,
            "ms" | "msec" => 1e-3,
            "s" | "sec" | "second" | "seconds" => 1.0,
            "min" | "minute" | "minutes" => 60.0,
            "h" | "hr" | "hour" | "hours" => 3600.0,
            _ => return None,
        },
    )
}

/// The seconds of arc in a unit of angle.
pub fn arcseconds(unit: &str) -> Option<f64> {
    Some(
        match unit
            .trim()
            .to_lowercase()
            .trim_end_matches("ree")
            .trim_end_matches("rees")
        {
            "mas" => 1e-3,
            "arcsec" => 1.0,
            "arcmin" => 60.0,
            "deg" => 3600.0,
            "rad" => 3600.0 * 1f64.to_degrees(),
            _ => return None,
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_no_length() {
        assert_eq!(
            ["microns", "m", "ms", "s"].map(micrometres),
            [Some(1.0), Some(1e6), None, None]
        );
    }
}
