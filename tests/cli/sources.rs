//! Point sources against a known truth. The stars are drawn on a finer grid, by no code of dsgs.

use std::collections::HashMap;
use std::ops::Index;

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::{Distribution, Poisson};

use crate::support::{Scratch, hosts};

pub const SIGMA: f64 = 1.4;
const SIDE: usize = 64;

/// The rows of a `sources.csv`.
pub struct Rows(pub Vec<Row>);

pub struct Row(HashMap<String, String>);

impl Rows {
    pub fn read(scratch: &Scratch, name: &str) -> Self {
        let mut table = csv::Reader::from_path(scratch.path(name)).unwrap();
        Self(table.deserialize().map(|row| Row(row.unwrap())).collect())
    }

    pub fn of(scratch: &Scratch) -> Self {
        Self::read(scratch, "out/sources.csv")
    }

    /// The row that lies nearest to a star.
    fn nearest(&self, star: &Star) -> &Row {
        let distance = |row: &Row| (row.number("y") - star.y).hypot(row.number("x") - star.x);
        self.0
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap()
    }
}

impl Row {
    pub fn number(&self, column: &str) -> f64 {
        self[column].parse().unwrap()
    }

    /// A column's distance from the truth, in its standard deviations.
    fn score(&self, column: &str, truth: f64) -> f64 {
        (self.number(column) - truth) / self.number(&format!("{column}_sd"))
    }
}

impl Index<&str> for Row {
    type Output = str;

    fn index(&self, column: &str) -> &str {
        &self.0[column]
    }
}

#[derive(Clone, Copy)]
pub struct Star {
    pub y: f64,
    pub x: f64,
    pub flux: f64,
    pub sigma: f64,
}

/// The share of a Gaussian's light that falls within a pixel this far from its centre.
fn share(offset: f64, sigma: f64) -> f64 {
    let height = |part: i32| (-0.5 * ((offset + f64::from(part) / 21.0) / sigma).powi(2)).exp();
    (-10..=10).map(height).sum::<f64>() / 21.0 / sigma / std::f64::consts::TAU.sqrt()
}

/// Twenty-five stars, each somewhere in a cell of its own, of 1500 to 300 000 counts.
fn stars() -> Vec<Star> {
    let mut rng = StdRng::seed_from_u64(1);
    let star = |index: i32| Star {
        y: f64::from(index / 5) * 12.0 + rng.random_range(6.0..10.0),
        x: f64::from(index % 5) * 12.0 + rng.random_range(6.0..10.0),
        flux: 1500.0 * 200f64.powf(f64::from(index * 7 % 25) / 24.0),
        sigma: SIGMA,
    };
    (0..25).map(star).collect()
}

/// The counts of stars on a sky that rises from 80 to about 400 in a broad hill.
fn counts(stars: &[Star]) -> Vec<f32> {
    counts_on(stars, sky)
}

fn counts_on(stars: &[Star], sky: fn(f64, f64) -> f64) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(2);
    let count = |at: usize| {
        let [y, x] = [at / SIDE, at % SIDE].map(|at| at as f64);
        let light =
            |star: &Star| star.flux * share(y - star.y, star.sigma) * share(x - star.x, star.sigma);
        Poisson::new(sky(y, x) + stars.iter().map(light).sum::<f64>())
            .unwrap()
            .sample(&mut rng) as f32
    };
    (0..SIDE * SIDE).map(count).collect()
}

fn sky(y: f64, x: f64) -> f64 {
    80.0 + 320.0 * (-((y - 25.0).powi(2) + (x - 40.0).powi(2)) / 500.0).exp()
}

/// A folder with `stars.npy`, their `psf.npy`, and `list.csv` with their nearest pixels.
pub fn field(stars: &[Star]) -> Scratch {
    let scratch = Scratch::new();
    let counts = counts(stars);
    scratch.save("stars.npy", &[SIDE; 2], |at| counts[at]);
    scratch.save("psf.npy", &[13, 13], |at| {
        (share((at / 13) as f64 - 6.0, SIGMA) * share((at % 13) as f64 - 6.0, SIGMA)) as f32
    });
    let rows = stars
        .iter()
        .map(|star| format!("{},{}\n", star.y.round(), star.x.round()));
    scratch.write("list.csv", format!("y,x\n{}", rows.collect::<String>()));
    scratch
}

pub fn measure(scratch: &Scratch, flags: &str) -> String {
    scratch.run(&format!(
        "{flags} --iterations 1500 --workers 1 --out out --overwrite"
    ))
}

