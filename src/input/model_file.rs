//! Model files: any posterior as TOML.

use std::ops::Range;
use std::path::Path;

use dsgs_core::{Builder, OperatorSource, Potential, Problem, TermSource};
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{read_array, shape_of};
use crate::error::{Error, Result};

type Key<T> = Option<Spanned<T>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    shape: Spanned<Vec<usize>>,
    constraint: Key<Value>,
    term: Vec<Spanned<Term>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Term {
    operator: Spanned<OperatorName>,
    file: Key<String>,
    potential: Spanned<PotentialName>,
    data: Key<String>,
    sigma: Key<f64>,
    weight: Key<f64>,
    group: Key<usize>,
    alpha2: Key<f64>,
    beta2: Key<f64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum OperatorName {
    Matrix,
    Convolution,
    Gradient,
    Identity,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum PotentialName {
    Gaussian,
    Poisson,
    L1,
    L21,
}

struct Reader<'a> {
    path: &'a Path,
    text: String,
}

/// The problem in a model file, with the shape of x as the file gives it.
pub(crate) fn read_model(path: &Path) -> Result<(Problem, Vec<usize>)> {
    let reader = Reader { path, text: dsgs_io::read_text(path)? };
    let in_file = |error: &dyn std::fmt::Display| {
        Error::invalid(format!("{}: {}", path.display(), error.to_string().trim_end()))
    };
    let file: File = toml::from_str(&reader.text).map_err(|error| in_file(&error))?;
    let bounds = reader.bounds(&file.constraint)?;
    let builder = shape_of(file.shape.get_ref()).and_then(|shape| Builder::new(shape, bounds));
    let mut builder = builder.map_err(|invalid| reader.error(file.shape.span(), "shape", invalid))?;
    for term in &file.term {
        let source = reader.term(term.get_ref())?;
        let key = match (&source.data, source.group) {
            (Some(_), _) => "operator` and `data",
            (_, Some(_)) => "operator` and `group",
            _ => "operator",
        };
        builder.add(source).map_err(|invalid| reader.error(term.get_ref().operator.span(), key, invalid))?;
    }
    Ok((builder.finish().map_err(|invalid| in_file(&invalid))?, file.shape.into_inner()))
}

impl Reader<'_> {
    fn error(&self, span: Range<usize>, key: &str, message: impl std::fmt::Display) -> Error {
        let line = 1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        Error::invalid(format!("{}, line {line}, `{key}`: {message}", self.path.display()))
    }

    fn bounds(&self, constraint: &Key<Value>) -> Result<[f32; 2]> {
        let Some(constraint) = constraint else { return Ok([f32::NEG_INFINITY, f32::INFINITY]) };
        let number = |value: &Value| {
            value.as_float().or(value.as_integer().map(|whole| whole as f64)).map(|bound| bound as f32)
        };
        let bounds = match (constraint.get_ref().as_str(), constraint.get_ref().as_array().map(Vec::as_slice))
        {
            (Some("none"), _) => Some([f32::NEG_INFINITY, f32::INFINITY]),
            (Some("nonnegative"), _) => Some([0.0, f32::INFINITY]),
            (_, Some([low, high])) => {
                number(low).zip(number(high)).filter(|(low, high)| low < high).map(Into::into)
            }
            _ => None,
        };
        bounds.ok_or_else(|| {
            self.error(
                constraint.span(),
                "constraint",
                "give \"none\", \"nonnegative\" or [low, high] with low below high",
            )
        })
    }

    /// The value of `key`, which must be there just if it is `wanted` by the key `by`.
    fn take<'k, T, By>(
        &self,
        value: &'k Key<T>,
        key: &str,
        wanted: bool,
        by: (&Spanned<By>, &str),
    ) -> Result<Option<&'k Spanned<T>>> {
        match (value, wanted) {
            (None, true) => {
                Err(self.error(by.0.span(), by.1, format!("this {} needs the key `{key}`", by.1)))
            }
            (Some(value), false) => {
                Err(self.error(value.span(), key, format!("this {} takes no `{key}`; remove it", by.1)))
            }
            _ => Ok(value.as_ref()),
        }
    }

    /// A number up to 10³⁰, from `least`.
    fn number(&self, value: Option<&Spanned<f64>>, key: &str, least: f64) -> Result<Option<f64>> {
        match value {
            Some(value) if !(least..=1e30).contains(value.get_ref()) => {
                Err(self.error(value.span(), key, format!("give a number from {least:e} to 1e30")))
            }
            _ => Ok(value.map(|value| *value.get_ref())),
        }
    }

    /// Reads the file that a key names, relative to the model file.
    fn load<T>(
        &self,
        name: Option<&Spanned<String>>,
        key: &str,
        read: impl Fn(&Path) -> Result<T>,
    ) -> Result<Option<T>> {
        let load = |name: &Spanned<String>| {
            read(&self.path.with_file_name("").join(name.get_ref()))
                .map_err(|error| self.error(name.span(), key, error))
        };
        name.map(load).transpose()
    }

    fn term(&self, term: &Term) -> Result<TermSource> {
        use PotentialName::{Gaussian, L1, L21, Poisson};
        let (operator, potential, by) =
            (*term.operator.get_ref(), *term.potential.get_ref(), (&term.potential, "potential"));
        let has_file = matches!(operator, OperatorName::Matrix | OperatorName::Convolution);
        let file = self.take(&term.file, "file", has_file, (&term.operator, "operator"))?;
        let data = self.take(&term.data, "data", matches!(potential, Gaussian | Poisson), by)?;
        let sigma = self
            .number(self.take(&term.sigma, "sigma", potential == Gaussian, by)?, "sigma", 1e-15)?
            .unwrap_or_default();
        let weight = self
            .number(self.take(&term.weight, "weight", matches!(potential, L1 | L21), by)?, "weight", 1e-30)?
            .unwrap_or_default();
        // A gradient's components are a group already.
        let needs_group =
            potential == L21 && (term.group.is_some() || !matches!(operator, OperatorName::Gradient));
        let group = self.take(&term.group, "group", needs_group, by)?.map(|group| *group.get_ref());
        let alpha2 = self.number(term.alpha2.as_ref(), "alpha2", 1e-30)?;
        let beta2 = self.number(term.beta2.as_ref(), "beta2", 0.0)?;
        let from_file = self.load(file, "file", |path| match operator {
            OperatorName::Matrix => Ok(dsgs_io::read_matrix(path)
                .map(|matrix| OperatorSource::Matrix { shape: matrix.shape, triplets: matrix.entries })?),
            _ => Ok(OperatorSource::Convolution(read_array(path)?)),
        })?;
        Ok(TermSource {
            operator: from_file.unwrap_or(if matches!(operator, OperatorName::Gradient) {
                OperatorSource::Gradient
            } else {
                OperatorSource::Identity
            }),
            potential: match potential {
                Gaussian => Potential::Gaussian { sigma },
                Poisson => Potential::Poisson,
                L1 => Potential::Magnitude { weight },
                L21 => Potential::GroupNorm { weight },
            },
            data: self.load(data, "data", read_array)?,
            group,
            alpha2,
            beta2,
        })
    }
}
