//! From the package's description of a model to the library's.

use std::path::PathBuf;

use dsgs::bindings::text;
use dsgs::{Choice, Model, Operator, Potential, Term};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::caller::raise;
use crate::keywords::Keywords;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Description<'py> {
    shape: Vec<usize>,
    low: f32,
    high: f32,
    terms: Vec<Bound<'py, PyDict>>,
}

/// The non-zeros of a matrix.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Triplets<'py> {
    shape: [usize; 2],
    rows: PyReadonlyArray1<'py, usize>,
    columns: PyReadonlyArray1<'py, usize>,
    values: PyReadonlyArray1<'py, f32>,
}

type Reader<T> = fn(&Keywords) -> PyResult<T>;

fn positive(keywords: &Keywords, name: &'static str) -> PyResult<f64> {
    keywords.required(name, |keywords, name| keywords.parsed(name, text::positive))
}

fn operator(keywords: &Keywords) -> PyResult<Operator> {
    if let Some(matrix) = keywords.take("matrix")? {
        let Triplets {
            shape,
            rows,
            columns,
            values,
        } = matrix.extract()?;
        let places = rows.as_array().into_iter().zip(columns.as_array());
        let entries = places
            .zip(values.as_array())
            .map(|((&row, &column), &value)| (row, column, value));
        return Ok(Operator::matrix(shape[0], shape[1], entries));
    }
    let named: [(&str, Reader<Operator>); 3] = [
        ("identity", |_| Ok(Operator::identity())),
        ("gradient", |_| Ok(Operator::gradient())),
        ("convolution", |keywords| {
            Ok(Operator::convolution(
                &keywords.required("psf", Keywords::array)?,
            ))
        }),
    ];
    keywords.required("operator", |keywords, name| keywords.choice(name, &named))?(keywords)
}

fn potential(keywords: &Keywords) -> PyResult<Potential> {
    let named: [(&str, Reader<Potential>); 5] = [
        ("gaussian", |keywords| {
            Ok(Potential::gaussian(
                &keywords.required("data", Keywords::array)?,
                positive(keywords, "sigma")?,
            ))
        }),
        ("poisson", |keywords| {
            Ok(Potential::poisson(
                &keywords.required("data", Keywords::array)?,
            ))
        }),
        ("l1", |keywords| {
            Ok(Potential::l1(positive(keywords, "weight")?))
        }),
        ("l21", |keywords| {
            let group =
                keywords.required("group", |keywords, name| keywords.parsed(name, text::count))?;
            Ok(Potential::l21(positive(keywords, "weight")?, group))
        }),
        ("adaptive", |keywords| {
            match keywords.parsed("roughness", text::positive_or_auto)? {
                Some(Choice::Value(roughness)) => Ok(Potential::adaptive(Some(roughness))),
                Some(Choice::Auto) | None => Ok(Potential::adaptive(None)),
            }
        }),
    ];
    keywords.required("potential", |keywords, name| keywords.choice(name, &named))?(keywords)
}

fn term(keywords: Keywords) -> PyResult<Term> {
    let term = Term::new(operator(&keywords)?, potential(&keywords)?);
    let alpha2 = keywords.parsed("alpha2", text::positive)?;
    let beta2 = keywords.parsed("beta2", text::non_negative)?;
    keywords.finish()?;
    match (alpha2, beta2) {
        (Some(alpha2), beta2) => Ok(term.variances(alpha2, beta2.unwrap_or(alpha2))),
        (None, Some(_)) => Err(PyValueError::new_err(
            "`beta2` goes with `alpha2`; give both",
        )),
        (None, None) => Ok(term),
    }
}

/// `given` is the path of a model file, or a description.
pub fn model(given: &Bound<PyAny>) -> PyResult<Model> {
    let py = given.py();
    if let Ok(path) = given.extract::<PathBuf>() {
        return py.detach(|| Model::read(path)).map_err(raise);
    }
    let Description {
        shape,
        low,
        high,
        terms,
    } = given.extract()?;
    let mut model = Model::new(&shape).bounds(low, high);
    for (number, keywords) in (1..).zip(terms) {
        let numbered =
            |error: PyErr| PyValueError::new_err(format!("term {number}: {}", error.value(py)));
        model = model.term(term(Keywords::new(keywords)).map_err(numbered)?);
    }
    Ok(model)
}