/// The errors of fluxes and positions are those that the error bars promise.
fn assert_honest(rows: &Rows, stars: &[Star], what: &str) {
    let mut squares = Vec::new();
    for star in stars {
        let row = rows.nearest(star);
        let scores = [
            row.score("flux", star.flux),
            row.score("y", star.y),
            row.score("x", star.x),
        ];
        assert!(
            scores.iter().all(|score| score.abs() < 4.5),
            "{what}: {scores:?}"
        );
        assert!(
            row.number("flux_lower") < row.number("flux")
                && row.number("flux") < row.number("flux_upper")
        );
        squares.extend(scores.map(|score| score * score));
    }
    let mean = squares.iter().sum::<f64>() / squares.len() as f64;
    assert!((0.4..1.7).contains(&mean), "{what}: {mean}");
}

#[test]
fn fluxes_and_positions_lie_within_their_error_bars() {
    let stars = stars();
    let scratch = field(&stars);
    let printed = measure(&scratch, "stars.npy --psf psf.npy --sources list.csv");
    assert!(
        !printed.contains("warning") && printed.contains("centre of the first at 0"),
        "{printed}"
    );
    assert!(scratch.text("out/sources.csv").starts_with(
        "frame,source,flux,flux_sd,flux_lower,flux_upper,y,y_sd,x,x_sd,width,ess,flags\n"
    ));
    let rows = Rows::of(&scratch);
    assert_honest(&rows, &stars, "counts");
    for (index, (row, star)) in rows.0.iter().zip(&stars).enumerate() {
        assert!(row.number("source") == index as f64 && (row.number("x") - star.x).abs() < 0.4);
        assert!((row.number("width") - 1.0).abs() < 0.06 && row["flags"].is_empty());
    }

    // The mean holds all light, and the diffuse light is the sky.
    let diffuse = scratch.load("out/diffuse.npy").values;
    for (at, &value) in diffuse.iter().enumerate() {
        let truth = sky((at / SIDE) as f64, (at % SIDE) as f64);
        assert!(
            (f64::from(value) / truth - 1.0).abs() < 0.2,
            "{at}: {value}"
        );
    }
    let sum = |values: &[f32]| values.iter().map(|&value| f64::from(value)).sum::<f64>();
    let of_sources: f64 = stars.iter().map(|star| star.flux).sum();
    let found = sum(&scratch.load("out/mean.npy").values) - sum(&diffuse);
    assert!((found / of_sources - 1.0).abs() < 0.003, "{found}");
    assert!(
        scratch
            .text("out/report.html")
            .contains("diffuse light, without them")
    );
}

#[test]
fn other_detectors_and_grids_give_the_same_fluxes() {
    let stars = stars();
    let scratch = field(&stars);
    let counts = counts(&stars);
    scratch.save("camera.npy", &[SIDE; 2], |at| {
        counts[at].min(4000.0) / 0.5 + 100.0
    });
    let is_core = |at: usize| {
        stars
            .iter()
            .any(|star| [star.y, star.x].map(|at| at.round() as usize) == [at / SIDE, at % SIDE])
    };
    scratch.save("cores.npy", &[SIDE; 2], |at| is_core(at).into());

    measure(
        &scratch,
        "stars.npy --psf psf.npy --sources list.csv --mask cores.npy --background 80",
    );
    assert_honest(&Rows::of(&scratch), &stars, "masked");
    assert!(
        Rows::of(&scratch)
            .0
            .iter()
            .all(|row| row["flags"] == *"masked")
    );

    measure(
        &scratch,
        "camera.npy --psf psf.npy --sources auto --gain 0.5 --offset 100 --saturation 8100 \
         --exposure 2",
    );
    let rows = Rows::of(&scratch);
    assert_honest(&rows, &stars, "saturated");
    assert!(rows.0[0]["flags"] == *"saturated" && rows.0[24]["flags"].is_empty());

    measure(
        &scratch,
        &format!(
            "stars.npy --psf gaussian:{}:25 --upsample 2 --sources list.csv",
            2.0 * SIGMA
        ),
    );
    assert_honest(&Rows::of(&scratch), &stars, "upsampled");
}

