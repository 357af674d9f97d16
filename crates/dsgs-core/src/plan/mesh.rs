//! The SPMD plan: tiles that exchange halos with their neighbours, and compute while these travel.

use std::array::from_fn;

use super::sweep::{Grain, Sweep, sweep_axis};
use super::tiling::{owned_edges, reach, tile};
use super::{Halo, ShardPlan, Step, TermPlan};
use crate::{Field, Model, Region, Shape};

pub(super) struct Mesh<'a> {
    pub model: &'a Model,
    pub tiles: Shape,
    pub halo: Halo,
}

/// Vertices, and hyperedges of each term.
#[derive(Clone)]
struct Sets {
    vertices: Region,
    edges: Vec<Region>,
}

/// The halves of one exchange: one message to each worker that needs something of this one's.
#[derive(Default)]
struct Exchange {
    sends: Vec<Step>,
    receives: Vec<Step>,
}

impl Mesh<'_> {
    fn owned(&self, rank: usize) -> Sets {
        let vertices = tile(self.model, self.tiles, rank);
        let edges = (0..self.model.terms.len()).map(|term| owned_edges(self.model, term, vertices)).collect();
        Sets { vertices, edges }
    }

    /// `sets` with the hyperedges that read its vertices.
    fn with_readers(&self, mut sets: Sets) -> Sets {
        for (index, (term, edges)) in self.model.terms.iter().zip(&mut sets.edges).enumerate() {
            *edges = edges.hull(term.operator.read_by(sets.vertices).intersect(self.model.edges(index)));
        }
        sets
    }

    /// The vertices of `sets` with those that its hyperedges read, inside x or not.
    fn window(&self, sets: &Sets) -> Region {
        let reads = self.model.terms.iter().zip(&sets.edges).map(|(term, &edges)| term.operator.reads(edges));
        reads.fold(sets.vertices, Region::hull)
    }

    /// What each iteration of a round of deep halos steps, first iteration first.
    fn phases(&self, rank: usize, length: u32) -> Vec<Sets> {
        let earlier = |later: &Sets| {
            let vertices = self.window(later).intersect(self.model.domain());
            Some(self.with_readers(Sets { vertices, edges: later.edges.clone() }))
        };
        let last = self.with_readers(self.owned(rank));
        let mut phases: Vec<Sets> =
            std::iter::successors(Some(last), earlier).take(length as usize).collect();
        phases.reverse();
        phases
    }

    /// All that worker `rank` steps in a round.
    fn computed(&self, rank: usize, length: u32) -> Sets {
        match self.halo {
            Halo::Paper => self.owned(rank),
            Halo::Deep(_) => self.phases(rank, length).swap_remove(0),
        }
    }

    pub fn shard(&self, rank: usize) -> ShardPlan {
        let owned = self.owned(rank);
        let computed = self.computed(rank, if let Halo::Deep(depth) = self.halo { depth } else { 1 });
        let terms = self.model.terms.iter().enumerate().map(|(index, term)| TermPlan {
            owned: owned.edges[index],
            computed: computed.edges[index],
            pull: term.operator.read_by(computed.vertices).hull(computed.edges[index]),
            labels: None,
        });
        let window = self.window(&computed);
        let terms = terms.collect();
        ShardPlan { owned: owned.vertices, stepped: computed.vertices, window, terms, ..ShardPlan::default() }
    }

    /// The exchange that brings each worker what it `needs` of x and of a field of each term.
    fn exchange(
        &self,
        rank: usize,
        field: fn(usize, usize) -> Field,
        needs: impl Fn(usize) -> Sets,
    ) -> Exchange {
        let common = |needed: &Sets, owned: &Sets| {
            let mut parts = vec![(Field::X, needed.vertices.intersect(owned.vertices))];
            for (term, edges) in needed.edges.iter().enumerate() {
                let components = 0..self.model.terms[term].operator.components();
                parts.extend(
                    components.map(|component| (field(term, component), edges.intersect(owned.edges[term]))),
                );
            }
            parts.retain(|(_, region)| !region.is_empty());
            parts
        };
        let needed = needs(rank);
        let owned = self.owned(rank);
        let mut exchange = Exchange::default();
        for peer in (0..self.tiles.iter().product()).filter(|&peer| peer != rank) {
            let outgoing = common(&needs(peer), &owned);
            let incoming = common(&needed, &self.owned(peer));
            exchange.sends.extend(outgoing.iter().map(|&(field, region)| Step::Send { peer, field, region }));
            exchange.sends.extend((!outgoing.is_empty()).then_some(Step::EndSend { peer }));
            exchange.receives.extend(incoming.iter().map(|&(field, region)| Step::Receive {
                peer,
                field,
                region,
            }));
            exchange.receives.extend((!incoming.is_empty()).then_some(Step::EndReceive { peer }));
        }
        exchange
    }

    /// The part of `tile` that can make `iterations` iterations with no word from a neighbour.
    fn interior(&self, tile: Region, iterations: u32) -> Region {
        if !self.model.is_local() {
            return Region::EMPTY;
        }
        let margin = reach(self.model).map(|reach| reach as isize * iterations as isize);
        let domain = self.model.domain();
        let low_by = from_fn(|axis| if tile.low[axis] == 0 { 0 } else { margin[axis] });
        let high_by = from_fn(|axis| if tile.high[axis] == domain.high[axis] { 0 } else { -margin[axis] });
        tile.moved(low_by, high_by).intersect(tile)
    }

    pub fn round(&self, rank: usize, length: u32, grain: Grain) -> Vec<Step> {
        match self.halo {
            Halo::Paper => self.paper_round(rank, grain),
            Halo::Deep(_) => self.deep_round(rank, length, grain),
        }
    }

    /// Half of the interior hides the trip of x, and the other half the trip of d.
    fn paper_round(&self, rank: usize, grain: Grain) -> Vec<Step> {
        let owned = self.owned(rank);
        let of_x = self.exchange(rank, Field::Pull, |rank| Sets {
            vertices: self.window(&self.owned(rank)),
            edges: Vec::new(),
        });
        let of_pull = self.exchange(rank, Field::Pull, |rank| Sets {
            vertices: Region::EMPTY,
            ..self.with_readers(self.owned(rank))
        });
        let interior = self.interior(owned.vertices, 1);
        let axis = sweep_axis(self.model);
        let middle = interior.low[axis].midpoint(interior.high[axis]);

        let mut sweep = Sweep::new(self.model, grain, 0, owned.edges);
        let mut steps = of_x.sends;
        sweep.vertices(interior.slice(axis, isize::MIN, middle), &mut steps);
        steps.extend(of_x.receives);
        if interior.is_empty() {
            // In one piece, so that no FFT block is computed twice.
            sweep.remaining_edges(&mut steps);
        }
        for step in &of_pull.sends {
            if let Step::Send { field: Field::Pull(term, _), region, .. } = *step {
                sweep.edges(term, region, &mut steps);
            }
        }
        steps.extend(of_pull.sends);
        sweep.vertices(interior.slice(axis, middle, isize::MAX), &mut steps);
        sweep.remaining_edges(&mut steps);
        steps.extend(of_pull.receives);
        owned.vertices.minus(interior).into_iter().for_each(|border| sweep.vertices(border, &mut steps));
        steps
    }

    /// The interior runs the whole round while the margins travel; then the border catches up.
    fn deep_round(&self, rank: usize, length: u32, grain: Grain) -> Vec<Step> {
        let tile = self.owned(rank).vertices;
        let exchange = self.exchange(rank, Field::Carry, |rank| {
            let computed = self.computed(rank, length);
            Sets { vertices: self.window(&computed), ..computed }
        });
        let phases = (0..).zip(self.phases(rank, length));
        let mut phases: Vec<_> = phases
            .map(|(phase, sets)| {
                (
                    Sweep::new(self.model, grain, phase, sets.edges),
                    self.interior(tile, phase + 1),
                    sets.vertices,
                )
            })
            .collect();

        let mut steps = exchange.sends;
        for (sweep, interior, _) in &mut phases {
            sweep.vertices(*interior, &mut steps);
        }
        steps.extend(exchange.receives);
        for (sweep, interior, vertices) in &mut phases {
            vertices.minus(*interior).into_iter().for_each(|border| sweep.vertices(border, &mut steps));
            sweep.remaining_edges(&mut steps);
        }
        steps
    }
}
