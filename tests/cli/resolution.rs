//! The stated resolution, the error of the PSF, and scenes that are not made of pixels.

use crate::support::Scratch;

const SIDE: usize = 48;

/// The FWHM of a kernel of variance ½.
const FINEST: f64 = 1.665_109;

/// A point of light on a faint sky.
#[derive(Clone, Copy)]
struct Star {
    place: [f64; 2],
    flux: f64,
}

const STAR: Star = Star {
    place: [23.5, 24.3],
    flux: 2e5,
};
const SKY: f64 = 20.0;
const SIGMA: f64 = 1.5;

/// The offsets of a pixel from the star.
fn offsets(at: usize) -> [f64; 2] {
    [
        (at / SIDE) as f64 - STAR.place[0],
        (at % SIDE) as f64 - STAR.place[1],
    ]
}

/// A folder with `star.npy`, which is the star's image without noise, and `aperture.npy` around it.
fn with_star(radius: f64) -> Scratch {
    let scratch = Scratch::new();
    scratch.save("star.npy", &[SIDE, SIDE], |at| {
        let [y, x] = offsets(at);
        let height = STAR.flux / (std::f64::consts::TAU * SIGMA * SIGMA);
        (SKY + height * (-(y * y + x * x) / (2.0 * SIGMA * SIGMA)).exp()) as f32
    });
    scratch.save("aperture.npy", &[SIDE, SIDE], |at| {
        let [y, x] = offsets(at);
        f32::from(y.hypot(x) < radius)
    });
    scratch
}

fn stated(scratch: &Scratch, folder: &str) -> Vec<f64> {
    let summary = scratch.json(&format!("{folder}/summary.json"));
    serde_json::from_value(summary["parameters"]["resolution"].clone()).unwrap()
}

fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = found
        .iter()
        .zip(expected)
        .all(|(found, expected)| (found - expected).abs() < 1e-3);
    assert!(
        found.len() == expected.len() && is_near,
        "{found:?} for {expected:?}"
    );
}

#[test]
fn a_star_between_the_centres_comes_out_as_the_stated_kernel() {
    let scratch = with_star(7.0);
    for (flag, fwhm) in [("", FINEST), ("--resolution 3", 3.0)] {
        scratch.sample(&format!(
            "star.npy --psf gaussian:{SIGMA}:15 --background {SKY} {flag}"
        ));
        assert_near(&stated(&scratch, "out"), &[fwhm; 2]);
        let mean = scratch.load("out/mean.npy").values;
        let moment = |axis: usize, power: i32| {
            let near =
                (0..mean.len()).filter(|&at| offsets(at).iter().all(|offset| offset.abs() < 5.0));
            near.map(|at| f64::from(mean[at]) * offsets(at)[axis].powi(power))
                .sum::<f64>()
                / STAR.flux
        };
        for axis in 0..2 {
            assert!(
                (moment(axis, 0) - 1.0).abs() < 0.01,
                "flux: {}",
                moment(axis, 0)
            );
            assert!(moment(axis, 1).abs() < 0.02, "place: {}", moment(axis, 1));
            let width = 2.3548 * moment(axis, 2).sqrt();
            assert!((width / fwhm - 1.0).abs() < 0.06, "{width} for {fwhm}");
        }
    }
}

#[test]
fn a_length_is_taken_to_the_pixels_of_each_axis() {
    let scratch = Scratch::with_every_input();
    let volume =
        "volume.npy --psf gaussian:1.2,1.2,1.2 --pixel-size 300nm,50nm,100nm --iterations 4";
    scratch.sample(&format!("{volume} --resolution 0.25µm"));
    assert_near(&stated(&scratch, "out"), &[FINEST, 5.0, 2.5]);
    assert!(
        scratch.json("out/summary.json")["notes"]
            .to_string()
            .contains("along z the resolution is the finest")
    );
    scratch.sample(
        "image.npy --psf gaussian:2 --pixel-size 100nm --upsample 2 --resolution 150nm \
         --iterations 4",
    );
    assert_near(&stated(&scratch, "out"), &[3.0; 2]);
}

#[test]
fn the_report_and_the_headers_state_the_resolution_unless_there_is_none() {
    let scratch = Scratch::new();
    let has = |name: &str, text: &str| {
        String::from_utf8_lossy(&std::fs::read(scratch.path(name)).unwrap()).contains(text)
    };
    for (flags, is_stated) in [
        ("--psf gaussian:1.5", true),
        ("--psf gaussian:1.5 --resolution pixel", false),
        ("--psf gaussian:1.5 --prior tv", false),
        ("", false),
    ] {
        for format in ["fits", "tiff"] {
            scratch.run(&format!(
                "image.npy {flags} --iterations 4 --format {format} --out {format} --overwrite"
            ));
        }
        let places = [
            ("fits/sd.fits", "RESFWHMY="),
            ("tiff/mean.tiff", "resolution_fwhm_x=1.665\n"),
            ("tiff/report.html", "The resolution is 1.67 pixels"),
        ];
        for (name, text) in places {
            assert_eq!(has(name, text), is_stated, "{flags}: {name}");
        }
        assert_eq!(
            scratch.json("fits/summary.json")["parameters"]["resolution"].is_array(),
            is_stated
        );
    }
}