#[test]
fn sources_are_found_and_flagged() {
    let mut stars = stars();
    stars[6].sigma = 2.0;
    stars[6].flux = 50_000.0;
    stars[4].x = 62.0;
    stars.push(Star {
        x: stars[12].x + 4.0,
        flux: stars[12].flux / 2.0,
        ..stars[12]
    });
    let scratch = field(&stars);
    measure(&scratch, "stars.npy --psf psf.npy --sources auto");
    let rows = Rows::of(&scratch);
    assert_eq!(
        rows.0.len(),
        stars.len(),
        "{}",
        scratch.text("out/sources.csv")
    );
    for (index, star) in stars.iter().enumerate() {
        let flags = match index {
            4 => "border",
            6 => "wide",
            12 | 25 => "blended",
            _ => "",
        };
        assert_eq!(&rows.nearest(star)["flags"], flags, "{index}");
    }
}

#[test]
fn a_sky_has_no_sources_and_gives_no_psf() {
    let scratch = field(&[]);
    let printed = scratch.run("stars.npy --psf psf.npy --sources auto --iterations 200 --out out");
    assert!(printed.contains("no point source was found"), "{printed}");
    assert!(Rows::of(&scratch).0.is_empty() && scratch.path("out/diffuse.npy").exists());
    scratch.refuse(
        "stars.npy --psf stars",
        2,
        &["0 point sources", "--psf stars:FILE"],
    );
    assert!(
        !scratch
            .run("stars.npy --psf psf.npy --iterations 2")
            .contains("--sources")
    );
}

#[test]
fn the_psf_comes_from_the_stars() {
    let stars = stars();
    let scratch = field(&stars);
    scratch.run("psf stars:stars.npy --out measured.npy");
    let measured = scratch.load("measured.npy");
    let side = measured.shape[0];
    let peak = share(0.0, SIGMA).powi(2);
    for (at, &value) in measured.values.iter().enumerate() {
        let [y, x] = [at / side, at % side].map(|at| at as f64 - (side / 2) as f64);
        let error = f64::from(value) - share(y, SIGMA) * share(x, SIGMA);
        assert!(error.abs() < 0.02 * peak, "{y}, {x}: {error}");
    }

    let printed = measure(&scratch, "stars.npy --psf stars --sources auto");
    assert!(
        printed.contains("the PSF comes from") && !printed.contains("warning"),
        "{printed}"
    );
    let rows = Rows::of(&scratch);
    for star in stars.iter().filter(|star| star.flux > 30_000.0) {
        let ratio = rows.nearest(star).number("flux") / star.flux;
        assert!((ratio - 1.0).abs() < 0.03, "{ratio}");
    }
    scratch.refuse("psf stars --out other.npy", 2, &["stars:FILE"]);
}

#[test]
fn a_psf_of_the_wrong_width_is_named_with_the_right_one() {
    let stars = stars();
    let scratch = field(&stars);
    // A pixel's own width adds 1/12 to the variance, so the sigma that fits is 1.43.
    for (sigma, words) in [(1.57, "% too wide"), (1.29, "% too narrow")] {
        let printed = measure(
            &scratch,
            &format!("stars.npy --psf gaussian:{sigma}:15 --sources list.csv"),
        );
        let advice = printed
            .split_once("sigma of ")
            .and_then(|(_, rest)| rest.split_once(';'));
        let fitting: f64 = advice.expect(&printed).0.parse().unwrap();
        assert!(
            printed.contains(words) && (fitting - 1.43).abs() < 0.015,
            "{printed}"
        );
        assert_honest(&Rows::of(&scratch), &stars, words);
    }
}

#[test]
fn a_psf_of_the_wrong_shape_widens_the_error_bars() {
    // Each star has a tenth of its light in a ghost beside it.
    let stars = stars();
    let ghost = |star: &Star| Star {
        y: star.y + 2.5,
        x: star.x + 2.5,
        flux: star.flux / 10.0,
        ..*star
    };
    let scratch = field(&stars);
    let counts = counts(&[stars.clone(), stars.iter().map(ghost).collect()].concat());
    scratch.save("ghosts.npy", &[SIDE; 2], |at| counts[at]);
    for noise in ["poisson", "gaussian"] {
        let printed = measure(
            &scratch,
            &format!("ghosts.npy --psf psf.npy --sources list.csv --noise {noise}"),
        );
        assert!(
            printed.contains("bright sources differ from the PSF"),
            "{printed}"
        );
        let rows = Rows::of(&scratch);
        for star in stars.iter().filter(|star| star.flux > 100_000.0) {
            let row = rows.nearest(star);
            assert!(
                (0.9..1.2).contains(&(row.number("flux") / star.flux)),
                "{noise}"
            );
            assert!(row.number("flux_sd") > 5.0 * star.flux.sqrt(), "{noise}");
        }
    }
}

