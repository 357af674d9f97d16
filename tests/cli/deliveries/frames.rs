//! Maps and PSFs that differ from frame to frame.

use super::{Kind, counts, disc, star};

#[test]
fn each_frame_has_its_own_maps() {
    let kind = Kind::of("per-frame-maps");
    let restore =
        |flags: &str| kind.restore(&format!("{flags} --psf gaussian:1.5 --regions labels.tif"));
    restore("sky_rises.tif --background background.tif").has_fluxes(&[5000.0; 3]);
    restore("exposure_rises.tif --background 20 --exposure exposure.tif").has_fluxes(&[5000.0; 3]);
    restore("cosmic_rays.tif --background 20 --mask mask.tif").has_fluxes(&[5000.0; 3]);
    restore("two_channels.tif --background background_channels.tif").has_fluxes(&[5000.0; 2]);
    restore("two_channels.tif --background background_channels.tif --channel 1")
        .has_fluxes(&[5000.0]);
    kind.refuse(
        "two_channels.tif --background background.tif",
        2,
        &["background.tif", "3 time frames"],
    );
}

#[test]
fn a_map_without_named_axes_takes_those_of_the_image() {
    let kind = Kind::of("per-frame-maps");
    let skies = [15.0, 90.0];
    let frames = skies.map(|sky| star(24, 1.5, 8000.0, sky)).concat();
    kind.save_values("cube.npy", &[2, 24, 24], &counts(&frames, 1));
    kind.save("skies.npy", &[2, 24, 24], |at| skies[at / 576] as f32);
    kind.save_values("disc.npy", &[24, 24], &disc(24, 8.0));
    for axes in ["ZYX", "TYX", "CYX"] {
        kind.restore(&format!(
            "cube.npy --axes {axes} --psf gaussian:1.5 --background skies.npy --regions disc.npy"
        ))
        .has_fluxes(&[8000.0; 2]);
    }
}

#[test]
fn each_epoch_has_its_own_psf() {
    let kind = Kind::of("psf-per-epoch");
    let fluxes = [10_000.0, 40_000.0, 20_000.0];
    let restore =
        |flags: &str| kind.restore(&format!("{flags} --background 20 --regions labels.tif"));
    restore("epochs.tif --psf psfs.tif").has_fluxes(&fluxes);
    restore("epochs.fits --psf psfs.fits")
        .has_fluxes(&fluxes)
        .notes("a PSF for each slice");

    // With the best seeing in the middle, the PSFs could be those of a volume.
    let sigmas = [1.8, 1.2, 1.6];
    let frames = sigmas.map(|sigma| star(24, sigma, 9000.0, 20.0)).concat();
    kind.save_values("night.npy", &[3, 24, 24], &counts(&frames, 2));
    kind.save_values(
        "seeing.npy",
        &[3, 15, 15],
        &sigmas.map(|sigma| star(15, sigma, 1.0, 0.0)).concat(),
    );
    kind.save_values("disc.npy", &[24, 24], &disc(24, 8.0));
    kind.restore("night.npy --psf seeing.npy")
        .warns("does not look like one");
    kind.restore("night.npy --axes TYX --psf seeing.npy --background 20 --regions disc.npy")
        .has_fluxes(&[9000.0; 3]);
}

#[test]
fn files_that_are_restored_together_keep_their_headers() {
    let kind = Kind::of("frames-differ");
    kind.restore("exposures --psf gaussian:1.5")
        .warns("EXPTIME is 10, 30, 60")
        .warns("MAGZP");
    assert_eq!(
        kind.load("out/mean.fits").coordinates.number("EXPTIME"),
        None
    );
    let bytes = std::fs::read(kind.path("out/mean.fits")).unwrap();
    let cards = bytes
        .chunks(80)
        .filter(|card| card.starts_with(b"EXPTIME ="));
    let value = |card: &[u8]| {
        String::from_utf8_lossy(&card[10..30])
            .trim()
            .parse()
            .unwrap()
    };
    assert_eq!(cards.map(value).collect::<Vec<f64>>(), [10.0, 30.0, 60.0]);
    kind.restore("dithered --psf gaussian:1.5 --background 20")
        .warns("WCS");

    for (name, gain) in [("a.fits", 1.0), ("b.fits", 4.0)] {
        let readings: Vec<f32> = counts(&[400.0; 1600], 3)
            .iter()
            .map(|electrons| electrons / gain)
            .collect();
        kind.save_fits(
            name,
            &[40, 40],
            &[(&["BUNIT='DN'", &format!("GAIN={gain:.1}")], &readings)],
        );
    }
    kind.restore("a.fits b.fits --psf gaussian:1.5")
        .warns("GAIN")
        .has("/frames/0/fit/chi_square", 1.0)
        .has("/frames/1/fit/chi_square", 1.0);
}
