//! Checks on other people's images, which are not part of the project.

use crate::sources::{Rows, measure};
use crate::support::{Scratch, shared};

#[test]
#[ignore = "needs ../shared/data"]
fn the_papers_table_is_reproduced() {
    // Peppers: the paper's figures. House: the NumPy reference's, since the paper had another copy.
    // `experiment paper` runs the two other rows of peppers too.
    let rows = [
        ("peppers", 20, 15, [20.52, 0.66, 16.04, 0.30]),
        ("peppers", 30, 7, [20.71, 0.71, 17.96, 0.40]),
        ("house", 20, 3, [20.81, 0.627, 16.40, 0.267]),
        ("house", 20, 7, [20.61, 0.622, 16.26, 0.258]),
        ("house", 30, 3, [20.85, 0.681, 18.20, 0.360]),
        ("house", 30, 7, [20.53, 0.672, 18.00, 0.350]),
    ];
    let scratch = Scratch::new();
    let mut misses = Vec::new();
    for (image, peak, side, expected) in rows {
        let model = format!("--psf gaussian:1:{side} --boundary full");
        let truth = shared(&format!("paper/{image}.png"));
        scratch.run(&format!(
            "simulate {truth} --peak {peak} {model} --out y.npy --truth-out x.npy --overwrite"
        ));
        scratch.sample(&format!(
            "y.npy {model} --kappa 1 --alpha2 1 --beta2 1 --truth x.npy --workers 1"
        ));
        let quality = &scratch.json("out/summary.json")["quality"];
        let found = ["snr_mean", "ssim_mean", "snr_best", "ssim_best"]
            .map(|name| quality[name].as_f64().unwrap());
        println!("{image}, {peak}, {side}: {found:.3?}");
        if (0..4).any(|at| (found[at] - expected[at]).abs() > [0.15, 0.015][at % 2]) {
            misses.push((image, peak, side));
        }
    }
    assert_eq!(misses, []);
}

fn snr_of(scratch: &Scratch, arguments: &str) -> f64 {
    scratch.sample(&format!("y.npy --truth x.npy {arguments}"));
    scratch.json("out/summary.json")["quality"]["snr_mean"]
        .as_f64()
        .unwrap()
}

#[test]
#[ignore = "needs ../shared/data and Python with scipy"]
fn inpainting_and_super_resolution_beat_interpolation() {
    let scratch = Scratch::new();
    let simulate = |flags: &str| {
        scratch.run(&format!(
            "simulate {} {flags} --out y.npy --truth-out x.npy --overwrite",
            shared("paper/house.png")
        ))
    };
    simulate("--noise gaussian:1.5 --missing 0.4");
    let inpainted = snr_of(
        &scratch,
        "--noise gaussian:1.5 --kappa 0.2 --alpha2 9 --beta2 1",
    );
    let model = "--upsample 2 --psf gaussian:1 --noise gaussian:4";
    simulate(model);
    let enlarged = snr_of(&scratch, model);
    let bicubic = scratch.oracle("bicubic", "");
    println!(
        "inpainting {inpainted:.2} dB; super-resolution {enlarged:.2} dB, bicubic {bicubic:.2} dB"
    );
    assert!((inpainted - 30.9).abs() < 0.3 && enlarged > bicubic);
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_file_of_the_manifest_reads_to_its_reference_values() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    let mut manifest = csv::ReaderBuilder::new()
        .delimiter(b'\t')
        .quoting(false)
        .from_path(folder.join("manifest.tsv"))
        .unwrap();
    let mut compared = 0;
    for row in manifest
        .deserialize::<std::collections::HashMap<String, String>>()
        .map(Result::unwrap)
    {
        let path = &row["path"];
        let image = dsgs_io::read::<f64>(&folder.join(path)).unwrap();
        // The manifest keeps a PNG's alpha and palette indices; `tests/oracles/files.py` checks
        // those files.
        if ["basn3p08", "basn4a16", "basi6a08"]
            .iter()
            .any(|name| path.contains(name))
        {
            continue;
        }
        let long = |sides: Vec<usize>| {
            sides
                .into_iter()
                .filter(|&side| side > 1)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            long(image.shape),
            long(
                row["shape"]
                    .split(',')
                    .map(|side| side.parse().unwrap())
                    .collect()
            ),
            "{path}"
        );
        let known = || {
            (1..)
                .zip(&image.values)
                .filter(|(_, value)| !value.is_nan())
        };
        assert_eq!(
            (image.values.len() - known().count()).to_string(),
            row["nan_count"],
            "{path}"
        );
        for (column, found) in [
            ("sum", known().map(|(_, value)| value).sum::<f64>()),
            (
                "wsum",
                known().map(|(place, value)| f64::from(place) * value).sum(),
            ),
        ] {
            let expected: f64 = row[column].parse().unwrap();
            assert!(
                (found - expected).abs() <= 1e-7 * expected.abs(),
                "{path}: {column} {found} for {expected}"
            );
        }
        compared += 1;
    }
    assert!(compared > 50);
}

#[test]
#[ignore = "needs ../shared/data and Python with astropy, tifffile and Pillow"]
fn other_programs_read_the_results_with_their_coordinates() {
    let program = env!("CARGO_BIN_EXE_dsgs-orchestrate");
    assert!(Scratch::new().oracle("files", &format!("{program} {}", shared("formats"))) > 10.0);
}

#[test]
#[ignore = "needs ../shared"]
fn fluxes_agree_with_those_of_the_spitzer_survey() {
    const MILLIJANSKYS: f64 = 0.03385;
    let scratch = Scratch::new();
    let [image, psf, list] = ["image.fits", "psf_4x.fits", "catalogue.csv"]
        .map(|name| shared(&format!("measured/spitzer/{name}")));
    measure(
        &scratch,
        &format!("{image} --psf {psf} --sources {list} --noise gaussian"),
    );
    let survey = Rows::read(&scratch, &shlex::split(&list).unwrap()[0]);
    let pairs = Rows::of(&scratch).0.into_iter().zip(survey.0);
    let ratios: Vec<f64> = pairs
        .map(|(own, theirs)| own.number("flux") * MILLIJANSKYS / theirs.number("mjy"))
        .collect();
    let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
    let variance = ratios
        .iter()
        .map(|ratio| (ratio - mean).powi(2))
        .sum::<f64>()
        / ratios.len() as f64;
    assert!(
        (mean - 1.0).abs() < 0.05 && variance.sqrt() < 0.05,
        "{ratios:?}"
    );
}
