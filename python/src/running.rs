//! The handle on a run or an experiment. It waits without the GIL.

use std::sync::Arc;
use std::time::Duration;

use dsgs::bindings::{ExperimentRun, Work};
use dsgs::{Estimated, Estimates, MeasuredSource, Outcome, Preview, RegionSum, Run, Stage};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::caller::raise;
use crate::log::{Line, Log};

pub enum Handle {
    Run(Run),
    Experiment(ExperimentRun),
}

#[pyclass(module = "dsgs._native")]
pub struct Running {
    /// `None` once the work has been finished or abandoned.
    handle: Option<Handle>,
    log: Log,
    /// The last preview that was taken.
    shown: Option<Arc<Preview>>,
}

fn ended() -> PyErr {
    PyRuntimeError::new_err("this run has ended")
}

/// The columns of `regions.csv`.
fn region_columns<'py>(py: Python<'py>, sums: &[RegionSum]) -> PyResult<Bound<'py, PyDict>> {
    let whole =
        |of: fn(&RegionSum) -> u64| PyArray1::from_iter(py, sums.iter().map(|sum| of(sum) as i64));
    let real = |of: fn(&RegionSum) -> f64| PyArray1::from_iter(py, sums.iter().map(of));
    let columns = PyDict::new(py);
    columns.set_item("frame", whole(|sum| sum.frame as u64))?;
    columns.set_item("label", whole(|sum| sum.label))?;
    columns.set_item("pixels", whole(|sum| sum.pixels))?;
    columns.set_item("mean", real(|sum| sum.mean))?;
    columns.set_item("sd", real(|sum| sum.sd))?;
    columns.set_item("lower", real(|sum| sum.lower))?;
    columns.set_item("upper", real(|sum| sum.upper))?;
    columns.set_item("ess", real(|sum| sum.ess))?;
    columns.set_item("psf_shift", real(|sum| sum.psf_shift))?;
    let flags: Vec<String> = sums.iter().map(|sum| sum.flags.to_string()).collect();
    columns.set_item("flags", flags)?;
    Ok(columns)
}

/// The columns of `sources.csv`.
fn source_columns<'py>(py: Python<'py>, rows: &[MeasuredSource]) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(py);
    let whole = |name: &str, of: fn(&MeasuredSource) -> usize| {
        columns.set_item(
            name,
            PyArray1::from_iter(py, rows.iter().map(|row| of(row) as i64)),
        )
    };
    // A column that the rows lack is left out.
    let real = |name: &str, of: &dyn Fn(&MeasuredSource) -> Option<f64>| match rows
        .iter()
        .map(of)
        .collect::<Option<Vec<f64>>>(
    ) {
        Some(values) => columns.set_item(name, values.into_pyarray(py)),
        None => Ok(()),
    };
    let estimated = |name: &str, of: fn(&MeasuredSource) -> Option<Estimated>| {
        real(name, &|row| Some(of(row)?.mean))?;
        real(&format!("{name}_sd"), &|row| Some(of(row)?.sd))
    };
    whole("frame", |row| row.frame)?;
    whole("source", |row| row.source)?;
    estimated("flux", |row| Some(row.flux))?;
    real("flux_lower", &|row| Some(row.flux_interval[0]))?;
    real("flux_upper", &|row| Some(row.flux_interval[1]))?;
    estimated("y", |row| Some(row.y))?;
    estimated("x", |row| Some(row.x))?;
    real("width", &|row| Some(row.width))?;
    real("ess", &|row| Some(row.ess))?;
    columns.set_item(
        "flags",
        rows.iter()
            .map(|row| row.flags.join(" "))
            .collect::<Vec<_>>(),
    )?;
    if !rows.is_empty() {
        estimated("z", |row| row.z)?;
        real("ra", &|row| Some(row.sky?[0]))?;
        real("dec", &|row| Some(row.sky?[1]))?;
    }
    Ok(columns)
}