/// The core of this PSF holds a tenth of its light, as in a widefield microscope. On a dark sky the
/// wings then say most of a flux.
#[test]
fn wide_wings_do_not_unsettle_the_chain() {
    const FLUX: f64 = 1e6;
    let scratch = Scratch::new();
    let psf =
        |y: f64, x: f64| 0.1 * share(y, 1.0) * share(x, 1.0) + 0.9 * share(y, 7.0) * share(x, 7.0);
    let mut rng = StdRng::seed_from_u64(3);
    scratch.save("wings.npy", &[61, 61], |at| {
        psf((at / 61) as f64 - 30.0, (at % 61) as f64 - 30.0) as f32
    });
    scratch.save("bead.npy", &[SIDE; 2], |at| {
        let mean = 1.0 + FLUX * psf((at / SIDE) as f64 - 31.2, (at % SIDE) as f64 - 32.4);
        Poisson::new(mean).unwrap().sample(&mut rng) as f32
    });
    scratch.write("list.csv", "y,x\n31,32\n");
    measure(&scratch, "bead.npy --psf wings.npy --sources list.csv");
    let row = &Rows::of(&scratch).0[0];
    assert!(
        (row.number("flux") / FLUX - 1.0).abs() < 0.02 && row.number("flux_sd") < 0.02 * FLUX,
        "{:?}",
        row.0
    );
}

/// Where its PSF is cut off, a bright star's light dips below zero by more than such a sky holds.
#[test]
fn bright_stars_leave_a_dark_sky_dark() {
    const SKY: f64 = 0.2;
    let stars = stars();
    let scratch = field(&stars);
    let counts = counts_on(&stars, |_, _| SKY);
    scratch.save("dark.npy", &[SIDE; 2], |at| counts[at]);
    measure(&scratch, "dark.npy --psf psf.npy --sources list.csv");
    let diffuse = scratch.load("out/diffuse.npy").values;
    assert!(diffuse.iter().all(|&value| f64::from(value) < 5.0 * SKY));
    assert_honest(&Rows::of(&scratch), &stars, "dark");
}

#[test]
fn a_field_of_stars_is_told_of_the_flag() {
    let scratch = field(&stars());
    let printed = scratch.run("stars.npy --psf psf.npy --iterations 2");
    assert!(printed.contains("--sources auto"), "{printed}");
}

#[test]
fn settings_that_do_not_go_with_sources_are_refused() {
    let scratch = field(&stars());
    scratch.refuse(
        "stars.npy --sources auto",
        2,
        &["--sources needs a --psf", "--psf stars"],
    );
    scratch.refuse(
        "stars.npy --psf psf.npy --sources auto --prior tv",
        2,
        &["--prior tv", "--sources"],
    );
    scratch.refuse(
        "stars.npy --psf stars --upsample 2",
        2,
        &["--psf stars", "--upsample"],
    );

    // A list that the user keeps under the name of the result is never written over.
    std::fs::create_dir(scratch.path("out")).unwrap();
    scratch.write("out/sources.csv", "y,x\n8,8\n");
    let flags = "stars.npy --psf psf.npy --iterations 2 --out out --overwrite";
    scratch.refuse(
        &format!("{flags} --sources out/sources.csv"),
        2,
        &["not a result of dsgs"],
    );
    scratch.run(flags);
    assert_eq!(scratch.text("out/sources.csv"), "y,x\n8,8\n");
}

#[cfg(unix)]
#[test]
fn sources_keep_their_bits_when_a_worker_is_killed() {
    let scratch = field(&stars());
    let model = "stars.npy --psf psf.npy --sources list.csv --iterations 600 --burn-in 128";
    let undisturbed = scratch.sample(&format!("{model} --workers 1"));
    let mut workers = scratch.workers(3);
    let flags = "--halo paper --latency 2ms --checkpoint-every 150 --out crashed";
    let run = scratch.spawn(&format!(
        "{model} --mode spmd --hosts {} {flags}",
        hosts(&workers)
    ));
    scratch.await_checkpoint("crashed");
    workers.pop();
    let (status, log) = run.finish();
    assert_eq!(status, Some(0), "{log}");
    assert_eq!(
        scratch.json("crashed/summary.json")["losses"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
    assert!(scratch.estimates("crashed") == undisturbed);
}

#[test]
fn a_stored_chain_of_sources_goes_on_to_the_same_table() {
    let scratch = Scratch::with_resumed_fixture("checkpoint-v2-sources");
    assert_eq!(
        scratch.text("old/sources.csv"),
        scratch.text("old/expected.csv")
    );
}
