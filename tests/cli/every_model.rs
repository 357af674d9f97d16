//! Every kind of model has the same bits in a serial run, on both halo schedules, in both stars and
//! across a resume. A new kind needs one line in the list.

use crate::support::Scratch;

/// Whether x can be cut into parts.
#[derive(Clone, Copy)]
enum Spread {
    Divisible,
    Whole,
}

macro_rules! models {
    ($($name:ident: $spread:ident, $flags:literal;)*) => {$(
        #[test]
        fn $name() {
            assert_same_bits_everywhere(Spread::$spread, $flags);
        }
    )*};
}

models! {
    deconvolution: Divisible, "image.npy --psf psf.npy --kappa auto";
    full_boundary: Divisible, "image.npy --psf gaussian:1:7 --boundary full --kappa 1 --beta2 0";
    noise_map: Divisible, "image.npy --psf psf.npy --noise gaussian:flat.npy";
    noise_map_under_variation: Divisible, "image.npy --psf psf.npy --noise weight:flat.npy --kappa auto";
    camera_maps: Divisible, "image.npy --psf psf.npy --gain flat.npy --read-noise flat.npy";
    poisson_inpainting: Divisible, "image.npy --mask mask.npy --kappa auto";
    gaussian_inpainting: Divisible, "image.npy --mask mask.npy --noise gaussian:2 --kappa auto";
    super_resolution: Divisible, "image.npy --psf psf.npy --noise gaussian:2 --upsample 2 --kappa auto";
    detector: Divisible, "image.npy --psf psf.npy --read-noise 1.5 --exposure flat.npy --kappa auto";
    local_weights: Divisible, "dark.npy --psf psf.npy --background 0.1 --kappa auto";
    volume: Divisible, "volume.npy --psf gaussian:0.7,1,1 --kappa auto";
    stack: Divisible, "volume.npy --psf psf.npy --kappa auto";
    fft: Divisible, "image.npy --psf wide.npy --kappa auto";
    myula: Divisible, "image.npy --psf psf.npy --sampler myula";
    sgs2019: Whole, "image.npy --psf psf.npy --sampler sgs2019 --boundary full";
    matrix: Divisible, "--model model.toml";
    adaptive: Divisible, "image.npy --psf psf.npy";
    adaptive_detector: Divisible, "image.npy --psf psf.npy --boundary full --read-noise 1.5 --exposure flat.npy";
    adaptive_gaussian: Divisible, "image.npy --mask mask.npy --noise gaussian:2 --upsample 2";
    adaptive_volume: Divisible, "volume.npy --psf gaussian:0.7,1,1";
    adaptive_saturated: Divisible, "image.npy --psf psf.npy --saturation 27";
    saturated: Divisible, "image.npy --psf psf.npy --saturation 27 --kappa auto";
    adaptive_fft: Divisible, "image.npy --psf wide.npy";
    stated_resolution: Divisible, "image.npy --psf gaussian:1.2 --regions flat.npy --psf-error 5%";
    coarse_resolution: Divisible, "image.npy --psf gaussian:1.2 --boundary full --resolution 9";
    coarse_volume: Divisible, "volume.npy --psf gaussian:1,1,1 --resolution 3 --estimates moments";
    widefield: Divisible, "volume.npy --psf widefield:na=1.2,wavelength=500nm --pixel-size 250nm,90nm,90nm";
    sources: Divisible, "image.npy --psf gaussian:1.2 --sources points.csv --regions flat.npy";
    sources_fft: Divisible, "image.npy --psf wide.npy --sources points.csv --resolution pixel";
    sources_volume: Divisible, "volume.npy --psf gaussian:0.9,1,1 --sources points.csv --noise gaussian:3";
    sources_found: Divisible, "dark.npy --psf gaussian:0.6 --sources auto --upsample 2 --estimates moments";
    adaptive_matrix: Whole, "--model adaptive.toml";
    regions: Divisible, "image.npy --psf psf.npy --regions flat.npy";
    moments: Divisible, "image.npy --psf psf.npy --estimates moments --regions flat.npy";
    matrix_moments: Divisible, "--model model.toml --estimates moments";
    wide_volume: Divisible, "volume.npy --psf deep.npy";
    matrix_regions: Divisible, "--model model.toml --regions quarters.npy";
}

fn assert_same_bits_everywhere(spread: Spread, model: &str) {
    let scratch = Scratch::with_every_input();
    // The burn-in is just long enough to tune a roughness.
    let chain = format!("{model} --burn-in 128 --thin 3");
    let serial = scratch.sample(&format!("{chain} --iterations 200 --workers 1"));
    let placements: &[&str] = match spread {
        Spread::Divisible => &[
            "--mode spmd --workers 4 --halo paper",
            "--mode spmd --workers 3 --halo 4",
            "--mode client-server --split terms --workers 2",
            "--mode client-server --split tiles --workers 4",
        ],
        Spread::Whole => &[
            "--mode spmd --workers 1",
            "--mode client-server --split terms --workers 3",
        ],
    };
    for placement in placements {
        assert!(
            scratch.sample(&format!("{chain} --iterations 200 {placement}")) == serial,
            "{placement}"
        );
    }
    // Each leg saves its state under one placement, for the next to take up under another.
    scratch.sample(&format!("{chain} --iterations 131 {}", placements[1]));
    scratch.run(&format!(
        "resume out --iterations 168 {}",
        placements[placements.len() - 1]
    ));
    scratch.run(&format!("resume out --iterations 200 {}", placements[0]));
    assert!(scratch.estimates("out") == serial, "resumed");
}
