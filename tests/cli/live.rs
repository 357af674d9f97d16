//! What a folder shows of a chain while that runs.

use serde_json::Value;

use crate::support::{Scratch, eventually};

const RUN: &str = "image.npy --psf psf.npy --regions circle.csv";
const SLOWLY: &str = "--workers 2 --halo paper --latency 2ms";

fn with_circle() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("circle.csv", "x,y,radius\n9,9,4\n");
    scratch
}

/// Waits for figures of which `holds` says yes, and for their picture.
fn await_figures(scratch: &Scratch, out: &str, holds: impl Fn(&Value) -> bool) -> Value {
    eventually("the figures so far", || {
        let text = std::fs::read(scratch.path(out).join("progress.json")).ok()?;
        let figures: Value = serde_json::from_slice(&text).unwrap();
        let picture = scratch.path(out).join(figures["preview"].as_str()?);
        (picture.exists() && holds(&figures)).then_some(figures)
    })
}

#[test]
fn the_picture_and_the_figures_follow_the_chain_and_change_no_bit() {
    let scratch = with_circle();
    let undisturbed = scratch.sample(RUN);
    let run = scratch.spawn(&format!("{RUN} {SLOWLY} --out live"));
    let early = await_figures(&scratch, "live", |_| true);
    assert!(
        early["kept"] == 0 && early["waiting_for"].as_str().unwrap().contains("to settle"),
        "{early}"
    );
    let early_width = *scratch.load("live/preview.png").shape.iter().max().unwrap();

    let later = await_figures(&scratch, "live", |figures| {
        figures["kept"].as_u64() > Some(100)
    });
    run.signal("INT");
    assert_eq!(run.finish().0, Some(1));
    assert!(
        scratch
            .load("live/preview.png")
            .shape
            .iter()
            .any(|&side| side > early_width)
    );
    let table = scratch.text("out/regions.csv");
    let row: Vec<f64> = table
        .lines()
        .nth(1)
        .unwrap()
        .split(',')
        .flat_map(str::parse)
        .collect();
    let so_far = later["regions"][0]["mean"].as_f64().unwrap();
    assert!((so_far - row[3]).abs() < row[4], "{so_far} for {row:?}");
    assert_eq!(
        later["parameters"]["roughness"],
        scratch.json("out/summary.json")["parameters"]["roughness"]
    );

    scratch.write("live/preview-so-far.png", "my own");
    scratch.run("resume live");
    assert_eq!(scratch.text("live/preview-so-far.png"), "my own");
    assert!(scratch.estimates("live") == undisturbed);
    assert!(!scratch.path("live/progress.json").exists());
    let picture = |out: &str| std::fs::read(scratch.path(out).join("preview.png")).unwrap();
    assert!(picture("live") == picture("out"));
}

#[test]
fn it_stands_in_no_later_run_s_way_and_replaces_nothing() {
    let scratch = with_circle();
    let killed = scratch.spawn(&format!("{RUN} {SLOWLY} --out out"));
    await_figures(&scratch, "out", |_| true);
    drop(killed);
    scratch.run(&format!("{RUN} --iterations 50 --out out"));
    let mut names = scratch.names("out");
    names.sort();

    let picture = std::fs::read(scratch.path("out/preview.png")).unwrap();
    let killed = scratch.spawn(&format!("{RUN} {SLOWLY} --out out --overwrite"));
    assert_eq!(
        await_figures(&scratch, "out", |_| true)["preview"],
        "preview-so-far.png"
    );
    drop(killed);
    assert!(std::fs::read(scratch.path("out/preview.png")).unwrap() == picture);
    scratch.run(&format!("{RUN} --iterations 50 --out out --overwrite"));
    let mut left = scratch.names("out");
    left.sort();
    assert_eq!(left, names);

    scratch.write("out/progress.json", "my own");
    scratch.run(&format!(
        "{RUN} {SLOWLY} --iterations 400 --out out --overwrite"
    ));
    assert_eq!(scratch.text("out/progress.json"), "my own");
}
