//! Settings spelled as Python's keywords, and errors as its exceptions.

use dsgs::{Caller, ErrorKind};
use pyo3::PyErr;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};

fn keyword(name: &str, value: Option<&str>) -> String {
    match value {
        Some(value) if value.parse::<f64>().is_ok() => format!("`{name}={value}`"),
        Some(value) => format!("`{name}=\"{value}\"`"),
        None => format!("`{name}`"),
    }
}

pub fn caller(command: String) -> Caller {
    let mut caller = Caller::default();
    caller.command = command;
    caller.spell = keyword;
    caller
}

pub fn raise(error: dsgs::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => PyValueError::new_err(error.to_string()),
        ErrorKind::System => PyOSError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}
