//! The paper's chain keeps the bits that it was released with.

use crate::support::Scratch;

const CHAIN: &str = "--iterations 180 --burn-in 40 --seed 5";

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
        "image.npy --psf psf.npy --kappa auto --gain 2 --offset -3 --read-noise 1.5 --exposure flat.npy",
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

/// The same for runs with an FFT, whose last bits depend on the processor.
const PINNED_ON_AVX2: &[(&str, u32)] = &[
    ("image.npy --psf wide.npy --kappa auto", 0x8d11_28b4),
    (
        "image.npy --psf psf.npy --kappa 1 --sampler sgs2019",
        0x0818_e3a3,
    ),
];

/// The CRC-32 of the mode of the first run.
const PINNED_MODE: u32 = 0x4685_4f3e;

fn checksum(scratch: &Scratch, names: &[&str]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for name in names {
        hasher.update(bytemuck::cast_slice(
            &scratch.load(&format!("out/{name}.npy")).values,
        ));
    }
    hasher.finalize()
}

fn assert_pinned(runs: &[(&str, u32)]) {
    let scratch = Scratch::with_every_input();
    for &(flags, expected) in runs {
        scratch.sample(&format!("{flags} {CHAIN}"));
        assert_eq!(
            checksum(&scratch, &crate::support::ESTIMATES),
            expected,
            "{flags}"
        );
    }
}

#[test]
fn every_sampler_and_model_keeps_its_bits() {
    assert_pinned(PINNED);
}

#[test]
fn runs_with_an_fft_keep_theirs_on_like_processors() {
    if dsgs_core::fourier_family() == "x86_64 avx2" {
        assert_pinned(PINNED_ON_AVX2);
    }
}

#[test]
fn the_mode_keeps_its_bits() {
    let scratch = Scratch::with_every_input();
    scratch.sample(&format!("{} {CHAIN} --map", PINNED[0].0));
    assert_eq!(checksum(&scratch, &["map"]), PINNED_MODE);
}
