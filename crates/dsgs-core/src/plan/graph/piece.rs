//! One worker's part of a hypergraph, in a numbering of its own, and the round that it runs.

use std::sync::Arc;

use super::matrices;
use crate::plan::{Step, TermPlan};
use crate::{Cuboid, Field, Invalid, Kind, Model, Placement, ShardPlan, require};

/// The vertices, or the hyperedges of a term, that a piece holds.
#[derive(Clone, Debug)]
pub struct Members {
    /// The number of each in the whole model.
    pub labels: Arc<[u32]>,
    /// How many of the first belong to this part.
    pub owned: usize,
}

impl Members {
    fn all(&self) -> Cuboid {
        Cuboid::whole([1, 1, self.labels.len()])
    }

    fn own(&self) -> Cuboid {
        Cuboid::whole([1, 1, self.owned])
    }
}

/// Values that go to a peer, or come from one, in every iteration.
#[derive(Clone, Debug)]
pub struct Route {
    /// The other worker.
    pub peer: usize,
    /// The term whose d travels; `None` for values on vertices.
    pub term: Option<usize>,
    /// Whether they leave.
    pub outgoing: bool,
    /// Where they lie in this piece.
    pub indices: Arc<[u32]>,
}

/// All that one worker knows of a hypergraph.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The terms, cut down to what is held here.
    pub model: Model,
    /// The vertices held here.
    pub vertices: Members,
    /// The hyperedges held here, for each term.
    pub edges: Vec<Members>,
    /// What is exchanged.
    pub routes: Vec<Route>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Peer,
    Server,
    Client,
}

fn role(placement: Placement, rank: usize) -> Role {
    match (placement, rank) {
        (Placement::Mesh { .. }, _) => Role::Peer,
        (_, 0) => Role::Server,
        _ => Role::Client,
    }
}

impl Piece {
    /// Checks every size and index, for worker `rank` of `placement`.
    pub(in crate::plan) fn validate(
        &self,
        placement: Placement,
        rank: usize,
    ) -> Result<(), Invalid> {
        self.model.validate()?;
        let fits = |members: &Members, count: usize| {
            members.labels.len() == count && members.owned <= count
        };
        let matrices = matrices(&self.model)?;
        let is_whole = self.edges.len() == matrices.len()
            && self
                .edges
                .iter()
                .zip(matrices)
                .all(|(edges, matrix)| fits(edges, matrix.edge_count()));
        require!(
            is_whole && fits(&self.vertices, self.model.domain().len()),
            "the piece's labels do not fit its matrices"
        );
        let role = role(placement, rank);
        require!(
            role != Role::Server || self.vertices.all() == self.vertices.own(),
            "the server's piece must own all of x"
        );
        for route in &self.routes {
            let members = match route.term {
                None => Some(&self.vertices),
                Some(term) if role == Role::Peer => self.edges.get(term),
                Some(_) => None,
            };
            let is_inside = members.is_some_and(|members| {
                route
                    .indices
                    .iter()
                    .all(|&index| (index as usize) < members.labels.len())
            });
            require!(
                is_inside && route.peer < placement.workers() && route.peer != rank,
                "a route of the piece leads nowhere"
            );
        }
        Ok(())
    }

    pub(in crate::plan) fn shard(&self, placement: Placement, rank: usize) -> ShardPlan {
        let role = role(placement, rank);
        let term = |edges: &Members| TermPlan {
            owned: edges.own(),
            computed: if role == Role::Client {
                edges.all()
            } else {
                edges.own()
            },
            pull: edges.all(),
            labels: Some(edges.labels.clone()),
        };
        let is_star = role != Role::Peer;
        let all_terms = 0..self.edges.len();
        ShardPlan {
            owned: if role == Role::Client {
                Cuboid::EMPTY
            } else {
                self.vertices.own()
            },
            window: self.vertices.all(),
            stepped: if role == Role::Client {
                Cuboid::EMPTY
            } else {
                self.vertices.own()
            },
            labels: Some(self.vertices.labels.clone()),
            terms: self.edges.iter().map(term).collect(),
            drift: if is_star {
                self.vertices.own()
            } else {
                Cuboid::EMPTY
            },
            addends: if is_star { vec![all_terms] } else { Vec::new() },
            ..ShardPlan::default()
        }
    }

    /// One message for each peer, with the routes of one direction: of values on vertices, or of d.
    fn transfers(&self, outgoing: bool, of_vertices: Option<Field>) -> Vec<Step> {
        let mut routes: Vec<&Route> = self
            .routes
            .iter()
            .filter(|route| {
                route.outgoing == outgoing && route.term.is_none() == of_vertices.is_some()
            })
            .collect();
        routes.sort_by_key(|route| (route.peer, route.term));
        let mut steps = Vec::new();
        for message in routes.chunk_by(|a, b| a.peer == b.peer) {
            let peer = message[0].peer;
            for Route { term, indices, .. } in message {
                let pulls = term.iter().flat_map(|&term| {
                    (0..self.model.terms[term].operator.components())
                        .map(move |component| Kind::Pull.of_term(term).layer(component))
                });
                steps.extend(pulls.chain(of_vertices).map(|field| Step::Listed {
                    peer,
                    field,
                    outgoing,
                    indices: indices.clone(),
                }));
            }
            steps.push(if outgoing {
                Step::EndSend { peer }
            } else {
                Step::EndReceive { peer }
            });
        }
        steps
    }

    pub(in crate::plan) fn round(&self, placement: Placement, rank: usize) -> Vec<Step> {
        let shard = self.shard(placement, rank);
        let edges = shard
            .terms
            .iter()
            .enumerate()
            .map(|(term, part)| Step::Edges {
                phase: 0,
                term,
                cuboid: part.computed,
            })
            .collect();
        let x = Some(Field::X);
        let drift = Some(Kind::Drift.field());
        let vertices = vec![Step::Vertices {
            phase: 0,
            cuboid: shard.owned,
        }];
        match role(placement, rank) {
            Role::Peer => [
                self.transfers(true, x),
                self.transfers(false, x),
                edges,
                self.transfers(true, None),
                self.transfers(false, None),
                vertices,
            ]
            .concat(),
            Role::Server => [
                self.transfers(true, x),
                self.transfers(false, drift),
                vertices,
            ]
            .concat(),
            Role::Client => {
                let peer = 0;
                let cuboid = shard.drift;
                let receive = vec![
                    Step::Receive {
                        peer,
                        field: Field::X,
                        cuboid: shard.window,
                    },
                    Step::EndReceive { peer },
                ];
                [
                    receive,
                    edges,
                    vec![
                        Step::Drift { cuboid },
                        Step::Send {
                            peer,
                            field: Kind::Drift.field(),
                            cuboid,
                        },
                        Step::EndSend { peer },
                    ],
                ]
                .concat()
            }
        }
    }
}
