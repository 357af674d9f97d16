//! Noise that is uneven, correlated, amplified or rounded.

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::Gamma;

use super::{Kind, block, counts, normals};

const SIDE: usize = 128;
const PIXELS: usize = SIDE * SIDE;
const BLOCKS: &str = "waves.npy --psf gaussian:1.5:13 --regions blocks.npy";

/// Two waves from 0 to `top`, under a Gaussian blur of this sigma. That damps each in closed form.
fn waves(top: f32, sigma: f32) -> Vec<f32> {
    let wave = |at: usize, [ky, kx]: [f32; 2]| {
        let phase = ky * (at / SIDE) as f32 + kx * (at % SIDE) as f32;
        phase.sin() * (-0.5 * sigma * sigma * (ky * ky + kx * kx)).exp()
    };
    (0..PIXELS)
        .map(|at| top * (0.5 + 0.3 * wave(at, [0.11, 0.07]) + 0.15 * wave(at, [-0.13, 0.29])))
        .collect()
}

#[track_caller]
fn assert_covers(kind: &Kind, readings: &[f32], top: f32, flags: &str) -> super::Restored {
    kind.save("blocks.npy", &[SIDE, SIDE], |at| {
        block(at, SIDE) as f32 + 1.0
    });
    kind.save_values("waves.npy", &[SIDE, SIDE], readings);
    let restored = kind.restore(&format!("{BLOCKS} {flags}"));
    let coverage = restored.coverage(&waves(top, 0.0));
    println!("{flags}: the blocks' intervals cover {coverage:.3}");
    assert!((0.9..1.0).contains(&coverage), "{flags}: {coverage}");
    restored
}

#[test]
fn a_map_of_the_noise_comes_from_the_file_or_a_flag() {
    let kind = Kind::of("noise-map");
    let truth = kind.load("truth.tif").values;
    let mosaic = "mosaic.fits --psf gaussian:1.5 --regions blocks.tif --truth truth.tif --noise";
    let own = kind.restore(&format!("{mosaic} gaussian"));
    own.notes("extension ERR")
        .has("/parameters/sigma", 5.0)
        .has("/fit/chi_square", 0.97);
    assert!(own.coverage(&truth) > 0.88, "{}", own.coverage(&truth));
    for map in [
        "gaussian:mosaic.fits[ERR]",
        "variance:mosaic.fits[VAR]",
        "weight:mosaic.fits[WHT]",
    ] {
        let given = kind.restore(&format!("{mosaic} {map}"));
        given.has("/quality/snr_mean", own.number("/quality/snr_mean"));
        assert_eq!(given.summary["detector"]["sigma"]["origin"], "map");
    }
    kind.refuse(
        "mosaic.fits --noise weight:scmos_gain.tif",
        2,
        &["--noise", "shape"],
    );
}

#[test]
fn intervals_hold_under_uneven_noise() {
    let kind = Kind::of("noise-map");
    let sigma = |at: usize| 4.0 + 30.0 * (at / SIDE) as f32 / SIDE as f32;
    let noisy = waves(400.0, 1.5)
        .into_iter()
        .zip(normals(PIXELS, 1))
        .enumerate();
    let readings: Vec<f32> = noisy
        .map(|(at, (mean, normal))| mean + sigma(at) * normal)
        .collect();
    kind.save("variance.npy", &[SIDE, SIDE], |at| sigma(at).powi(2));
    assert_covers(&kind, &readings, 400.0, "--noise variance:variance.npy");

    // Weights that are exposure times have the right shape, and another scale.
    let weights: Vec<f32> = (0..PIXELS).map(|at| 900.0 / sigma(at).powi(2)).collect();
    kind.save_fits(
        "drizzled.fits",
        &[SIDE, SIDE],
        &[(&[], &readings), (&["EXTNAME='WHT'"], &weights)],
    );
    kind.restore("drizzled.fits --psf gaussian:1.5 --noise gaussian")
        .notes("relative")
        .has("/fit/chi_square", 1.0);
}

#[test]
fn the_maps_of_an_scmos_camera_are_used() {
    let kind = Kind::of("noise-map");
    let maps = "--gain scmos_gain.tif --offset scmos_offset.tif --read-noise scmos_read_noise.tif";
    kind.restore(&format!(
        "scmos.tif --psf gaussian:1.5 {maps} --truth scmos_truth.tif"
    ))
    .reaches(21.4);

    // Here the columns differ.
    let gain = |at: usize| [1.8, 2.0, 2.0, 2.3][at % 4];
    let offset = |at: usize| 90.0 + (at % 7 * 4) as f32;
    let read_noise = |at: usize| if at.is_multiple_of(23) { 12.0 } else { 1.5 };
    let noisy = counts(&waves(60.0, 1.5), 2)
        .into_iter()
        .zip(normals(PIXELS, 3))
        .enumerate();
    let read = |(at, (photons, normal)): (usize, (f32, f32))| {
        (photons + read_noise(at) * normal) / gain(at) + offset(at)
    };
    kind.save("gain.npy", &[SIDE, SIDE], gain);
    kind.save("offset.npy", &[SIDE, SIDE], offset);
    kind.save("read.npy", &[SIDE, SIDE], read_noise);
    let readings: Vec<f32> = noisy.map(read).collect();
    assert_covers(
        &kind,
        &readings,
        30.0,
        "--gain gain.npy --offset offset.npy --read-noise read.npy",
    )
    .does_not_warn("scatter")
    .does_not_warn("hot pixels");
}

