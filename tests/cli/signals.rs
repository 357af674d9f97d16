//! What a lost terminal and other signals do to a run and to a worker.

use std::process::Stdio;

use crate::support::{Process, Scratch, wait_for};

const RUN: &str = "image.npy --psf psf.npy --iterations 500 --burn-in 100";

/// Makes that run last a few seconds without using the processor.
const SLOWLY: &str = "--mode spmd --workers 2 --halo paper --latency 3ms";

#[test]
fn hang_ups_save_the_chain_though_no_one_reads_the_log_any_more() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    let mut run = scratch.spawn(&format!("{RUN} {SLOWLY} --out hit"));
    run.await_line("running on");
    std::thread::sleep(std::time::Duration::from_millis(1000));
    drop(run.0.stderr.take());
    // From the system, from the shell, and from the manager of the login.
    for signal in ["HUP", "HUP", "TERM"] {
        run.signal(signal);
    }
    assert_eq!(run.finish().0, Some(1));
    assert!(
        scratch
            .names("hit/checkpoint")
            .iter()
            .any(|name| name.starts_with("state-"))
    );
    scratch.run("resume hit");
    assert!(scratch.estimates("hit") == undisturbed);
}

#[test]
fn under_nohup_a_run_and_its_worker_go_on() {
    let scratch = Scratch::new();
    let start = |program: &str, arguments: &str| {
        let mut command = scratch.program("nohup", "");
        command
            .arg(program)
            .args(arguments.split(' '))
            .stdout(Stdio::null())
            .stderr(Stdio::piped());
        Process(command.spawn().unwrap())
    };
    let workers = start(
        env!("CARGO_BIN_EXE_dsgs-worker"),
        "--listen 127.0.0.1:0 --processes 2 --address-file hosts",
    );
    let flags = format!("{RUN} {SLOWLY} --hosts @hosts --checkpoint-every 50 --out out");
    let run = start(env!("CARGO_BIN_EXE_dsgs-orchestrate"), &flags);
    scratch.await_checkpoint("out");
    run.signal("HUP");
    workers.signal("HUP");
    let (status, log) = run.finish();
    assert!(
        status == Some(0) && !log.contains("stopping") && !log.contains("lost"),
        "{log}"
    );
    assert!(scratch.path("hosts").exists());
}

#[test]
fn a_worker_takes_its_address_file_with_it_but_not_its_successors() {
    let scratch = Scratch::new();
    let flags = "--listen 127.0.0.1:0 --address-file address";
    for (signal, more) in [
        ("TERM", ""),
        ("INT", "--processes 2"),
        ("HUP", ""),
        ("HUP", "--processes 2"),
    ] {
        let worker = scratch.start_worker(&format!("{flags} {more}"));
        wait_for("the file", || scratch.path("address").exists());
        worker.signal(signal);
        assert_eq!(worker.finish().0, Some(0));
        assert!(!scratch.path("address").exists(), "{signal} {more}");
    }
    let mut first = scratch.start_worker(flags);
    first.await_line("serving");
    let mut second = scratch.start_worker(flags);
    second.await_line("serving");
    first.signal("TERM");
    first.finish();
    assert!(scratch.path("address").exists());
}
