//! One worker's shares of the few sums over all of x. They are in fixed point, so any placement
//! gives one total.

use std::ops::Range;

use crate::estimate::{Blocks, Scene};
use crate::{Chain, Cuboid, Model, Periods, Score};

/// The most scored iterations in a round.
const MAX_SCORED: usize = crate::MAX_HALO.div_ceil(crate::chain::WATCHED_INTERVAL) as usize;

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
    pub tuning: Option<&'a mut [Score]>,
}

pub(super) struct Sums {
    chain: Chain,
    periods: Periods,
    blocks: Blocks,
    /// Room for the scored samples of a round. The first `count` are of the present one.
    scored: [Scored; MAX_SCORED],
    count: usize,
    /// The sum of each of the model's parameters, since it was last taken.
    tuning: Vec<Score>,
}

impl Sums {
    pub fn new(model: &Model, chain: Chain) -> Self {
        Self {
            chain,
            periods: Periods::of(&model.parameters(), &chain),
            blocks: Blocks::new(Cuboid::EMPTY),
            scored: Default::default(),
            count: 0,
            tuning: vec![Score::default(); model.parameters().len()],
        }
    }

    pub fn watch(&mut self, cuboid: Cuboid) {
        self.blocks = Blocks::new(cuboid);
        self.scored
            .iter_mut()
            .for_each(|scored| scored.blocks.reserve(self.blocks.count()));
    }

    pub fn end_burn_in(&mut self, iterations: u32) {
        self.chain.burn_in = iterations;
        self.periods.end_at(iterations);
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
            tuning: if self.periods.sum(iteration) {
                Some(&mut self.tuning)
            } else {
                None
            },
        }
    }

    /// Sees a span of the sample that `iteration` starts from, of which this worker answers for the
    /// part in `owned`.
    pub fn add_blocks(&mut self, iteration: u32, owned: Cuboid, scene: Scene) {
        for scored in &mut self.scored[..self.count] {
            if scored.iteration == iteration
                && !scored.blocks.is_empty()
                && let Some((span, _)) = scene.span.clip(owned)
            {
                self.blocks.add(span, scene.row(span), &mut scored.blocks);
            }
        }
    }

    pub fn scored(&self) -> &[Scored] {
        &self.scored[..self.count]
    }

    pub fn take_tuning(&mut self) -> Vec<Score> {
        self.tuning.iter_mut().map(std::mem::take).collect()
    }
}