#[test]
fn what_cannot_be_stated_is_refused_with_its_cure() {
    let scratch = Scratch::with_every_input();
    for (flags, cure) in [
        ("--resolution 1", "--resolution auto"),
        ("--resolution 41", "bin the image"),
        ("--resolution 150nm", "--pixel-size"),
        ("--resolution 2arcsec", "in pixels"),
        ("--resolution fine", "auto, pixel"),
        ("--resolution 3 --prior tv", "adaptive"),
        ("--psf-error 10", "0.1 for 10%"),
        ("--psf-error wide", "10% or 0.1"),
    ] {
        scratch.refuse(&format!("image.npy --psf gaussian:1.5 {flags}"), 2, &[cure]);
    }
    scratch.refuse("image.npy --psf-error 10%", 2, &["needs a --psf"]);
    scratch.refuse(
        "--model adaptive.toml --resolution 3",
        2,
        &["drop --resolution"],
    );
    scratch.refuse(
        "simulate image.npy --subpixels 17 --out seen.npy",
        2,
        &["from 1 to 16"],
    );
}

#[test]
fn the_truth_is_taken_to_the_stated_resolution() {
    let scratch = Scratch::new();
    scratch.save("truth.npy", &[SIDE, SIDE], |at| {
        if at % (7 * SIDE + 17) == 200 {
            1e5
        } else {
            50.0
        }
    });
    scratch.run(
        "simulate truth.npy --psf gaussian:1.3 --subpixels 3 --out seen.npy --truth-out fine.npy",
    );
    scratch.sample("seen.npy --psf gaussian:1.3 --truth fine.npy --resolution 3");
    let quality = &scratch.json("out/summary.json")["quality"];
    assert!(
        quality["snr_mean"].as_f64() > Some(25.0) && quality["coverage"].as_f64() > Some(0.85),
        "{quality}"
    );
}

/// Light that is spread evenly over N subpixels has the variance (1 − 1/N²) / 12.
#[test]
fn subpixels_spread_a_pixel_before_it_is_blurred() {
    let scratch = Scratch::new();
    scratch.save("point.npy", &[21, 21], |at| f32::from(at == 220));
    for (parts, spread) in [(1, 0.0), (2, 0.0625), (3, 2.0 / 27.0)] {
        scratch.run(&format!(
            "simulate point.npy --psf gaussian:1.2:15 --noise gaussian:1e-12 --subpixels {parts} \
             --out seen.npy --overwrite"
        ));
        let seen = scratch.load("seen.npy").values;
        let variance: f64 = (0..441)
            .map(|at| f64::from(seen[at]) * ((at % 21) as f64 - 10.0).powi(2))
            .sum();
        assert_near(&[variance], &[1.44 + spread]);
    }
}

#[derive(Clone, Copy, serde::Deserialize)]
struct Sum {
    mean: f64,
    sd: f64,
    lower: f64,
    upper: f64,
    psf_shift: f64,
}

#[test]
fn a_regions_shift_is_what_a_wider_psf_does_and_widens_its_interval() {
    let scratch = with_star(5.0);
    scratch.save("blob.npy", &[SIDE, SIDE], |at| {
        let [y, x] = offsets(at);
        (100.0 + 5e4 * (-(y * y + x * x) / 40.0).exp()) as f32
    });
    let sum = |flags: &str| -> Sum {
        scratch.sample(&format!(
            "blob.npy --regions aperture.npy --iterations 2000 {flags}"
        ));
        csv::Reader::from_path(scratch.path("out/regions.csv"))
            .unwrap()
            .deserialize()
            .next()
            .unwrap()
            .unwrap()
    };
    let exact = sum("--psf gaussian:1.5:15");
    let change = sum("--psf gaussian:1.65:15").mean - exact.mean;
    assert!(
        (exact.psf_shift / change - 1.0).abs() < 0.2,
        "{} for {change}",
        exact.psf_shift
    );

    let doubted = sum("--psf gaussian:1.5:15 --psf-error 5%");
    assert_eq!(doubted.mean, exact.mean);
    assert_near(
        &[doubted.sd / exact.sd.hypot(exact.psf_shift / 2.0)],
        &[1.0],
    );
    assert!(doubted.lower < exact.lower && doubted.upper > exact.upper);
    assert!(
        scratch
            .text("out/report.html")
            .contains("allow for an error of 5 %")
    );
    scratch.run("resume out");
    assert!(
        scratch
            .text("out/report.html")
            .contains("allow for an error of 5 %")
    );
}
