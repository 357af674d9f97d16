//! A call's keywords, taken one by one. Each error names its keyword.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::PathBuf;

use dsgs::Source;
use numpy::ndarray::ArrayD;
use numpy::{Element, PyReadonlyArrayDyn, PyUntypedArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub struct Keywords<'py> {
    /// The keywords that are yet to be taken.
    left: Bound<'py, PyDict>,
    /// The names of the keywords that have been asked for.
    known: RefCell<Vec<&'static str>>,
}

fn refusal(name: &str, value: &Bound<PyAny>, cure: impl Display) -> PyErr {
    let shown = match value.repr() {
        Ok(text) if !value.is_instance_of::<PyUntypedArray>() => text.to_string(),
        _ => "an array".into(),
    };
    PyValueError::new_err(format!("`{name}` cannot be {shown:.80}; {cure}"))
}

/// A copy, so that Python may change its array while the run goes on.
pub fn array<T: Element + Clone>(value: &Bound<PyAny>) -> Option<ArrayD<T>> {
    Some(
        value
            .extract::<PyReadonlyArrayDyn<T>>()
            .ok()?
            .as_array()
            .to_owned(),
    )
}

/// The array or the files that the keyword `name` has as its value.
pub fn source(name: &str, value: &Bound<PyAny>) -> PyResult<Source> {
    if let Some(array) = array::<f32>(value) {
        return Ok(Source::from(array).named(format!("`{name}`")));
    }
    if let Some(array) = array::<f64>(value) {
        return Ok(Source::from_f64(array).named(format!("`{name}`")));
    }
    let paths = value
        .extract::<PathBuf>()
        .map(|path| vec![path])
        .or_else(|_| value.extract());
    paths
        .map(Source::from)
        .map_err(|_| refusal(name, value, "give an array or the path of a file"))
}

/// What `parse` makes of the text that the keyword `name` has as its value.
pub fn parsed<T, E: Display>(
    name: &str,
    value: &Bound<PyAny>,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> PyResult<T> {
    // What is not text gets the parser's own advice.
    let text = value.extract::<String>().unwrap_or_default();
    parse(&text).map_err(|cure| refusal(name, value, cure))
}

impl<'py> Keywords<'py> {
    pub fn new(keywords: Bound<'py, PyDict>) -> Self {
        Self {
            left: keywords,
            known: RefCell::default(),
        }
    }

    /// `None` if it is not given, or given as None.
    pub fn take(&self, name: &'static str) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.known.borrow_mut().push(name);
        let Some(value) = self.left.get_item(name)? else {
            return Ok(None);
        };
        self.left.del_item(name)?;
        Ok(if value.is_none() { None } else { Some(value) })
    }

    pub fn required<T>(
        &self,
        name: &'static str,
        take: impl FnOnce(&Self, &'static str) -> PyResult<Option<T>>,
    ) -> PyResult<T> {
        take(self, name)?
            .ok_or_else(|| PyValueError::new_err(format!("`{name}` is missing; give it")))
    }

    pub fn parsed<T, E: Display>(
        &self,
        name: &'static str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> PyResult<Option<T>> {
        self.take(name)?
            .map(|value| parsed(name, &value, parse))
            .transpose()
    }

    /// The one of `choices` that it names.
    pub fn choice<T: Copy>(
        &self,
        name: &'static str,
        choices: &[(&str, T)],
    ) -> PyResult<Option<T>> {
        self.parsed(name, |text| {
            match choices.iter().find(|(own, _)| *own == text) {
                Some(&(_, choice)) => Ok(choice),
                None => {
                    let names: Vec<&str> = choices.iter().map(|&(own, _)| own).collect();
                    Err(format!("give one of {}", names.join(", ")))
                }
            }
        })
    }

    pub fn switch(&self, name: &'static str) -> PyResult<bool> {
        let Some(value) = self.take(name)? else {
            return Ok(false);
        };
        value
            .extract()
            .map_err(|_| refusal(name, &value, "give True or False"))
    }

    pub fn path(&self, name: &'static str) -> PyResult<Option<PathBuf>> {
        let Some(value) = self.take(name)? else {
            return Ok(None);
        };
        value
            .extract()
            .map(Some)
            .map_err(|_| refusal(name, &value, "give a path"))
    }

    pub fn source(&self, name: &'static str) -> PyResult<Option<Source>> {
        self.take(name)?
            .map(|value| source(name, &value))
            .transpose()
    }

    pub fn array(&self, name: &'static str) -> PyResult<Option<ArrayD<f32>>> {
        let Some(value) = self.take(name)? else {
            return Ok(None);
        };
        array(&value)
            .map(Some)
            .ok_or_else(|| refusal(name, &value, "give an array"))
    }

    /// Refuses a keyword that nothing has taken, unless it is None.
    pub fn finish(self) -> PyResult<()> {
        let Some((name, _)) = self.left.iter().find(|(_, value)| !value.is_none()) else {
            return Ok(());
        };
        let difflib = self.left.py().import("difflib")?;
        let near: Vec<String> = difflib
            .call_method1("get_close_matches", (&name, self.known.take()))?
            .extract()?;
        let cure = near
            .first()
            .map_or("drop it".into(), |near| format!("did you mean `{near}`?"));
        Err(PyValueError::new_err(format!(
            "`{name}` is not a keyword here; {cure}"
        )))
    }
}
