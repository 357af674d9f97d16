//! Files as microscopes, telescopes and spreadsheets write them. They are in
//! `tests/fixtures/faults`.

use std::path::Path;

use dsgs_io::Image;

use crate::support::{Scratch, shared};

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/faults");
const PROGRAM: &str = env!("CARGO_BIN_EXE_dsgs-orchestrate");

/// A scratch folder that holds every one of those files.
fn with_files() -> Scratch {
    let scratch = Scratch::new();
    for kind in Path::new(FILES).read_dir().unwrap() {
        for file in kind.unwrap().path().read_dir().unwrap().map(Result::unwrap) {
            std::fs::copy(
                file.path(),
                scratch.path(file.file_name().to_str().unwrap()),
            )
            .unwrap();
        }
    }
    scratch
}

/// What a command that succeeds says, on both streams.
fn said(scratch: &Scratch, arguments: &str) -> String {
    let output = scratch.command(arguments).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{arguments}: {text}");
    text
}

fn restore(scratch: &Scratch, arguments: &str) -> String {
    said(
        scratch,
        &format!("{arguments} --iterations 400 --workers 1 --out out --overwrite"),
    )
}

/// The values as they are used, with the axes in the order T, C, Z, Y, X.
fn arranged(scratch: &Scratch, arguments: &str) -> Image {
    let _ = std::fs::remove_file(scratch.path("read.npy"));
    scratch.run(&format!("inspect {arguments} --save read.npy"));
    scratch.load("read.npy")
}

fn sum(image: &Image) -> f64 {
    image.values.iter().map(|&value| f64::from(value)).sum()
}

#[test]
fn every_plane_is_placed() {
    let scratch = with_files();
    for (name, layout) in [
        ("four.tif", "[4, 16, 20] as ZYX"),
        ("time_4slices.tif", "[5, 4, 16, 20]"),
        ("five_samples.tif", "[5, 16, 20]"),
        ("psf_3_slices.tif", "[3, 9, 9] as ZYX"),
        ("two_positions.ome.tif", "it has 2 series"),
        ("two_positions.ome.tif --series 1", "[2, 4, 24, 24] as CZYX"),
        ("t0.ome.tif", "[2, 2, 3, 24, 24] as TCZYX"),
        ("thumbnail.ome.tif", "reading the first"),
        ("time_and_z.lsm", "[3, 4, 16, 20] as TZYX"),
        ("two_channels.lsm", "[2, 4, 16, 20] as CZYX"),
        ("scanimage.tif", "[2, 4, 24, 24] as CZYX"),
        ("truncated.tif", "[5, 16, 20] as ZYX"),
        ("named_yxc.tif", "[2, 16, 20] as CYX"),
        ("jpeg.tif", "its pixels are not counts"),
        ("latin_ext.fits", "[32, 40] as YX"),
        ("r.csv", "[7, 7] as YX"),
        ("imagej.csv", "[7, 7] as YX"),
        ("thousands.csv", "[3, 3] as YX"),
        ("nan_edges.csv", "[5, 4] as YX"),
    ] {
        let text = said(&scratch, &format!("inspect {name}"));
        assert!(text.contains(layout), "{name}: {text}");
    }
    for name in ["tiffdata.ome.tif", "zct.tif", "two_channels.lsm"] {
        let image = arranged(&scratch, name);
        let slices = image.shape[1];
        for (plane, values) in image.values.chunks(16 * 20).enumerate() {
            let label = (100 * (plane / slices) + plane % slices) as f32;
            assert!(
                values.iter().all(|&value| value == label),
                "{name}, plane {plane}"
            );
        }
    }
}

#[test]
fn codecs_and_calibrations_give_the_true_values() {
    let scratch = with_files();
    for (name, total) in [
        ("tiled_lzw.tif", 59957.0),
        ("tiled_planar.tif", 2159661.0),
        ("zstd.tif", 102366.0),
        ("lzma.tif", 102366.0),
        ("ij_signed.tif", 48010.0),
        ("thousands.csv", 8304.5),
    ] {
        assert_eq!(sum(&scratch.load(name)), total, "{name}");
    }
}

