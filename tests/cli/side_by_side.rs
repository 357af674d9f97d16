//! Stacks whose frames go whole to the workers.

use serde_json::Value;

use crate::support::{Scratch, hosts, wait_for};

/// A scratch folder with `stack.npy`, of this many frames of which the third is empty.
fn with_stack(frames: usize) -> Scratch {
    let scratch = Scratch::new();
    scratch.save("stack.npy", &[frames, 20, 24], |at| match at / 480 {
        2 => f32::NAN,
        frame => ((frame + 1) * (5 + at * at % 7 + at % 24 / 8 * 6)) as f32,
    });
    scratch.write("circles.csv", "x,y,radius\n9,9,4\n12,9,5\n");
    scratch
}

const RUN: &str = "stack.npy --axes TYX --psf gaussian:1 --regions circles.csv";

/// All that a summary says of the frames.
fn findings(scratch: &Scratch, out: &str) -> [Value; 3] {
    let summary = scratch.json(&format!("{out}/summary.json"));
    ["frames", "findings", "checks"].map(|key| summary[key].clone())
}

#[test]
fn they_give_the_bits_and_the_summary_of_one_worker() {
    let scratch = with_stack(6);
    for (chain, extra) in [
        ("--save-region-samples", "region_samples.npy"),
        ("--iterations 60 --save-samples --map", "samples.npy"),
    ] {
        let bytes = || std::fs::read(scratch.path("out").join(extra)).unwrap();
        let serial = scratch.sample(&format!("{RUN} {chain} --workers 1"));
        let serial_findings = findings(&scratch, "out");
        let serial_bytes = bytes();
        for placement in ["--workers 2", "--workers 40", "--mode spmd --workers 3"] {
            assert!(
                scratch.sample(&format!("{RUN} {chain} {placement}")) == serial,
                "{placement}"
            );
            assert!(bytes() == serial_bytes, "{placement}");
            assert_eq!(findings(&scratch, "out"), serial_findings);
            let summary = scratch.json("out/summary.json");
            assert!(
                summary["side_by_side"] == true && summary["traffic"]["bytes_per_iteration"] == 0.0
            );
        }
        assert!(scratch.sample(&format!("{RUN} {chain} --grid 1x2")) == serial);
        assert_eq!(scratch.json("out/summary.json")["side_by_side"], false);
    }
    let plan = scratch.run(&format!("plan {RUN} --workers 3"));
    assert!(plan.contains("side by side, on 3 workers"), "{plan}");
}

#[test]
fn a_lost_worker_and_an_interruption_change_nothing() {
    let scratch = with_stack(24);
    let undisturbed = scratch.sample(&format!("{RUN} --workers 2"));
    let await_frame = |frame: usize| {
        let prefix = format!("state-{frame}-");
        wait_for("a frame", || {
            scratch
                .names("hit/checkpoint")
                .iter()
                .any(|name| name.starts_with(&prefix))
        });
    };
    let mut workers = scratch.workers(3);
    let placement = format!("--hosts {} --checkpoint-every 200", hosts(&workers));
    let run = scratch.spawn(&format!("{RUN} --out hit {placement}"));
    await_frame(3);
    workers.remove(1);
    await_frame(12);
    run.signal("INT");
    let (status, log) = run.finish();
    assert!(status == Some(1) && log.contains("2 at a time"), "{log}");
    scratch.run("resume hit --workers 4");
    assert!(scratch.estimates("hit") == undisturbed);
    assert_eq!(findings(&scratch, "hit"), findings(&scratch, "out"));
}
