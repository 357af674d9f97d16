//! The client-server plan: x goes out from the server, and addends of the drift come back.
//!
//! Messages are streamed: a client starts on the first rows of x and returns each band of the drift
//! as it is done, and the server steps each band as it arrives.

use std::ops::Range;

use super::sweep::{Grain, Sweep, sweep_axis};
use super::tiling::{owned_edges, tile};
use super::{Placement, ShardPlan, Step, TermPlan};
use crate::grid::RegionSet;
use crate::{Field, Kind, Model, Region};

const SERVER: usize = 0;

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
    fn share(&self, rank: usize) -> (Range<usize>, Region) {
        let terms = self.model.terms.len();
        if let Placement::StarOfTiles { tiles } = self.placement {
            return (0..terms, tile(self.model, tiles, rank - 1));
        }
        let cut = |client: usize| (terms * client).div_ceil(self.clients().len());
        (cut(rank - 1)..cut(rank), self.model.domain())
    }

    /// Terms are added in their order, so only a run that starts at the first may be summed early.
    fn addends(terms: Range<usize>) -> Vec<Range<usize>> {
        if terms.start == 0 { vec![terms] } else { terms.map(|term| term..term + 1).collect() }
    }

    pub fn shard(&self, rank: usize) -> ShardPlan {
        let mut terms = vec![TermPlan::default(); self.model.terms.len()];
        if rank == SERVER {
            let mut addends: Vec<_> =
                self.clients().flat_map(|client| Self::addends(self.share(client).0)).collect();
            addends.dedup();
            let domain = self.model.domain();
            return ShardPlan {
                owned: domain,
                stepped: domain,
                labels: None,
                window: domain,
                terms,
                drift: domain,
                addends,
            };
        }
        let (held, tile) = self.share(rank);
        let mut window = Region::EMPTY;
        for index in held.clone() {
            // Clients never talk, so each recomputes the hyperedges that straddle its border.
            let term = &self.model.terms[index];
            let owned = owned_edges(self.model, index, tile);
            let pull = term.pulling(tile).hull(owned);
            let computed = pull.intersect(self.model.edges(index));
            window = window.hull(term.reads(computed));
            terms[index] = TermPlan { owned, computed, pull, labels: None };
        }
        ShardPlan { window, terms, drift: tile, addends: Self::addends(held), ..ShardPlan::default() }
    }

    pub fn round(&self, rank: usize, grain: Grain) -> Vec<Step> {
        if rank == SERVER { self.server_round(grain) } else { self.client_round(rank, grain) }
    }

    fn server_round(&self, grain: Grain) -> Vec<Step> {
        let all_addends = self.shard(SERVER).addends;
        let mut steps = Vec::new();
        let mut replies = Vec::new();
        for peer in self.clients() {
            let client = self.shard(peer);
            steps.push(Step::Send {
                peer,
                field: Field::X,
                region: client.window.intersect(self.model.domain()),
            });
            steps.push(Step::EndSend { peer });
            for (position, region) in grain.cut(self.model, client.drift).into_iter().enumerate() {
                let layers =
                    (0..all_addends.len()).filter(|&layer| client.addends.contains(&all_addends[layer]));
                replies.extend(layers.map(|layer| (position, peer, layer, region)));
            }
        }
        // Clients work side by side, so their first bands come before anyone's second.
        replies.sort_by_key(|&(position, peer, layer, _)| (position, peer, layer));
        for (_, peer, layer, region) in replies {
            steps.push(Step::Receive { peer, field: Kind::Drift.array().layer(layer), region });
            if layer + 1 == all_addends.len() {
                steps.push(Step::Vertices { phase: 0, region });
            }
        }
        steps.extend(self.clients().map(|peer| Step::EndReceive { peer }));
        steps
    }

    fn client_round(&self, rank: usize, grain: Grain) -> Vec<Step> {
        let shard = self.shard(rank);
        let peer = SERVER;
        let axis = sweep_axis(self.model);
        let receive = |region| Step::Receive { peer, field: Field::X, region };
        let mut awaited = RegionSet::new(shard.window.intersect(self.model.domain()));
        let mut sweep = Sweep::new(self.model, grain, 0, shard.terms.iter().map(|term| term.computed));
        let mut steps = Vec::new();
        for region in grain.cut(self.model, shard.drift) {
            let reads = self.model.terms.iter().map(|term| term.reads(term.pulling(region)));
            let needed = reads.fold(region, Region::hull);
            let arrived = shard.window.slice(axis, isize::MIN, needed.high[axis]);
            steps.extend(awaited.take(arrived).into_iter().map(receive));
            sweep.edges_pulling(region, &mut steps);
            steps.push(Step::Drift { region });
            steps.extend((0..shard.addends.len()).map(|layer| Step::Send {
                peer,
                field: Kind::Drift.array().layer(layer),
                region,
            }));
        }
        steps.push(Step::EndSend { peer });
        steps.extend(awaited.take_all().into_iter().map(receive));
        steps.push(Step::EndReceive { peer });
        sweep.remaining_edges(&mut steps);
        steps
    }
}
