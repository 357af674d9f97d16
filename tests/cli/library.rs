//! The public library, as a program calls it.

use std::time::Duration;

use dsgs::{ErrorKind, Halo, Imaging, Mode, Model, Options, Psf, Resumption, Run, Stage};
use ndarray::{Array3, ArrayD};

use crate::support::{Scratch, eventually, hosts};

fn array(scratch: &Scratch, name: &str) -> ArrayD<f32> {
    let image = scratch.load(name);
    ArrayD::from_shape_vec(image.shape, image.values).unwrap()
}

fn options(iterations: u32) -> Options {
    let mut options = Options::default();
    options.iterations = iterations;
    options.burn_in = Some(60);
    options
}

fn restore(scratch: &Scratch, options: Options) -> Run {
    let mut imaging = Imaging::default();
    imaging.psf = vec![Psf::new(array(scratch, "psf.npy"))];
    dsgs::restore(array(scratch, "image.npy"), imaging, options)
}

#[test]
fn arrays_give_the_command_lines_bits_in_every_mode() {
    let scratch = Scratch::new();
    scratch.sample("image.npy --psf psf.npy --iterations 200 --burn-in 60");
    let workers = scratch.workers(2);
    for (mode, hosts, program) in [
        (Mode::Local, None, None),
        (Mode::Spmd, None, None),
        (Mode::ClientServer, None, None),
        (
            Mode::Spmd,
            None,
            Some(env!("CARGO_BIN_EXE_dsgs-orchestrate").into()),
        ),
        (Mode::Spmd, Some(hosts(&workers)), None),
    ] {
        let mut options = options(200);
        options.workers.mode = Some(mode);
        options.workers.count = Some(2);
        options.workers.halo = Halo::Depth(3);
        options.workers.hosts = hosts;
        options.workers.program = program;
        let outcome = restore(&scratch, options).wait().unwrap();
        assert!(
            outcome.estimates.mean == array(&scratch, "out/mean.npy"),
            "{mode:?}"
        );
        assert!(
            outcome.estimates.upper == array(&scratch, "out/upper.npy"),
            "{mode:?}"
        );
        let summary: serde_json::Value = serde_json::from_str(&outcome.summary.json()).unwrap();
        assert_eq!(
            summary["diagnostics"],
            scratch.json("out/summary.json")["diagnostics"]
        );
        assert_eq!(summary["workers"].as_array().unwrap().len(), 2);
    }
}

#[test]
fn a_cancelled_run_leaves_the_next_alone_and_can_be_resumed() {
    let scratch = Scratch::new();
    let mut slow = options(900);
    slow.out = Some(scratch.path("first"));
    slow.workers.mode = Some(Mode::Spmd);
    slow.workers.count = Some(2);
    slow.workers.halo = Halo::Paper;
    slow.workers.latency = Duration::from_millis(10);
    let first = restore(&scratch, slow);
    eventually("some iterations", || {
        Some(first.progress()).filter(|progress| progress.iteration > 5)
    });
    assert_eq!(
        (first.progress().stage, first.progress().iterations),
        (Stage::Sampling, 900)
    );
    assert!(!first.wait_timeout(Duration::from_millis(1)));

    let second = restore(&scratch, options(900));
    first.cancel();
    let error = first.wait().unwrap_err();
    assert!(
        error.kind() == ErrorKind::Cancelled && error.is_resumable(),
        "{error}"
    );
    let undisturbed = second.wait().unwrap().estimates;
    let resumed = dsgs::resume(scratch.path("first"), Resumption::default())
        .wait()
        .unwrap()
        .estimates;
    assert!(resumed.mean == undisturbed.mean && resumed.lower == undisturbed.lower);
}

