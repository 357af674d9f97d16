//! Models, chains and placements on the wire.

use dsgs_core::sources::Source;
use dsgs_core::{
    Chain, Cuboid, Estimate, EstimateSet, Estimation, Field, Halo, Invalid, Kind, Model, Placement,
    Settling, Shape, Smoothing, Sources, Tally, Transition, require,
};
use prost::Message;

use super::term::term;
use super::{lengths, malformed, present, triple};
use crate::net::proto;

impl From<Cuboid> for proto::Box {
    fn from(cuboid: Cuboid) -> Self {
        Self {
            origin: lengths(cuboid.low.map(|at| at as usize)),
            shape: lengths(cuboid.shape()),
        }
    }
}

/// A box, called `what`, that must lie in an x of shape `domain`.
pub(super) fn cuboid(wire: &proto::Box, domain: Shape, what: &str) -> Result<Cuboid, Invalid> {
    let origin: [u32; 3] = triple(&wire.origin, what)?;
    let shape: [u32; 3] = triple(&wire.shape, what)?;
    let cuboid = Cuboid::at(
        origin.map(|at| at as isize),
        shape.map(|side| side as usize),
    );
    require!(
        Cuboid::whole(domain).contains(cuboid),
        "{}",
        malformed(what)
    );
    Ok(cuboid)
}

impl From<&Sources> for proto::Sources {
    fn from(sources: &Sources) -> Self {
        Self {
            list: bytemuck::cast_slice(&sources.list).to_vec().into(),
            spline: sources.spline.into(),
            spread_sd: sources.spread_sd.into(),
            first_centres: sources.first_centres.into(),
        }
    }
}

impl TryFrom<&proto::Sources> for Sources {
    type Error = Invalid;

    fn try_from(wire: &proto::Sources) -> Result<Self, Invalid> {
        const WHAT: &str = "the list of sources";
        require!(
            wire.list.len().is_multiple_of(size_of::<Source>()),
            "{}",
            malformed(WHAT)
        );
        Ok(Self {
            list: bytemuck::pod_collect_to_vec(&wire.list).into(),
            spline: triple(&wire.spline, WHAT)?,
            spread_sd: triple(&wire.spread_sd, WHAT)?,
            first_centres: triple(&wire.first_centres, WHAT)?,
        })
    }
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
            sources: model.sources.as_ref().map(Into::into),
            has_moments_only: model.estimation.set == EstimateSet::Moments,
            estimated: model.estimation.reported.map(Into::into),
            smoothing: model
                .estimation
                .smoothing
                .map(|Smoothing { spline, gaussian }| proto::Smoothing {
                    spline: spline.into(),
                    gaussian: gaussian.into(),
                }),
        }
    }
}

impl TryFrom<proto::Model> for Model {
    type Error = Invalid;

    fn try_from(model: proto::Model) -> Result<Self, Invalid> {
        let shape = triple(&model.shape, "the shape")?;
        let smoothing = match &model.smoothing {
            Some(wire) => Some(Smoothing {
                spline: triple(&wire.spline, "the smoothing")?,
                gaussian: triple(&wire.gaussian, "the smoothing")?,
            }),
            None => None,
        };
        let estimation = Estimation {
            smoothing,
            set: if model.has_moments_only {
                EstimateSet::Moments
            } else {
                EstimateSet::All
            },
            reported: model
                .estimated
                .map(|wire| cuboid(&wire, shape, "the estimated box"))
                .transpose()?,
        };
        let sources = match &model.sources {
            Some(wire) => Some(wire.try_into()?),
            None => None,
        };
        Ok(Self {
            shape,
            estimation,
            sources,
            bounds: [model.lower_bound, model.upper_bound],
            direct_noise: model.direct_noise,
            is_weighted: model.is_weighted,
            terms: model
                .terms
                .into_iter()
                .map(|wire| term(wire, shape))
                .collect::<Result<_, _>>()?,
        })
    }
}

/// A model as the bytes of its message, for a file.
pub(crate) fn encode_model(model: &Model) -> Vec<u8> {
    proto::Model::from(model).encode_to_vec()
}

pub(crate) fn decode_model(bytes: &[u8]) -> Result<Model, Invalid> {
    let model: Model = present(proto::Model::decode(bytes).ok(), "the model")?.try_into()?;
    model.validate()?;
    Ok(model)
}

