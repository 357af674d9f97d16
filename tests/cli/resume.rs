//! Stopping a run, taking it up again anywhere, and what a bad disk does to that.

use crate::support::{Scratch, hosts, succeed};

const RUN: &str = "image.npy --psf psf.npy --iterations 600 --burn-in 100";
const SLOWLY: &str = "--workers 2 --halo paper --latency 2ms";

#[test]
fn a_signal_saves_the_chain_and_prints_the_command_that_ends_it() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    for (signal, out) in [("INT", "first"), ("TERM", "second")] {
        let run = scratch.spawn(&format!(
            "{RUN} {SLOWLY} --mode=spmd --checkpoint-every 200ms --out {out}"
        ));
        scratch.await_checkpoint(out);
        for second in [
            format!("resume {out}"),
            format!("{RUN} --out {out} --overwrite"),
        ] {
            scratch.refuse(&second, 2, &["another run is writing"]);
        }
        run.signal(signal);
        let (status, log) = run.finish();
        let command = log
            .split_once("resume with: dsgs-orchestrate ")
            .expect(&log)
            .1;
        assert!(status == Some(1) && command.contains(SLOWLY), "{log}");
        scratch.refuse(&format!("{RUN} --out {out}"), 2, &["unfinished", "resume"]);
        scratch.run(command);
        assert!(scratch.estimates(out) == undisturbed);
    }
}

#[test]
fn a_finished_run_is_extended_anywhere_and_without_its_input() {
    let scratch = Scratch::new();
    let sparse = |at: usize| {
        if at % 397 == 200 {
            90.0
        } else {
            f32::from(at * at % 11 == 3)
        }
    };
    let tomography = format!(
        "--model {}/examples/tomography/model.toml",
        env!("CARGO_MANIFEST_DIR")
    );
    for (model, placements) in [
        (
            "stack.npy --psf psf.npy --background 0.1",
            ["spmd --workers 3 --halo 4", "client-server --workers 4"],
        ),
        (
            "stack.npy --sampler sgs2019",
            ["client-server --workers 3", "local"],
        ),
        (
            &tomography,
            [
                "local --workers 3",
                "client-server --workers 3 --split tiles",
            ],
        ),
    ] {
        scratch.save("stack.npy", &[2, 21, 26], sparse);
        let run = format!("{model} --burn-in 30 --thin 3 --save-samples");
        let whole = scratch.sample(&format!("{run} --iterations 700"));
        scratch.run(&format!("{run} --iterations 31 --out parts --overwrite"));
        std::fs::remove_file(scratch.path("stack.npy")).unwrap();
        for (placement, iterations) in placements.into_iter().zip([183, 700]) {
            scratch.run(&format!(
                "resume parts --iterations {iterations} --mode {placement}"
            ));
        }
        assert!(scratch.estimates("parts") == whole, "{model}");
        for name in ["samples.npy", "preview.png"] {
            let [whole, parts] =
                ["out", "parts"].map(|out| std::fs::read(scratch.path(out).join(name)).unwrap());
            assert!(whole == parts, "{model}: {name}");
        }
        assert_eq!(
            scratch.json("parts/summary.json")["diagnostics"],
            scratch.json("out/summary.json")["diagnostics"]
        );
    }
    scratch.refuse("resume parts --iterations 500", 2, &["has made 700"]);
    scratch.refuse("resume nowhere", 2, &["no checkpoint"]);
}

#[test]
fn damage_leads_to_an_earlier_state_or_to_an_error_and_never_to_other_bits() {
    let scratch = Scratch::new();
    let run = format!("{RUN} --save-samples");
    let bytes = |name: &str| std::fs::read(scratch.path(name)).unwrap();
    let undisturbed = scratch.sample(&run);
    let samples = bytes("out/samples.npy");
    let damage = |name: &str, cuts: bool| {
        let mut content = bytes(&format!("hit/checkpoint/{name}"));
        let middle = content.len() / 2;
        if cuts {
            content.truncate(middle)
        } else {
            content[middle] ^= 4
        }
        scratch.write(&format!("hit/checkpoint/{name}"), content);
    };
    scratch.run(&format!("{} --out hit", run.replace("600", "300")));
    let earlier = bytes("hit/checkpoint/state-0-300");
    scratch.run("resume hit --iterations 600");
    for (name, cuts) in [
        ("state-0-600", true),
        ("state-0-600", false),
        ("samples-0", false),
        ("samples-0", true),
    ] {
        scratch.write("hit/checkpoint/state-0-300", &earlier);
        damage(name, cuts);
        let (status, log) = scratch.spawn("resume hit").finish();
        assert!(
            status == Some(0) && log.contains("going back") && log.contains("iteration 300"),
            "{log}"
        );
        assert!(
            scratch.estimates("hit") == undisturbed && bytes("hit/samples.npy") == samples,
            "{name}"
        );
    }
    scratch.write(
        "hit/checkpoint/state-0-600",
        bytes("out/checkpoint/state-0-600"),
    );
    assert!(
        scratch
            .spawn("resume hit")
            .finish()
            .1
            .contains("of another run")
    );
    for name in ["task", "settings"] {
        damage(name, false);
        scratch.refuse("resume hit", 2, &[name, "damaged"]);
    }
    let mut later = bytes("out/checkpoint/settings");
    later[8] = 99;
    scratch.write("out/checkpoint/settings", later);
    scratch.refuse("resume out", 2, &["format version 99", "later release"]);
}