#[test]
fn an_emccd_has_twice_the_variance() {
    let kind = Kind::of("emccd");
    let camera =
        "emccd.tif --psf gaussian:1.5 --gain 0.05 --offset 100 --read-noise 0.3 --truth truth.tif";
    kind.restore(camera).warns("--excess-noise 1.41");
    kind.restore(&format!("{camera} --excess-noise 1.41"))
        .reaches(24.2)
        .has("/fit/chi_square", 0.95)
        .does_not_warn("scatter");

    // Each electron leaves the register as an exponential number of them.
    let mut rng = StdRng::seed_from_u64(4);
    let amplified =
        |electrons: f32| Gamma::new(electrons, 10.0).map_or(0.0, |gamma| rng.sample(gamma));
    let readings: Vec<f32> = counts(&waves(80.0, 1.5), 5)
        .into_iter()
        .map(amplified)
        .collect();
    assert_covers(&kind, &readings, 800.0, "--gain 0.1 --excess-noise 1.41");
}

#[test]
fn a_shifted_image_is_named_and_its_sums_are_honest() {
    let kind = Kind::of("correlated-noise");
    let scored = "--psf gaussian:1.5 --regions blocks.tif --truth truth.tif";
    let shifted = kind.restore(&format!("shifted.tif {scored} --noise gaussian"));
    shifted.warns("resampled").does_not_warn("too wide");
    assert!(shifted.coverage(&kind.load("truth.tif").values) > 0.85);
    kind.restore(&format!("shifted_counts.tif {scored}"))
        .warns("resampled")
        .does_not_warn("--gain")
        .does_not_warn("too wide");

    let noise = normals(PIXELS + SIDE + 1, 6);
    let half_shifted = |(at, mean): (usize, f32)| {
        mean + 5.0
            * [0, 1, SIDE, SIDE + 1]
                .map(|step| noise[at + step])
                .iter()
                .sum::<f32>()
    };
    let readings: Vec<f32> = waves(400.0, 1.5)
        .into_iter()
        .enumerate()
        .map(half_shifted)
        .collect();
    assert_covers(&kind, &readings, 400.0, "--noise gaussian").warns("correlated");
    // A pixel's own sigma is half that of the sums.
    assert_covers(&kind, &readings, 400.0, "--noise gaussian:10").warns("widened");
}

#[test]
fn whole_numbers_do_not_fool_the_estimate_of_sigma() {
    let kind = Kind::of("integer-sigma");
    for (name, sigma) in [("1.0", 1.07), ("1.2", 1.27), ("1.8", 1.80)] {
        kind.restore(&format!(
            "sigma_{name}.tif --psf gaussian:1.5 --noise gaussian"
        ))
        .has("/parameters/sigma", sigma);
    }
    // Steps of 0.3 add a twelfth of their square to the variance.
    let noise = normals(64 * 64, 7);
    kind.save("steps.npy", &[64, 64], |at| {
        0.3 * (50.0 + 0.7 * noise[at]).round()
    });
    let sigma = 0.3 * (0.49f64 + 1.0 / 12.0).sqrt();
    kind.restore("steps.npy --psf gaussian:1.5 --noise gaussian")
        .has("/parameters/sigma", sigma);
}

#[test]
fn the_gain_is_blamed_only_where_it_is_wrong() {
    let kind = Kind::of("false-gain-warning");
    kind.restore("crowded.tif --psf gaussian:1.5 --gain 2 --offset 100")
        .does_not_warn("scatter")
        .does_not_warn("correlated");
    kind.refuse(
        "prnu.tif --psf gaussian:1.5 --gain auto",
        2,
        &["fixed pattern", "--exposure"],
    );
    kind.restore("coupled.tif --psf gaussian:1.5 --gain auto")
        .warns("fitted gain is too high");

    let pattern = normals(PIXELS, 8);
    let uneven: Vec<f32> = waves(8000.0, 1.5)
        .iter()
        .zip(pattern)
        .map(|(mean, normal)| mean * (1.0 + 0.04 * normal))
        .collect();
    kind.save_values("uneven.npy", &[SIDE, SIDE], &counts(&uneven, 9));
    kind.refuse("uneven.npy --gain auto", 2, &["cannot tell its gain"]);
}

#[test]
fn a_crowd_of_stars_does_not_pass_for_noise() {
    let kind = Kind::of("false-gain-warning");
    let mut rng = StdRng::seed_from_u64(10);
    let mut means = vec![60.0; PIXELS];
    for _ in 0..1500 {
        let [y, x] = [(); 2].map(|()| rng.random_range(0.0..SIDE as f32));
        let peak = 40.0 / rng.random_range(0.01f32..1.0);
        for (at, mean) in means.iter_mut().enumerate() {
            let distance = ((at / SIDE) as f32 - y).hypot((at % SIDE) as f32 - x);
            *mean += peak * (-0.5 * (distance / 1.7).powi(2)).exp();
        }
    }
    let electrons = counts(&means, 11);
    kind.save("crowd.npy", &[SIDE, SIDE], |at| electrons[at] / 3.0 + 500.0);
    let crowd = "crowd.npy --psf gaussian:1.7 --offset 500 --gain";
    kind.restore(&format!("{crowd} 3"))
        .does_not_warn("scatter")
        .does_not_warn("correlated");
    kind.restore(&format!("{crowd} 9")).warns("scatter");
}

#[test]
fn charge_that_trails_along_the_rows_casts_doubt_on_a_fitted_gain() {
    let kind = Kind::of("false-gain-warning");
    let electrons = counts(&waves(4000.0, 1.5).repeat(6), 12);
    let trailed = |at: usize| 0.87 * electrons[at] + 0.13 * electrons[at.saturating_sub(1)];
    kind.save("trailed.npy", &[6, SIDE, SIDE], |at| trailed(at) / 2.0);
    kind.restore("trailed.npy --psf gaussian:1.5 --gain auto --offset 0 --read-noise 0")
        .warns("fitted gain is too high");
}
