//! The client-server plan: x goes out from the server, and addends of the drift come back.
//!
//! The server owns x and steps it. A client owns whole terms, or a tile of every term. It computes
//! their pulls, and returns D*d as one or more *addends*. The server adds those in the order of the
//! terms, as a mesh worker does, so the bits are the same.
//!
//! Messages are streamed: a client starts on the first rows of x and returns each band of the drift
//! as it is done. The server steps each band as it arrives, and sends those rows of the next x at
//! once. So the trips of one iteration overlap the work of the next.
//!
//! A stream has no labels, so both ends must cut it alike: each goes along the sweep axis from its
//! low end.

use std::ops::Range;

use super::sweep::{Grain, Sweep, UnseenScene, sweep_axis};
use super::tiling::{owned_edges, tile};
use super::{CHUNK_BYTES, Placement, ShardPlan, Step, TermPlan};
use crate::grid::CuboidSet;
use crate::sources::LIT_TERM;
use crate::{Cuboid, Field, Kind, Model};

const SERVER: usize = 0;

/// A band of one addend of the drift, which a client returns. These are ordered as the server takes
/// them.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Reply {
    /// Where along the sweep the chunk that carries it begins, roughly.
    chunk_start: isize,
    tile: usize,
    position: usize,
    layer: usize,
    peer: usize,
}

/// The part of the next x that a client has not been sent yet.
struct Unsent {
    peer: usize,
    rest: Cuboid,
}

impl Unsent {
    /// Sends all of it.
    fn whole(self) -> [Step; 2] {
        let Self { peer, rest } = self;
        [
            Step::Send {
                peer,
                field: Field::X,
                cuboid: rest,
            },
            Step::EndSend { peer },
        ]
    }

    /// Sends as many of its first slices along `axis` as have no `unstepped` vertex.
    fn send_ready(&mut self, axis: usize, unstepped: &CuboidSet, steps: &mut Vec<Step>) {
        let end = unstepped.first_along(axis, self.rest).unwrap_or(isize::MAX);
        let cuboid = self.rest.slice(axis, isize::MIN, end);
        if cuboid.is_empty() {
            return;
        }
        steps.push(Step::Send {
            peer: self.peer,
            field: Field::X,
            cuboid,
        });
        self.rest = self.rest.slice(axis, cuboid.high[axis], isize::MAX);
        if self.rest.is_empty() {
            steps.push(Step::EndSend { peer: self.peer });
        }
    }
}

pub(super) struct Star<'a> {
    model: &'a Model,
    placement: Placement,
}

impl<'a> Star<'a> {
    pub fn new(model: &'a Model, placement: Placement) -> Self {
        Self { model, placement }
    }

    fn clients(&self) -> Range<usize> {
        1..self.placement.workers()
    }

    /// The terms of a client, and the vertices for which it computes their drift.
    fn share(&self, rank: usize) -> (Range<usize>, Cuboid) {
        let terms = self.model.terms.len();
        if let Placement::StarOfTiles { tiles } = self.placement {
            return (0..terms, tile(self.model, tiles, rank - 1));
        }
        let cut = |client: usize| (terms * client).div_ceil(self.clients().len());
        (cut(rank - 1)..cut(rank), self.model.domain())
    }

    /// Terms are added in their order, so only a run that starts at the first may be summed early.
    /// Sources feel the first alone.
    fn addends(&self, terms: Range<usize>) -> Vec<Range<usize>> {
        if terms.start == 0 && self.model.sources.is_none() {
            vec![terms]
        } else {
            terms.map(|term| term..term + 1).collect()
        }
    }

    pub fn shard(&self, rank: usize) -> ShardPlan {
        let mut terms = vec![TermPlan::default(); self.model.terms.len()];
        if rank == SERVER {
            let mut addends: Vec<_> = self
                .clients()
                .flat_map(|client| self.addends(self.share(client).0))
                .collect();
            addends.sort_by_key(|terms| terms.start);
            addends.dedup();
            let domain = self.model.domain();
            return ShardPlan {
                owned: domain,
                stepped: domain,
                window: domain,
                terms,
                drift: domain,
                anchors: domain,
                patches: self.model.within_patch_of(domain),
                addends,
                ..ShardPlan::default()
            };
        }
        let (held, tile) = self.share(rank);
        let mut window = Cuboid::EMPTY;
        for index in held.clone() {
            // Clients never talk, so each recomputes the hyperedges that straddle its border.
            let term = &self.model.terms[index];
            let owned = owned_edges(self.model, index, tile);
            let pull = term.pulling(tile).hull(owned);
            let computed = pull.intersect(self.model.edges(index));
            window = window.hull(term.reads(computed));
            terms[index] = TermPlan {
                owned,
                computed,
                pull,
                labels: None,
            };
        }
        ShardPlan {
            window,
            terms,
            drift: tile,
            addends: self.addends(held),
            ..ShardPlan::default()
        }
    }

    pub fn round(&self, rank: usize, grain: Grain) -> Vec<Step> {
        if rank == SERVER {
            self.server_round(grain)
        } else {
            self.client_round(rank, grain)
        }
    }

    /// What each client reads of x.
    fn windows(&self) -> impl Iterator<Item = Unsent> {
        self.clients().map(|peer| Unsent {
            peer,
            rest: self.shard(peer).window.intersect(self.model.domain()),
        })
    }

    /// What worker `rank` does before a round for which nothing was sent ahead.
    pub fn opening(&self, rank: usize) -> Vec<Step> {
        if rank == SERVER && self.model.sources.is_none() {
            self.windows().flat_map(Unsent::whole).collect()
        } else {
            Vec::new()
        }
    }

