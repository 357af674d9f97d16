//! Every chain keeps the bits that it was released with. The checksums were taken from the released
//! programs.

use crate::support::{ESTIMATES, Scratch, succeed};

const CHAIN: &str = "--iterations 180 --burn-in 40 --seed 5";

/// A chain whose burn-in is long enough to tune the adaptive prior.
const TUNED_CHAIN: &str = "--iterations 300 --burn-in 160 --seed 5";

/// Each run's flags, and the CRC-32 of its seven arrays.
const PINNED: &[(&str, u32)] = &[
    ("image.npy --psf psf.npy --kappa auto", 0x947a_c46a),
    (
        "image.npy --psf gaussian:1:7 --boundary full --kappa 1 --alpha2 1 --beta2 0",
        0x2318_e873,
    ),
    (
        "image.npy --psf psf.npy --kappa 0.5 --sampler myula",
        0x5eff_6bd5,
    ),
    (
        "image.npy --psf psf.npy --kappa auto --noise gaussian:2 --upsample 2",
        0x0a2e_edb2,
    ),
    (
        "image.npy --mask mask.npy --kappa 0.2 --noise gaussian:2",
        0x7817_2d05,
    ),
    (
        "image.npy --psf psf.npy --kappa auto --gain 2 --offset -3 --read-noise 1.5 --exposure \
         flat.npy",
        0x2824_54a3,
    ),
    (
        "dark.npy --psf psf.npy --kappa auto --background 0.1",
        0x9efb_417c,
    ),
    (
        "volume.npy --psf gaussian:0.7,1,1 --spacing 3,1,1 --kappa auto",
        0x3da4_042a,
    ),
    (
        "volume.npy --noise gaussian --kappa 2 --step-scale 0.5 --level 0.8 --thin 2",
        0x5757_5cfd,
    ),
    ("--model model.toml", 0xd4ba_c9ca),
];

/// The flags of each run under the adaptive prior, and the CRC-32 of its arrays and of its regions'
/// figures.
const PINNED_ADAPTIVE: &[(&str, u32)] = &[
    ("image.npy --psf psf.npy", 0xa3d7_4aaa),
    (
        "image.npy --psf gaussian:1.2 --roughness 0.2 --boundary full",
        0xceac_5122,
    ),
    (
        "image.npy --psf psf.npy --noise gaussian:2 --upsample 2 --mask mask.npy",
        0xf81f_1321,
    ),
    (
        "image.npy --psf psf.npy --read-noise 1.5 --exposure flat.npy --saturation 27",
        0x35f0_12b0,
    ),
    ("volume.npy --psf gaussian:0.7,1,1", 0x2dd9_c052),
    ("image.npy --psf psf.npy --regions flat.npy", 0xa7f0_feff),
    ("--model adaptive.toml", 0x8383_7ce2),
];

/// A run with an FFT, whose last bits depend on the processor.
struct FourierRun {
    flags: &'static str,
    /// The CRC-32 of its arrays on x86-64 with AVX2.
    checksum: u32,
    /// The sum of its array `sd`, which other roundings hardly move.
    total_sd: f64,
}

const PINNED_FOURIER: [FourierRun; 2] = [
    FourierRun {
        flags: "image.npy --psf wide.npy --kappa auto",
        checksum: 0x8d11_28b4,
        total_sd: 4170.464,
    },
    FourierRun {
        flags: "image.npy --psf psf.npy --kappa 1 --sampler sgs2019",
        checksum: 0x0818_e3a3,
        total_sd: 3470.279,
    },
];

/// The CRC-32 of the mode of the first run of `PINNED`.
const PINNED_MODE: u32 = 0x4685_4f3e;

/// The columns that `regions.csv` was released with.
const REGION_COLUMNS: usize = 8;

/// The CRC-32 of these arrays of the folder `out`, and of its regions' figures if it has any.
fn checksum(scratch: &Scratch, names: &[&str]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for name in names {
        hasher.update(bytemuck::cast_slice(
            &scratch.load(&format!("out/{name}.npy")).values,
        ));
    }
    let regions = std::fs::read_to_string(scratch.path("out/regions.csv")).unwrap_or_default();
    for cell in regions
        .lines()
        .flat_map(|row| row.split(',').take(REGION_COLUMNS))
    {
        hasher.update(cell.as_bytes());
    }
    hasher.finalize()
}

