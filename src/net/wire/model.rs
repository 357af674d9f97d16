//! Models, chains and placements on the wire.

use dsgs_core::{
    Chain, Convolution, Estimate, Field, Gradient, Grid, Halo, Invalid, Model, Operator, Placement,
    Potential, Shape, Term,
};

use super::{from_bytes, malformed, present, to_bytes, triple};
use crate::net::proto;

fn lengths(shape: Shape) -> Vec<u64> {
    shape.iter().map(|&side| side as u64).collect()
}

impl From<&Model> for proto::Model {
    fn from(model: &Model) -> Self {
        let [lower_bound, upper_bound] = model.bounds;
        Self {
            shape: lengths(model.shape),
            lower_bound,
            upper_bound,
            terms: model.terms.iter().map(Into::into).collect(),
        }
    }
}

impl TryFrom<proto::Model> for Model {
    type Error = Invalid;

    fn try_from(model: proto::Model) -> Result<Self, Invalid> {
        let shape = triple(&model.shape, "the shape")?;
        Ok(Self {
            shape,
            bounds: [model.lower_bound, model.upper_bound],
            terms: model.terms.into_iter().map(|wire| term(wire, shape)).collect::<Result<_, _>>()?,
        })
    }
}

impl From<&Term> for proto::Term {
    fn from(term: &Term) -> Self {
        use proto::term::{Operator as WireOperator, Potential as WirePotential};
        let operator = match &term.operator {
            Operator::Identity => WireOperator::Identity(proto::Empty {}),
            Operator::Gradient(gradient) => {
                WireOperator::Gradient(proto::Gradient { weights: gradient.weights.into() })
            }
            Operator::Convolution(convolution) => {
                let (taps, offset, edges) = convolution.parts();
                WireOperator::Convolution(proto::Convolution {
                    taps_shape: lengths(taps.shape),
                    taps: to_bytes(&taps.values),
                    offset: offset.iter().map(|&offset| offset as i64).collect(),
                    output_shape: lengths(edges),
                })
            }
        };
        let potential = match term.potential {
            Potential::Poisson => WirePotential::Poisson(proto::Empty {}),
            Potential::GroupNorm { weight } => WirePotential::GroupNorm(weight),
        };
        Self { alpha2: term.alpha2, beta2: term.beta2, operator: Some(operator), potential: Some(potential) }
    }
}

fn term(term: proto::Term, domain: Shape) -> Result<Term, Invalid> {
    use proto::term::{Operator as WireOperator, Potential as WirePotential};
    let operator = match present(term.operator, "an operator")? {
        WireOperator::Identity(_) => Operator::Identity,
        WireOperator::Gradient(gradient) => {
            Operator::Gradient(Gradient { weights: triple(&gradient.weights, "a gradient")? })
        }
        WireOperator::Convolution(wire) => Operator::Convolution(Convolution::new(
            Grid { shape: triple(&wire.taps_shape, "the PSF's shape")?, values: from_bytes(&wire.taps)? },
            triple(&wire.offset, "the PSF's offset")?,
            domain,
            triple(&wire.output_shape, "the blurred shape")?,
        )?),
    };
    let potential = match present(term.potential, "a potential")? {
        WirePotential::Poisson(_) => Potential::Poisson,
        WirePotential::GroupNorm(weight) => Potential::GroupNorm { weight },
    };
    Ok(Term { operator, potential, alpha2: term.alpha2, beta2: term.beta2 })
}

impl From<Chain> for proto::Chain {
    fn from(Chain { seed, iterations, burn_in, thin, step_scale, level }: Chain) -> Self {
        Self { seed, iterations, burn_in, thin, step_scale, level }
    }
}

impl TryFrom<proto::Chain> for Chain {
    type Error = Invalid;

    fn try_from(
        proto::Chain { seed, iterations, burn_in, thin, step_scale, level }: proto::Chain,
    ) -> Result<Self, Invalid> {
        let chain = Self { seed, iterations, burn_in, thin, step_scale, level };
        chain.validate().map(|()| chain)
    }
}

impl From<Placement> for proto::Placement {
    fn from(placement: Placement) -> Self {
        use proto::placement::{Kind, Mesh, StarOfTiles};
        let kind = match placement {
            Placement::Mesh { tiles, halo: Halo::Paper } => {
                Kind::Mesh(Mesh { tiles: lengths(tiles), halo: 0 })
            }
            Placement::Mesh { tiles, halo: Halo::Deep(halo) } => {
                Kind::Mesh(Mesh { tiles: lengths(tiles), halo })
            }
            Placement::StarOfTerms { clients } => Kind::StarOfTerms(clients as u32),
            Placement::StarOfTiles { tiles } => Kind::StarOfTiles(StarOfTiles { tiles: lengths(tiles) }),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<proto::Placement> for Placement {
    type Error = Invalid;

    fn try_from(placement: proto::Placement) -> Result<Self, Invalid> {
        use proto::placement::Kind;
        Ok(match present(placement.kind, "the placement")? {
            Kind::Mesh(mesh) => Self::Mesh {
                tiles: triple(&mesh.tiles, "the tiling")?,
                halo: if mesh.halo == 0 { Halo::Paper } else { Halo::Deep(mesh.halo) },
            },
            Kind::StarOfTerms(clients) => Self::StarOfTerms { clients: clients as usize },
            Kind::StarOfTiles(star) => Self::StarOfTiles { tiles: triple(&star.tiles, "the tiling")? },
        })
    }
}

impl From<Field> for proto::Field {
    fn from(field: Field) -> Self {
        use proto::field::Kind;
        let (kind, term, index) = match field {
            Field::X => (Kind::X, 0, 0),
            Field::Data(term, array) => (Kind::Data, term, array),
            Field::Carry(term, component) => (Kind::Carry, term, component),
            Field::Estimate(estimate) => (Kind::Estimate, 0, estimate as usize),
            // These pass between peers only.
            Field::Pull(..) | Field::Drift(_) => (Kind::Unspecified, 0, 0),
        };
        Self { kind: kind.into(), term: term as u32, index: index as u32 }
    }
}

impl TryFrom<proto::Field> for Field {
    type Error = Invalid;

    fn try_from(field: proto::Field) -> Result<Self, Invalid> {
        use proto::field::Kind;
        let (term, index) = (field.term as usize, field.index as usize);
        match field.kind() {
            Kind::X => Ok(Self::X),
            Kind::Data => Ok(Self::Data(term, index)),
            Kind::Carry => Ok(Self::Carry(term, index)),
            Kind::Estimate => present(Estimate::ALL.get(index).copied(), "the estimate").map(Self::Estimate),
            Kind::Unspecified => Err(malformed("the field")),
        }
    }
}
