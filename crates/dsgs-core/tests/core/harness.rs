//! Runs any plan on threads, with the plainest possible link.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use dsgs_core::operator::convolution::Convolution;
use dsgs_core::operator::gradient::Gradient;
use dsgs_core::potential::group_norm::GroupNorm;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::*;
use rand::{RngExt, rngs::StdRng};

struct ChannelLink {
    outboxes: Vec<Sender<Vec<f32>>>,
    inboxes: Vec<Receiver<Vec<f32>>>,
    unsent: Vec<Vec<f32>>,
    unread: Vec<VecDeque<f32>>,
    traffic: Traffic,
}

impl Link for ChannelLink {
    fn send(&mut self, peer: usize, values: &[f32]) -> Result<(), LinkError> {
        self.unsent[peer].extend(values);
        self.traffic.bytes_sent += size_of_val(values) as u64;
        Ok(())
    }

    fn end_send(&mut self, peer: usize) -> Result<(), LinkError> {
        self.traffic.messages_sent += 1;
        self.outboxes[peer]
            .send(std::mem::take(&mut self.unsent[peer]))
            .map_err(|_| LinkError::Cancelled)
    }

    fn receive(&mut self, peer: usize, values: &mut [f32]) -> Result<(), LinkError> {
        if self.unread[peer].is_empty() {
            self.unread[peer] = self.inboxes[peer]
                .recv_timeout(Duration::from_secs(60))
                .unwrap()
                .into();
        }
        values
            .iter_mut()
            .for_each(|value| *value = self.unread[peer].pop_front().unwrap());
        self.traffic.bytes_received += size_of_val(values) as u64;
        Ok(())
    }

    fn end_receive(&mut self, peer: usize) -> Result<(), LinkError> {
        assert!(self.unread[peer].is_empty());
        self.traffic.messages_received += 1;
        Ok(())
    }
}

fn links(count: usize) -> Vec<ChannelLink> {
    let mut links: Vec<_> = (0..count)
        .map(|_| ChannelLink {
            outboxes: Vec::new(),
            inboxes: Vec::new(),
            unsent: vec![Vec::new(); count],
            unread: vec![VecDeque::new(); count],
            traffic: Traffic::default(),
        })
        .collect();
    for from in 0..count {
        for to in 0..count {
            let (outbox, inbox) = channel();
            links[from].outboxes.push(outbox);
            links[to].inboxes.push(inbox);
        }
    }
    links
}

pub fn loaded_shard(
    problem: &Problem,
    plan: &Plan,
    rank: usize,
    chain: Chain,
    kernels: Kernels,
) -> Shard {
    let mut shard = Shard::new(plan.clone(), rank, chain, false, kernels).unwrap();
    for (field, grid) in &problem.arrays {
        let needed = shard.part().needs(*field);
        let values: Vec<f32> = shard
            .part()
            .spans(*field, needed, 0, needed.len())
            .flat_map(|span| grid.row(span))
            .copied()
            .collect();
        shard.write(*field, 0, &values).unwrap();
    }
    shard
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    /// The last sample, then each estimate.
    pub arrays: Vec<Vec<f32>>,
    /// The potential and block sums of each scored sample, then the sums of the tuning.
    pub scores: Vec<i128>,
}

/// Runs the chain with every candidate judged best, and checks the plan's traffic against the real
/// one.
pub fn run(problem: &Problem, placement: Placement, chain: Chain, kernels: Kernels) -> Outcome {
    run_plan(
        problem,
        &Plan::new(problem.model.clone(), placement).unwrap(),
        chain,
        kernels,
    )
}

pub fn run_plan(problem: &Problem, plan: &Plan, chain: Chain, kernels: Kernels) -> Outcome {
    let placement = plan.placement();
    let work = |rank: usize, mut link: ChannelLink| {
        let mut shard = loaded_shard(problem, plan, rank, chain, kernels);
        if !problem.model.is_hypergraph() {
            shard.watch(problem.reported);
        }
        let mut scores = Vec::new();
        while shard.iteration() < chain.iterations {
            shard.run_round(chain.iterations, &mut link).unwrap();
            for Scored {
                iteration,
                potential,
                blocks,
            } in shard.scores().to_vec()
            {
                scores.push(potential.0);
                scores.extend(blocks.iter().map(|sum| sum.0));
                if chain.competes(iteration) {
                    shard.judge(true);
                }
            }
        }
        scores.extend(shard.take_tuning_sums().iter().map(|sum| sum.0));
        assert_eq!(link.traffic, plan.traffic(rank, chain.iterations));
        (shard, scores)
    };
    let mut finished: Vec<(Shard, Vec<i128>)> = std::thread::scope(|scope| {
        let spawn = |(rank, link)| scope.spawn(move || work(rank, link));
        let threads: Vec<_> = links(placement.workers())
            .into_iter()
            .enumerate()
            .map(spawn)
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    });
    let scores = (0..finished[0].1.len())
        .map(|index| finished.iter().map(|(_, scores)| scores[index]).sum())
        .collect();
    let gather = |field| {
        let mut whole = Grid::filled(problem.model.shape, f32::NAN);
        for (shard, _) in &mut finished {
            let owned = shard.part().owns(field);
            let mut values = vec![0.0; owned.len()];
            shard.read(field, 0, &mut values).unwrap();
            let mut rest = values.as_slice();
            shard
                .part()
                .spans(field, owned, 0, owned.len())
                .for_each(|span| {
                    whole
                        .row_mut(span)
                        .copy_from_slice(rest.split_off(..span.len).unwrap())
                });
        }
        whole.values
    };
    Outcome {
        arrays: [Field::X]
            .into_iter()
            .chain(Estimate::ALL.map(Field::Estimate))
            .map(gather)
            .collect(),
        scores,
    }
}

pub fn random_counts(rng: &mut StdRng, shape: Shape) -> Grid {
    Grid::from_fn(shape, |_| rng.random_range(-5..30).max(0) as f32)
}

pub const KAPPA: f64 = 0.7;

/// Which outputs of a convolution are observed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blur {
    /// The outputs that read x alone, so x is larger than the data.
    Valid,
    /// All outputs that read any of x, so x is smaller than the data.
    Full,
}

/// Poisson counts of a blurred x ≥ 0, under total variation.
pub fn deconvolution(counts: Grid, psf: Grid, blur: Blur) -> Problem {
    let shape = std::array::from_fn(|axis| match blur {
        Blur::Valid => counts.shape[axis] + psf.shape[axis] - 1,
        Blur::Full => counts.shape[axis] + 1 - psf.shape[axis],
    });
    let blur = OperatorSource::new(move |fitting| Convolution::fitted(psf.clone(), fitting));
    let gradient = OperatorSource::new(|fitting| Ok(Gradient::of(fitting.domain)));
    let mut builder = Builder::new(shape, [0.0, f32::INFINITY]).unwrap();
    builder
        .add(TermSource::new(blur, Poisson, Some(counts)))
        .unwrap();
    builder
        .add(TermSource::new(gradient, GroupNorm { weight: KAPPA }, None))
        .unwrap();
    builder.finish().unwrap()
}
