//! Settings as people type them. Each error shows what is expected.

use std::time::Duration;

use dsgs_core::{MAX_HALO, Shape};

use crate::job::Clock;
use crate::net::liveness::PATIENCES;
use crate::{
    Cadence, Choice, EstimateSet, Format, Halo, Length, Level, Method, Noise, NoiseMap, Options,
    Prior, Resolution, Saturation, Source,
};

fn finite(text: &str) -> Option<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

/// A number above 0.
pub fn positive(text: &str) -> Result<f64, String> {
    finite(text)
        .filter(|&value| value > 0.0)
        .ok_or("give a number above 0, such as 0.5 or 1e-3".into())
}

/// A number above 0, or `auto`.
pub fn positive_or_auto(text: &str) -> Result<Choice, String> {
    if text == "auto" {
        return Ok(Choice::Auto);
    }
    positive(text)
        .map(Choice::Value)
        .map_err(|usage| format!("{usage}, or auto"))
}

/// `adaptive` or `tv`.
pub fn prior(text: &str) -> Result<Prior, String> {
    match text.to_lowercase().as_str() {
        "adaptive" => Ok(Prior::Adaptive),
        "tv" => Ok(Prior::TotalVariation),
        _ => Err("give adaptive or tv".into()),
    }
}

/// `auto`, `pixel`, or a FWHM in pixels, as a length or as an angle.
pub fn resolution(text: &str) -> Result<Resolution, String> {
    let text = text.trim().to_lowercase();
    let (number, unit) = split_unit(&text);
    let resolution = match (positive(number), unit) {
        (_, "auto") if number.is_empty() => Some(Resolution::Auto),
        (_, "pixel") if number.is_empty() => Some(Resolution::Pixel),
        (Ok(width), "" | "px" | "pixel" | "pixels") => Some(Resolution::Pixels(width)),
        (Ok(width), unit) => {
            let length =
                dsgs_io::micrometres(unit).map(|size| Resolution::Micrometres(width * size));
            length.or(dsgs_io::arcseconds(unit).map(|size| Resolution::Arcseconds(width * size)))
        }
        (Err(_), _) => None,
    };
    resolution.ok_or(
        "give auto, pixel, or a FWHM: in pixels as in 2.5, or as in 150nm or 1.2arcsec".into(),
    )
}

/// `psgla`, `myula` or `sgs2019`.
pub fn sampler(text: &str) -> Result<Method, String> {
    match text {
        "psgla" => Ok(Method::Psgla),
        "myula" => Ok(Method::Myula),
        "sgs2019" => Ok(Method::Sgs2019),
        _ => Err("give psgla, myula or sgs2019".into()),
    }
}

/// `all` or `moments`.
pub fn estimates(text: &str) -> Result<EstimateSet, String> {
    match text {
        "all" => Ok(EstimateSet::All),
        "moments" => Ok(EstimateSet::Moments),
        _ => Err("give all or moments".into()),
    }
}

/// `poisson` or `gaussian[:SIGMA]`.
pub fn noise(text: &str) -> Result<Noise, String> {
    match text.to_lowercase().split(':').collect::<Vec<_>>()[..] {
        ["poisson"] => Ok(Noise::Poisson),
        ["gaussian"] => Ok(Noise::Gaussian(None)),
        ["gaussian", sigma] => Ok(Noise::Gaussian(Some(positive(sigma)?))),
        _ => Err(
            "give poisson, gaussian, gaussian:SIGMA such as gaussian:2.5, or a map as \
                  gaussian:FILE, variance:FILE or weight:FILE"
                .into(),
        ),
    }
}

/// A setting as it was typed: a value, or what stands in its place for each pixel.
#[derive(Clone, Debug)]
pub enum ValueOrMap<Value, Map = Source> {
    /// One for all pixels.
    Value(Value),
    /// One for each.
    Map(Map),
}

impl<Value, Map> ValueOrMap<Value, Map> {
    /// Puts it into the setting that it is for.
    pub fn set(self, value: &mut Value, map: &mut Option<Map>) {
        match self {
            Self::Value(own) => *value = own,
            Self::Map(own) => *map = Some(own),
        }
    }
}

/// What `parse` makes of `text`, or else a file. A slip in a number names no file, and so gets the
/// advice of `parse`.
fn or_file<T>(
    text: &str,
    parse: impl Fn(&str) -> Result<T, String>,
) -> Result<ValueOrMap<T>, String> {
    let has_extension =
        |(_, ending): (&str, &str)| ending.starts_with(|letter: char| letter.is_alphabetic());
    let is_file = text.parse::<f64>().is_err()
        && (std::path::Path::new(text).exists()
            || text.rsplit_once('.').is_some_and(has_extension));
    match parse(text) {
        Ok(value) => Ok(ValueOrMap::Value(value)),
        Err(_) if is_file => Ok(ValueOrMap::Map(text.into())),
        Err(cure) => Err(cure),
    }
}

/// A gain, `auto`, or a file of gains.
pub fn gain(text: &str) -> Result<ValueOrMap<Choice>, String> {
    or_file(text, positive_or_auto)
}

