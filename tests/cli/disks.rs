//! Disks as clusters have them: shared, full, or read-only.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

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

/// Every file under a folder, with its bytes and the time of its last change.
fn snapshot(folder: &Path) -> BTreeMap<PathBuf, (Vec<u8>, SystemTime)> {
    let changed = folder.metadata().unwrap().modified().unwrap();
    let mut files = BTreeMap::from([(folder.into(), (std::fs::read(folder).unwrap_or_default(), changed))]);
    for entry in folder.read_dir().into_iter().flatten() {
        files.extend(snapshot(&entry.unwrap().path()));
    }
    files
}

#[test]
fn a_run_goes_on_in_another_folder_and_the_first_stays_as_it_was() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    scratch.run(&format!("{} --out first", RUN.replace("500", "300")));
    succeed(&mut scratch.program("chmod", "-R a-w first"));
    let before = snapshot(&scratch.path("first"));

    scratch.refuse("resume first --iterations 200 --out second", 2, &["has made 300"]);
    assert!(!scratch.path("second").exists());
    scratch.refuse("resume first --out out", 2, &["already holds results", "--overwrite"]);
    scratch.run("resume first --iterations 400 --out second");
    scratch.run("resume second --iterations 500 --out ./second/");
    assert!(scratch.estimates("second") == undisturbed);
    assert!(scratch.load("second/samples.npy").values == scratch.load("out/samples.npy").values);
    assert!(!scratch.path("second/checkpoint/task").metadata().unwrap().permissions().readonly());
    scratch.run("resume first --out out --overwrite");
    assert!(scratch.estimates("out") == scratch.estimates("first"));

    assert!(snapshot(&scratch.path("first")) == before);
    succeed(&mut scratch.program("chmod", "-R u+w first"));
}
