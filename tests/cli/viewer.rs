//! The viewer of a report, in a real browser.

use crate::browser::Browser;
use crate::support::{Scratch, wait_for};

const SIDE: usize = 32;
const MEAN: &str = "[data-array=mean] .picture";
const SD: &str = "[data-array=sd] .picture";

/// The numbers in the line below the panes.
fn readout(browser: &mut Browser) -> Vec<f32> {
    let text = browser.text("#readout");
    text.split([' ', ',', ';', ':'])
        .flat_map(str::parse)
        .collect()
}

/// Checks the line below the panes against the arrays, at this pixel of this plane.
#[track_caller]
fn assert_reads(browser: &mut Browser, scratch: &Scratch, [plane, row, column]: [usize; 3]) {
    let at = (plane * SIDE + row) * SIDE + column;
    let [data, mean, sd, lower, upper] = ["stack", "out/mean", "out/sd", "out/lower", "out/upper"]
        .map(|name| scratch.load(&format!("{name}.npy")).values[at]);
    let found = readout(browser);
    assert_eq!(found[..2], [row as f32, column as f32]);
    let expected = [data, mean, sd, 95.0, lower, upper];
    assert_eq!(found[2..].len(), expected.len());
    for (found, expected) in found[2..].iter().zip(expected) {
        assert!(
            (found - expected).abs() <= 0.06 * sd,
            "{found} for {expected}"
        );
    }
}

/// The centre of a pixel, in shares of a pane that shows all.
fn centre(row: usize, column: usize) -> [f64; 2] {
    [column, row].map(|at| (at as f64 + 0.5) / SIDE as f64)
}

/// The red that a pane has drawn at these shares of its width and height.
fn red(browser: &mut Browser, pane: &str, [across, down]: [f64; 2]) -> u64 {
    let colour = browser.evaluate(&format!(
        "(pane => {{
            const copy = new OffscreenCanvas(pane.width, pane.height).getContext('2d');
            copy.drawImage(pane, 0, 0);
            return copy.getImageData({across} * pane.width, {down} * pane.height, 1, 1).data[0];
        }})(document.querySelector('{pane}'))"
    ));
    colour.as_u64().unwrap()
}

/// Two channels of three slices. Each plane has a level of its own, and is brighter on the right.
fn restored() -> Scratch {
    let scratch = Scratch::new();
    scratch.save("stack.npy", &[2, 3, SIDE, SIDE], |at| {
        let level = (1 + at / (SIDE * SIDE)) * if at % SIDE < SIDE / 2 { 40 } else { 200 };
        (level + at * at % 13) as f32
    });
    scratch.run("stack.npy --axes CZYX --psf gaussian:0.8,1,1:5 --iterations 300 --out out");
    scratch
}

#[test]
#[ignore = "needs chromium"]
fn it_reads_a_pixel_and_follows_the_zoom_the_sliders_and_the_contrast() {
    let scratch = restored();
    let mut browser = Browser::start(&scratch);
    browser.open(&scratch, "out", 1200);
    let point = browser.point(MEAN, centre(5, 20));
    browser.hover(point);
    assert_reads(&mut browser, &scratch, [2, 5, 20]);

    browser.click("[name=slice]", 0.5);
    assert_reads(&mut browser, &scratch, [1, 5, 20]);
    browser.click("[name=channel]", 0.99);
    assert_reads(&mut browser, &scratch, [4, 5, 20]);
    assert_eq!(browser.text("[name=slice] + output"), "1");

    let dark = centre(16, 4);
    let before = red(&mut browser, MEAN, dark);
    assert!(before + 100 < red(&mut browser, MEAN, centre(16, 27)));
    browser.click("#stretch", 0.8);
    assert!(red(&mut browser, MEAN, dark) > before + 30);
    browser.click("#stretch", 0.0);

    // Twice the size about the top right corner leaves the top right quarter, in every pane.
    let corner = browser.point(MEAN, [0.997, 0.003]);
    browser.scroll(corner, -200.0);
    wait_for("the zoom", || browser.text("#zoom") == "2×");
    assert!(red(&mut browser, MEAN, [0.25, 0.5]) > before + 100);
    let point = browser.point(SD, [4.5 / 16.0, 10.5 / 16.0]);
    browser.hover(point);
    assert_reads(&mut browser, &scratch, [4, 10, 20]);

    let further = browser.point(SD, [12.5 / 16.0, 7.5 / 16.0]);
    browser.drag(point, further);
    browser.hover(point);
    assert_reads(&mut browser, &scratch, [4, 13, 12]);
    browser.click("#fit", 0.5);
    assert_eq!(red(&mut browser, MEAN, dark), before);
    assert!(browser.complaints.is_empty(), "{:?}", browser.complaints);
}

#[test]
#[ignore = "needs chromium"]
fn it_fits_a_narrow_screen_below_the_verdict() {
    let scratch = restored();
    let mut browser = Browser::start(&scratch);
    browser.open(&scratch, "out", 360);
    assert_eq!(
        browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
        true
    );
    let point = browser.point(MEAN, centre(30, 2));
    assert!(browser.point(".finding", [0.0, 1.0])[1] < browser.point(MEAN, [0.0; 2])[1]);
    browser.hover(point);
    assert_reads(&mut browser, &scratch, [2, 30, 2]);
    assert!(browser.complaints.is_empty(), "{:?}", browser.complaints);
}

#[test]
#[ignore = "needs chromium"]
fn the_data_lie_on_the_grid_of_the_results() {
    let scratch = Scratch::new();
    scratch.save("ramp.npy", &[16, 16], |at| (100 + at) as f32);
    let mut browser = Browser::start(&scratch);
    for (out, flags, side, expected) in [
        ("fine", "--upsample 2", 32.0, 100 + 3 * 16 + 4),
        (
            "full",
            "--boundary full --estimates moments",
            12.0,
            100 + 8 * 16 + 11,
        ),
    ] {
        scratch.run(&format!(
            "ramp.npy --psf gaussian:1:5 --iterations 50 {flags} --out {out}"
        ));
        browser.open(&scratch, out, 1200);
        let point = browser.point(SD, [9.5 / side, 6.5 / side]);
        browser.hover(point);
        assert_eq!(readout(&mut browser)[..3], [6.0, 9.0, expected as f32]);
    }
    assert!(browser.complaints.is_empty(), "{:?}", browser.complaints);
}
