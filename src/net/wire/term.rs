//! Terms on the wire.
//!
//! The kinds of operator and potential that protocol 2 began with have messages of their own. Any
//! later kind travels as JSON, so it needs no change here.

use std::sync::Arc;

use dsgs_core::operator::OperatorKind;
use dsgs_core::operator::circular::Circular;
use dsgs_core::operator::convolution::Convolution;
use dsgs_core::operator::gradient::Gradient;
use dsgs_core::operator::identity::Identity;
use dsgs_core::operator::matrix::Matrix;
use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::gaussian::Gaussian;
use dsgs_core::potential::group_norm::GroupNorm;
use dsgs_core::potential::magnitude::Magnitude;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::potential::sgs2019::{NonNegative, TotalVariation};
use dsgs_core::{Grid, Invalid, Operator, Potential, Shape, Term, Variances};

use super::{from_bytes, lengths, present, to_bytes, triple};
use crate::net::proto::term::{Operator as WireOperator, Potential as WirePotential};
use crate::net::proto::{self, Empty};

impl From<&Convolution> for proto::Convolution {
    fn from(convolution: &Convolution) -> Self {
        Self {
            taps_shape: lengths(convolution.taps().shape),
            taps: to_bytes(&convolution.taps().values),
            offset: convolution
                .footprint()
                .low
                .iter()
                .map(|&offset| offset as i64)
                .collect(),
            output_shape: lengths(convolution.outputs()),
            stride: lengths(convolution.stride()),
        }
    }
}

/// `None` for the user's own, which cannot travel.
fn wire_operator(operator: &Operator) -> Option<WireOperator> {
    Some(match operator {
        Operator::Identity(_) => WireOperator::Identity(Empty {}),
        Operator::Gradient(gradient) => WireOperator::Gradient(proto::Gradient {
            weights: gradient.weights.into(),
        }),
        Operator::Convolution(convolution) => WireOperator::Convolution(convolution.into()),
        Operator::Circular(circular) => WireOperator::Circular(circular.convolution().into()),
        Operator::Matrix(matrix) => WireOperator::Matrix(proto::Matrix {
            components: matrix.components() as u32,
            starts: to_bytes(matrix.starts()),
            entries: to_bytes(matrix.entries()),
            norm_squared: matrix.norm_squared(),
        }),
        later => WireOperator::OperatorJson(serde_json::to_string(later).ok()?),
    })
}

/// `None` for the user's own.
fn wire_potential(potential: &Potential) -> Option<WirePotential> {
    Some(match potential {
        Potential::Poisson(_) => WirePotential::Poisson(Empty {}),
        Potential::Gaussian(gaussian) => WirePotential::Gaussian(gaussian.sigma),
        Potential::Magnitude(norm) => WirePotential::Magnitude(norm.weight),
        Potential::GroupNorm(norm) => WirePotential::GroupNorm(norm.weight),
        Potential::Detector(_) => WirePotential::Detector(Empty {}),
        Potential::NonNegative(_) => WirePotential::NonNegative(Empty {}),
        Potential::TotalVariation(variation) => WirePotential::TotalVariation(variation.weight),
        later => WirePotential::PotentialJson(serde_json::to_string(later).ok()?),
    })
}

impl From<&Term> for proto::Term {
    fn from(term: &Term) -> Self {
        let Variances { alpha2, beta2 } = term.splitting.unwrap_or(Variances::both(0.0));
        Self {
            alpha2,
            beta2,
            is_smooth: term.splitting.is_none(),
            has_gaps: term.has_gaps,
            has_clipping: term.has_clipping,
            operator: wire_operator(&term.operator),
            potential: wire_potential(&term.potential),
        }
    }
}

fn from_json<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, Invalid> {
    serde_json::from_str(text).map_err(|error| {
        Invalid(format!(
            "a term is unknown to this dsgs ({error:.200}); install the latest release"
        ))
    })
}

fn taps(wire: &proto::Convolution) -> Result<Grid, Invalid> {
    Ok(Grid {
        shape: triple(&wire.taps_shape, "the PSF's shape")?,
        values: from_bytes(&wire.taps)?,
    })
}

fn operator(wire: WireOperator, domain: Shape) -> Result<Operator, Invalid> {
    Ok(match wire {
        WireOperator::Identity(_) => Identity.into(),
        WireOperator::Gradient(gradient) => Gradient {
            weights: triple(&gradient.weights, "a gradient")?,
        }
        .into(),
        WireOperator::Convolution(wire) => {
            let offset = triple(&wire.offset, "the PSF's offset")?;
            let outputs = triple(&wire.output_shape, "the blurred shape")?;
            let stride = triple(&wire.stride, "the stride")?;
            Convolution::new(taps(&wire)?, offset, domain, outputs)?
                .with_stride(stride)?
                .into()
        }
        WireOperator::Circular(wire) => Circular::new(
            taps(&wire)?,
            triple(&wire.offset, "the PSF's offset")?,
            domain,
        )?
        .into(),
        WireOperator::Matrix(wire) => {
            let starts = from_bytes(&wire.starts)?;
            let entries = from_bytes(&wire.entries)?;
            let matrix = Matrix::from_parts(
                domain[2],
                wire.components as usize,
                starts,
                entries,
                wire.norm_squared,
            )?;
            Arc::new(matrix).into()
        }
        WireOperator::OperatorJson(text) => from_json(&text)?,
    })
}

fn potential(wire: WirePotential) -> Result<Potential, Invalid> {
    Ok(match wire {
        WirePotential::Poisson(_) => Poisson.into(),
        WirePotential::Gaussian(sigma) => Gaussian { sigma }.into(),
        WirePotential::Magnitude(weight) => Magnitude { weight }.into(),
        WirePotential::GroupNorm(weight) => GroupNorm { weight }.into(),
        WirePotential::Detector(_) => Detector.into(),
        WirePotential::NonNegative(_) => NonNegative.into(),
        WirePotential::TotalVariation(weight) => TotalVariation { weight }.into(),
        WirePotential::PotentialJson(text) => from_json(&text)?,
    })
}

/// A term on an x of shape `domain`.
pub(super) fn term(wire: proto::Term, domain: Shape) -> Result<Term, Invalid> {
    Ok(Term {
        operator: operator(present(wire.operator, "an operator")?, domain)?,
        potential: potential(present(wire.potential, "a potential")?)?,
        has_gaps: wire.has_gaps,
        has_clipping: wire.has_clipping,
        splitting: if wire.is_smooth {
            None
        } else {
            Some(Variances {
                alpha2: wire.alpha2,
                beta2: wire.beta2,
            })
        },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kind_can_come_as_json_and_an_unknown_one_asks_for_a_later_release() {
        let found = potential(WirePotential::PotentialJson(
            r#"{"l1":{"weight":0.1}}"#.into(),
        ))
        .unwrap();
        assert!(matches!(
            found,
            Potential::Magnitude(Magnitude { weight: 0.1 })
        ));
        let found = operator(
            WireOperator::OperatorJson(r#"{"gradient":{"weights":[0,1,2]}}"#.into()),
            [1; 3],
        );
        assert_eq!(found.unwrap().norm_squared(), 20.0);
        let unknown =
            potential(WirePotential::PotentialJson(r#"{"cauchy":null}"#.into())).unwrap_err();
        assert!(
            unknown.0.contains("cauchy") && unknown.0.contains("release"),
            "{unknown}"
        );
    }
}
