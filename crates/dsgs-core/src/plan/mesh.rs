//! The SPMD plan: tiles that exchange halos with their neighbours, and compute while these travel.
//!
//! A worker *owns* a tile of x, and the hyperedges whose first vertex lies in it. It also *holds* a
//! margin of its neighbours' values. Every worker can work out what any other holds, so an exchange
//! is planned with no talk: each sends the overlap of what it owns with what its peer holds.
//!
//! On the paper's schedule nothing is computed twice, and an iteration takes two exchanges: x, then
//! the pulls.
//!
//! With deep halos a round of N iterations takes one exchange, of the state. It is planned from its
//! end. The last iteration steps the tile. That needs the x before it on a wider box, which the
//! iteration before must have stepped, and so on. So the stepped boxes shrink towards the tile, and
//! the margin is computed by two workers. Their bits agree, since a point's noise depends only on
//! its place and its iteration.
//!
//! Both schedules keep one invariant: within an iteration a vertex is stepped after every hyperedge
//! that reads it. [`Sweep`] sees to that.

use std::array::from_fn;

use super::sweep::{Grain, Sweep, sweep_axis};
use super::tiling::{owned_edges, reach, tile};
use super::{Halo, ShardPlan, Step, TermPlan};
use crate::{Cuboid, Field, Kind, Model, Shape};

pub(super) struct Mesh<'a> {
    pub model: &'a Model,
    pub tiles: Shape,
    pub halo: Halo,
}

/// Vertices, and hyperedges of each term.
#[derive(Clone)]
struct Sets {
    vertices: Cuboid,
    edges: Vec<Cuboid>,
}

