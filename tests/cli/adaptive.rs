//! The default prior: its flags, its tuning, and hard images.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::{ESTIMATES, Scratch, succeed};

#[test]
fn a_flag_selects_its_prior_and_is_refused_beside_the_other() {
    let scratch = Scratch::new();
    for (arguments, prior) in [
        ("image.npy", "adaptive"),
        ("image.npy --prior tv", "tv"),
        ("image.npy --kappa auto", "tv"),
        ("image.npy --beta2 0", "tv"),
        ("image.npy --sampler psgla", "tv"),
        ("image.npy --map", "tv"),
        ("", "tv"),
        ("--roughness 0.25", "adaptive"),
    ] {
        scratch.sample(&format!("{arguments} --iterations 4"));
        let parameters = &scratch.json("out/summary.json")["parameters"];
        assert_eq!(parameters["prior"], prior, "{arguments}");
        assert_eq!(
            parameters["kappa"].is_null(),
            parameters["roughness"].is_number(),
            "{arguments}"
        );
    }
    assert_eq!(
        scratch.json("out/summary.json")["parameters"]["roughness"],
        0.25
    );
    for flag in [
        "--kappa auto",
        "--alpha2 1",
        "--beta2 1",
        "--map",
        "--sampler myula",
    ] {
        let name = flag.split(' ').next().unwrap();
        scratch.refuse(
            &format!("image.npy --prior adaptive {flag}"),
            2,
            &[name, "--prior adaptive"],
        );
    }
    scratch.refuse(
        "image.npy --prior tv --roughness 1",
        2,
        &["--roughness", "--prior tv"],
    );
}

#[test]
fn an_empty_sky_scatters_around_zero_and_the_stars_keep_their_flux() {
    let scratch = Scratch::new();
    let mut rng = StdRng::seed_from_u64(1);
    let stars: Vec<usize> = (0..8)
        .map(|_| rng.random_range(6..42) * 48 + rng.random_range(6..42))
        .collect();
    scratch.save("sky.npy", &[48, 48], |at| {
        if stars.contains(&at) { 2000.0 } else { 0.0 }
    });
    for background in [0.5, 400.0] {
        let model = format!("--psf gaussian:1.2 --background {background}");
        scratch.run(&format!("simulate sky.npy {model} --out y.npy --overwrite"));
        scratch.sample(&format!("y.npy {model}"));
        let [mean, sd, lower, upper] =
            [0, 1, 2, 3].map(|at| scratch.load(&format!("out/{}.npy", ESTIMATES[at])).values);
        let sum = |values: &[f32]| values.iter().map(|&value| f64::from(value)).sum::<f64>();
        let counts = sum(&scratch.load("y.npy").values);
        let excess = sum(&mean) - (counts - background * 2304.0);
        assert!(excess.abs() < counts.sqrt(), "{background}: {excess}");
        assert!(
            (0..2304)
                .filter(|&at| lower[at] <= 0.0 && 0.0 <= upper[at])
                .count()
                > 2304 * 9 / 10
        );
        assert!(sd.iter().all(|&sd| sd > 0.0));
    }
}

#[test]
fn hard_images_give_finite_results_and_their_warnings() {
    let scratch = Scratch::new();
    scratch.save("zeros.npy", &[24, 24], |_| 0.0);
    scratch.save("photon.npy", &[24, 24], |at| f32::from(at == 300));
    scratch.save("flat.npy", &[24, 24], |_| 1e6);
    scratch.save(
        "star.npy",
        &[24, 24],
        |at| if at == 300 { 1e9 } else { 2.0 },
    );
    scratch.save("row.npy", &[1, 200], |at| {
        (5 + at / 50 * 20 + at * at % 7) as f32
    });
    scratch.save("hole.npy", &[37, 53], |at| {
        f32::from((4..33).contains(&(at / 53)) && (4..49).contains(&(at % 53)))
    });
    for (arguments, kinds) in [
        ("zeros.npy --psf psf.npy", &["length", "residuals"][..]),
        ("photon.npy --psf psf.npy", &["flux", "residuals"]),
        ("flat.npy --psf psf.npy", &["counts", "tuning", "residuals"]),
        ("star.npy", &["length", "tuning"]),
        ("row.npy", &["length", "residuals"]),
        ("image.npy --mask hole.npy", &[]),
        ("image.npy --burn-in 100", &["counts", "tuning"]),
    ] {
        scratch.sample(&format!("{arguments} --iterations 1500"));
        for name in ESTIMATES {
            let values = scratch.load(&format!("out/{name}.npy")).values;
            assert!(
                values.iter().all(|value| value.is_finite()),
                "{arguments}: {name}"
            );
        }
        let findings = scratch.json("out/summary.json")["findings"].clone();
        let found: Vec<_> = findings
            .as_array()
            .unwrap()
            .iter()
            // The PSF of these tests does not sum to 1.
            .filter(|finding| finding["kind"] != "psf" || finding["severity"] != "note")
            .map(|finding| &finding["kind"])
            .collect();

        assert_eq!(found, kinds, "{arguments}: {findings}");
        assert!(
            !findings.to_string().contains("kappa"),
            "{arguments}: {findings}"
        );
    }
}

