//! `dsgs._native`: the library's calls for the Python package, which waits for them and shapes
//! their results.
//!
//! The package hands over each keyword as text, a switch, a path or an array. No thread of a run
//! ever takes the GIL.

#![cfg(feature = "extension")]

mod caller;
mod keywords;
mod log;
mod model;
mod running;
mod settings;

use std::ffi::OsString;
use std::path::PathBuf;

use dsgs::bindings::{Experiment, Program, text};
use dsgs::{Prior, Resumption};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::caller::{caller, raise};
use crate::keywords::Keywords;
use crate::running::{Handle, Running};

#[pyfunction]
fn restore(keywords: Bound<PyDict>, command: String) -> PyResult<Running> {
    let keywords = Keywords::new(keywords);
    let image = keywords.required("image", Keywords::source)?;
    let imaging = settings::imaging(&keywords)?;
    let options = settings::options(&keywords, command)?;
    keywords.finish()?;
    Running::start(|| Ok(Handle::Run(dsgs::restore(image, imaging, options))))
}

#[pyfunction]
fn sample(model: Bound<PyAny>, keywords: Bound<PyDict>, command: String) -> PyResult<Running> {
    let keywords = Keywords::new(keywords);
    let options = settings::options(&keywords, command)?;
    keywords.finish()?;
    Running::start(|| Ok(Handle::Run(dsgs::sample(model::model(&model)?, options))))
}

#[pyfunction]
fn resume(folder: PathBuf, keywords: Bound<PyDict>, command: String) -> PyResult<Running> {
    let keywords = Keywords::new(keywords);
    let mut resumption = Resumption::default();
    resumption.iterations = keywords.parsed("iterations", text::whole)?;
    resumption.checkpoint_every = keywords.parsed("checkpoint_every", text::cadence)?;
    resumption.out = keywords.path("out")?;
    resumption.overwrite = keywords.switch("overwrite")?;
    resumption.workers = settings::workers(&keywords)?;
    resumption.caller = caller(command);
    keywords.finish()?;
    Running::start(|| Ok(Handle::Run(dsgs::resume(folder, resumption))))
}

#[pyfunction]
fn experiment(keywords: Bound<PyDict>, command: String) -> PyResult<Running> {
    let keywords = Keywords::new(keywords);
    let experiment = Experiment {
        kind: keywords.required("kind", |keywords, name| {
            keywords.parsed(name, text::experiment)
        })?,
        out: keywords.required("out", Keywords::path)?,
        overwrite: keywords.switch("overwrite")?,
        quick: keywords.switch("quick")?,
        size: keywords.parsed("size", text::count)?,
        psf_size: keywords.parsed("psf_size", text::count)?,
        prior: keywords
            .parsed("prior", text::prior)?
            .unwrap_or(Prior::TotalVariation),
        clock: keywords.parsed("clock", text::clock)?,
        repeats: keywords.parsed("repeats", text::count)?,
        points: keywords.parsed("points", str::parse)?.unwrap_or_default(),
        house: keywords.path("house")?,
        peppers: keywords.path("peppers")?,
        workers: settings::workers(&keywords)?,
        caller: caller(command),
    };
    keywords.finish()?;
    Running::start(|| Ok(Handle::Experiment(experiment.start())))
}

#[pyfunction]
fn copy_run(py: Python, source: PathBuf, target: PathBuf, overwrite: bool) -> PyResult<()> {
    py.detach(|| dsgs::bindings::copy_run(&source, &target, overwrite, &caller(String::new())))
        .map_err(raise)
}

#[pyfunction]
fn orchestrate(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| Program::Orchestrate.run_as_script(words))
}

#[pyfunction]
fn worker(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| Program::Worker.run_as_script(words))
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{Running, copy_run, experiment, orchestrate, restore, resume, sample, worker};

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