#[test]
fn pixel_sizes_are_in_micrometres_or_unknown() {
    let scratch = with_files();
    for (name, micrometres) in [
        ("mm_unit.tif", [Some(0.3), Some(0.1), Some(0.1)]),
        ("tags_in_cm.ome.tif", [None, Some(0.1), Some(0.1)]),
        ("ij_step1.tif", [Some(1.0), Some(0.1), Some(0.1)]),
        ("ij_zunit.tif", [Some(0.3), Some(0.1), Some(0.1)]),
        ("time_and_z.lsm", [Some(0.3), Some(0.1), Some(0.1)]),
        ("two_channels.lsm", [Some(0.3), Some(0.1), Some(0.1)]),
        ("no_size.ome.tif", [None; 3]),
    ] {
        let spacing = scratch.load(name).coordinates.spacing;
        assert_eq!(
            spacing.map(|size| size.map(|size| (size * 1e6).round() / 1e6)),
            micrometres,
            "{name}"
        );
    }
}

#[test]
fn each_channel_has_its_own_psf() {
    let scratch = with_files();
    for (image, psfs) in [
        ("channels.tif", "channels_psf.tif"),
        ("bands.fits", "bands_psf.fits"),
    ] {
        let kernels = arranged(&scratch, psfs);
        let size = kernels.shape[1] * kernels.shape[2];
        scratch.save("first.npy", &kernels.shape[1..], |at| kernels.values[at]);
        scratch.save("second.npy", &kernels.shape[1..], |at| {
            kernels.values[size + at]
        });
        let second_channel = |psf: &str| {
            restore(
                &scratch,
                &format!("{image} --psf {psf} --channel 1 --format npy"),
            );
            scratch.load("out/mean.npy").values
        };
        let found = second_channel(psfs);
        assert!(
            found == second_channel("second.npy") && found != second_channel("first.npy"),
            "{image}"
        );
    }
}

#[test]
fn a_run_says_what_it_changed_or_doubts() {
    let scratch = with_files();
    for (arguments, words) in [
        (
            "step_180nm.tif --psf step_100nm_psf.tif",
            &["resampled", "from 0.1 to 0.18 um"][..],
        ),
        (
            "coarse.fits --psf coarse_fine_psf.fits",
            &["resampled", "from 0.03 to 0.12 arcsec"],
        ),
        (
            "step_180nm.tif --psf psf_3_slices.tif",
            &["taken as slices"],
        ),
        (
            "coarse.fits --psf pedestal_psf.tif",
            &["edge is far above zero", "subtract it"],
        ),
        ("coarse.fits --psf corner_psf.npy", &["peaks in its corner"]),
        ("coarse.fits --psf gaussian:1:6", &["half a pixel"]),
        (
            "saturated_12bit.tif --psf gaussian:1.5",
            &["13 pixels are saturated at 4095"],
        ),
        (
            "hot_pixel.npy --psf gaussian:1.5",
            &["row 50, column 50", "--mask"],
        ),
        (
            "zero_border.tif --psf gaussian:1.5",
            &["the last 23 columns", "--mask"],
        ),
        ("lost_frame.npy", &["slice 1: empty"]),
        ("red_green.png --noise gaussian", &["channel 2: empty"]),
    ] {
        let text = restore(&scratch, arguments);
        assert!(
            words.iter().all(|word| text.contains(word)),
            "{arguments}: {text}"
        );
    }
    scratch.refuse(
        "adu.npy --gain 0.46 --offset 1000 --read-noise 1.6",
        2,
        &["--offset"],
    );
}

#[test]
fn saturated_pixels_are_a_lower_bound() {
    const TRUTH: f32 = 400.0;
    let scratch = with_files();
    let readings = scratch.load("saturated_8bit.tif").values;
    let clipped: Vec<usize> = (0..readings.len())
        .filter(|&at| readings[at] == 255.0)
        .collect();
    let coverage = |flags: &str| {
        restore(
            &scratch,
            &format!("saturated_8bit.tif --psf gaussian:1.5 {flags}"),
        );
        let lower = scratch.load("out/lower.tiff").values;
        let upper = scratch.load("out/upper.tiff").values;
        let covered = clipped
            .iter()
            .filter(|&&at| (lower[at]..=upper[at]).contains(&TRUTH));
        covered.count() as f64 / clipped.len() as f64
    };
    assert!(coverage("") > 0.8);
    assert!(coverage("--saturation none") < 0.5);
}