fn describe(
    py: Python,
    Outcome {
        estimates, summary, ..
    }: Outcome,
) -> PyResult<Bound<PyDict>> {
    let Estimates {
        mean,
        sd,
        lower,
        upper,
        best,
        ess,
        rhat,
        map,
        diffuse,
        ..
    } = estimates;
    let arrays = PyDict::new(py);
    let named = [
        ("mean", mean),
        ("sd", sd),
        ("lower", lower),
        ("upper", upper),
        ("best", best),
        ("ess", ess),
        ("rhat", rhat),
    ];
    let optional = [("map", map), ("diffuse", diffuse)]
        .into_iter()
        .filter_map(|(name, array)| Some((name, array?)));
    for (name, array) in named.into_iter().chain(optional) {
        if !array.is_empty() {
            arrays.set_item(name, array.into_pyarray(py))?;
        }
    }
    let outcome = PyDict::new(py);
    outcome.set_item("arrays", arrays)?;
    outcome.set_item("regions", region_columns(py, summary.regions())?)?;
    let region_samples = summary
        .region_samples()
        .map(|sums| sums.to_owned().into_pyarray(py));
    outcome.set_item("region_samples", region_samples)?;
    outcome.set_item("sources", source_columns(py, summary.sources())?)?;
    outcome.set_item("has_samples", dsgs::bindings::has_samples(&summary))?;
    outcome.set_item("summary", summary.json())?;
    outcome.set_item("text", summary.to_string())?;
    Ok(outcome)
}

impl Running {
    /// Starts some work with a log of its own.
    pub fn start(start: impl FnOnce() -> PyResult<Handle>) -> PyResult<Self> {
        let log = Log::default();
        Ok(Self {
            handle: Some(log.capture(start)?),
            log,
            shown: None,
        })
    }

    fn work(&self) -> PyResult<&(dyn Work + Sync)> {
        match self.handle.as_ref().ok_or_else(ended)? {
            Handle::Run(run) => Ok(run),
            Handle::Experiment(run) => Ok(run),
        }
    }
}

#[pymethods]
impl Running {
    fn wait(&self, py: Python, milliseconds: u64) -> PyResult<bool> {
        let work = self.work()?;
        Ok(py.detach(|| work.wait_timeout(Duration::from_millis(milliseconds))))
    }

    fn progress<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let progress = self.work()?.progress();
        let stage = match progress.stage {
            Stage::Sampling => "sampling",
            Stage::FindingMode => "finding the mode",
            Stage::Finishing => "finishing",
            _ => "preparing",
        };
        let fields = PyDict::new(py);
        fields.set_item("stage", stage)?;
        fields.set_item("frame", progress.frame)?;
        fields.set_item("iteration", progress.iteration)?;
        fields.set_item("iterations", progress.iterations)?;
        fields.set_item("waiting_for", progress.waiting_for)?;
        Ok(fields)
    }

    /// The PNG and the text of the run's preview, if there is a new one.
    fn take_preview<'py>(&mut self, py: Python<'py>) -> Option<(Bound<'py, PyBytes>, String)> {
        let Some(Handle::Run(run)) = &self.handle else {
            return None;
        };
        let preview = run.preview()?;
        if self
            .shown
            .replace(preview.clone())
            .is_some_and(|shown| Arc::ptr_eq(&shown, &preview))
        {
            return None;
        }
        Some((PyBytes::new(py, &preview.png), preview.text.clone()))
    }

    fn take_log(&self) -> Vec<Line> {
        self.log.take()
    }

    fn abandon(&mut self, py: Python) {
        let handle = self.handle.take();
        py.detach(|| drop(handle));
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        match self.handle.take().ok_or_else(ended)? {
            Handle::Run(run) => describe(py, py.detach(|| run.wait()).map_err(raise)?),
            Handle::Experiment(run) => py
                .detach(|| run.wait())
                .map(|_| PyDict::new(py))
                .map_err(raise),
        }
    }
}
