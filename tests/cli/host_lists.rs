//! Lists of hosts as MPI and the schedulers write them, on real workers.

use std::net::TcpListener;

use crate::support::{Ended, Scratch, Worker};

const RUN: &str = "image.npy --psf psf.npy --iterations 20 --halo paper";

/// The start of loopback addresses that no other test has, so that their default ports are free.
fn own_network() -> String {
    format!(
        "127.{}.{}",
        rand::random_range(1..255),
        rand::random_range(1..255)
    )
}

fn addresses_used(scratch: &Scratch) -> Vec<String> {
    let summary = scratch.json("out/summary.json");
    let workers = summary["workers"].as_array().unwrap();
    let mut addresses: Vec<String> = workers
        .iter()
        .map(|worker| worker["address"].as_str().unwrap().into())
        .collect();
    addresses.sort();
    addresses
}

#[test]
fn the_lists_of_mpi_pbs_and_slurm_lead_to_the_workers_of_processes() {
    let scratch = Scratch::new();
    let serial = scratch.sample(RUN);
    let net = own_network();
    let _workers =
        [1, 2, 7].map(|host| scratch.worker(&format!("--listen {net}.{host}:7600 --processes 2")));
    for (list, expected) in [
        (
            "@.1 slots=2\n@.2 slots=1 max_slots=4",
            ["1:7600", "1:7601", "2:7600"],
        ),
        ("@.1:2\n@.7:1", ["1:7600", "1:7601", "7:7600"]),
        ("@.2\n@.7\n@.2", ["2:7600", "2:7601", "7:7600"]),
        ("@.[1-2,7]", ["1:7600", "2:7600", "7:7600"]),
    ] {
        let list = list.replace('@', &net);
        scratch.write("hosts", &list);
        for argument in ["@hosts".into(), format!("'{list}'")] {
            assert!(
                scratch.sample(&format!("{RUN} --hosts {argument}")) == serial,
                "{list}"
            );
            assert_eq!(
                addresses_used(&scratch),
                expected.map(|end| format!("{net}.{end}"))
            );
        }
    }
    let words = [
        &format!("worker {net}.1:7602"),
        "is read as a count",
        &format!("write {net}.1:3-3"),
    ];
    scratch.refuse(&format!("{RUN} --hosts {net}.1:3 --out other"), 1, &words);
}

#[test]
#[ignore = "needs root, to serve on a low port"]
fn a_low_port_with_a_worker_stays_a_port() {
    let scratch = Scratch::new();
    scratch.write("token", "secret");
    let net = own_network();
    let _low = scratch.worker(&format!("--listen {net}.1:2 --token-file token"));
    let _others = scratch.worker(&format!(
        "--listen {net}.1:7600 --processes 2 --token-file token"
    ));
    let ended = Ended::of(&mut scratch.command(&format!(
        "{RUN} --hosts {net}.1:2 --token-file token --out out"
    )));
    assert!(
        ended.status == Some(0) && ended.log.contains("is read as a port"),
        "{}",
        ended.log
    );
    assert_eq!(addresses_used(&scratch), [format!("{net}.1:2")]);
}

#[test]
fn a_file_without_its_at_sign_and_an_endless_list_are_refused() {
    let scratch = Scratch::new();
    scratch.write("hosts.txt", "node1");
    for name in ["./hosts.txt", "hosts.txt", "lists/missing"] {
        scratch.refuse(
            &format!("{RUN} --hosts {name}"),
            2,
            &[&format!("write @{name}")],
        );
    }
    scratch.refuse(
        &format!("{RUN} --hosts n[1-99999999999]"),
        2,
        &["at most 4096"],
    );
    scratch.refuse(
        &format!("{RUN} --hosts @missing --workers 1 --peer-timeout 200ms"),
        2,
        &["no such file"],
    );
}

#[test]
fn a_name_is_tried_with_each_kind_of_address() {
    if TcpListener::bind("[::1]:0").is_err() {
        return println!("skipped: this machine has no IPv6");
    }
    let scratch = Scratch::new();
    let workers =
        ["[::1]:0", "127.0.0.1:0"].map(|address| scratch.worker(&format!("--listen {address}")));
    let name =
        |worker: &Worker| format!("localhost:{}", worker.address.rsplit(':').next().unwrap());
    let mut names = workers.each_ref().map(name);
    let serial = scratch.sample(RUN);
    assert!(scratch.sample(&format!("{RUN} --hosts {}", names.join(","))) == serial);
    names.sort();
    assert_eq!(addresses_used(&scratch), names);
}

#[test]
fn a_hosts_file_is_read_again_while_the_run_waits() {
    let scratch = Scratch::new();
    let run = "image.npy --psf psf.npy --iterations 2000 --burn-in 100";
    let undisturbed = scratch.sample(run);
    let start = || scratch.start_worker("--listen 127.0.0.1:0 --address-file address");
    for left_over in [Some("127.0.0.1:9-9"), None] {
        let _ = std::fs::remove_file(scratch.path("address"));
        let _ = std::fs::remove_dir_all(scratch.path("hit"));
        left_over.inspect(|address| scratch.write("address", address));
        let flags = "--hosts @address --workers 1 --checkpoint-every 200 --out hit";
        let mut waiting = scratch.spawn(&format!("{run} {flags}"));
        waiting.await_line("waiting up to");
        let first = start();
        scratch.await_checkpoint("hit");
        // Killed, it leaves its file behind.
        drop(first);
        let _second = start();
        let (status, log) = waiting.finish();
        assert!(status == Some(0) && log.contains("lost worker"), "{log}");
        assert!(scratch.estimates("hit") == undisturbed);
    }
}

#[test]
#[ignore = "needs root, for a network and an /etc/hosts of its own"]
fn a_host_with_several_addresses_is_one_worker_even_if_one_is_out_of_reach() {
    let scratch = Scratch::new();
    scratch.write("names", "10.1.0.1 node\n10.2.0.1 node\n10.3.0.1 node\n");
    let script = format!(
        "mount --bind names /etc/hosts && ip link set lo up && ip address add 10.2.0.1/32 dev lo \
         &&
        ip address add 10.3.0.1/32 dev lo || exit
        \"$0\" --listen 0.0.0.0:7600 --insecure --address-file address &
        until [ -s address ]; do sleep 0.1; done
        \"$1\" {RUN} --hosts node --out out"
    );
    let mut command = scratch.program(
        "timeout",
        "60 unshare --mount --net --pid --kill-child sh -c",
    );
    command.args([
        &script,
        env!("CARGO_BIN_EXE_dsgs-worker"),
        env!("CARGO_BIN_EXE_dsgs-orchestrate"),
    ]);
    let Ended { status, log } = Ended::of(&mut command);
    assert!(
        status == Some(0) && log.contains("going on without 10.1.0.1:7600"),
        "{log}"
    );
    assert_eq!(addresses_used(&scratch), ["node:7600"]);
}

#[test]
fn a_worker_that_starts_with_the_run_is_found_past_the_address_that_it_left() {
    let scratch = Scratch::new();
    scratch.write("address", "127.0.0.1:9-9");
    let mut run = scratch.spawn(&format!("{RUN} --hosts @address --out out"));
    run.await_line("restoring");
    let _worker = scratch.start_worker("--listen 127.0.0.1:0 --address-file address");
    let (status, log) = run.finish();
    assert_eq!(status, Some(0), "{log}");
}