impl From<Chain> for proto::Chain {
    fn from(
        Chain {
            transition,
            seed,
            iterations,
            burn_in,
            settling,
            has_regions,
            thin,
            step_scale,
            level,
        }: Chain,
    ) -> Self {
        Self {
            transition: transition as u32,
            is_watched: settling == Settling::Watched,
            has_regions,
            seed,
            iterations,
            burn_in,
            thin,
            step_scale,
            level,
        }
    }
}

impl TryFrom<proto::Chain> for Chain {
    type Error = Invalid;

    fn try_from(wire: proto::Chain) -> Result<Self, Invalid> {
        let proto::Chain {
            transition,
            seed,
            iterations,
            burn_in,
            thin,
            step_scale,
            level,
            is_watched,
            has_regions,
        } = wire;
        let settling = if is_watched {
            Settling::Watched
        } else {
            Settling::Planned
        };
        let transition = *present(Transition::ALL.get(transition as usize), "the transition")?;
        let chain = Self {
            transition,
            settling,
            has_regions,
            seed,
            iterations,
            burn_in,
            thin,
            step_scale,
            level,
        };
        chain.validate()?;
        Ok(chain)
    }
}

impl From<Placement> for proto::Placement {
    fn from(placement: Placement) -> Self {
        use proto::placement::{Kind, Mesh, StarOfTiles};
        let kind = match placement {
            Placement::Mesh {
                tiles,
                halo: Halo::Paper,
            } => Kind::Mesh(Mesh {
                tiles: lengths(tiles),
                halo: 0,
            }),
            Placement::Mesh {
                tiles,
                halo: Halo::Deep(halo),
            } => Kind::Mesh(Mesh {
                tiles: lengths(tiles),
                halo,
            }),
            Placement::StarOfTerms { clients } => Kind::StarOfTerms(clients as u32),
            Placement::StarOfTiles { tiles } => Kind::StarOfTiles(StarOfTiles {
                tiles: lengths(tiles),
            }),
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
                halo: if mesh.halo == 0 {
                    Halo::Paper
                } else {
                    Halo::Deep(mesh.halo)
                },
            },
            Kind::StarOfTerms(clients) => Self::StarOfTerms {
                clients: clients as usize,
            },
            Kind::StarOfTiles(star) => Self::StarOfTiles {
                tiles: triple(&star.tiles, "the tiling")?,
            },
        })
    }
}

impl From<Field> for proto::Field {
    fn from(field: Field) -> Self {
        let (kind, index) = match field {
            Field::Chain(array, layer) => (array.kind.wire_number().unwrap_or_default(), layer),
            Field::Estimate(estimate) => (proto::field::Kind::Estimate.into(), estimate as usize),
            Field::Sources => (proto::field::Kind::Sources.into(), 0),
            Field::Labels(layer) => (proto::field::Kind::Labels.into(), layer),
            Field::Tally(tally) => (
                proto::field::Kind::Tally.into(),
                Tally::all().take_while(|&other| other != tally).count(),
            ),
        };
        Self {
            kind,
            term: field.term().unwrap_or(0) as u32,
            index: index as u32,
        }
    }
}

impl TryFrom<proto::Field> for Field {
    type Error = Invalid;

    fn try_from(wire: proto::Field) -> Result<Self, Invalid> {
        let index = wire.index as usize;
        let field = match wire.kind() {
            proto::field::Kind::Estimate => Estimate::ALL.get(index).copied().map(Self::Estimate),
            proto::field::Kind::Sources => Some(Self::Sources),
            proto::field::Kind::Labels => Some(Self::Labels(index)),
            proto::field::Kind::Tally => Tally::all().nth(index).map(Self::Tally),
            _ => {
                let kind = Kind::ALL
                    .iter()
                    .find(|kind| kind.wire_number() == Some(wire.kind));
                kind.map(|kind| kind.of_term(wire.term as usize).layer(index))
            }
        };
        present(field, "the field")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_protocol_names_each_array_as_the_table_of_fields_does() {
        for kind in Kind::ALL {
            assert_eq!(
                kind.wire_number().is_some(),
                kind.role() != dsgs_core::Role::Scratch,
                "{kind:?}"
            );
            if let Some(number) = kind.wire_number() {
                let name = proto::field::Kind::try_from(number).unwrap().as_str_name();
                assert_eq!(name, format!("KIND_{}", kind.name().to_uppercase()));
            }
        }
    }
}
