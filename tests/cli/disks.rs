//! Disks as clusters have them: shared, full, or read-only.

use crate::support::{Ended, Scratch, succeed};

const RUN: &str = "image.npy --psf psf.npy --iterations 500 --burn-in 100 --save-samples";

#[test]
fn a_share_that_renames_no_open_file_and_has_no_fsync_takes_a_run() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    scratch.write("share.c", include_str!("../oracles/share.c"));
    succeed(&mut scratch.program("cc", "-shared -fPIC -o share.so share.c"));
    let mut command = scratch.command(&format!("{RUN} --checkpoint-every 200 --out out --overwrite"));
    let Ended { status, log } = Ended::of(command.env("LD_PRELOAD", scratch.path("share.so")));
    assert!(status == Some(0) && !log.contains("no new checkpoint"), "{log}");
    assert!(scratch.estimates("out") == undisturbed && scratch.path("out/checkpoint/state-0-500").exists());
}