fn assert_pinned(runs: &[(&str, u32)], chain: &str) {
    let scratch = Scratch::with_every_input();
    let mut changed = Vec::new();
    for &(flags, expected) in runs {
        scratch.sample(&format!("{flags} {chain}"));
        let found = checksum(&scratch, &ESTIMATES);
        if found != expected {
            changed.push(format!("{flags}: {found:#010x}"));
        }
    }
    assert!(changed.is_empty(), "{changed:#?}");
}

#[test]
fn every_sampler_and_model_keeps_its_bits() {
    assert_pinned(PINNED, CHAIN);
}

#[test]
fn the_adaptive_prior_keeps_its_bits() {
    assert_pinned(
        PINNED_ADAPTIVE,
        &format!("{TUNED_CHAIN} --resolution pixel"),
    );
}

#[test]
fn runs_with_an_fft_keep_their_figures_and_on_like_processors_their_bits() {
    let scratch = Scratch::with_every_input();
    for run in PINNED_FOURIER {
        scratch.sample(&format!("{} {CHAIN}", run.flags));
        let total_sd: f64 = scratch
            .load("out/sd.npy")
            .values
            .into_iter()
            .map(f64::from)
            .sum();
        assert!(
            (total_sd / run.total_sd - 1.0).abs() < 1e-4,
            "{}: {total_sd}",
            run.flags
        );
        if dsgs_core::fourier_family() == "x86_64 avx2" {
            assert_eq!(
                checksum(&scratch, &ESTIMATES),
                run.checksum,
                "{}",
                run.flags
            );
        }
    }
}

#[test]
fn the_mode_keeps_its_bits() {
    let scratch = Scratch::with_every_input();
    scratch.sample(&format!("{} {CHAIN} --map", PINNED[0].0));
    assert_eq!(checksum(&scratch, &["map"]), PINNED_MODE);
}

/// It has a stated resolution, regions and an error of the PSF. `expected.csv` is of an unbroken
/// run.
#[test]
fn a_checkpoint_of_version_2_goes_on_to_the_same_regions() {
    let scratch = Scratch::with_resumed_fixture("checkpoint-v2");
    assert_eq!(
        scratch.text("old/regions.csv"),
        scratch.text("old/expected.csv")
    );
}

/// The first frame has ended, and the second is in its burn-in. `expected.npy` is of an unbroken
/// run.
#[test]
fn a_checkpoint_of_version_3_goes_on_to_the_same_lengths_and_mean() {
    let fixture = format!(
        "{}/tests/fixtures/checkpoint-v3",
        env!("CARGO_MANIFEST_DIR")
    );
    let scratch = Scratch::new();
    succeed(scratch.program("cp", "-R").args([&fixture, "old"]));
    let (status, log) = scratch.spawn("resume old").finish();
    assert!(
        status == Some(0) && log.matches("going on from").count() == 2,
        "{log}"
    );
    assert_eq!(
        scratch.load("old/mean.npy").values,
        scratch.load("old/expected.npy").values
    );
}

/// The chain has moved its roughness both ways, and has begun to add up the sum for the next move.
#[test]
fn a_released_checkpoint_goes_on_from_the_middle_of_its_tuning() {
    let fixture = format!(
        "{}/tests/fixtures/checkpoint-v1-tuning",
        env!("CARGO_MANIFEST_DIR")
    );
    for placement in [
        "--workers 1",
        "--mode spmd --workers 2 --halo 3",
        "--mode client-server --workers 3",
    ] {
        let scratch = Scratch::new();
        succeed(scratch.program("cp", "-R").args([&fixture, "old"]));
        let (status, log) = scratch.spawn(&format!("resume old {placement}")).finish();
        assert!(
            status == Some(0) && log.contains("going on from iteration"),
            "{log}"
        );
        assert_eq!(
            scratch.load("old/mean.npy").values,
            scratch.load("old/expected.npy").values
        );
        let summary = scratch.json("old/summary.json");
        assert_eq!(
            summary["diagnostics"]["roughness"],
            scratch.json("old/expected-roughness.json")
        );
    }
}
