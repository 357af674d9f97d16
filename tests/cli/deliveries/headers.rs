//! What headers say of the detector, the PSF and the units.

use super::{EMPTY_PRIMARY, Kind, counts, disc, fits_unit, star};

#[test]
fn the_gain_of_a_header_is_used_for_data_in_adu_and_else_named() {
    let kind = Kind::of("header-gain");
    let camera = kind.restore("cmos.fits --psf gaussian:1.5 --truth truth.tif");
    camera
        .notes("GAIN = 0.5")
        .has("/fit/chi_square", 0.89)
        .reaches(28.4);
    assert_eq!(camera.summary["detector"]["gain"]["origin"], "header GAIN");
    let given = kind.restore("cmos.fits --psf gaussian:1.5 --gain 1");
    assert_eq!(
        given.has("/detector/gain/value", 1.0).summary["detector"]["gain"]["origin"],
        "given"
    );

    let readings = counts(&star(24, 1.5, 9000.0, 50.0), 1);
    let cards = |unit| [unit, "GAIN=120", "EGAIN=0.25", "RDNOISE=3.5"];
    kind.save_fits("raw.fits", &[24, 24], &[(&cards("BUNIT='DN'"), &readings)]);
    kind.restore("raw.fits")
        .has("/detector/gain/value", 0.25)
        .has("/detector/read_noise/value", 3.5);
    kind.save_fits(
        "done.fits",
        &[24, 24],
        &[(&cards("BUNIT='electron'"), &readings)],
    );
    kind.restore("done.fits")
        .notes("EGAIN = 0.25")
        .notes("RDNOISE = 3.5")
        .has("/detector/gain/value", 1.0);
}

#[test]
fn an_extension_inherits_without_being_told_to() {
    let kind = Kind::of("fits-inherit");
    kind.restore("no_card.fits --psf gaussian:1.5");
    assert_eq!(
        ["GAIN", "EXPTIME", "MAGZP"].map(|key| kind.card("out/mean.fits", key)),
        [2.0, 30.0, 25.0]
    );
    assert_eq!(
        kind.load("out/mean.fits").coordinates.text("FILTER"),
        Some("r")
    );

    // The second chip of a mosaic has a gain of its own, and the rest from the primary unit.
    let primary = format!("{EMPTY_PRIMARY} BUNIT='ADU' GAIN=2.0 EXPTIME=45.0");
    let chip = |own: &str| {
        let cards = "XTENSION='IMAGE' BITPIX=-32 NAXIS=2 NAXIS1=24 NAXIS2=24 PCOUNT=0 GCOUNT=1";
        let readings = counts(&[200.0; 576], 5);
        let data = readings.into_iter().flat_map(f32::to_be_bytes);
        fits_unit(cards.split(' ').chain([own]), data)
    };
    let units = [
        fits_unit(primary.split(' '), []),
        chip("CCDNUM=1"),
        chip("GAIN=1.25"),
    ];
    kind.write("chips.fits", units.concat());
    for (chip, gain) in [(1, 2.0), (2, 1.25)] {
        kind.restore(&format!("chips.fits[{chip}]"))
            .has("/detector/gain/value", gain);
        assert_eq!(kind.card("out/mean.fits", "EXPTIME"), 45.0);
    }
}

#[test]
fn the_order_of_the_rows_is_heeded() {
    let kind = Kind::of("roworder");
    kind.restore("bottom_up.fits --psf gaussian:1.5 --background 20 --regions labels.tif")
        .warns("ROWORDER");
    kind.restore("top_down.fits --psf psf_bottom_up.fits --background 20 --regions core.tif")
        .has_fluxes(&[19_672.0]);

    let labels = kind.load("labels.tif").values;
    kind.save_fits(
        "labels.fits",
        &[40, 40],
        &[(&["ROWORDER='TOP-DOWN'"], &labels)],
    );
    kind.restore("bottom_up.fits --psf gaussian:1.5 --background 20 --regions labels.fits")
        .has_fluxes(&[20_000.0, 10_000.0, 5000.0, 2500.0])
        .does_not_warn("ROWORDER");
}

#[test]
fn a_psf_on_finer_pixels_is_resampled() {
    let flags = "--background 20 --regions labels.tif";
    Kind::of("fits-table-images")
        .restore(&format!("star.fits --psf model.psf {flags}"))
        .has_fluxes(&[20_000.0])
        .notes("PSF_SAMP");
    let kind = Kind::of("psf-oversamp");
    kind.restore(&format!("star.fits --psf psf.fits {flags}"))
        .has_fluxes(&[20_000.0])
        .notes("OVERSAMP");

    kind.save_values(
        "wide.npy",
        &[24, 24],
        &counts(&star(24, 1.53, 9000.0, 20.0), 2),
    );
    kind.save_values("disc.npy", &[24, 24], &disc(24, 8.0));
    kind.save_fits(
        "fine.fits",
        &[39, 39],
        &[(&["OVERSAMP=3"], &star(39, 4.5, 1.0, 0.0))],
    );
    kind.restore("wide.npy --psf fine.fits --background 20 --regions disc.npy")
        .has_fluxes(&[9000.0])
        .does_not_warn("does not fit");
}

#[test]
fn a_psf_that_is_scaled_gets_a_note() {
    let kind = Kind::of("psf-sum");
    kind.restore("star.fits --psf psf.fits --background 100")
        .notes("sums to 0.858");
    kind.save_values("half.npy", &[15, 15], &star(15, 1.5, 0.5, 0.0));
    kind.restore("star.fits --psf half.npy")
        .notes("sums to 0.5");
}

#[test]
fn a_flux_is_in_the_units_of_the_input_at_any_upsampling() {
    let kind = Kind::of("upsample-region-flux");
    let flags = "--psf gaussian:3 --upsample 2 --background 20";
    let fine = kind.restore(&format!("star.fits {flags} --regions labels_fine.tif"));
    assert_eq!(fine.has_fluxes(&[20_000.0]).summary["flux_unit"], "count");
    kind.restore(&format!("surface.fits {flags}"));
    assert!((kind.card("out/mean.fits", "MAGZP") - 26.505).abs() < 1e-3);
    assert!((kind.card("out/mean.fits", "PHOTFNU") / 0.25e-7 - 1.0).abs() < 1e-6);
    kind.restore(&format!("other_cards.fits {flags}"));
    for key in ["ZP_AB", "ZPTMAG"] {
        assert!(
            (kind.card("out/mean.fits", key) - 26.505).abs() < 1e-3,
            "{key}"
        );
    }

    kind.save_values(
        "coarse.npy",
        &[20, 20],
        &counts(&star(20, 1.53, 9000.0, 20.0), 3),
    );
    kind.write("circle.csv", "x,y,r\n10,10,7\n");
    kind.restore("coarse.npy --psf gaussian:4.5 --upsample 3 --background 20 --regions circle.csv")
        .has_fluxes(&[9000.0]);
}

#[test]
fn a_scaled_unit_is_spelled_as_the_standard_has_it() {
    let kind = Kind::of("bunit");
    kind.save_fits(
        "rate.fits",
        &[24, 24],
        &[(&["BUNIT='ELECTRONS/S'"], &counts(&[50.0; 576], 4))],
    );
    for (flags, unit) in [
        ("adu.fits --upsample 2", "0.25 adu"),
        ("electrons.fits --exposure 30", "30 electron"),
        ("rate.fits --exposure 2", "2 electron/s"),
    ] {
        kind.restore(&format!("{flags} --psf gaussian:1.5"));
        assert_eq!(
            kind.load("out/mean.fits").coordinates.text("BUNIT"),
            Some(unit)
        );
    }
}