#[test]
fn a_dropped_run_frees_its_folder_and_its_workers() {
    let scratch = Scratch::new();
    let workers = scratch.workers(1);
    let mut options = options(5_000_000);
    options.thin = 100;
    options.out = Some(scratch.path("out"));
    options.overwrite = true;
    options.workers.hosts = Some(hosts(&workers));
    let run = restore(&scratch, options.clone());
    workers[0].await_log("started", 1);
    drop(run);
    options.iterations = 100;
    restore(&scratch, options).wait().unwrap();
}

#[test]
fn errors_have_a_kind_and_name_settings_as_a_program_does() {
    let scratch = Scratch::new();
    let refusal = |change: fn(&mut Imaging, &mut Options)| {
        let mut imaging = Imaging::default();
        let mut options = options(100);
        change(&mut imaging, &mut options);
        dsgs::restore(array(&scratch, "image.npy"), imaging, options)
            .wait()
            .unwrap_err()
    };
    for (error, words) in [
        (
            refusal(|_, options| options.burn_in = Some(100)),
            "`burn_in=100`",
        ),
        (
            refusal(|imaging, _| imaging.gain = dsgs::Choice::Value(f64::NAN)),
            "`gain`",
        ),
        (
            refusal(|imaging, _| imaging.read_noise = -1.0),
            "`read_noise`",
        ),
        (
            refusal(|imaging, _| imaging.axes = Some("XX".into())),
            "`axes`",
        ),
        (
            refusal(|imaging, _| imaging.mask = Some(Array3::zeros((1, 0, 2)).into())),
            "`mask`",
        ),
        (
            refusal(|_, options| options.workers.count = Some(0)),
            "`workers`",
        ),
        (
            refusal(|_, options| options.workers.halo = Halo::Depth(0)),
            "`halo`",
        ),
        (refusal(|_, options| options.save_samples = true), "`out`"),
    ] {
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(words),
            "{error}"
        );
    }
    let error = refusal(|_, options| options.workers.hosts = Some("127.0.0.1:1".into()));
    assert!(
        error.kind() == ErrorKind::Worker && !error.is_resumable(),
        "{error}"
    );
}

#[test]
fn results_have_the_inputs_axes_and_a_model_runs_as_an_image_does() {
    let scratch = Scratch::with_every_input();
    let colour = Array3::from_shape_fn((9, 8, 3), |(_, _, channel)| [10.0, 200.0, 3000.0][channel]);
    let mean = dsgs::restore(colour.view(), Imaging::default(), options(300))
        .wait()
        .unwrap()
        .estimates
        .mean;
    assert!(
        mean.iter()
            .zip(&colour)
            .all(|(mean, level)| (mean / level - 1.0).abs() < 0.4),
        "{mean}"
    );

    let model = Model::read(scratch.path("model.toml")).unwrap();
    let in_memory = dsgs::Sampler::default()
        .iterations(100, 60)
        .sample(&model)
        .unwrap();
    assert!(
        dsgs::sample(model, options(100))
            .wait()
            .unwrap()
            .estimates
            .sd
            == in_memory.sd
    );
}

#[test]
fn two_runs_at_once_each_log_where_they_were_started() {
    let scratch = Scratch::new();
    let names = ["first", "second"];
    let runs = names.map(|name| {
        let file = std::fs::File::create(scratch.path(name)).unwrap();
        let log = tracing_subscriber::fmt().with_writer(file).finish();
        let image = dsgs::Source::from(array(&scratch, "image.npy")).named(name);
        let mut options = options(300);
        options.workers.mode = Some(Mode::Spmd);
        options.workers.count = Some(2);
        tracing::subscriber::with_default(log, || dsgs::restore(image, Imaging::default(), options))
    });
    for (name, run) in names.into_iter().zip(runs) {
        run.wait().unwrap();
        let log = scratch.text(name);
        assert!(log.contains(&format!("restoring {name}")), "{log}");
        assert_eq!(
            ["restoring", "running on"].map(|words| log.matches(words).count()),
            [1, 1],
            "{log}"
        );
    }
}