#[test]
fn negative_wings_do_not_upset_the_sky_beside_a_star() {
    let scratch = Scratch::new();
    let gaussian = |at: usize, sigma: f32| {
        let squared = (at / 9).abs_diff(4).pow(2) + (at % 9).abs_diff(4).pow(2);
        (-0.5 * squared as f32 / (sigma * sigma)).exp()
    };
    scratch.save("winged.npy", &[9, 9], |at| {
        gaussian(at, 1.0) - 0.02 * gaussian(at, 3.0)
    });
    scratch.save(
        "star.npy",
        &[32, 32],
        |at| if at == 528 { 3000.0 } else { 2.0 },
    );
    scratch.run("simulate star.npy --psf gaussian:0.93 --out y.npy");
    scratch.sample("y.npy --psf winged.npy --resolution pixel");
    let mut mean = scratch.load("out/mean.npy").values;
    assert!(
        (mean.remove(528) / 3000.0 - 1.0).abs() < 0.15 && mean.iter().all(|&value| value < 200.0)
    );
    assert!(
        scratch.json("out/summary.json")["warnings"]
            .to_string()
            .contains("negative values")
    );
}

#[test]
fn it_is_a_term_of_model_files_with_its_own_rules() {
    let scratch = Scratch::with_every_input();
    let truth = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/tomography/truth.txt");
    scratch.sample(&format!("--model adaptive.toml --truth '{truth}'"));
    let quality = &scratch.json("out/summary.json")["quality"];
    assert!(quality["snr_mean"].as_f64() > Some(10.0), "{quality}");
    scratch.refuse("--model adaptive.toml --map", 2, &["--map", "adaptive"]);
    let good = scratch.text("adaptive.toml");
    for (from, to, word) in [
        ("\"identity\"", "\"gradient\"", "identity"),
        ("\"auto\"", "-1", "`roughness`"),
        ("\"auto\"", "1\nalpha2 = 1", "alpha2"),
        (
            "\"auto\"",
            "1\n[[term]]\noperator = 'identity'\npotential = 'l1'\nweight = 1",
            "gaussian and poisson",
        ),
        ("16]", "16]\nconstraint = [0, 5]", "constraint"),
    ] {
        scratch.write("bad.toml", good.replace(from, to));
        scratch.refuse("--model bad.toml", 2, &[word]);
    }
}

#[test]
fn a_stored_chain_goes_on_from_the_middle_of_its_tuning() {
    let scratch = Scratch::new();
    let fixture = format!(
        "{}/tests/fixtures/checkpoint-v1-adaptive",
        env!("CARGO_MANIFEST_DIR")
    );
    succeed(scratch.program("cp", "-R").args([&fixture, "old"]));
    let (status, log) = scratch
        .spawn("resume old --mode spmd --workers 2 --halo 3")
        .finish();
    assert!(
        status == Some(0) && log.contains("going on from iteration 70"),
        "{log}"
    );
    assert_eq!(
        scratch.load("old/mean.npy").values,
        scratch.load("old/expected.npy").values
    );
    assert_eq!(
        scratch.json("old/summary.json")["diagnostics"]["roughness"]
            .as_array()
            .unwrap()
            .len(),
        12
    );
    assert!(
        scratch
            .text("old/report.html")
            .contains("The roughness is tuned")
    );
}
