//! Models, chains and placements on the wire.

use dsgs_core::{Chain, Estimate, Field, Halo, Invalid, Model, Placement, Shape, Tally, Transition};
use prost::Message;

use super::term::term;
use super::{malformed, present, triple};
use crate::net::proto;

pub(super) fn lengths(shape: Shape) -> Vec<u64> {
    shape.iter().map(|&side| side as u64).collect()
}

impl From<&Model> for proto::Model {
    fn from(model: &Model) -> Self {
        let [lower_bound, upper_bound] = model.bounds;
        Self {
            shape: lengths(model.shape),
            lower_bound,
            upper_bound,
            direct_noise: model.direct_noise,
            is_weighted: model.is_weighted,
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
            direct_noise: model.direct_noise,
            is_weighted: model.is_weighted,
            terms: model.terms.into_iter().map(|wire| term(wire, shape)).collect::<Result<_, _>>()?,
        })
    }
}

/// A model as the bytes of its message, for a file.
pub(crate) fn encode_model(model: &Model) -> Vec<u8> {
    proto::Model::from(model).encode_to_vec()
}

pub(crate) fn decode_model(bytes: &[u8]) -> Result<Model, Invalid> {
    let model: Model = present(proto::Model::decode(bytes).ok(), "the model")?.try_into()?;
    model.validate().map(|()| model)
}

impl From<Chain> for proto::Chain {
    fn from(Chain { transition, seed, iterations, burn_in, thin, step_scale, level }: Chain) -> Self {
        Self { transition: transition as u32, seed, iterations, burn_in, thin, step_scale, level }
    }
}

impl TryFrom<proto::Chain> for Chain {
    type Error = Invalid;

    fn try_from(wire: proto::Chain) -> Result<Self, Invalid> {
        let proto::Chain { transition, seed, iterations, burn_in, thin, step_scale, level } = wire;
        let transition = *present(Transition::ALL.get(transition as usize), "the transition")?;
        let chain = Self { transition, seed, iterations, burn_in, thin, step_scale, level };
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
            Field::Observed => (Kind::Observed, 0, 0),
            Field::Data(term, array) => (Kind::Data, term, array),
            Field::Carry(term, component) => (Kind::Carry, term, component),
            Field::Estimate(estimate) => (Kind::Estimate, 0, estimate as usize),
            Field::Scale(term) => (Kind::Scale, term, 0),
            Field::Pace => (Kind::Pace, 0, 0),
            Field::Tally(tally) => (Kind::Tally, 0, Tally::all().take_while(|&other| other != tally).count()),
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
        let term = field.term as usize;
        let index = field.index as usize;
        match field.kind() {
            Kind::X => Ok(Self::X),
            Kind::Observed => Ok(Self::Observed),
            Kind::Data => Ok(Self::Data(term, index)),
            Kind::Carry => Ok(Self::Carry(term, index)),
            Kind::Estimate => present(Estimate::ALL.get(index).copied(), "the estimate").map(Self::Estimate),
            Kind::Scale => Ok(Self::Scale(term)),
            Kind::Pace => Ok(Self::Pace),
            Kind::Tally => present(Tally::all().nth(index), "the tally").map(Self::Tally),
            Kind::Unspecified => Err(malformed("the field")),
        }
    }
}
