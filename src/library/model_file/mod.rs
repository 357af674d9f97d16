//! Model files: any posterior as TOML. Each kind of operator and potential is read into its
//! constructor.

mod keys;

use std::path::Path;

use dsgs_core::operator::OperatorName;
use dsgs_core::operator::matrix::{MAX_ENTRIES, MAX_SIDE};
use dsgs_core::potential::PotentialName;
use dsgs_core::{UNBOUNDED, check_shape};
use dsgs_io::MatrixLimits;
use serde::Deserialize;
use toml::{Spanned, Value};

use self::keys::{Keys, Table, Text, number};
use super::{Error, Model, Operator, Potential, Term};
use crate::caller::Caller;
use crate::error::{self, Result};
use crate::task::shape_of;

const LEAST_SIGMA: f64 = 1e-15;

/// The least weight, and the least α².
const LEAST: f64 = 1e-30;

const MATRIX_LIMITS: MatrixLimits = MatrixLimits {
    side: MAX_SIDE as u64,
    entries: MAX_ENTRIES as u64,
};

type Reader<T> = fn(&mut Keys) -> Result<T>;

/// `None` for a kind that no model file can have.
fn operator_reader(name: OperatorName) -> Option<Reader<Operator>> {
    Some(match name {
        OperatorName::Identity => |_| Ok(Operator::identity()),
        OperatorName::Gradient => |_| Ok(Operator::gradient()),
        OperatorName::Convolution => |keys| Ok(Operator::convolution(&keys.array("file")?)),
        OperatorName::Matrix => |keys| {
            let matrix = keys.file("file", |path| {
                Ok(dsgs_io::read_matrix(path, MATRIX_LIMITS)?)
            })?;
            Ok(Operator::of_triplets(matrix.shape, matrix.entries))
        },
        OperatorName::Circular | OperatorName::Custom => return None,
    })
}

/// `None` for a kind that no model file can have.
fn potential_reader(name: PotentialName) -> Option<Reader<Potential>> {
    Some(match name {
        PotentialName::Gaussian => |keys| {
            Ok(Potential::gaussian(
                &keys.array("data")?,
                keys.number("sigma", LEAST_SIGMA)?,
            ))
        },
        PotentialName::Poisson => |keys| Ok(Potential::poisson(&keys.array("data")?)),
        PotentialName::Magnitude => |keys| Ok(Potential::l1(keys.number("weight", LEAST)?)),
        PotentialName::GroupNorm => |keys| Ok(Potential::l21(keys.number("weight", LEAST)?, 1)),
        PotentialName::Adaptive => |keys| {
            Ok(Potential::adaptive(
                keys.number_or_auto("roughness", LEAST)?,
            ))
        },
        PotentialName::Detector
        | PotentialName::UnevenGaussian
        | PotentialName::NonNegative
        | PotentialName::TotalVariation
        | PotentialName::Custom => {
            return None;
        }
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    shape: Spanned<Vec<usize>>,
    constraint: Option<Spanned<Value>>,
    term: Vec<Spanned<Table>>,
}

fn term(mut keys: Keys) -> Result<Term> {
    let blamed = match (keys.has("data"), keys.has("group")) {
        (true, _) => "operator` and `data",
        (false, true) => "operator` and `group",
        (false, false) => "operator",
    };
    let readable = |&name: &OperatorName| Some((name.text(), (name, operator_reader(name)?)));
    let (operator_name, read) = keys.kind(
        "operator",
        OperatorName::ALL.iter().filter_map(readable).collect(),
    )?;
    let origin = keys.place(blamed);
    let operator = read(&mut keys)?;

    let readable = |&name: &PotentialName| Some((name.text(), potential_reader(name)?));
    let read = keys.kind(
        "potential",
        PotentialName::ALL.iter().filter_map(readable).collect(),
    )?;
    let mut potential = read(&mut keys)?;
    if potential.group.is_some() {
        // A gradient's components are a group already.
        let is_implied = operator_name == OperatorName::Gradient && !keys.has("group");
        potential.group = if is_implied {
            None
        } else {
            Some(keys.count("group")?)
        };
    }

    let mut term = Term::new(operator, potential);
    term.alpha2 = keys.optional_number("alpha2", LEAST)?;
    term.beta2 = keys.optional_number("beta2", 0.0)?;
    term.origin = Some(origin);
    keys.finish()?;
    Ok(term)
}

fn bounds(constraint: &Value) -> Option<[f32; 2]> {
    match constraint {
        Value::String(name) if name == "none" => Some(UNBOUNDED),
        Value::String(name) if name == "nonnegative" => Some([0.0, f32::INFINITY]),
        Value::Array(ends) => {
            let [low, high] = ends.as_slice() else {
                return None;
            };
            let bounds = [number(low)? as f32, number(high)? as f32];
            if bounds[0] < bounds[1] {
                Some(bounds)
            } else {
                None
            }
        }
        _ => None,
    }
}

fn read(path: &Path) -> Result<Model> {
    let text = Text {
        path,
        content: dsgs_io::read_text(path)?,
    };
    let file: File = toml::from_str(&text.content).map_err(|error| {
        error::Error::invalid(format!(
            "{}: {}",
            path.display(),
            error.to_string().trim_end()
        ))
    })?;
    let mut model = Model::new(file.shape.get_ref());
    if let Some(constraint) = &file.constraint {
        let usage = "give \"none\", \"nonnegative\" or [low, high] with low below high";
        let [low, high] = bounds(constraint.get_ref())
            .ok_or_else(|| text.error(constraint.span(), "constraint", usage))?;
        model = model.bounds(low, high);
    }
    shape_of(&model.shape)
        .and_then(|shape| check_shape(shape, "x"))
        .map_err(|invalid| text.error(file.shape.span(), "shape", invalid))?;
    for table in file.term {
        model = model.term(term(Keys::new(&text, table))?);
    }
    model.origin = Some(path.display().to_string());
    Ok(model)
}

impl Model {
    /// Reads a model file, with the arrays and matrices that it names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        read(path.as_ref()).map_err(|cause| Error::new(cause, &Caller::default()))
    }
}

#[cfg(fuzzing)]
pub(crate) fn parse_for_fuzzing(path: &Path) -> Option<()> {
    read(path).ok()?.problem().ok().map(drop)
}
