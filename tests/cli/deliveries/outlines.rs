//! Regions as users draw them, and the samples of their sums.

use super::Kind;
use crate::sources::Rows;

const STARS: &str = "stars.fits --psf gaussian:1.5 --background 20";

#[test]
fn every_kind_of_region_file_gives_the_sums_of_the_labels() {
    let kind = Kind::of("region-files");
    let fluxes = [20_000.0, 10_000.0, 5000.0, 2500.0];
    let rows = "\u{feff}name;X_IMAGE;Y_IMAGE;radius [arcsec]\r\na;11;11;0,7\r\nb;30;11;0,7\r\nc;11;30;0,7\r\nd;30;30;0,7\r\n";
    kind.write("sheet.csv", rows);
    for file in [
        "stars.reg",
        "sky.reg",
        "RoiSet.zip",
        "stars.csv",
        "sheet.csv",
    ] {
        kind.restore(&format!("{STARS} --regions {file}"))
            .has_fluxes(&fluxes);
    }
    kind.restore(&format!("{STARS} --regions star1.roi"))
        .has_fluxes(&fluxes[..1]);
}

#[test]
fn what_holds_no_pixels_is_named() {
    let kind = Kind::of("region-files");
    for (text, words) in [
        ("image\npanda(9,9,0,360,4,1,5,1)\n", "panda"),
        ("image\ncircle(90,90,3)\n", "holds a pixel"),
        ("x,y\n3,4\n", "radius"),
        ("x,y,r\n#DIV/0!,4,2\n3,4,2\n", "#DIV/0!"),
        ("x,y,radius\n3,4,-1\n", "row 0"),
        ("x,y,radius\n3,4,2\ninf,4,2\n", "row 1"),
    ] {
        kind.write("bad.txt", text);
        kind.refuse(
            &format!("{STARS} --regions bad.txt"),
            2,
            &["bad.txt", words],
        );
    }
    kind.write("half.reg", "image; circle(90,90,3); box(11,11,15,15,0)");
    let half = kind.restore(&format!("{STARS} --regions half.reg"));
    assert_eq!(
        &half.warns("number 1").has_fluxes(&[20_000.0]).regions[0]["label"],
        "2"
    );
    kind.refuse(&format!("{STARS} --save-region-samples"), 2, &["--regions"]);
}

#[test]
fn overlapping_regions_have_the_sums_of_their_pixels_in_every_sample() {
    let kind = Kind::of("region-files");
    // The first lies within the second, and the third cuts both.
    let boxes = [[8..13, 8..13], [5..16, 5..16], [10..31, 10..13]];
    kind.write(
        "boxes.reg",
        "image\nbox(11,11,5,5,0)\nbox(11,11,11,11,0)\nbox(12,21,3,21,0)\n",
    );
    let chain = format!(
        "{STARS} --regions boxes.reg --burn-in 100 --save-region-samples --save-samples \
         --estimates moments"
    );
    let serial = kind.sample(&format!("{chain} --iterations 200 --workers 1"));
    let sums = kind.load("out/region_samples.npy");
    assert_eq!(sums.shape, [1, 20, 3]);
    let samples = kind.load("out/samples.npy").values;
    for (sample, sums) in samples.chunks(1600).zip(sums.values.chunks(3)) {
        for ([rows, columns], sum) in boxes.clone().into_iter().zip(sums) {
            let expected: f32 = rows
                .map(|y| sample[40 * y..][columns.clone()].iter().sum::<f32>())
                .sum();
            assert!((sum / expected - 1.0).abs() < 1e-4, "{sum} {expected}");
        }
    }
    let mean = sums.values.iter().skip(2).step_by(3).sum::<f32>() / 20.0;
    assert!(
        (Rows::read(&kind, "out/regions.csv").0[2].number("mean") / f64::from(mean) - 1.0).abs()
            < 1e-5
    );

    kind.sample(&format!(
        "{chain} --iterations 150 --mode client-server --workers 3"
    ));
    kind.run("resume out --iterations 200 --mode spmd --workers 2");
    assert!(kind.estimates("out") == serial);
    assert_eq!(kind.load("out/region_samples.npy").values, sums.values);
}

#[test]
#[ignore = "needs Python with regions and roifile"]
fn outlines_hold_the_pixels_that_other_programs_give_them() {
    let differing =
        Kind::of("region-files").oracle("outlines", env!("CARGO_BIN_EXE_dsgs-orchestrate"));
    assert_eq!(differing, 0.0);
}
