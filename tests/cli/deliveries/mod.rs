//! Data as instruments and pipelines deliver them. Each kind of fault has made-up files in
//! `tests/fixtures/deliveries`, and a second case that is made here in another way.

mod bad_pixels;
mod files;
mod frames;
mod headers;
mod noise;
mod outlines;

use std::ops::Deref;

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::{Poisson, StandardNormal};
use serde_json::Value;

use crate::sources::{Row, Rows};
use crate::support::{Scratch, succeed};

/// A scratch folder that holds the files of one kind.
pub struct Kind(Scratch);

impl Deref for Kind {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}

/// What a run has written.
pub struct Restored {
    summary: Value,
    regions: Vec<Row>,
}

impl Kind {
    fn of(name: &str) -> Self {
        let scratch = Scratch::new();
        let files = format!(
            "{}/tests/fixtures/deliveries/{name}/.",
            env!("CARGO_MANIFEST_DIR")
        );
        succeed(scratch.program("cp", "-R").args([&files, "."]));
        Self(scratch)
    }

    /// Restores into the folder `out`, under the model that the right results are of.
    fn restore(&self, arguments: &str) -> Restored {
        self.run(&format!(
            "{arguments} --resolution pixel --iterations 1500 --workers 1 --out out --overwrite"
        ));
        let has_regions = arguments.contains("--regions");
        Restored {
            summary: self.json("out/summary.json"),
            regions: if has_regions {
                Rows::read(self, "out/regions.csv").0
            } else {
                Vec::new()
            },
        }
    }

    /// Writes a FITS file with these images, and with these cards in the header of each.
    fn save_fits(&self, name: &str, shape: &[usize], units: &[(&[&str], &[f32])]) {
        let mut bytes = Vec::new();
        for (index, (own, values)) in units.iter().enumerate() {
            let first = if index == 0 {
                "SIMPLE=T"
            } else {
                "XTENSION='IMAGE   '"
            };
            let mut cards = vec![
                first.to_owned(),
                "BITPIX=-32".into(),
                format!("NAXIS={}", shape.len()),
            ];
            cards.extend(
                (1..)
                    .zip(shape.iter().rev())
                    .map(|(axis, side)| format!("NAXIS{axis}={side}")),
            );
            if index > 0 {
                cards.extend(["PCOUNT=0".into(), "GCOUNT=1".into()]);
            }
            let cards = cards.iter().map(String::as_str).chain(own.iter().copied());
            let data = values.iter().flat_map(|value| value.to_be_bytes());
            bytes.extend(fits_unit(cards, data));
        }
        self.write(name, bytes);
    }

    fn save_values(&self, name: &str, shape: &[usize], values: &[f32]) {
        self.save(name, shape, |at| values[at]);
    }

    /// The number under a key of a FITS file's header.
    fn card(&self, name: &str, key: &str) -> f64 {
        self.load(name).coordinates.number(key).unwrap()
    }
}

impl Restored {
    fn number(&self, pointer: &str) -> f64 {
        self.summary
            .pointer(pointer)
            .and_then(Value::as_f64)
            .unwrap()
    }

    #[track_caller]
    fn has_fluxes(&self, fluxes: &[f64]) -> &Self {
        assert_eq!(self.regions.len(), fluxes.len());
        for (row, flux) in self.regions.iter().zip(fluxes) {
            let found = row.number("mean");
            assert!(
                (found - flux).abs() < (4.0 * row.number("sd")).max(0.03 * flux),
                "{found} for {flux}"
            );
        }
        self
    }

    #[track_caller]
    fn has(&self, pointer: &str, expected: f64) -> &Self {
        let found = self.number(pointer);
        assert!(
            (found / expected - 1.0).abs() < 0.08,
            "{pointer} is {found}, not {expected}"
        );
        self
    }

    #[track_caller]
    fn reaches(&self, snr: f64) -> &Self {
        let found = self.number("/quality/snr_mean");
        assert!(found > snr - 0.5, "{found} dB, not {snr}");
        self
    }

    #[track_caller]
    fn says(&self, list: &str, words: &str) -> &Self {
        assert!(
            self.summary[list].to_string().contains(words),
            "{}",
            self.summary["findings"]
        );
        self
    }

    #[track_caller]
    fn notes(&self, words: &str) -> &Self {
        self.says("notes", words)
    }

    #[track_caller]
    fn warns(&self, words: &str) -> &Self {
        self.says("warnings", words)
    }

    #[track_caller]
    fn does_not_warn(&self, words: &str) -> &Self {
        let warnings = self.summary["warnings"].to_string();
        assert!(!warnings.contains(words), "{warnings}");
        self
    }

    /// The share of the blocks of 8 x 8 whose intervals hold the sums of a square `truth`.
    fn coverage(&self, truth: &[f32]) -> f64 {
        let side = truth.len().isqrt();
        let mut sums = vec![0.0; self.regions.len()];
        for (at, &value) in truth.iter().enumerate() {
            sums[block(at, side)] += f64::from(value);
        }
        let holds =
            |(row, sum): &(&Row, f64)| (row.number("lower")..row.number("upper")).contains(sum);
        self.regions.iter().zip(sums).filter(holds).count() as f64 / self.regions.len() as f64
    }
}

/// The cards of a primary unit that holds no image.
const EMPTY_PRIMARY: &str = "SIMPLE=T BITPIX=8 NAXIS=0 EXTEND=T";

/// One unit of a FITS file, from cards such as `GAIN=2`.
fn fits_unit<'a>(
    cards: impl IntoIterator<Item = &'a str>,
    data: impl IntoIterator<Item = u8>,
) -> Vec<u8> {
    let mut bytes = Vec::new();
    for card in cards {
        let (key, value) = card.split_once('=').unwrap();
        let width = if value.starts_with('\'') { 0 } else { 20 };
        bytes.extend(format!("{:80}", format!("{key:8}= {value:>width$}")).bytes());
    }
    bytes.extend(b"END");
    bytes.resize(bytes.len().next_multiple_of(2880), b' ');
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(2880), 0);
    bytes
}

/// The number of a pixel's block of 8 x 8, from 0.
fn block(at: usize, side: usize) -> usize {
    at / side / 8 * (side / 8) + at % side / 8
}

/// A star in the middle of a square image, on an even sky.
fn star(side: usize, sigma: f64, flux: f64, sky: f64) -> Vec<f32> {
    let square = |at: usize| (at as f64 - (side / 2) as f64).powi(2) / (2.0 * sigma * sigma);
    let peak = flux / (std::f64::consts::TAU * sigma * sigma);
    (0..side * side)
        .map(|at| (sky + peak * (-square(at / side) - square(at % side)).exp()) as f32)
        .collect()
}

/// Labels with one disc around the middle.
fn disc(side: usize, radius: f64) -> Vec<f32> {
    let offset = |at: usize| at as f64 - (side / 2) as f64;
    (0..side * side)
        .map(|at| f32::from(offset(at / side).hypot(offset(at % side)) < radius))
        .collect()
}

fn counts(means: &[f32], seed: u64) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    means
        .iter()
        .map(|&mean| rng.sample(Poisson::new(mean).unwrap()))
        .collect()
}

fn normals(count: usize, seed: u64) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..count).map(|_| rng.sample(StandardNormal)).collect()
}
