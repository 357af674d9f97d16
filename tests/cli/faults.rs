//! Runs that cannot go on end soon, name the cause, and leave nothing behind.

use crate::support::{Scratch, eventually, hosts};

const ENDLESS: &str = "image.npy --psf psf.npy --iterations 100000000 --thin 10000 --halo paper";

#[test]
fn an_unreachable_worker_is_named() {
    let scratch = Scratch::new();
    let mut workers = scratch.workers(2);
    let listed = hosts(&workers);
    let gone = workers.pop().unwrap().address;
    scratch.refuse(&format!("image.npy --hosts {listed}"), 1, &[&gone]);
}

#[test]
fn a_killed_or_frozen_worker_is_named_and_the_others_serve_on() {
    let scratch = Scratch::new();
    for (signal, mode, victim) in [("KILL", "spmd", 1), ("STOP", "spmd", 2), ("KILL", "client-server", 0)] {
        let mut workers = scratch.workers(3);
        let run = scratch.spawn(&format!(
            "{ENDLESS} --mode {mode} --hosts {} --peer-timeout 3s --out {signal}{mode}",
            hosts(&workers)
        ));
        workers.iter().for_each(|worker| worker.await_log("started", 1));
        let victim = workers.remove(victim);
        victim.process.signal(signal);
        let (status, log) = run.finish();
        assert!(status == Some(1) && log.contains(&format!("error: worker {}", victim.address)), "{log}");
        assert_eq!(scratch.path(&format!("{signal}{mode}")).read_dir().unwrap().count(), 0);
        scratch.sample(&format!("image.npy --iterations 10 --hosts {}", hosts(&workers)));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn started_workers_end_with_a_killed_orchestrator() {
    let scratch = Scratch::new();
    let run = scratch.spawn(&format!("{ENDLESS} --mode spmd --workers 3"));
    let status = |pid: &str| std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let children = eventually("three workers", || {
        let processes = std::fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .map(|entry| entry.file_name().to_string_lossy().into_owned());
        let children: Vec<_> =
            processes.filter(|pid| status(pid).contains(&format!("PPid:\t{}\n", run.0.id()))).collect();
        (children.len() == 3).then_some(children)
    });
    run.signal("KILL");
    let has_ended = |pid: &String| status(pid).is_empty() || status(pid).contains("zombie");
    eventually("the workers to end", || children.iter().all(has_ended).then_some(()));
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