/// An offset, or a file of them.
pub fn offset(text: &str) -> Result<ValueOrMap<Option<f64>>, String> {
    or_file(text, |text| number(text).map(Some))
}

/// A read noise, or a file of them.
pub fn read_noise(text: &str) -> Result<ValueOrMap<f64>, String> {
    or_file(text, non_negative)
}

/// The map of noise that `kind` names.
pub fn noise_map(kind: &str, source: Source) -> Option<NoiseMap> {
    match kind.to_lowercase().as_str() {
        "gaussian" | "sigma" => Some(NoiseMap::Sigma(source)),
        "variance" => Some(NoiseMap::Variance(source)),
        "weight" => Some(NoiseMap::Weight(source)),
        _ => None,
    }
}

/// A [`noise`], or a file after `gaussian:`, `variance:` or `weight:`.
pub fn noise_or_map(text: &str) -> Result<ValueOrMap<Noise, NoiseMap>, String> {
    if let Some((kind, rest)) = text.split_once(':')
        && let Ok(ValueOrMap::Map(source)) = or_file(rest, positive)
        && let Some(map) = noise_map(kind, source)
    {
        return Ok(ValueOrMap::Map(map));
    }
    noise(text).map(ValueOrMap::Value)
}

/// `auto`, `none` or a reading.
pub fn saturation(text: &str) -> Result<Saturation, String> {
    match text {
        "auto" => Ok(Saturation::Auto),
        "none" => Ok(Saturation::None),
        _ => number(text)
            .map(Saturation::At)
            .or(Err("give auto, none, or a value such as 4095".into())),
    }
}

/// A number, or else the name of a file.
pub fn level(text: &str) -> Level {
    match number(text) {
        Ok(value) => Level::Flat(value),
        Err(_) => Level::Map(text.into()),
    }
}

/// `auto`, `paper` or a depth.
pub fn halo(text: &str) -> Result<Halo, String> {
    match (text, text.parse()) {
        ("auto", _) => Ok(Halo::Auto),
        ("paper", _) => Ok(Halo::Paper),
        (_, Ok(depth @ 1..=MAX_HALO)) => Ok(Halo::Depth(depth)),
        _ => Err(format!(
            "give paper, auto or a depth from 1 to {MAX_HALO}, the deepest that fits"
        )),
    }
}

/// The usual ending of a file of results.
pub fn format(text: &str) -> Result<Format, String> {
    match dsgs_io::Format::from_extension(text) {
        Some(dsgs_io::Format::Npy) => Ok(Format::Npy),
        Some(dsgs_io::Format::Tiff) => Ok(Format::Tiff),
        Some(dsgs_io::Format::Fits) => Ok(Format::Fits),
        _ => Err("give npy, tiff or fits".into()),
    }
}

/// `wall` or `virtual`.
pub fn clock(text: &str) -> Result<Clock, String> {
    match text {
        "wall" => Ok(Clock::Wall),
        "virtual" => Ok(Clock::Virtual),
        _ => Err("give wall or virtual".into()),
    }
}

/// A number of 0 or more.
pub fn non_negative(text: &str) -> Result<f64, String> {
    finite(text)
        .filter(|&value| value >= 0.0)
        .ok_or("give a number of 0 or more, such as 0.5 or 1e-3".into())
}

/// A share of 0 or more, as in `0.1` or `10%`.
pub fn share(text: &str) -> Result<f64, String> {
    let share = match text.trim().strip_suffix('%') {
        Some(percent) => non_negative(percent).map(|percent| percent / 100.0),
        None => non_negative(text),
    };
    share.or(Err("give a share such as 10% or 0.1".into()))
}

/// A whole number of 0 or more.
pub fn whole<T: std::str::FromStr>(text: &str) -> Result<T, String> {
    text.trim()
        .parse()
        .map_err(|_| "give a whole number of 0 or more in plain digits, such as 5000".into())
}

/// The iterations of a chain, as they were typed.
#[derive(Clone, Copy, Debug)]
pub enum Iterations {
    /// As many as it needs.
    Auto,
    /// So many.
    Count(u32),
}

impl Iterations {
    /// Puts them into `options`. Where none were typed, the chain has its usual length.
    pub fn set(typed: Option<Self>, options: &mut Options) {
        match typed {
            None => options.length = Length::Usual,
            Some(Self::Auto) => options.length = Length::Auto,
            Some(Self::Count(count)) => options.iterations = count,
        }
    }
}

/// A whole number, or `auto`.
pub fn iterations(text: &str) -> Result<Iterations, String> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(Iterations::Auto);
    }
    whole(text)
        .map(Iterations::Count)
        .map_err(|usage| format!("{usage}, or auto"))
}

/// A whole number of 1 or more.
pub fn count(text: &str) -> Result<usize, String> {
    whole(text)
        .ok()
        .filter(|&count| count > 0)
        .ok_or("give a whole number of 1 or more".into())
}

/// Any finite number.
pub fn number(text: &str) -> Result<f64, String> {
    finite(text).ok_or("give a number, such as 100 or -2.5".into())
}

