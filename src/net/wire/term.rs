//! Terms on the wire.

use dsgs_core::{Convolution, Gradient, Grid, Invalid, Matrix, Operator, Potential, Shape, Term};

use super::model::lengths;
use super::{from_bytes, present, to_bytes, triple};
use crate::net::proto::term::{Operator as WireOperator, Potential as WirePotential};
use crate::net::proto::{self, Empty};

impl From<&Convolution> for proto::Convolution {
    fn from(convolution: &Convolution) -> Self {
        let (taps, offset, edges) = convolution.parts();
        Self {
            taps_shape: lengths(taps.shape),
            taps: to_bytes(&taps.values),
            offset: offset.iter().map(|&offset| offset as i64).collect(),
            output_shape: lengths(edges),
            stride: lengths(convolution.stride()),
        }
    }
}

/// A user's own operator or potential cannot travel; the library keeps those on threads.
impl From<&Term> for proto::Term {
    fn from(term: &Term) -> Self {
        let operator = match &term.operator {
            Operator::Identity => Some(WireOperator::Identity(Empty {})),
            Operator::Gradient(gradient) => {
                Some(WireOperator::Gradient(proto::Gradient { weights: gradient.weights.into() }))
            }
            Operator::Convolution(convolution) => Some(WireOperator::Convolution(convolution.into())),
            Operator::Circular(convolution) => Some(WireOperator::Circular(convolution.into())),
            Operator::Matrix(matrix) => {
                let (components, starts, entries, norm_squared) = matrix.parts();
                Some(WireOperator::Matrix(proto::Matrix {
                    components: components as u32,
                    starts: to_bytes(starts),
                    entries: to_bytes(entries),
                    norm_squared,
                }))
            }
            Operator::Custom { .. } => None,
        };
        let potential = match term.potential {
            Potential::Poisson => Some(WirePotential::Poisson(Empty {})),
            Potential::Gaussian { sigma } => Some(WirePotential::Gaussian(sigma)),
            Potential::Magnitude { weight } => Some(WirePotential::Magnitude(weight)),
            Potential::GroupNorm { weight } => Some(WirePotential::GroupNorm(weight)),
            Potential::Detector => Some(WirePotential::Detector(Empty {})),
            Potential::NonNegative => Some(WirePotential::NonNegative(Empty {})),
            Potential::TotalVariation { weight } => Some(WirePotential::TotalVariation(weight)),
            Potential::Custom(_) => None,
        };
        Self { alpha2: term.alpha2, beta2: term.beta2, has_gaps: term.has_gaps, operator, potential }
    }
}

fn taps(wire: &proto::Convolution) -> Result<(Grid, [isize; 3]), Invalid> {
    let taps = Grid { shape: triple(&wire.taps_shape, "the PSF's shape")?, values: from_bytes(&wire.taps)? };
    Ok((taps, triple(&wire.offset, "the PSF's offset")?))
}

/// A term on an x of shape `domain`.
pub(super) fn term(term: proto::Term, domain: Shape) -> Result<Term, Invalid> {
    let operator = match present(term.operator, "an operator")? {
        WireOperator::Identity(_) => Operator::Identity,
        WireOperator::Gradient(gradient) => {
            Operator::Gradient(Gradient { weights: triple(&gradient.weights, "a gradient")? })
        }
        WireOperator::Convolution(wire) => {
            let (taps, offset) = taps(&wire)?;
            let edges = triple(&wire.output_shape, "the blurred shape")?;
            Operator::Convolution(
                Convolution::new(taps, offset, domain, edges)?
                    .with_stride(triple(&wire.stride, "the stride")?)?,
            )
        }
        WireOperator::Circular(wire) => Operator::Circular(
            taps(&wire).and_then(|(taps, offset)| Convolution::circular(taps, offset, domain))?,
        ),
        WireOperator::Matrix(wire) => {
            let starts = from_bytes(&wire.starts)?;
            let entries = from_bytes(&wire.entries)?;
            Operator::Matrix(
                Matrix::from_parts(domain[2], wire.components as usize, starts, entries, wire.norm_squared)?
                    .into(),
            )
        }
    };
    let potential = match present(term.potential, "a potential")? {
        WirePotential::Poisson(_) => Potential::Poisson,
        WirePotential::Gaussian(sigma) => Potential::Gaussian { sigma },
        WirePotential::Magnitude(weight) => Potential::Magnitude { weight },
        WirePotential::GroupNorm(weight) => Potential::GroupNorm { weight },
        WirePotential::Detector(_) => Potential::Detector,
        WirePotential::NonNegative(_) => Potential::NonNegative,
        WirePotential::TotalVariation(weight) => Potential::TotalVariation { weight },
    };
    Ok(Term { operator, potential, has_gaps: term.has_gaps, alpha2: term.alpha2, beta2: term.beta2 })
}
