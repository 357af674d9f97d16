//! Emulated links, experiments and their reports.

use std::process::Command;

use crate::support::{Scratch, hosts, wait_for};

const SMALL: &str = "--quick --size 48 --repeats 2";

/// Emulation can only be late, so these lower bounds hold on any machine.
#[test]
fn emulated_links_are_never_faster_than_asked() {
    let scratch = Scratch::new();
    for (flags, least) in [
        ("--mode spmd --workers 2 --halo paper --latency 10ms", 0.019),
        ("--mode local --workers 2 --halo 4 --latency 40ms", 0.010),
        // The server's one interface sends the 37 x 53 floats to both clients.
        (
            "--mode client-server --workers 3 --bandwidth 4Mbit",
            2.0 * 37.0 * 53.0 * 32.0 / 4e6,
        ),
    ] {
        scratch.sample(&format!("image.npy --prior tv --iterations 12 {flags}"));
        assert!(
            scratch.json("out/summary.json")["timing"]["seconds_per_iteration"]
                .as_f64()
                .unwrap()
                > least,
            "{flags}"
        );
    }
}

#[test]
fn a_slow_link_makes_auto_choose_a_deep_halo() {
    let scratch = Scratch::new();
    scratch
        .sample("image.npy --psf psf.npy --iterations 64 --mode spmd --workers 2 --latency 30ms");
    assert!(
        scratch.json("out/summary.json")["parameters"]["halo"]
            .as_u64()
            .unwrap()
            >= 8
    );
}

#[test]
fn each_experiment_writes_its_rows_and_simulates_where_cores_are_shared() {
    let scratch = Scratch::new();
    let workers = scratch.workers(4);
    let list = format!(
        "\u{feff}# my cluster\r\n\r\n{}\r\n",
        hosts(&workers).replace(',', "\r\n")
    );
    scratch.write("hosts.txt", list);
    for (kind, rows) in [
        ("architecture", 4),
        ("bandwidth", 9),
        ("strong", 7),
        ("weak", 4),
        ("map", 30),
    ] {
        scratch.run(&format!(
            "experiment {kind} {SMALL} --hosts @hosts.txt --out {kind}"
        ));
        let results = scratch.json(&format!("{kind}/results.json"));
        assert_eq!(
            (
                &results["complete"],
                results["rows"].as_array().unwrap().len()
            ),
            (&true.into(), rows),
            "{kind}"
        );
        assert_eq!(
            scratch.text(&format!("{kind}/results.csv")).lines().count(),
            rows + 1
        );
        assert!(
            scratch
                .text(&format!("{kind}/report.html"))
                .contains("PREDICTION, NOT MEASURED")
        );
        for row in results["rows"].as_array().unwrap() {
            let shared = row["workers"].as_u64() > results["workers"][0]["cores"].as_u64();
            let clock = if shared || kind == "map" {
                "virtual"
            } else {
                "wall"
            };
            assert!(
                row["oversubscribed"] == shared && row["clock"] == clock,
                "{row}"
            );
            assert!(
                clock == "wall" || results["finding"].as_str().unwrap().contains("simulated"),
                "{kind}"
            );
        }
    }
}

/// Twenty seconds of latency an iteration would outlast this test's patience on a real clock.
#[test]
fn a_virtual_clock_counts_trips_and_interfaces_without_waiting_for_them() {
    let scratch = Scratch::new();
    let times = |link: &str| {
        let run = scratch.spawn(&format!(
            "experiment architecture {SMALL} --workers 4 --halo paper --split tiles --clock \
             virtual {link} --out out --overwrite"
        ));
        assert_eq!(run.finish().0, Some(0));
        scratch.json("out/results.json")["rows"]
            .as_array()
            .unwrap()
            .clone()
    };
    for row in times("--latency 10s") {
        assert!(
            (row["seconds_per_iteration"].as_f64().unwrap() / 20.0 - 1.0).abs() < 0.02,
            "{row}"
        );
    }
    // The server's interface carries all of x out, and while it does, some of the drift back.
    let star = &times("--bandwidth 1kbit")[1];
    let both_ways = star["busiest_worker_bytes_per_iteration"].as_f64().unwrap() * 8.0 / 1e3;
    assert!(
        (0.5..1.0).contains(&(star["seconds_per_iteration"].as_f64().unwrap() / both_ways)),
        "{star}"
    );
}

