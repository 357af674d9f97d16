//! Files whose pixels lie where a reader may not look for them.

use super::Kind;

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
    assert_shows(
        &Kind::of("fits-table-images"),
        "pixel_table.fits",
        &["[3, 16, 16] as TYX", "FLUX"],
    );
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
