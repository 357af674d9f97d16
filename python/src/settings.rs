//! From keywords to the library's settings.

use dsgs::bindings::text::{self, ValueOrMap};
use dsgs::{
    Boundary, Imaging, Level, Mode, Noise, NoiseMap, Options, Psf, Sources, Split, Transport,
    Workers,
};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::caller::caller;
use crate::keywords::{Keywords, parsed, source};

/// Replaces a default, if there is anything to replace it with.
fn set<T>(setting: &mut T, given: Option<T>) {
    if let Some(value) = given {
        *setting = value;
    }
}

fn psfs(keywords: &Keywords) -> PyResult<Vec<Psf>> {
    let Some(list) = keywords.take("psf")? else {
        return Ok(Vec::new());
    };
    let psf = |value: Bound<PyAny>| {
        if value.is_instance_of::<PyString>() {
            parsed("psf", &value, str::parse)
        } else {
            source("psf", &value).map(Psf::new)
        }
    };
    list.try_iter()?.map(|value| psf(value?)).collect()
}

fn level(keywords: &Keywords, name: &'static str) -> PyResult<Option<Level>> {
    let Some(value) = keywords.take(name)? else {
        return Ok(None);
    };
    Ok(Some(match value.extract::<String>() {
        Ok(given) => text::level(&given),
        Err(_) => Level::Map(source(name, &value)?),
    }))
}

/// Text as on the command line, or else an array or a path.
fn value_or_map<T>(
    keywords: &Keywords,
    name: &'static str,
    parse: fn(&str) -> Result<ValueOrMap<T>, String>,
) -> PyResult<Option<ValueOrMap<T>>> {
    let Some(value) = keywords.take(name)? else {
        return Ok(None);
    };
    match source(name, &value) {
        Ok(map) if !value.is_instance_of::<PyString>() => Ok(Some(ValueOrMap::Map(map))),
        _ => parsed(name, &value, parse).map(Some),
    }
}

/// Text as on the command line, or the kind of a map with its array or path.
fn noise(keywords: &Keywords) -> PyResult<Option<ValueOrMap<Noise, NoiseMap>>> {
    let Some(value) = keywords.take("noise")? else {
        return Ok(None);
    };
    if let Ok((kind, map)) = value.extract::<(String, Bound<PyAny>)>()
        && let Some(map) = text::noise_map(&kind, source("noise", &map)?)
    {
        return Ok(Some(ValueOrMap::Map(map)));
    }
    parsed("noise", &value, text::noise_or_map).map(Some)
}

/// "auto", a path, or a dictionary of columns.
fn sources(keywords: &Keywords) -> PyResult<Option<Sources>> {
    let Some(value) = keywords.take("sources")? else {
        return Ok(None);
    };
    if let Ok(text) = value.extract::<String>() {
        return Ok(Some(text.as_str().into()));
    }
    let Ok(table) = value.cast::<PyDict>() else {
        return Ok(Some(value.extract::<std::path::PathBuf>()?.into()));
    };
    let mut columns = Vec::new();
    for (name, values) in table {
        columns.push((name.extract::<String>()?, values.extract::<Vec<f64>>()?));
    }
    Ok(Some(Sources::from_columns(columns)))
}

/// Numbers between commas.
fn numbers(
    keywords: &Keywords,
    name: &'static str,
    parse: fn(&str) -> Result<f64, String>,
) -> PyResult<Vec<f64>> {
    Ok(keywords
        .parsed(name, |list| list.split(',').map(parse).collect())?
        .unwrap_or_default())
}

/// Any text but none.
fn words(text: &str) -> Result<String, &'static str> {
    if text.is_empty() {
        Err("give it as text")
    } else {
        Ok(text.into())
    }
}

