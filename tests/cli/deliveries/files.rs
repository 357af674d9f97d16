//! Files whose pixels lie where a reader may not look for them.

use super::{EMPTY_PRIMARY, Kind, fits_unit};

#[track_caller]
fn assert_shows(kind: &Kind, file: &str, words: &[&str]) {
    let ended = crate::support::Ended::of(&mut kind.command(&format!("inspect {file}")));
    assert!(
        ended.status == Some(0) && words.iter().all(|word| ended.log.contains(word)),
        "{}",
        ended.log
    );
}

#[test]
fn each_file_of_an_ome_set_gives_its_own_position() {
    let kind = Kind::of("ome-folder");
    assert_shows(
        &kind,
        "positions",
        &["read        [3, 16, 16]", "74 to 150", "series"],
    );
    assert_shows(&kind, "positions --series 1", &["162 to 261"]);
    assert_shows(&kind, "positions/cells_pos1.ome.tif", &["162 to 261"]);
    assert_shows(
        &kind,
        "companion/cells.companion.ome",
        &["[2, 3, 16, 16] as CZYX"],
    );
}

#[test]
fn the_step_between_slices_comes_from_their_positions_or_is_missed_aloud() {
    let kind = Kind::of("ome-no-z-step");
    assert_shows(&kind, "positions.ome.tif", &["spacing Z   0.3 um"]);
    kind.restore("stack.ome.tif --psf gaussian:1.5")
        .notes("z step");
}

#[test]
fn images_in_a_table_are_read() {
    let kind = Kind::of("fits-table-images");
    assert_shows(&kind, "pixel_table.fits", &["[3, 16, 16] as TYX", "FLUX"]);

    // Two rows, each of a time and of 3 x 4 scaled integers.
    let cards = "XTENSION='BINTABLE' BITPIX=8 NAXIS=2 NAXIS1=32 NAXIS2=2 PCOUNT=0 GCOUNT=1 \
                 TFIELDS=2 TTYPE1='TIME' TFORM1='D' TTYPE2='RAW_CNTS' TFORM2='12I' \
                 TDIM2='(4,3)' TSCAL2=2.0 TZERO2=100.0";
    let row = |row: i16| {
        let pixels = (12 * row..12 * row + 12).flat_map(i16::to_be_bytes);
        f64::from(row).to_be_bytes().into_iter().chain(pixels)
    };
    let primary = fits_unit(EMPTY_PRIMARY.split(' '), []);
    let table = fits_unit(cards.split(' '), (0..2).flat_map(row));
    kind.write("stamps.fits", [primary, table].concat());
    let stamps = kind.load("stamps.fits");
    assert_eq!(stamps.shape, [2, 3, 4]);
    let expected = (0..24u8).map(|stored| 100.0 + 2.0 * f32::from(stored));
    assert!(stamps.values.into_iter().eq(expected));
}

#[test]
fn the_totals_of_a_sheet_are_no_pixels() {
    let kind = Kind::of("text-total-row");
    assert_shows(&kind, "totals.csv", &["[16, 16]", "sum 10079", "otal"]);
    kind.write("sums.csv", ";a;b;c\r\nx;1;2;3\r\ny;4;5;9\r\nSum;5;7;12\r\n");
    assert_shows(&kind, "sums.csv", &["[2, 3]", "sum 24"]);
}

#[test]
fn the_strips_of_an_lsm_file_may_be_longer_than_it_says() {
    assert_shows(
        &Kind::of("lsm-lzw"),
        "stack.lsm",
        &["[3, 32, 32]", "sum 45748441"],
    );
}
