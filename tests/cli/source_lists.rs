//! Lists of sources as people and programs write them.

use crate::sources::{Rows, SIGMA, Star, field};
use crate::support::Scratch;

const RUN: &str = "stars.npy --psf psf.npy --iterations 3 --workers 1";

fn two_stars() -> Scratch {
    field(&[(12.5, 30.25), (41.0, 7.75)].map(|(y, x)| Star {
        y,
        x,
        flux: 9000.0,
        sigma: SIGMA,
    }))
}

#[test]
fn every_spelling_gives_the_same_bits() {
    let scratch = two_stars();
    let sample = |list: &[u8]| {
        scratch.write("list.txt", list);
        scratch.sample(&format!("{RUN} --sources list.txt --pixel-size 125nm"))
    };
    let plain = sample(b"y,x\n12.5,30.25\n41,7.75\n");
    for list in [
        "\u{feff}Stars of night 2\r\n\r\nName;X;Y;\r\n\"a;b\";30,25;12,5;\r\n;;;\r\nc;7,75;41;\r\n",
        "# made by hand\n# y x\n1.25e1 30.25\n\n41   7.75\n",
        ",id,xcentroid,ycentroid,note\n0,1,30.25,12.5,\"big, red\"\n1,2,7.75,41,\n",
        "\"x\" \"y\"\n\"1\" 30.25 12.5\n\"2\" 7.75 41\n",
        "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: x_fit, datatype: float64}\nx_fit y_fit\n30.25 12.5\n7.75 41\n",
        "#   1 NUMBER  Running number\n#   2 FLUX_APER  Flux\n#   4 X_IMAGE  [pixel]\n#   5 Y_IMAGE  [pixel]\n1 5 6 31.25 13.5\n2 5 6 8.75 42\n",
        "\\fixlen = T\n|     x|     y|\n|double|double|\n  30.25   12.5\n   7.75     41\n",
        "| x | y |\n|---|---|\n| 30.25 | 12.5 |\n| 7.75 | 41 |\n",
        " \tArea\tXM\tYM\n1\t9\t30.75\t13\n2\t9\t8.25\t41.5\n",
        "index,axis-0,axis-1\n0,12.5,30.25\n1,41,7.75\n",
        "row,col\n12.5,30.25\nrow,col\n41,7.75",
        "\"x [nm]\",\"y [nm]\"\n3843.75,1625\n1031.25,5187.5\n",
    ] {
        assert!(sample(list.as_bytes()) == plain, "{list}");
    }
}

#[test]
fn a_row_that_cannot_be_used_keeps_its_place_and_is_named() {
    let scratch = two_stars();
    scratch.write(
        "list.csv",
        "y,x\n12.5,30.25\n70,3\n41,7.75\n12.6,30.3\n5,\n",
    );
    let printed = scratch.run(&format!("{RUN} --sources list.csv --out out"));
    for words in [
        "row 1 (line 3) at y 70.0, x 3.0; row 4 (line 6)",
        "row 3 (line 5) repeats row 0 (line 2)",
    ] {
        assert!(printed.contains(words), "{printed}");
    }
    let rows = Rows::of(&scratch).0;
    let flags: Vec<&str> = rows.iter().map(|row| &row["flags"]).collect();
    assert_eq!(flags, ["", "outside", "", "duplicate", "outside"]);
    assert!(
        rows.iter()
            .all(|row| row.number("flux").is_nan() != row["flags"].is_empty())
    );
}

#[test]
fn a_list_that_counts_from_one_is_followed_and_named() {
    let scratch = two_stars();
    scratch.write("list.csv", "y,x\n13.5,31.25\n42,8.75\n");
    let printed = scratch.run(&format!("{RUN} --sources list.csv --out out"));
    assert!(printed.contains("counts from 0 or from 1"), "{printed}");
    assert!((Rows::of(&scratch).0[1].number("y") - 41.0).abs() < 0.15);
}

#[test]
fn a_bad_list_is_refused_with_its_cure() {
    let scratch = two_stars();
    for (list, words) in [
        (
            "12,30\n41,7\n",
            "no columns are named y and x, or ra and dec, among '12', '30'",
        ),
        ("y,x\n", "it has 0 rows"),
        ("\n\n", "no header"),
        (
            "y,x\n12,30\nTotal,2\n",
            "row 1 (line 3) has 'Total' under 'y'",
        ),
        ("y,x\n12,5,30,25\n", "line 2 has 4 cells under 2 names"),
        ("y\tx\n12,500\t30,250\n", "decimals or thousands"),
        ("y,x\n700,30\n", "every source lies outside"),
        (
            "ra,dec\n10,20\n",
            "its header has none; give the columns y and x",
        ),
        ("x [nm],y [nm]\n100,200\n", "--pixel-size"),
        ("<?xml version=\"1.0\"?><VOTABLE/>", "save it as CSV"),
    ] {
        scratch.write("list.csv", list);
        scratch.refuse(
            &format!("{RUN} --sources list.csv"),
            2,
            &["list.csv", words],
        );
    }
    scratch.refuse(
        &format!("{RUN} --sources stars.npy"),
        2,
        &["stars.npy", "save it as CSV"],
    );
    scratch.save("volume.npy", &[6, 12, 14], |_| 5.0);
    scratch.write("list.csv", "y,x\n3,4\n");
    scratch.refuse(
        "volume.npy --psf gaussian:1,1,1 --sources list.csv",
        2,
        &["no column z"],
    );
}

#[test]
#[ignore = "needs Python with astropy"]
fn angles_go_through_the_header_as_in_astropy() {
    let program = env!("CARGO_BIN_EXE_dsgs-orchestrate");
    let worst = Scratch::new().oracle("source_angles", &format!("{program} 48"));
    assert!(worst < 1e-4, "{worst} pixels");
}