pub fn imaging(keywords: &Keywords) -> PyResult<Imaging> {
    let mut imaging = Imaging::default();
    imaging.psf = psfs(keywords)?;
    set(
        &mut imaging.psf_error,
        keywords.parsed("psf_error", text::share)?,
    );
    set(
        &mut imaging.boundary,
        keywords.choice(
            "boundary",
            &[("open", Boundary::Open), ("full", Boundary::Full)],
        )?,
    );
    if let Some(noise) = noise(keywords)? {
        noise.set(&mut imaging.noise, &mut imaging.noise_map);
    }
    imaging.mask_good = keywords.source("mask_good")?;
    imaging.missing = numbers(keywords, "missing", text::number)?;
    imaging.mask = keywords.source("mask")?;
    imaging.upsample = keywords.parsed("upsample", text::count)?;
    imaging.axes = keywords.parsed("axes", words)?;
    imaging.series = keywords.parsed("series", text::whole)?;
    imaging.channel = keywords.parsed("channel", text::whole)?;
    imaging.pixel_size = keywords.parsed("pixel_size", str::parse)?;
    imaging.spacing = keywords.parsed("spacing", text::triple)?;
    if let Some(gain) = value_or_map(keywords, "gain", text::gain)? {
        gain.set(&mut imaging.gain, &mut imaging.gain_map);
        imaging.gain_from_header = false;
    }
    if let Some(offset) = value_or_map(keywords, "offset", text::offset)? {
        offset.set(&mut imaging.offset, &mut imaging.offset_map);
    }
    if let Some(read_noise) = value_or_map(keywords, "read_noise", text::read_noise)? {
        read_noise.set(&mut imaging.read_noise, &mut imaging.read_noise_map);
        imaging.read_noise_from_header = false;
    }
    set(
        &mut imaging.excess_noise,
        keywords.parsed("excess_noise", text::positive)?,
    );
    set(
        &mut imaging.saturation,
        keywords.parsed("saturation", text::saturation)?,
    );
    set(&mut imaging.background, level(keywords, "background")?);
    set(&mut imaging.exposure, level(keywords, "exposure")?);
    imaging.prior = keywords.parsed("prior", text::prior)?;
    imaging.roughness = keywords.parsed("roughness", text::positive_or_auto)?;
    imaging.resolution = keywords.parsed("resolution", text::resolution)?;
    imaging.sources = sources(keywords)?;
    imaging.kappa = keywords.parsed("kappa", text::positive_or_auto)?;
    imaging.alpha2 = numbers(keywords, "alpha2", text::positive)?;
    imaging.beta2 = numbers(keywords, "beta2", text::non_negative)?;
    Ok(imaging)
}

pub fn options(keywords: &Keywords, command: String) -> PyResult<Options> {
    let mut options = Options::default();
    options.sampler = keywords.parsed("sampler", text::sampler)?;
    let iterations = keywords.parsed("iterations", text::iterations)?;
    text::Iterations::set(iterations, &mut options);
    options.burn_in = keywords.parsed("burn_in", text::whole)?;
    set(&mut options.seed, keywords.parsed("seed", text::whole)?);
    set(
        &mut options.step_scale,
        keywords.parsed("step_scale", text::positive)?,
    );
    set(
        &mut options.level,
        keywords.parsed("level", text::positive)?,
    );
    set(&mut options.thin, keywords.parsed("thin", text::whole)?);
    set(
        &mut options.estimates,
        keywords.parsed("estimates", text::estimates)?,
    );
    options.map = keywords.switch("map")?;
    options.truth = keywords.source("truth")?;
    options.regions = keywords.source("regions")?;
    options.out = keywords.path("out")?;
    options.overwrite = keywords.switch("overwrite")?;
    options.format = keywords.parsed("format", text::format)?;
    options.save_samples = keywords.switch("save_samples")?;
    options.save_region_samples = keywords.switch("save_region_samples")?;
    set(
        &mut options.checkpoint_every,
        keywords.parsed("checkpoint_every", text::cadence)?,
    );
    options.workers = workers(keywords)?;
    options.caller = caller(command);
    Ok(options)
}

pub fn workers(keywords: &Keywords) -> PyResult<Workers> {
    let modes = [
        ("local", Mode::Local),
        ("spmd", Mode::Spmd),
        ("client-server", Mode::ClientServer),
    ];
    let mut workers = Workers::default();
    workers.mode = keywords.choice("mode", &modes)?;
    workers.count = keywords.parsed("workers", text::count)?;
    workers.hosts = keywords.parsed("hosts", words)?;
    workers.grid = keywords.parsed("grid", text::grid)?;
    workers.partition = keywords.source("partition")?;
    workers.split =
        keywords.choice("split", &[("terms", Split::Terms), ("tiles", Split::Tiles)])?;
    set(&mut workers.halo, keywords.parsed("halo", text::halo)?);
    set(
        &mut workers.latency,
        keywords.parsed("latency", text::duration)?,
    );
    set(
        &mut workers.jitter,
        keywords.parsed("jitter", text::duration)?,
    );
    workers.bandwidth = keywords.parsed("bandwidth", text::rate)?;
    set(
        &mut workers.peer_timeout,
        keywords.parsed("peer_timeout", text::timeout)?,
    );
    workers.transport = keywords.choice(
        "transport",
        &[
            ("grpc", Transport::Grpc),
            ("tcp", Transport::Tcp),
            ("mpi", Transport::Mpi),
        ],
    )?;

    let credentials = &mut workers.credentials;
    let usual_token_file = || {
        std::env::var_os("DSGS_TOKEN_FILE")
            .filter(|path| !path.is_empty())
            .map(Into::into)
    };
    credentials.token_file = keywords.path("token_file")?.or_else(usual_token_file);
    credentials.tls_ca = keywords.path("tls_ca")?;
    credentials.tls_cert = keywords.path("tls_cert")?;
    credentials.tls_key = keywords.path("tls_key")?;
    credentials.insecure = keywords.switch("insecure")?;
    Ok(workers)
}
