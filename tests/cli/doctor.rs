//! `doctor`, on loopback. deploy/doctor-test has it on hosts with firewalls and shaped links.

use std::time::Duration;

use crate::relay::{Shape, relay};
use crate::support::{Ended, Scratch, hosts};

/// The tests share their cores, so no link here has a speed to rely on.
const DOCTOR: &str = "doctor --room 1MB --min-bandwidth 1Mbit --max-latency 200ms";

fn problems(scratch: &Scratch, arguments: &str) -> Vec<String> {
    let Ended { status, log } = Ended::of(&mut scratch.command(arguments));
    let problems: Vec<String> = log
        .lines()
        .filter(|line| line.starts_with("problem"))
        .map(String::from)
        .collect();
    assert_eq!(status, Some(i32::from(!problems.is_empty())), "{log}");
    problems
}

#[test]
fn a_healthy_cluster_is_described_and_nothing_is_left_behind() {
    let scratch = Scratch::new();
    let workers = scratch.workers(3);
    let before = scratch.names("").len();
    for transport in ["grpc", "tcp"] {
        let report = scratch.run(&format!(
            "{DOCTOR} --hosts {} --transport {transport} --out new/out",
            hosts(&workers)
        ));
        for worker in &workers {
            assert!(
                report.contains(&format!(
                    "{}: dsgs {}",
                    worker.address,
                    env!("CARGO_PKG_VERSION")
                )),
                "{report}"
            );
        }
        let words = [
            "B of memory free",
            "latency",
            "bit/s",
            "new/out has room",
            "nothing is wrong",
        ];
        assert!(words.iter().all(|word| report.contains(word)), "{report}");
    }
    assert_eq!(scratch.names("").len(), before);
}

#[test]
fn each_problem_is_named_with_its_cure() {
    let scratch = Scratch::new();
    scratch.write("token", "secret");
    scratch.write("other", "another secret");
    let open = scratch.worker("");
    let guarded = scratch.worker("--token-file token");
    let stranger = scratch.worker("--token-file other");
    let only = |flags: &str| {
        let found = problems(&scratch, &format!("doctor --token-file token {flags}"));
        assert_eq!(found.len(), 1, "{flags}: {found:?}");
        found[0].clone()
    };
    let expect = |flags: String, words: &[&str]| {
        let problem = only(&flags);
        assert!(words.iter().all(|word| problem.contains(word)), "{problem}");
    };
    let first = format!("--room 1MB --hosts {}", guarded.address);
    expect(
        format!("{first},{}", stranger.address),
        &[&stranger.address, "token"],
    );
    expect(
        format!("{first},127.0.0.1:9-9"),
        &["127.0.0.1:9 cannot be used", "Check that dsgs-worker"],
    );
    let pair = format!("worker {} cannot reach {}", open.address, guarded.address);
    expect(format!("{first},{}", open.address), &[&pair, "one token"]);
    expect(
        format!("{first} --out image.npy/out"),
        &["cannot write in", "--out"],
    );
    expect(
        format!("--hosts {} --room 900000GB", open.address),
        &["no room", "quota"],
    );

    let second = scratch.worker("--token-file token");
    let slow = relay(
        "127.0.0.1",
        &second.address,
        Shape {
            per_byte: Duration::from_micros(1),
            ..Shape::default()
        },
    );
    expect(
        format!("{first},{slow} --max-latency 1s"),
        &["slow link", &slow.to_string(), "--min-bandwidth"],
    );

    let _run = scratch.spawn(&format!(
        "image.npy --iterations 100000000 --thin 10000 --hosts {}",
        open.address
    ));
    open.await_log("started", 1);
    expect(format!("--room 1MB --hosts {}", open.address), &["busy"]);
}
