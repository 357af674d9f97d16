//! `dsgs-worker --processes`, and ranges of ports.

use std::net::{TcpListener, TcpStream};

use crate::support::{Scratch, succeed, wait_for};

const RUN: &str = "image.npy --psf psf.npy --iterations 30";

/// The first of `count` ports in a row that are free now, below those that the system hands out by
/// itself.
pub fn free_ports(count: u16) -> u16 {
    let is_free = |port: u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
    let mut firsts = std::iter::repeat_with(|| rand::random_range(10_000..30_000));
    firsts
        .find(|&first| (first..first + count).all(is_free))
        .unwrap()
}

#[test]
fn one_command_serves_a_range_of_ports_and_ends_as_one() {
    let scratch = Scratch::new();
    let serial = scratch.sample(RUN);
    scratch.write("token", "secret");
    for signal in ["TERM", "KILL"] {
        let first = free_ports(3);
        let flags = format!("--listen 127.0.0.1:{first} --processes 3 --token-file token");
        let workers = scratch.worker(&flags);
        let addresses: Vec<String> = (first..first + 3)
            .map(|port| format!("127.0.0.1:{port}"))
            .collect();
        assert_eq!(workers.address, addresses.join("\n"));
        succeed(&mut scratch.program(
            env!("CARGO_BIN_EXE_dsgs-worker"),
            &format!("{flags} --check-health"),
        ));

        let run = format!("{RUN} --hosts 127.0.0.1:{first}-{}", first + 2);
        scratch.refuse(&format!("{run} --out other"), 1, &["needs a token"]);
        assert!(scratch.sample(&format!("{run} --token-file token --transport tcp")) == serial);
        assert_eq!(
            scratch.json("out/summary.json")["workers"]
                .as_array()
                .unwrap()
                .len(),
            3
        );

        workers.process.signal(signal);
        assert_eq!(
            workers.process.finish().0,
            if signal == "TERM" { Some(0) } else { None }
        );
        wait_for("all to end", || {
            addresses
                .iter()
                .all(|address| TcpStream::connect(address).is_err())
        });
    }
}

#[test]
fn a_port_that_is_taken_is_named_and_no_worker_stays() {
    let scratch = Scratch::new();
    let first = free_ports(2);
    let _taken = TcpListener::bind(("127.0.0.1", first + 1)).unwrap();
    let flags = format!("--listen 127.0.0.1:{first} --processes 2");
    let output = scratch
        .program(env!("CARGO_BIN_EXE_dsgs-worker"), &flags)
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && log.contains(&format!(":{}", first + 1)),
        "{log}"
    );
    assert!(TcpStream::connect(("127.0.0.1", first)).is_err());
}