/// Three positive numbers between commas.
pub fn triple(text: &str) -> Result<[f64; 3], String> {
    let numbers: Result<Vec<f64>, String> = text.split(',').map(positive).collect();
    numbers
        .ok()
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or("give three numbers for z, y and x, such as 0.3,0.13,0.13".into())
}

/// `RxC`, or `DxRxC` for a volume.
pub fn grid(text: &str) -> Result<Shape, String> {
    let sides: Result<Vec<usize>, String> = text.split(['x', 'X', '×']).map(count).collect();
    match sides.as_deref() {
        Ok(&[rows, columns]) => Ok([1, rows, columns]),
        Ok(&[depth, rows, columns]) => Ok([depth, rows, columns]),
        _ => Err("give rows and columns of tiles, such as 2x3".into()),
    }
}

/// A time of under a year, with its unit.
pub fn duration(text: &str) -> Result<Duration, String> {
    let parsed = humantime::parse_duration(&text.trim().replace(['µ', 'μ'], "u")).ok();
    let usable = parsed.filter(|duration| duration.as_secs() < 365 * 86_400);
    usable.ok_or("give a duration with its unit, such as 250us, 0.5ms, 10ms, 15s or 2min".into())
}

/// How long a worker may be silent.
pub fn timeout(text: &str) -> Result<Duration, String> {
    Some(duration(text)?)
        .filter(|timeout| PATIENCES.contains(timeout))
        .ok_or("give at least 100ms".into())
}

/// `auto`, `never`, a time or a number of iterations.
pub fn cadence(text: &str) -> Result<Cadence, String> {
    match (text, whole(text), duration(text)) {
        ("auto", ..) => Ok(Cadence::Auto),
        ("never", ..) => Ok(Cadence::Never),
        (_, Ok(iterations), _) => Ok(Cadence::Iterations(iterations)),
        (_, _, Ok(interval)) if !interval.is_zero() => Ok(Cadence::Seconds(interval.as_secs_f64())),
        _ => {
            Err("give a duration such as 60s, a number of iterations from 1, auto or never".into())
        }
    }
}

/// A number, and the unit after it.
fn split_unit(text: &str) -> (&str, &str) {
    let (number, unit) = text.split_at(
        text.rfind(|c: char| c.is_ascii_digit() || c == '.')
            .map_or(0, |last| last + 1),
    );
    (number, unit.trim())
}

/// Bytes. As in Docker and Slurm, a bare prefix is binary.
pub fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = split_unit(text);
    let unit = unit.to_lowercase();
    let factor =
        ["", "k", "m", "g", "t"]
            .into_iter()
            .zip(0..)
            .find_map(|(prefix, power)| match unit.strip_prefix(prefix)? {
                "b" => Some(1000f64.powi(power)),
                "" | "i" | "ib" => Some(1024f64.powi(power)),
                _ => None,
            });
    let size = positive(number)
        .ok()
        .zip(factor)
        .map(|(number, factor)| (number * factor) as u64);
    size.filter(|&size| size >= 100_000)
        .ok_or("give a size of at least 100 kB, with its unit, such as 512M, 8GB or 8GiB".into())
}

/// Bits a second. Bytes must be spelt `B/s`, since `mbps` means bits to people and bytes to `tc`.
pub fn rate(text: &str) -> Result<f64, String> {
    let (number, unit) = split_unit(text);
    let prefixes = [("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12), ("", 1.0)];
    let bits = prefixes.into_iter().find_map(|(prefix, size)| {
        unit.get(..prefix.len())
            .filter(|start| start.eq_ignore_ascii_case(prefix))?;
        match &unit[prefix.len()..] {
            "B/s" => Some(8.0 * size),
            "b/s" | "bps" => Some(size),
            rest if ["bit", "bit/s", "bits", "bits/s"].contains(&rest.to_lowercase().as_str()) => {
                Some(size)
            }
            _ => None,
        }
    });
    let rate = positive(number)
        .ok()
        .zip(bits)
        .map(|(number, bits)| number * bits);
    rate.ok_or("give a rate with its unit, such as 100Mbit, 2.5Gbit or 125MB/s".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_and_durations_need_a_known_unit() {
        for text in [
            "1Gbit", "1 Gbit/s", "1000mbit", "1e3Mbps", "125MB/s", "1e9bit",
        ] {
            assert_eq!(rate(text), Ok(1e9), "{text}");
        }
        for text in ["1000", "1G", "1GB", "0Mbit", "-1Gbit", "Gbit", "1µbit"] {
            assert!(rate(text).is_err(), "{text}");
        }
        assert_eq!(
            ["2M", "2 MiB", "2mb", "1.5G", "200000"].map(|text| size(text).unwrap()),
            [2 << 20, 2 << 20, 2_000_000, 3 << 29, 200_000]
        );
        assert!(size("8").is_err() && size("8 bits").is_err() && cadence("0").is_err());
        for text in ["0.25ms", "250us", "250 µs"] {
            assert_eq!(duration(text), Ok(Duration::from_micros(250)), "{text}");
        }
        for text in ["5", "5 parsecs", "-5ms"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