/// One iteration of a round of deep halos.
struct Phase<'a> {
    sweep: Sweep<'a>,
    /// The vertices that need no word from a neighbour.
    interior: Cuboid,
    /// All that it steps.
    vertices: Cuboid,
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
        let edges = (0..self.model.terms.len())
            .map(|term| owned_edges(self.model, term, vertices))
            .collect();
        Sets { vertices, edges }
    }

    /// `sets` with the hyperedges whose pull its vertices feel.
    fn with_pulling(&self, mut sets: Sets) -> Sets {
        for (index, (term, edges)) in self.model.terms.iter().zip(&mut sets.edges).enumerate() {
            *edges = edges.hull(
                term.pulling(sets.vertices)
                    .intersect(self.model.edges(index)),
            );
        }
        sets
    }

    /// The vertices of `sets` with those that its hyperedges and its scene read, inside x or not.
    fn window(&self, sets: &Sets) -> Cuboid {
        let reads = self
            .model
            .terms
            .iter()
            .zip(&sets.edges)
            .map(|(term, &edges)| term.reads(edges));
        let of_scene = self
            .model
            .estimation
            .reads(sets.vertices)
            .intersect(self.model.domain());
        reads.fold(sets.vertices.hull(of_scene), Cuboid::hull)
    }

    /// The anchors of the sources that light the window of `sets`.
    fn anchors(&self, sets: &Sets) -> Cuboid {
        let domain = self.model.domain();
        self.model
            .within_patch_of(self.window(sets).intersect(domain))
            .intersect(domain)
    }

    /// What each iteration of a round of deep halos steps, first iteration first.
    fn phases(&self, rank: usize, length: u32) -> Vec<Sets> {
        let earlier = |later: &Sets| {
            let patches = self.model.within_patch_of(self.anchors(later));
            let vertices = self
                .window(later)
                .hull(patches)
                .intersect(self.model.domain());
            Some(self.with_pulling(Sets {
                vertices,
                edges: later.edges.clone(),
            }))
        };
        let last = self.with_pulling(self.owned(rank));
        let mut phases: Vec<Sets> = std::iter::successors(Some(last), earlier)
            .take(length as usize)
            .collect();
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
        self.shard_in_round(rank, self.halo.round_length())
    }

    /// What worker `rank` uses in a round of `length` iterations.
    fn shard_in_round(&self, rank: usize, length: u32) -> ShardPlan {
        let owned = self.owned(rank);
        let computed = self.computed(rank, length);
        let terms = self
            .model
            .terms
            .iter()
            .enumerate()
            .map(|(index, term)| TermPlan {
                owned: owned.edges[index],
                computed: computed.edges[index],
                pull: term.pulling(computed.vertices).hull(computed.edges[index]),
                labels: None,
            });
        let window = self.window(&computed);
        let anchors = self.anchors(&computed);
        let terms = terms.collect();
        ShardPlan {
            owned: owned.vertices,
            stepped: computed.vertices,
            window,
            terms,
            anchors,
            patches: self.model.within_patch_of(anchors),
            ..ShardPlan::default()
        }
    }

    /// The exchange that brings each worker what it holds of `fields`, in a round of `length`
    /// iterations.
    fn exchange(&self, rank: usize, length: u32, fields: &[Field]) -> Exchange {
        let own = self.shard_in_round(rank, length);
        let mut exchange = Exchange::default();
        for peer in (0..self.tiles.iter().product()).filter(|&peer| peer != rank) {
            let theirs = self.shard_in_round(peer, length);
            let outgoing = self.message(fields, &own, &theirs, peer, true);
            if !outgoing.is_empty() {
                exchange.sends.extend(outgoing);
                exchange.sends.push(Step::EndSend { peer });
            }
            let incoming = self.message(fields, &theirs, &own, peer, false);
            if !incoming.is_empty() {
                exchange.receives.extend(incoming);
                exchange.receives.push(Step::EndReceive { peer });
            }
        }
        exchange
    }

    /// The steps that send to `peer`, or else receive from it, what `holder` holds of the `fields`
    /// of `owner`.
    fn message(
        &self,
        fields: &[Field],
        owner: &ShardPlan,
        holder: &ShardPlan,
        peer: usize,
        outgoing: bool,
    ) -> Vec<Step> {
        let mut steps = Vec::new();
        for &field in fields {
            if let Field::Chain(array, _) = field {
                let cuboid = holder.held(array).intersect(owner.owns(field));
                if cuboid.is_empty() {
                    continue;
                }
                steps.push(if outgoing {
                    Step::Send {
                        peer,
                        field,
                        cuboid,
                    }
                } else {
                    Step::Receive {
                        peer,
                        field,
                        cuboid,
                    }
                });
            } else if let (Field::Sources, Some(sources)) = (field, &self.model.sources) {
                let indices = sources.listed(holder.anchors.intersect(owner.owned));
                if !indices.is_empty() {
                    steps.push(Step::Listed {
                        peer,
                        field,
                        outgoing,
                        indices,
                    });
                }
            }
        }
        steps
    }

    /// What the first trip of the paper's schedule carries: x, and all that sources need to move.
    fn first_trip(&self) -> Vec<Field> {
        match self.model.sources {
            Some(_) => vec![Field::X, Kind::Felt.field(), Field::Sources],
            None => vec![Field::X],
        }
    }

    /// The part of `tile` that can make `iterations` iterations with no word from a neighbour.
    fn interior(&self, tile: Cuboid, iterations: u32) -> Cuboid {
        if !self.model.is_local() {
            return Cuboid::EMPTY;
        }
        let margin = reach(self.model).map(|reach| reach as isize * iterations as isize);
        let domain = self.model.domain();
        let low_by = from_fn(|axis| if tile.low[axis] == 0 { 0 } else { margin[axis] });
        let high_by = from_fn(|axis| {
            if tile.high[axis] == domain.high[axis] {
                0
            } else {
                -margin[axis]
            }
        });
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
        let of_x = self.exchange(rank, 1, &self.first_trip());
        let of_pull = self.exchange(rank, 1, &self.model.fields_where(|kind| kind == Kind::Pull));
        let interior = self.interior(owned.vertices, 1);
        let axis = sweep_axis(self.model);
        let middle = interior.low[axis].midpoint(interior.high[axis]);

        let mut sweep = Sweep::new(self.model, grain, 0, owned.vertices, owned.edges);
        // 1. Send x. While it travels, step the first half of the interior.
        let mut steps = of_x.sends;
        sweep.vertices(interior.slice(axis, isize::MIN, middle), &mut steps);
        // 2. With the neighbours' x, compute the pulls that they are waiting for, and send those.
        steps.extend(of_x.receives);
        if interior.is_empty() {
            // In one piece, so that no FFT block is computed twice.
            sweep.remaining_edges(&mut steps);
        }
        for step in &of_pull.sends {
            if let Step::Send { field, cuboid, .. } = *step
                && let Some(term) = field.term()
            {
                sweep.edges(term, cuboid, &mut steps);
            }
        }
        steps.extend(of_pull.sends);
        // 3. While the pulls travel, step the second half of the interior.
        sweep.vertices(interior.slice(axis, middle, isize::MAX), &mut steps);
        sweep.remaining_edges(&mut steps);
        // 4. With the neighbours' pulls, step the border.
        steps.extend(of_pull.receives);
        for border in owned.vertices.minus(interior) {
            sweep.vertices(border, &mut steps);
        }
        steps
    }

    /// The interior runs the whole round while the margins travel; then the border catches up.
    fn deep_round(&self, rank: usize, length: u32, grain: Grain) -> Vec<Step> {
        let tile = self.owned(rank).vertices;
        let exchange = self.exchange(rank, length, &self.model.state_fields(0));
        let begin = |(phase, sets): (u32, Sets)| Phase {
            sweep: Sweep::new(self.model, grain, phase, tile, sets.edges),
            interior: self.interior(tile, phase + 1),
            vertices: sets.vertices,
        };
        let mut phases: Vec<Phase> = (0..).zip(self.phases(rank, length)).map(begin).collect();

        // 1. Send the state. While it travels, take the interior through every iteration. The
        //    interior shrinks by one reach each time, so it never touches a value that the border
        //    still needs.
        let mut steps = exchange.sends;
        for phase in &mut phases {
            phase.sweep.vertices(phase.interior, &mut steps);
        }
        // 2. With the margin, take the border through the same iterations, one after another.
        steps.extend(exchange.receives);
        for phase in &mut phases {
            for border in phase.vertices.minus(phase.interior) {
                phase.sweep.vertices(border, &mut steps);
            }
            phase.sweep.remaining_edges(&mut steps);
        }
        steps
    }
}
