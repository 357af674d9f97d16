//! Pixels that are saturated, masked, or hold no datum.

use super::{Kind, counts, disc, normals, star};

#[test]
fn saturation_is_found_at_any_level() {
    let kind = Kind::of("saturation-level");
    let restore =
        |flags: &str| kind.restore(&format!("{flags} --psf gaussian:1.5 --regions labels.tif"));
    restore("dark_subtracted_12bit.tif --background 20")
        .has_fluxes(&[150_000.0])
        .notes("saturated at 3995");
    restore("saturate_card.fits --background 200")
        .has_fluxes(&[1_500_000.0])
        .notes("9 pixels are saturated")
        .notes("SATURATE");
    restore("soft.tif --background 200").warns("--saturation 46");

    let bright = counts(&star(32, 2.0, 400_000.0, 30.0), 1);
    kind.save("scaled.npy", &[32, 32], |at| bright[at].min(9000.0) * 0.37);
    kind.restore("scaled.npy --psf gaussian:2 --gain 2.7")
        .has("/detector/saturation/value", 3330.0);
    let flat = normals(1024, 2);
    kind.save("flattened.npy", &[32, 32], |at| {
        bright[at].min(6000.0) * (1.0 + 0.005 * flat[at])
    });
    kind.restore("flattened.npy --psf gaussian:2")
        .warns("flat top");
    kind.save_values("whole.npy", &[32, 32], &bright);
    kind.restore("whole.npy --psf gaussian:2")
        .does_not_warn("--saturation");
}

#[test]
fn a_region_that_was_not_all_seen_is_flagged() {
    let kind = Kind::of("masked-core");
    let flags = "--psf gaussian:1.5 --background 100 --regions labels.tif";
    let masked = kind.restore(&format!("star.tif --mask core.tif {flags}"));
    assert_eq!(
        &masked.warns("49 missing pixels").regions[0]["flags"],
        "missing"
    );
    let clipped = kind.restore(&format!("clipped.tif {flags}"));
    assert_eq!(
        &clipped.warns("61 saturated pixels").regions[0]["flags"],
        "saturated"
    );

    // Single pixels are filled in well, so they get a flag and no warning.
    let mut readings = counts(&star(24, 1.5, 9000.0, 20.0), 3);
    readings[12 * 24 + 13] = f32::NAN;
    kind.save_values("gap.npy", &[24, 24], &readings);
    kind.save_values("disc.npy", &[24, 24], &disc(24, 13.0));
    let gap = kind.restore("gap.npy --psf gaussian:1.5 --background 20 --regions disc.npy");
    assert_eq!(
        &gap.has_fluxes(&[9000.0]).does_not_warn("missing").regions[0]["flags"],
        "missing border"
    );
}

#[test]
fn a_mask_may_have_either_sense() {
    let kind = Kind::of("mask-sense");
    let restore = |flag: &str| {
        kind.restore(&format!(
            "stars.tif --psf gaussian:1.5 --background 20 --regions labels.tif {flag}"
        ))
    };
    restore("--mask good_is_1.tif")
        .warns("hides 92 %")
        .warns("--mask-good");
    restore("--mask-good good_is_1.tif")
        .has_fluxes(&[20_000.0, 10_000.0, 5000.0, 2500.0])
        .does_not_warn("inverted");
    kind.save("bad_is_255.npy", &[40, 40], |at| {
        if at % 10 == 3 { 255.0 } else { 0.0 }
    });
    restore("--mask-good bad_is_255.npy").warns("hides 90 %");
}

#[test]
fn values_that_mark_missing_pixels_are_left_out() {
    let kind = Kind::of("sentinel");
    let restore =
        |flags: &str| kind.restore(&format!("{flags} --psf gaussian:1.5 --regions labels.tif"));
    for (name, value) in [
        ("minus_9999", "-9999"),
        ("plus_1e30", "1e30"),
        ("minus_1e30", "-1e30"),
    ] {
        restore(&format!("{name}.tif --noise gaussian"))
            .has_fluxes(&[20_000.0])
            .warns(&format!("--missing {value}"))
            .does_not_warn("hot pixels");
    }
    restore("counts_9999.tif --background 20").warns("32 pixels have the value -9999");
    restore("minus_1e30.tif --noise gaussian --missing -1e30").does_not_warn("--missing");

    let mut readings = counts(&star(32, 1.5, 9000.0, 20.0), 4);
    readings[40..50].fill(-1.0);
    kind.save_values("flagged.npy", &[32, 32], &readings);
    kind.refuse("flagged.npy", 2, &["negative", "--missing"]);
    restore("flagged.npy --background 20 --missing -1").has_fluxes(&[9000.0]);
}

#[test]
fn stars_under_too_wide_a_psf_are_not_called_hot_pixels() {
    let kind = Kind::of("hot-pixel-stars");
    kind.restore("stars.tif --psf gaussian:2.2")
        .warns("wider than the image's stars")
        .warns("about 0.9")
        .does_not_warn("--mask");

    let tile = star(16, 0.8, 30_000.0, 10.0);
    let field: Vec<f32> = (0..48 * 48)
        .map(|at| tile[at / 48 % 16 * 16 + at % 16])
        .collect();
    kind.save_values("field.npy", &[48, 48], &counts(&field, 5));
    kind.restore("field.npy --psf gaussian:1.9")
        .warns("9 peaks")
        .does_not_warn("hot pixels");
}
