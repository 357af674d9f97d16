//! Runs outlive their workers, workers outlive their runs, and what cannot go on says why.

use std::time::Duration;

use crate::relay::{Shape, relay};
use crate::support::{Scratch, eventually, hosts, wait_for};

const ENDLESS: &str = "image.npy --psf psf.npy --iterations 100000000 --thin 10000 --halo paper";
const RUN: &str = "image.npy --psf psf.npy --iterations 600 --burn-in 100";

/// Makes that run last a few seconds without using the processor.
const SLOWLY: &str = "--halo paper --latency 4ms --checkpoint-every 40";

#[test]
fn an_unreachable_worker_is_named() {
    let scratch = Scratch::new();
    let mut workers = scratch.workers(2);
    let listed = hosts(&workers);
    let gone = workers.pop().unwrap().address;
    scratch.refuse(&format!("image.npy --hosts {listed}"), 1, &[&gone]);
}

#[test]
fn a_killed_server_is_named_and_used_again_when_it_is_back() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    let mut workers = scratch.workers(3);
    let run = scratch.spawn(&format!(
        "{RUN} {SLOWLY} --mode client-server --hosts {} --out hit",
        hosts(&workers)
    ));
    scratch.await_checkpoint("hit");
    let address = workers.remove(0).address;
    workers[0].await_log("rank 0 of 2", 1);
    let _back = scratch.worker(&format!("--listen {address}"));
    let (status, log) = run.finish();
    assert!(
        status == Some(0) && log.contains(&format!("lost worker {address}")),
        "{log}"
    );
    assert_eq!(
        scratch.json("hit/summary.json")["workers"][0]["address"],
        address,
        "{log}"
    );
    assert!(scratch.estimates("hit") == undisturbed);
}

#[test]
fn a_run_that_loses_every_worker_says_how_to_resume() {
    let scratch = Scratch::new();
    let workers = scratch.workers(2);
    let run = scratch.spawn(&format!(
        "{RUN} {SLOWLY} --hosts {} --peer-timeout 1s --out hit",
        hosts(&workers)
    ));
    scratch.await_checkpoint("hit");
    drop(workers);
    let (status, log) = run.finish();
    assert!(
        status == Some(1) && log.contains("resume with: dsgs-orchestrate resume hit"),
        "{log}"
    );
}

#[test]
fn a_worker_is_busy_while_its_orchestrator_lives_and_free_once_that_is_silent() {
    let scratch = Scratch::new();
    let worker = scratch.worker("");
    let run = scratch.spawn(&format!(
        "{ENDLESS} --hosts {} --peer-timeout 2s --out first",
        worker.address
    ));
    worker.await_log("started", 1);
    let second = format!("image.npy --iterations 10 --hosts {}", worker.address);
    scratch.refuse(&second, 1, &["busy"]);
    run.signal("STOP");
    worker.await_log("ended", 1);
    scratch.sample(&second);
}

#[test]
fn neither_a_slow_link_nor_a_long_step_is_taken_for_a_death() {
    let scratch = Scratch::new();
    let workers = scratch.workers(2);
    // The job's one message, with this PSF, takes over three times the timeout.
    scratch.save("wide.npy", &[1, 220_001], |at| {
        if at == 110_000 { 1e6 } else { 1.0 }
    });
    scratch.save("signal.npy", &[1, 220_010], |_| 9.0);
    let slow = scratch.spawn(&format!(
        "plan signal.npy --psf wide.npy --boundary full --peer-timeout 1s --hosts {}",
        relay(
            "127.0.0.1",
            &workers[0].address,
            Shape {
                per_byte: Duration::from_micros(5),
                ..Shape::default()
            }
        )
    ));
    workers[0].await_log("ended", 1);
    assert_eq!(slow.finish().0, Some(0));
    for transport in ["grpc", "tcp"] {
        scratch.sample(&format!(
            "image.npy --iterations 1 --halo 1 --latency 3s --peer-timeout 1s --transport \
             {transport} --hosts {}",
            hosts(&workers)
        ));
        assert_eq!(
            scratch.json("out/summary.json")["losses"],
            serde_json::json!([]),
            "{transport}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn started_workers_end_with_a_killed_orchestrator() {
    let scratch = Scratch::new();
    let run = scratch.spawn(&format!("{ENDLESS} --mode spmd --workers 3"));
    let status =
        |pid: &str| std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let children = eventually("three workers", || {
        let processes = std::fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .map(|entry| entry.file_name().to_string_lossy().into_owned());
        let children: Vec<_> = processes
            .filter(|pid| status(pid).contains(&format!("PPid:\t{}\n", run.0.id())))
            .collect();
        if children.len() == 3 {
            Some(children)
        } else {
            None
        }
    });
    run.signal("KILL");
    let has_ended = |pid: &String| status(pid).is_empty() || status(pid).contains("zombie");
    wait_for("the workers to end", || children.iter().all(has_ended));
}

#[test]
fn a_chain_that_turns_non_finite_says_so() {
    let scratch = Scratch::new();
    scratch.save("bright.npy", &[8, 8], |_| 1e11);
    for mode in ["local", "spmd", "client-server"] {
        scratch.refuse(
            &format!("bright.npy --alpha2 1e30 --mode {mode} --workers 3"),
            1,
            &["non-finite at iteration"],
        );
    }
}

#[test]
fn a_suspended_orchestrator_goes_on_with_all_its_workers_and_blames_none() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    let workers = scratch.workers(3);
    let flags = format!(
        "--halo paper --latency 4ms --peer-timeout 2s --hosts {} --out hit",
        hosts(&workers)
    );
    let run = scratch.spawn(&format!("{RUN} {flags}"));
    // Twice between two checkpoints, which would have a blamed worker left out.
    for times in [1, 2] {
        workers
            .iter()
            .for_each(|worker| worker.await_log("started", times));
        run.signal("STOP");
        workers
            .iter()
            .for_each(|worker| worker.await_log("ended", times));
        run.signal("CONT");
    }
    let (status, log) = run.finish();
    assert!(
        status == Some(0) && log.matches("was suspended").count() == 2 && !log.contains("lost"),
        "{log}"
    );
    let summary = scratch.json("hit/summary.json");
    assert_eq!(summary["losses"], serde_json::json!([]));
    assert_eq!(summary["workers"].as_array().unwrap().len(), 3);
    assert!(scratch.estimates("hit") == undisturbed);
}

#[test]
fn a_worker_that_dies_during_a_suspension_is_still_named() {
    let scratch = Scratch::new();
    let mut workers = scratch.workers(2);
    let run = scratch.spawn(&format!(
        "{RUN} {SLOWLY} --peer-timeout 2s --hosts {} --out hit",
        hosts(&workers)
    ));
    scratch.await_checkpoint("hit");
    run.signal("STOP");
    workers[0].await_log("ended", 1);
    let gone = workers.pop().unwrap().address;
    run.signal("CONT");
    let (status, log) = run.finish();
    assert!(
        status == Some(0) && log.contains(&format!("lost worker {gone}")),
        "{log}"
    );
    assert_eq!(
        scratch.json("hit/summary.json")["losses"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}
