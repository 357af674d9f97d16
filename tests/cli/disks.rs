//! Disks as clusters have them: shared, full, or read-only.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::SystemTime;

use crate::support::{Ended, Process, Scratch, succeed};

const RUN: &str = "image.npy --psf psf.npy --iterations 500 --burn-in 100 --save-samples";

#[test]
fn a_share_that_renames_no_open_file_and_has_no_fsync_takes_a_run() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    scratch.write("share.c", include_str!("../oracles/share.c"));
    succeed(&mut scratch.program("cc", "-shared -fPIC -o share.so share.c"));
    let mut command = scratch.command(&format!(
        "{RUN} --checkpoint-every 200 --out out --overwrite"
    ));
    let Ended { status, log } = Ended::of(command.env("LD_PRELOAD", scratch.path("share.so")));
    assert!(
        status == Some(0) && !log.contains("no new checkpoint"),
        "{log}"
    );
    assert!(
        scratch.estimates("out") == undisturbed
            && scratch.path("out/checkpoint/state-0-500").exists()
    );
}

/// Every file under a folder, with its bytes and the time of its last change.
fn snapshot(folder: &Path) -> BTreeMap<PathBuf, (Vec<u8>, SystemTime)> {
    let changed = folder.metadata().unwrap().modified().unwrap();
    let mut files = BTreeMap::from([(
        folder.into(),
        (std::fs::read(folder).unwrap_or_default(), changed),
    )]);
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

    scratch.refuse(
        "resume first --iterations 200 --out second",
        2,
        &["has made 300"],
    );
    assert!(!scratch.path("second").exists());
    scratch.refuse(
        "resume first --out out",
        2,
        &["already holds results", "--overwrite"],
    );
    scratch.run("resume first --iterations 400 --out second");
    scratch.run("resume second --iterations 500 --out ./second/");
    assert!(scratch.estimates("second") == undisturbed);
    assert!(scratch.load("second/samples.npy").values == scratch.load("out/samples.npy").values);
    assert!(
        !scratch
            .path("second/checkpoint/task")
            .metadata()
            .unwrap()
            .permissions()
            .readonly()
    );
    scratch.run("resume first --out out --overwrite");
    assert!(scratch.estimates("out") == scratch.estimates("first"));

    assert!(snapshot(&scratch.path("first")) == before);
    succeed(&mut scratch.program("chmod", "-R u+w first"));
}

/// Makes that run last a few seconds without using the processor.
const SLOWLY: &str = "--mode spmd --workers 2 --halo paper --latency 3ms";

#[test]
fn a_quota_that_the_results_would_pass_is_met_before_sampling() {
    let scratch = Scratch::new();
    let mut command = scratch.program(
        "sh",
        &format!("-c 'ulimit -f 500; exec \"$0\" {RUN} --out out'"),
    );
    let Ended { status, log } = Ended::of(command.arg(env!("CARGO_BIN_EXE_dsgs-orchestrate")));
    assert!(
        status == Some(2) && log.contains("the results need") && log.contains("a quota"),
        "{log}"
    );
    assert!(
        !log.contains("running on") && !scratch.path("out").exists(),
        "{log}"
    );
}

/// A file system in memory, at `disk` in the scratch folder.
struct SmallDisk<'a>(&'a Scratch);

impl<'a> SmallDisk<'a> {
    fn mount(scratch: &'a Scratch, size: &str) -> Self {
        succeed(&mut scratch.program(
            "mount",
            &format!("--mkdir -t tmpfs -o size={size} small disk"),
        ));
        Self(scratch)
    }

    fn fill(&self) {
        let mut filler = File::options()
            .create(true)
            .append(true)
            .open(self.0.path("disk/filler"))
            .unwrap();
        assert!(std::io::copy(&mut std::io::repeat(1), &mut filler).is_err());
    }
}

impl Drop for SmallDisk<'_> {
    fn drop(&mut self) {
        let _ = self.0.program("umount", "--lazy disk").status();
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_disk_is_refused_if_it_is_too_small_and_keeps_the_room_of_the_results_if_it_fills() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    let disk = SmallDisk::mount(&scratch, "12m");
    scratch.refuse(
        &format!("{} --out disk/long", RUN.replace("500", "50000")),
        2,
        &["for the samples", "free"],
    );
    assert!(scratch.names("disk").is_empty());

    let mut run = scratch.spawn(&format!("{RUN} {SLOWLY} --out disk/out"));
    run.await_line("running on");
    disk.fill();
    let (status, log) = run.finish();
    assert!(
        status == Some(0) && log.contains("no new checkpoint"),
        "{log}"
    );
    assert!(scratch.estimates("disk/out") == undisturbed);

    disk.fill();
    scratch.refuse("resume disk/out", 2, &["the results need", "--out"]);
    succeed(&mut scratch.program("mount", "-o remount,ro disk"));
    scratch.refuse("resume disk/out", 2, &["Read-only", "--out"]);
    scratch.run("resume disk/out --out elsewhere");
    assert!(scratch.estimates("elsewhere") == undisturbed);
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn results_that_lose_their_room_are_put_elsewhere() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    let disk = SmallDisk::mount(&scratch, "12m");
    let mut command = scratch.command(&format!(
        "{RUN} {SLOWLY} --checkpoint-every never --out disk/out"
    ));
    let mut run = Process(
        command
            .env("TMPDIR", scratch.path(""))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    run.await_line("running on");
    // As if others took each byte as soon as it is free.
    succeed(&mut scratch.program("sh", "-c 'ln disk/out/.dsgs-stage-*/room-* disk'"));
    disk.fill();
    let (status, log) = run.finish();
    let other = scratch
        .names("")
        .into_iter()
        .find(|name| name.starts_with("dsgs-results-"))
        .expect(&log);
    assert!(
        status == Some(1) && log.contains(&other) && log.contains("No space left"),
        "{log}"
    );
    assert!(scratch.estimates(&other) == undisturbed);
    assert!(
        scratch.load(&format!("{other}/samples.npy")).values
            == scratch.load("out/samples.npy").values
    );
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn an_earlier_checkpoint_makes_room_only_for_a_run_that_then_fits() {
    let scratch = Scratch::new();
    let disk = SmallDisk::mount(&scratch, "12m");
    let run = "image.npy --iterations 600 --burn-in 20 --out disk/out --overwrite";
    scratch.run(run);
    scratch.write("disk/spare", vec![1; 100_000]);
    disk.fill();
    std::fs::remove_file(scratch.path("disk/spare")).unwrap();
    scratch.refuse(&format!("{run} --save-samples"), 2, &["the results need"]);
    assert!(scratch.path("disk/out/checkpoint/state-0-600").exists());
    scratch.run(&format!("{run} --estimates moments"));
    assert!(!scratch.path("disk/out/lower.npy").exists());
}
