//! Programs that were written against a released `dsgs` still compile, and find the same defaults.

use std::fmt::{Debug, Display};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use dsgs::*;
use ndarray::ArrayD;

/// The examples as they were released. They are never edited.
#[allow(dead_code)]
#[rustfmt::skip]
#[path = "fixtures/examples-0.1"]
mod examples {
    mod custom_model;
    mod restore_image;
    mod tomography_data;
}

/// Compiles only if each type implements the traits before it.
macro_rules! implement {
    ($([$($traits:tt)+]: $($type:ty),+;)+) => {$(
        const _: () = {
            const fn check<T: $($traits)+ + Send + Sync>() {}
            $(check::<$type>();)+
        };
    )+};
}

implement! {
    [Copy + Debug + Eq + Default]: EstimateSet, Boundary, Stage, Method, Halo, Mode, Transport;
    [Copy + Debug + Eq]: ErrorKind, Prior, Format, Split;
    [Copy + Debug + PartialEq + Default]: Noise, Cadence, Saturation;
    [Copy + Debug + PartialEq]: Choice, PixelSize, RegionSum;
    [Clone + Debug + Eq + Default]: Progress;
    [Clone + Debug + Default]: Caller, Imaging, Options, Resumption, Sampler, Credentials, Workers;
    [Clone + Debug]: Estimates, Level, Operator, Potential, Term, Model, Psf, Source;
    [Debug]: Outcome, Run;
    [Debug + Default + Display]: Summary;
    [Display + serde::Serialize]: RegionSum;
    [serde::Serialize + serde::de::DeserializeOwned]: Cadence, Mode, Transport;
    [FromStr<Err = Error>]: Psf, PixelSize;
    [std::error::Error]: Error;
}

/// Compiles only if each field has the type after it.
macro_rules! fields {
    ($($owner:ty { $($field:ident: $type:ty),+ })+) => {$(
        const _: fn(&$owner) = |owner| {
            $(let _: &$type = &owner.$field;)+
        };
    )+};
}

fields! {
    Imaging {
        psf: Vec<Psf>, boundary: Boundary, noise: Noise, mask: Option<Source>,
        upsample: Option<usize>, axes: Option<String>, series: Option<usize>,
        channel: Option<usize>, pixel_size: Option<PixelSize>, spacing: Option<[f64; 3]>,
        gain: Choice, offset: Option<f64>, saturation: Saturation, read_noise: f64,
        background: Level, exposure: Level, prior: Option<Prior>, roughness: Option<Choice>,
        kappa: Option<Choice>, alpha2: Vec<f64>, beta2: Vec<f64>
    }
    Options {
        sampler: Option<Method>, iterations: u32, burn_in: Option<u32>, seed: u64,
        step_scale: f64, level: f64, thin: u32, estimates: EstimateSet, map: bool,
        truth: Option<Source>, regions: Option<Source>, out: Option<PathBuf>, overwrite: bool,
        format: Option<Format>, save_samples: bool, checkpoint_every: Cadence, workers: Workers,
        caller: Caller
    }
    Workers {
        mode: Option<Mode>, count: Option<usize>, hosts: Option<String>,
        program: Option<PathBuf>, grid: Option<[usize; 3]>, partition: Option<Source>,
        split: Option<Split>, halo: Halo, latency: Duration, jitter: Duration,
        bandwidth: Option<f64>, peer_timeout: Duration, transport: Option<Transport>,
        credentials: Credentials
    }
    Credentials {
        token_file: Option<PathBuf>, tls_ca: Option<PathBuf>, tls_cert: Option<PathBuf>,
        tls_key: Option<PathBuf>, insecure: bool
    }
    Resumption {
        iterations: Option<u32>, checkpoint_every: Option<Cadence>, workers: Workers,
        caller: Caller
    }
    Caller { command: String, spell: fn(&str, Option<&str>) -> String }
    Progress { stage: Stage, frame: String, iteration: u32, iterations: u32 }
    Outcome { estimates: Estimates, summary: Summary }
    Estimates {
        mean: ArrayD<f32>, sd: ArrayD<f32>, lower: ArrayD<f32>, upper: ArrayD<f32>,
        best: ArrayD<f32>, ess: ArrayD<f32>, rhat: ArrayD<f32>, map: Option<ArrayD<f32>>
    }
    RegionSum {
        frame: usize, label: u64, pixels: u64, mean: f64, sd: f64, lower: f64, upper: f64, ess: f64
    }
}

// These two enums can be matched without a wildcard, so they can gain no variant.
const _: fn(Choice, Saturation) = |choice, saturation| {
    let (Choice::Auto | Choice::Value(_)) = choice;
    let (Saturation::Auto | Saturation::At(_) | Saturation::None) = saturation;
};

const _: [fn(&Summary) -> &[String]; 2] = [Summary::warnings, Summary::notes];

#[test]
fn the_defaults_are_those_that_were_released() {
    let options = Options::default();
    assert_eq!([options.iterations, options.thin], [5000, 5]);
    assert_eq!([options.step_scale, options.level], [0.99, 0.95]);
    assert_eq!(
        (options.seed, options.burn_in, options.sampler),
        (0, None, None)
    );
    assert_eq!(options.estimates, EstimateSet::All);
    assert_eq!(options.checkpoint_every, Cadence::Auto);
    assert_eq!(options.workers.halo, Halo::Auto);
    assert_eq!(options.workers.peer_timeout, Duration::from_secs(15));

    let imaging = Imaging::default();
    assert_eq!(
        (imaging.boundary, imaging.noise),
        (Boundary::Open, Noise::Poisson)
    );
    assert_eq!((imaging.gain, imaging.offset), (Choice::Value(1.0), None));
    assert_eq!(
        (imaging.saturation, imaging.read_noise),
        (Saturation::Auto, 0.0)
    );
    assert_eq!(
        (imaging.prior, imaging.roughness, imaging.kappa),
        (None, None, None)
    );
    assert!(matches!(imaging.background, Level::Flat(0.0)));
    assert!(matches!(imaging.exposure, Level::Flat(1.0)));
}