/// The value of a card in a file's first header.
fn card(scratch: &Scratch, name: &str, key: &str) -> Option<String> {
    let file = std::fs::read(scratch.path(name)).unwrap();
    let mut cards = file
        .chunks(80)
        .map(String::from_utf8_lossy)
        .take_while(|card| !card.starts_with("END "));
    let found = cards.find(|card| card[..8].trim_end() == key)?;
    Some(found[8..].trim_matches(['=', ' ', '\'']).into())
}

#[test]
fn a_fits_header_is_true_of_its_array() {
    let scratch = with_files();
    let of_mean = |key: &str| card(&scratch, "out/mean.fits", key).unwrap();
    let magnitude = |name: &str| {
        let zero_point: f64 = card(&scratch, name, "MAGZERO").unwrap().parse().unwrap();
        zero_point - 2.5 * sum(&scratch.load(name)).log10()
    };
    for (flags, unit) in [
        ("--exposure 50", "50 count"),
        ("--upsample 2", "0.25 count"),
    ] {
        restore(&scratch, &format!("units.fits {flags}"));
        assert!(
            (magnitude("out/mean.fits") - magnitude("units.fits")).abs() < 0.01,
            "{flags}"
        );
        assert_eq!(of_mean("BUNIT"), unit);
        assert_eq!(card(&scratch, "out/ess.fits", "BUNIT"), None);
    }
    assert_eq!(
        ["PIXSCALE", "PIXAR_A2", "DATASEC"].map(of_mean),
        ["0.05", "0.0025", "[1:80,1:64]"]
    );
    assert!(of_mean("HISTORY").contains("dsgs"));

    restore(&scratch, "inherit.fits");
    assert_eq!(of_mean("FILTER"), "r");
}

#[test]
fn files_and_pages_are_stacked_as_told() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("slices")).unwrap();
    for slice in [1, 2, 10] {
        scratch.save(&format!("slices/z{slice}.npy"), &[8, 9], |_| slice as f32);
    }
    let firsts = |image: Image| image.values.into_iter().step_by(8 * 9).collect::<Vec<_>>();
    assert_eq!(firsts(arranged(&scratch, "slices")), [1.0, 2.0, 10.0]);

    scratch.save("pages.npy", &[6, 8, 9], |at| (at / (8 * 9)) as f32);
    assert_eq!(
        firsts(arranged(&scratch, "pages.npy --axes Z3C2YX")),
        [0.0, 2.0, 4.0, 1.0, 3.0, 5.0]
    );
}

#[test]
#[ignore = "needs Python with tifffile and imagecodecs"]
fn tiffs_are_read_as_tifffile_wrote_them() {
    assert_eq!(
        Scratch::new().oracle("tiffs", &format!("{PROGRAM} 400")),
        400.0
    );
}

#[test]
#[ignore = "needs Python with astropy"]
fn astropy_finds_each_pixel_where_it_was_on_the_sky() {
    assert!(Scratch::new().oracle("sky", &format!("{PROGRAM} {FILES} 40")) > 100.0);
}

#[test]
#[ignore = "needs Python with psfmodels"]
fn optical_psfs_agree_with_psfmodels() {
    assert!(Scratch::new().oracle("optics", PROGRAM) < 0.005);
}

#[test]
#[ignore = "needs ../shared/data and Python with SciPy"]
fn a_fitted_gain_is_within_a_tenth() {
    assert!(Scratch::new().oracle("gain", &format!("{PROGRAM} {}", shared("scenes"))) < 0.1);
}

#[test]
fn a_subtracted_sky_is_named_and_not_taken_for_hot_pixels() {
    let scratch = Scratch::new();
    scratch.save("scene.npy", &[64, 64], |at| {
        60.0 * (-((at % 64) as f32 / 20.0).powi(2)).exp()
    });
    let camera = "--psf gaussian:1.5 --gain 4.7 --read-noise 4.3";
    let right = "--offset -130 --background 130";
    scratch.run(&format!(
        "simulate scene.npy {camera} {right} --out sky.npy"
    ));
    let warnings = |levels: &str| {
        scratch.run(&format!(
            "sky.npy {camera} {levels} --iterations 20 --overwrite"
        ));
        scratch.json("dsgs-out/summary.json")["warnings"].to_string()
    };
    for levels in ["", "--background 130"] {
        let said = warnings(levels);
        assert!(
            said.contains("sky was subtracted") && !said.contains("--mask"),
            "{said}"
        );
    }
    assert!(warnings("--offset -130 --background 260").contains("sums come out negative"));
    assert!(!warnings(right).contains("--offset"));
}
