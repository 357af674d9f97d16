//! One seed gives the same files in every mode.

use crate::support::{Scratch, hosts, succeed};

const RUN: &str = "image.npy --psf psf.npy --iterations 215 --burn-in 11 --seed 3";

#[test]
fn in_every_mode_and_on_any_number_of_workers() {
    let scratch = Scratch::new();
    let serial = scratch.sample(&format!("{RUN} --workers 1"));
    for placement in [
        "local --workers 2",
        "local --workers 5",
        "local --grid 1x25",
        "spmd --workers 2",
        "spmd --workers 4",
        "spmd --workers 6",
        "spmd --workers 9 --halo paper",
        "spmd --workers 4 --halo 1",
        "spmd --workers 2 --halo 3",
        "spmd --workers 6 --halo 16",
        "spmd --workers 2 --latency 2ms --jitter 1ms --bandwidth 1Gbit",
        "client-server --split terms --workers 2",
        "client-server --split terms --workers 3",
        "client-server --split tiles --workers 5",
        "spmd --transport tcp --workers 9 --halo paper",
        "spmd --transport tcp --workers 6 --halo 16",
        "spmd --transport tcp --workers 2 --latency 2ms --jitter 1ms --bandwidth 1Gbit",
        "client-server --transport tcp --split terms --workers 3",
        "client-server --transport tcp --split tiles --workers 5",
    ] {
        assert!(
            scratch.sample(&format!("{RUN} --mode {placement}")) == serial,
            "{placement}"
        );
    }
}

#[test]
fn at_every_simd_level() {
    let scratch = Scratch::new();
    let fastest = scratch.sample(RUN);
    for kernels in dsgs_core::Kernels::available() {
        let name = kernels.name();
        succeed(
            scratch
                .command(&format!("{RUN} --mode spmd --out {name}"))
                .env("DSGS_SIMD", name),
        );
        assert_eq!(
            scratch.json(&format!("{name}/summary.json"))["workers"][0]["simd"],
            name
        );
        assert!(scratch.estimates(name) == fastest, "{name}");
    }
}

#[test]
fn on_running_workers_job_after_job() {
    let scratch = Scratch::new();
    let serial = scratch.sample(RUN);
    let workers = scratch.workers(3);
    for mode in [
        "spmd",
        "spmd --transport tcp",
        "client-server",
        "client-server --transport tcp",
        "spmd --workers 2",
    ] {
        assert!(
            scratch.sample(&format!("{RUN} --hosts {} --mode {mode}", hosts(&workers))) == serial,
            "{mode}"
        );
    }
}

/// Each side sends more than the sockets hold before it reads.
#[test]
fn with_messages_of_many_megabytes_over_plain_tcp() {
    let scratch = Scratch::new();
    scratch.save("large.npy", &[70, 20_000], |at| (20 + at % 7) as f32);
    let run = "large.npy --psf psf.npy --prior tv --iterations 9 --estimates moments \
               --checkpoint-every never";
    let serial = scratch.sample(run);
    for placement in ["spmd --grid 2x1 --halo 8", "client-server --workers 2"] {
        assert!(
            scratch.sample(&format!("{run} --transport tcp --mode {placement}")) == serial,
            "{placement}"
        );
    }
}
