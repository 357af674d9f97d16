//! Makes the data of `examples/tomography/model.toml`.

use std::collections::BTreeMap;
use std::fmt::Write;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

const SIDE: usize = 16;
const VIEWS: usize = 12;

/// Points along a ray, in each pixel length.
const FINENESS: usize = 4;

/// A warm disc with a hot spot and a cold one.
fn activity(pixel: usize) -> f64 {
    let near = |row: f64, column: f64, radius: f64| {
        ((pixel / SIDE) as f64 - row).hypot((pixel % SIDE) as f64 - column) < radius
    };
    match () {
        () if near(5.5, 6.0, 2.3) => 60.0,
        () if near(10.0, 9.5, 2.3) || !near(7.5, 7.5, 7.0) => 2.0,
        () => 25.0,
    }
}

/// The length of a ray inside each pixel that it crosses.
fn lengths(ray: usize) -> BTreeMap<usize, f64> {
    let (sine, cosine) = (std::f64::consts::PI * (ray / SIDE) as f64 / VIEWS as f64).sin_cos();
    let half = SIDE as f64 / 2.0;
    let mut lengths = BTreeMap::new();
    for point in 0..2 * SIDE * FINENESS {
        let across = (ray % SIDE) as f64 + 0.5 - half;
        let along = (point as f64 + 0.5) / FINENESS as f64 - SIDE as f64;
        let place = [
            half + across * sine + along * cosine,
            half + across * cosine - along * sine,
        ];
        if place
            .iter()
            .all(|coordinate| (0.0..SIDE as f64).contains(coordinate))
        {
            *lengths
                .entry(place[0] as usize * SIDE + place[1] as usize)
                .or_default() += 1.0 / FINENESS as f64;
        }
    }
    lengths
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut entries = String::new();
    let mut counts = String::new();
    let mut truth = String::new();
    for ray in 0..VIEWS * SIDE {
        let mut mean = 0.0;
        for (pixel, length) in lengths(ray) {
            writeln!(entries, "{} {} {length}", ray + 1, pixel + 1)?;
            mean += length * activity(pixel);
        }
        writeln!(counts, "{}", rng.sample(rand_distr::Poisson::new(mean)?))?;
    }
    for pixel in 0..SIDE * SIDE {
        write!(
            truth,
            "{}{}",
            activity(pixel),
            if pixel % SIDE + 1 < SIDE { ' ' } else { '\n' }
        )?;
    }
    let header = format!(
        "%%MatrixMarket matrix coordinate real general\n{} {} {}\n",
        VIEWS * SIDE,
        SIDE * SIDE,
        entries.lines().count()
    );
    for (name, text) in [
        ("rays.mtx", header + &entries),
        ("counts.txt", counts),
        ("truth.txt", truth),
    ] {
        std::fs::write(
            format!("{}/examples/tomography/{name}", env!("CARGO_MANIFEST_DIR")),
            text,
        )?;
    }
    Ok(())
}