#[test]
fn a_disk_with_no_room_for_a_state_keeps_the_last_one_and_the_results() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    // A limit on the size of files, in blocks of 512 bytes, fails a write as a full disk does.
    let limited = |blocks: u32| {
        let script =
            format!("ulimit -f {blocks}; exec \"$0\" {RUN} --checkpoint-every 100 --out {blocks}");
        let output = scratch
            .program("sh", &format!("-c '{script}'"))
            .arg(env!("CARGO_BIN_EXE_dsgs-orchestrate"))
            .output()
            .unwrap();
        (
            output.status.code(),
            String::from_utf8(output.stderr).unwrap(),
        )
    };
    let (status, log) = limited(450);
    assert!(
        status == Some(0) && log.contains("no new checkpoint"),
        "{log}"
    );
    assert!(
        scratch.estimates("450") == undisturbed
            && scratch.path("450/checkpoint/state-0-100").exists()
    );
    let (status, log) = limited(10);
    assert!(
        status == Some(1) && log.contains("cannot write") && scratch.names("10").is_empty(),
        "{log}"
    );
}

#[test]
fn files_of_others_in_a_checkpoint_folder_are_never_removed() {
    let scratch = Scratch::new();
    std::fs::create_dir_all(scratch.path("mine/checkpoint")).unwrap();
    scratch.write("mine/checkpoint/weights.pt", "mine");
    scratch.refuse("image.npy --out mine --overwrite", 2, &["weights.pt"]);
    scratch.sample("image.npy --iterations 10 --checkpoint-every never");
    assert!(!scratch.path("out/checkpoint").exists());
}

#[test]
fn resuming_a_finished_run_repeats_no_work_and_loses_nothing() {
    let scratch = Scratch::new();
    scratch.sample("image.npy --iterations 60 --map --mode spmd --workers 2 --halo paper");
    let before = scratch.json("out/summary.json");
    let mode = scratch.load("out/map.npy").values;
    let small = scratch.worker("--max-memory 100kB");
    scratch.refuse(
        &format!(
            "psf.npy --upsample 16 --out out --overwrite --hosts {}",
            small.address
        ),
        1,
        &["--max-memory"],
    );
    scratch.write("out/mean.fits", "mine");
    let (status, log) = scratch.spawn("resume out").finish();
    assert!(
        status == Some(0) && !log.contains("found the mode"),
        "{log}"
    );
    assert!(scratch.load("out/map.npy").values == mode && scratch.text("out/mean.fits") == "mine");
    for key in ["mode", "traffic", "diagnostics"] {
        assert_eq!(scratch.json("out/summary.json")[key], before[key]);
    }
}

#[test]
fn a_signal_to_every_process_of_a_job_still_saves_the_chain() {
    let scratch = Scratch::new();
    let workers = scratch.workers(2);
    let run = scratch.spawn(&format!(
        "{RUN} --halo paper --latency 20ms --checkpoint-every 1h --hosts {}",
        hosts(&workers)
    ));
    workers
        .iter()
        .for_each(|worker| worker.await_log("started", 1));
    std::thread::sleep(std::time::Duration::from_secs(1));
    workers
        .iter()
        .map(|worker| &worker.process)
        .chain([&run])
        .for_each(|process| process.signal("TERM"));
    let log = run.finish().1;
    assert!(
        scratch
            .names("dsgs-out/checkpoint")
            .iter()
            .any(|name| name.starts_with("state-")),
        "{log}"
    );
    assert!(
        workers
            .into_iter()
            .all(|worker| worker.process.finish().0 == Some(0))
    );
}

#[test]
fn a_checkpoint_of_format_version_1_still_opens_whole() {
    let scratch = Scratch::new();
    let fixture = format!(
        "{}/tests/fixtures/checkpoint-v1",
        env!("CARGO_MANIFEST_DIR")
    );
    succeed(scratch.program("cp", "-R").args([&fixture, "old"]));
    let (status, log) = scratch.spawn("resume old --iterations 700").finish();
    assert!(
        status == Some(0)
            && log.contains("going on from iteration 600")
            && !log.contains("going back"),
        "{log}"
    );
    let results = ["mean", "upper", "best", "ess"]
        .map(|name| scratch.load(&format!("old/{name}.fits")).values);
    assert_eq!(results.concat(), scratch.load("old/expected.npy").values);
    assert!(
        String::from_utf8_lossy(&std::fs::read(scratch.path("old/mean.fits")).unwrap())
            .contains("CRPIX1")
    );
}