    /// The replies of all clients, each with its band. Clients work side by side, so their chunks
    /// take turns.
    fn replies(&self, grain: Grain) -> Vec<(Reply, Cuboid)> {
        let all_addends = self.shard(SERVER).addends;
        let axis = sweep_axis(self.model);
        let mut replies = Vec::new();
        for peer in self.clients() {
            let client = self.shard(peer);
            let drift = client.drift;
            let tile = if matches!(self.placement, Placement::StarOfTiles { .. }) {
                peer
            } else {
                0
            };
            let slices = (CHUNK_BYTES / size_of::<f32>() * drift.shape()[axis] / drift.len()).max(1)
                as isize;
            for (position, cuboid) in grain.cut(self.model, drift).into_iter().enumerate() {
                let chunk_start = cuboid.low[axis] - (cuboid.low[axis] - drift.low[axis]) % slices;
                let layers = (0..all_addends.len())
                    .filter(|&layer| client.addends.contains(&all_addends[layer]));
                replies.extend(layers.map(|layer| {
                    (
                        Reply {
                            chunk_start,
                            tile,
                            position,
                            layer,
                            peer,
                        },
                        cuboid,
                    )
                }));
            }
        }
        replies.sort_by(|a, b| a.0.cmp(&b.0));
        replies
    }

    /// Whether a client is sent the lit scene, before x.
    fn sees_sources(&self, client: usize) -> bool {
        self.model.sources.is_some() && self.share(client).0.contains(&LIT_TERM)
    }

    /// How a server that has sources begins a round. It cannot send ahead, since their light is
    /// known only once they have moved.
    fn lighting(&self) -> Vec<Step> {
        let domain = self.model.domain();
        let mut steps = vec![
            Step::Sources {
                phase: 0,
                anchors: domain,
            },
            Step::Light { cuboid: domain },
        ];
        for window in self.windows() {
            if self.sees_sources(window.peer) {
                steps.push(Step::Send {
                    peer: window.peer,
                    field: Kind::Lit.field(),
                    cuboid: window.rest,
                });
            }
            steps.extend(window.whole());
        }
        steps
    }

    /// Without sources, its sends are of the x that it makes, for the round after it.
    fn server_round(&self, grain: Grain) -> Vec<Step> {
        let last_layer = self.shard(SERVER).addends.len() - 1;
        let axis = sweep_axis(self.model);
        let mut windows = Vec::new();
        let mut steps = Vec::new();
        match self.model.sources {
            Some(_) => steps = self.lighting(),
            None => windows.extend(self.windows()),
        }
        let mut unstepped = CuboidSet::new(self.model.domain());
        let mut scene = UnseenScene::new(self.model, self.model.domain());
        for (Reply { peer, layer, .. }, cuboid) in self.replies(grain) {
            steps.push(Step::Receive {
                peer,
                field: Kind::Drift.array().layer(layer),
                cuboid,
            });
            // A band has its whole drift once its last addend has come.
            if layer == last_layer {
                let unseen = scene.take_around(cuboid).into_iter();
                steps.extend(unseen.map(|cuboid| Step::Scene { phase: 0, cuboid }));
                steps.push(Step::Vertices { phase: 0, cuboid });
                unstepped.take(cuboid);
                // Each client that reads the band now gets all rows up to its first unstepped one.
                for window in windows
                    .iter_mut()
                    .filter(|window| !window.rest.intersect(cuboid).is_empty())
                {
                    window.send_ready(axis, &unstepped, &mut steps);
                }
            }
        }
        steps.extend(self.clients().map(|peer| Step::EndReceive { peer }));
        steps
    }

    fn client_round(&self, rank: usize, grain: Grain) -> Vec<Step> {
        let shard = self.shard(rank);
        let peer = SERVER;
        let axis = sweep_axis(self.model);
        let receive = |cuboid| Step::Receive {
            peer,
            field: Field::X,
            cuboid,
        };
        let mut awaited = CuboidSet::new(shard.window.intersect(self.model.domain()));
        let mut sweep = Sweep::new(
            self.model,
            grain,
            0,
            Cuboid::EMPTY,
            shard.terms.iter().map(|term| term.computed),
        );
        let mut steps = Vec::new();
        if self.sees_sources(rank) {
            steps.push(Step::Receive {
                peer,
                field: Kind::Lit.field(),
                cuboid: shard.window.intersect(self.model.domain()),
            });
        }
        for cuboid in grain.cut(self.model, shard.drift) {
            // 1. Take x as far as this band's pulls read it.
            let reads = self
                .model
                .terms
                .iter()
                .map(|term| term.reads(term.pulling(cuboid)));
            let needed = reads.fold(cuboid, Cuboid::hull);
            let arrived = shard.window.slice(axis, isize::MIN, needed.high[axis]);
            steps.extend(awaited.take(arrived).into_iter().map(receive));
            // 2. Compute those pulls and the drift that they make, and return it.
            sweep.edges_pulling(cuboid, &mut steps);
            steps.push(Step::Drift { cuboid });
            steps.extend((0..shard.addends.len()).map(|layer| Step::Send {
                peer,
                field: Kind::Drift.array().layer(layer),
                cuboid,
            }));
        }
        steps.push(Step::EndSend { peer });
        // Some owned hyperedges pull on no vertex of this client. Their state must still move on.
        steps.extend(awaited.take_all().into_iter().map(receive));
        steps.push(Step::EndReceive { peer });
        sweep.remaining_edges(&mut steps);
        steps
    }
}
