//! Experiments on links that are slow without dsgs's emulation. Linux has a host for each of
//! 127.0.0.x.
//!
//! A busy machine can only add to a time, so the bounds here are lower ones, or far from the truth.

use std::time::Duration;

use serde_json::Value;

use crate::relay::{Shape, relay};
use crate::support::{Scratch, hosts};

const SMALL: &str = "--quick --size 48 --repeats 2 --halo paper --split tiles";
const DELAY: f64 = 0.02;

fn rows(scratch: &Scratch, arguments: &str) -> Vec<Value> {
    scratch.run(&format!(
        "experiment {arguments} {SMALL} --out out --overwrite"
    ));
    scratch.json("out/results.json")["rows"]
        .as_array()
        .unwrap()
        .clone()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_probe_and_the_virtual_clock_see_a_slow_link_beyond_the_first_two_workers() {
    let scratch = Scratch::new();
    let workers = scratch.workers(3);
    let shape = Shape {
        delay: Duration::from_secs_f64(DELAY),
        per_byte: Duration::from_micros(1),
    };
    let listed = format!(
        "{},{}",
        hosts(&workers[..2]),
        relay("127.0.0.2", &workers[2].address, shape)
    );
    for experiment in [
        "map --points 3,0ms,10Gbit",
        "architecture --clock virtual --transport tcp",
    ] {
        for row in rows(&scratch, &format!("{experiment} --hosts {listed}")) {
            assert_eq!(row["clock"], "virtual");
            assert!(number(&row["costs"]["tau_latency"]) >= DELAY, "{row}");
            assert!(
                (0.4e-6..3e-6).contains(&number(&row["costs"]["tau_bandwidth"])),
                "{row}"
            );
            assert!(number(&row["seconds_per_iteration"]) > 1.5 * DELAY, "{row}");
            assert!(
                number(&row["predicted_seconds_per_iteration"]) > 1.5 * DELAY,
                "{row}"
            );
        }
    }
}

#[test]
fn a_speed_up_has_its_own_baseline_and_every_series_as_many_repeats() {
    let scratch = Scratch::new();
    let rows = rows(
        &scratch,
        "strong --points 2,3 --psf-size 3 --clock virtual --transport tcp",
    );
    assert_eq!(
        rows.iter()
            .map(|row| row["workers"].as_u64().unwrap())
            .collect::<Vec<_>>(),
        [2, 2, 3, 3]
    );
    for point in rows.chunks(2) {
        assert_eq!(
            point[0]["baseline_seconds_per_iteration"],
            point[1]["baseline_seconds_per_iteration"]
        );
        assert!(
            ["win", "tie", "loss"].contains(&point[0]["against_client_server"].as_str().unwrap())
        );
        for row in point {
            assert!(
                row["transport"] == "tcp" && number(&row["speedup"]) > 0.0,
                "{row}"
            );
            assert_eq!(
                row["repeat_seconds_per_iteration"]
                    .as_array()
                    .unwrap()
                    .len(),
                2
            );
        }
    }
    assert_ne!(
        rows[0]["baseline_seconds_per_iteration"],
        rows[2]["baseline_seconds_per_iteration"]
    );
}
