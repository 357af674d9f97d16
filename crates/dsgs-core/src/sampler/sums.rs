//! One worker's shares of the few sums over all of x. They are in fixed point, so any placement gives one total.

use std::ops::Range;

use crate::estimate::Blocks;
use crate::grid::Plane;
use crate::{Chain, Model, Region, Rounds, Score};

/// The most scored iterations in a round.
const MAX_SCORED: usize = crate::MAX_HALO.div_ceil(crate::chain::SCORE_INTERVAL) as usize;

/// The sums of one sample.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scored {
    /// The iteration that starts from it.
    pub iteration: u32,
    /// Its potential.
    pub potential: Score,
    /// Its sum over each watched block, if it comes after the burn-in.
    pub blocks: Vec<Score>,
}

/// The sums that one iteration adds to.
pub(super) struct Shares<'a> {
    pub potential: Option<&'a mut Score>,
    pub surplus: Option<&'a mut Score>,
}

pub(super) struct Sums {
    chain: Chain,
    rounds: Rounds,
    blocks: Blocks,
    /// The first `count` are of the present round.
    scored: [Scored; MAX_SCORED],
    count: usize,
    surplus: Score,
}

impl Sums {
    pub fn new(model: &Model, chain: Chain) -> Self {
        Self {
            chain,
            rounds: Rounds::of(model, &chain),
            blocks: Blocks::new(Region::EMPTY),
            scored: Default::default(),
            count: 0,
            surplus: Score::default(),
        }
    }

    pub fn watch(&mut self, region: Region) {
        self.blocks = Blocks::new(region);
        self.scored
            .iter_mut()
            .for_each(|scored| scored.blocks.reserve(self.blocks.count()));
    }

    pub fn begin_round(&mut self, iterations: Range<u32>) {
        self.count = 0;
        for iteration in iterations.filter(|&iteration| self.chain.scores(iteration)) {
            let scored = &mut self.scored[self.count];
            scored.iteration = iteration;
            scored.potential = Score::default();
            scored.blocks.clear();
            if self.chain.competes(iteration) {
                scored.blocks.resize(self.blocks.count(), Score::default());
            }
            self.count += 1;
        }
    }

    pub fn at(&mut self, iteration: u32) -> Shares<'_> {
        let scored = self.scored[..self.count]
            .iter_mut()
            .find(|scored| scored.iteration == iteration);
        Shares {
            potential: scored.map(|scored| &mut scored.potential),
            surplus: if self.rounds.sum(iteration) {
                Some(&mut self.surplus)
            } else {
                None
            },
        }
    }

    /// Sees an owned part of the sample that `iteration` starts from.
    pub fn add_blocks(&mut self, iteration: u32, region: Region, x: &Plane) {
        for scored in &mut self.scored[..self.count] {
            if scored.iteration == iteration && !scored.blocks.is_empty() {
                region
                    .rows()
                    .for_each(|span| self.blocks.add(span, x.row(0, span), &mut scored.blocks));
            }
        }
    }

    pub fn scored(&self) -> &[Scored] {
        &self.scored[..self.count]
    }

    pub fn take_surplus(&mut self) -> Score {
        std::mem::take(&mut self.surplus)
    }
}
