//! Pieces of a hypergraph on the wire.

use dsgs_core::{Invalid, Members, Model, Piece, Route};

use super::{from_bytes, present, to_bytes};
use crate::net::proto;

impl From<&Piece> for proto::Piece {
    fn from(piece: &Piece) -> Self {
        let members = |members: &Members| proto::piece::Members {
            labels: to_bytes(&members.labels),
            owned: members.owned as u64,
        };
        let route = |route: &Route| proto::piece::Route {
            peer: route.peer as u32,
            term: route.term.map(|term| term as u32),
            outgoing: route.outgoing,
            indices: to_bytes(&route.indices),
        };
        Self {
            vertices: Some(members(&piece.vertices)),
            edges: piece.edges.iter().map(members).collect(),
            routes: piece.routes.iter().map(route).collect(),
        }
    }
}

/// The piece whose terms are `model`. Its plan checks the indices.
pub(super) fn piece(wire: proto::Piece, model: Model) -> Result<Piece, Invalid> {
    let members = |wire: proto::piece::Members| {
        Ok(Members {
            labels: from_bytes(&wire.labels)?.into(),
            owned: wire.owned as usize,
        })
    };
    let route = |wire: proto::piece::Route| {
        Ok(Route {
            peer: wire.peer as usize,
            term: wire.term.map(|term| term as usize),
            outgoing: wire.outgoing,
            indices: from_bytes(&wire.indices)?.into(),
        })
    };
    Ok(Piece {
        model,
        vertices: members(present(wire.vertices, "the piece's vertices")?)?,
        edges: wire
            .edges
            .into_iter()
            .map(members)
            .collect::<Result<_, Invalid>>()?,
        routes: wire
            .routes
            .into_iter()
            .map(route)
            .collect::<Result<_, Invalid>>()?,
    })
}