#[test]
fn a_low_limit_on_open_files_is_raised_or_named() {
    let scratch = Scratch::new();
    let run = |limit: &str| {
        let script = format!(
            "ulimit {limit} 24; exec \"$0\" image.npy --iterations 5 --mode spmd --workers 12 \
             --halo 1 --peer-timeout 2s --overwrite"
        );
        scratch
            .program("sh", "-c")
            .arg(script)
            .arg(env!("CARGO_BIN_EXE_dsgs-orchestrate"))
            .output()
            .unwrap()
    };
    assert!(run("-Sn").status.success());
    assert!(String::from_utf8_lossy(&run("-n").stderr).contains("ulimit -Hn"));
}

#[test]
fn an_interrupted_sweep_keeps_its_finished_points() {
    let scratch = Scratch::new();
    let run = scratch.spawn("experiment latency --size 48 --workers 2 --out sweep");
    wait_for("a first point", || {
        scratch.path("sweep/results.json").exists()
    });
    run.signal("INT");
    assert_eq!(run.finish().0, Some(1));
    let results = scratch.json("sweep/results.json");
    assert!(results["complete"] == false && results["rows"][2]["seconds_per_iteration"].is_f64());
    assert!(scratch.text("sweep/report.html").contains("Unfinished"));
    assert_eq!(scratch.path("sweep").read_dir().unwrap().count(), 4);
}

/// Opens a page in Chromium, and returns its document once it has rendered with no message and no
/// request.
pub fn render_offline(scratch: &Scratch, page: &str) -> String {
    let profile = scratch.path("profile");
    let network = scratch.path("network.json");
    let mut browser = Command::new("chromium");
    browser.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--enable-logging=stderr",
        "--dump-dom",
    ]);
    // Chromium's own services must not reach out either.
    browser.args([
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]);
    browser
        .arg(format!("--user-data-dir={}", profile.display()))
        .arg(format!("--log-net-log={}", network.display()));
    let output = browser
        .arg(format!("file://{}", scratch.path(page).display()))
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && !log.contains(":CONSOLE"),
        "{log}"
    );
    // A request that a local page makes has the opaque initiator `null`.
    assert!(
        !scratch
            .text("network.json")
            .contains("\"initiator\":\"null\"")
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs chromium"]
fn the_report_renders_in_a_browser_with_no_error_and_no_request() {
    let scratch = Scratch::new();
    scratch.run(&format!(
        "experiment latency {SMALL} --workers 2 --out sweep"
    ));
    let document = render_offline(&scratch, "sweep/report.html");
    assert!(
        document.matches("<svg").count() >= 9
            && document.contains("class=\"finding\">On the paper")
    );
}

#[test]
fn points_replace_the_sweep_or_are_refused_with_an_example() {
    let scratch = Scratch::new();
    scratch.run(&format!(
        "experiment latency {SMALL} --workers 2 --halo paper --points 3ms,0ms --out own"
    ));
    let results = scratch.json("own/results.json");
    let latencies = results["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["latency_seconds"].as_f64().unwrap());
    assert_eq!(latencies.collect::<Vec<_>>(), [0.0, 0.0, 0.003, 0.003]);
    for (arguments, word) in [
        ("latency --points 1,3", "0ms,2ms,8ms"),
        ("strong --points 2ms", "1,3,6"),
        ("strong --points 1,3 --workers 2", "there are 2"),
        ("bandwidth --points fast", "'fast'"),
        ("architecture --points 2", "no sweep"),
    ] {
        scratch.refuse(&format!("experiment {arguments} --out refused"), 2, &[word]);
    }
}

/// A worker logs how many workers each of its jobs has: 1 for the baseline, 4 for the mesh and 3
/// for the star.
#[test]
fn the_series_of_a_point_and_its_baseline_take_turns() {
    let scratch = Scratch::new();
    let workers = scratch.workers(4);
    scratch.run(&format!(
        "experiment strong --quick --size 48 --psf-size 3 --points 4 --repeats 3 --halo paper \
         --split terms --hosts {} --out out",
        hosts(&workers)
    ));
    let log = workers[0].log();
    let sizes: Vec<&str> = log
        .lines()
        .filter_map(|line| Some(line.split_once("rank 0 of ")?.1))
        .collect();
    assert!(
        sizes.ends_with(&["1", "4", "3", "3", "4", "1", "1", "4", "3"]),
        "{sizes:?}"
    );
}
