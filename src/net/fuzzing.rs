//! What a worker and an orchestrator do with any bytes from the wire, for the fuzzer.

use std::time::Duration;

use dsgs_core::operator::matrix::Matrix;
use dsgs_core::potential::group_norm::GroupNorm;
use dsgs_core::{
    Builder, Chain, Estimate, Field, Grid, Halo, Kernels, Link, LinkError, Model, OperatorSource,
    Placement, Plan, Settling, Shard, Tally, TermSource, Transition,
};
use dsgs_imaging::{Adaptive, Instrument, Noise, Prior, Psf, Restoration, TotalVariation};
use prost::Message;

use super::peers::Peers;
use super::proto;
use super::tcp::envelope::{self, Decoder, Greeting};
use super::transport::Chunk;
use crate::job::{Assignment, Command, Event, Job, Transport, Values};
use crate::machine::Description;

/// Larger jobs are only converted.
const MAX_MEMORY: u64 = 1 << 20;

/// Peers that take everything and send ones.
struct Obliging;

impl Link for Obliging {
    fn send(&mut self, _: usize, _: &[f32]) -> Result<(), LinkError> {
        Ok(())
    }

    fn end_send(&mut self, _: usize) -> Result<(), LinkError> {
        Ok(())
    }

    fn receive(&mut self, _: usize, values: &mut [f32]) -> Result<(), LinkError> {
        values.fill(1.0);
        Ok(())
    }

    fn end_receive(&mut self, _: usize) -> Result<(), LinkError> {
        Ok(())
    }
}

fn matrix_model() -> Model {
    let mut builder = Builder::new([1, 1, 6], [0.0, 9.0]).unwrap();
    let triplets: Vec<_> = (0..12).map(|at| (at / 3, at % 6, 1.0)).collect();
    let operator = OperatorSource::new(move |fitting| Matrix::fitted([4, 6], &triplets, fitting));
    builder
        .add(TermSource {
            group: Some(2),
            ..TermSource::new(operator, GroupNorm { weight: 1.0 }, None)
        })
        .unwrap();
    builder.finish().unwrap().model
}

/// Small jobs of every kind, each as rank 1 gets it.
pub(super) fn sample_jobs() -> Vec<Assignment> {
    let under = |prior, instrument, level| {
        Restoration { instrument, prior }
            .problem(Grid::filled([1, 6, 7], level))
            .unwrap()
            .model
    };
    let image = |instrument, level| {
        under(
            Prior::TotalVariation(TotalVariation::default()),
            instrument,
            level,
        )
    };
    let blurred = Instrument {
        psf: Psf::gaussian(1.0, Some(3), 2).ok(),
        ..Instrument::default()
    };
    let tiles = [1, 2, 1];
    let terms = Placement::StarOfTerms { clients: 2 };
    let jobs = [
        (
            image(
                Instrument {
                    noise: Noise::Gaussian(Some(1.0)),
                    ..Instrument::default()
                },
                9.0,
            ),
            Placement::Mesh {
                tiles,
                halo: Halo::Paper,
            },
            Transition::Psgla,
        ),
        (
            image(blurred.clone(), 0.2),
            Placement::Mesh {
                tiles,
                halo: Halo::Deep(2),
            },
            Transition::Myula,
        ),
        (
            image(
                Instrument {
                    upsample: Some(2),
                    ..blurred.clone()
                },
                90.0,
            ),
            Placement::StarOfTiles { tiles },
            Transition::Mode,
        ),
        (
            under(Prior::smooth(Adaptive::default()), blurred.clone(), 9.0),
            Placement::Mesh {
                tiles,
                halo: Halo::Paper,
            },
            Transition::Kinetic,
        ),
        (
            under(Prior::Sgs2019(TotalVariation::default()), blurred, 9.0),
            terms,
            Transition::Sgs2019,
        ),
        (
            matrix_model(),
            Placement::Mesh {
                tiles: [1, 1, 2],
                halo: Halo::Paper,
            },
            Transition::Psgla,
        ),
        (
            matrix_model(),
            Placement::StarOfTiles { tiles: [1, 1, 2] },
            Transition::Psgla,
        ),
    ];
    let assign = |(model, placement, transition): (Model, Placement, Transition)| Assignment {
        job: Job::new(
            Plan::new(model, placement).unwrap(),
            Chain {
                transition,
                settling: if transition == Transition::Kinetic {
                    Settling::Watched
                } else {
                    Settling::Planned
                },
                burn_in: 0,
                thin: 1,
                ..Chain::default()
            },
        ),
        id: 7,
        rank: 1,
        addresses: vec![
            std::net::SocketAddr::from(([127, 0, 0, 1], 1)).into();
            placement.workers()
        ],
        transport: Transport::Grpc,
        mpi_ranks: Vec::new(),
        peer_timeout: Duration::from_secs(60),
    };
    jobs.map(assign).into()
}

/// Inputs for [`wire`] that get all the way through it.
pub fn wire_seeds() -> Vec<Vec<u8>> {
    let load = |field| {
        Command::Load(
            field,
            Values {
                first: 0,
                values: vec![1.0; 2],
            },
        )
    };
    let commands = [
        load(Field::X),
        load(Field::Tally(Tally::FirstBin)),
        Command::Advance { until: 2 },
        Command::Fetch(Field::Estimate(Estimate::Upper)),
        Command::EndBurnIn,
    ];
    let seed = |assignment: Assignment| {
        let messages =
            std::iter::once(assignment.into()).chain(commands.clone().map(proto::Command::from));
        messages
            .flat_map(|message: proto::Command| message.encode_length_delimited_to_vec())
            .collect()
    };
    sample_jobs().into_iter().map(seed).collect()
}

/// Converts `bytes` as each kind of message, then obeys them as a job and its commands.
/// Returns the iterations that it ran.
pub fn wire(mut bytes: &[u8]) -> Option<u32> {
    let _ = proto::Event::decode(bytes).map(Event::try_from);
    let _ = proto::PeerMessage::decode(bytes).map(Chunk::try_from);
    let _ = proto::Description::decode(bytes).map(Description::try_from);
    let mut next = || proto::Command::decode_length_delimited(&mut bytes).ok();
    let assignment = Assignment::try_from(next()?)
        .ok()
        .filter(|assignment| assignment.job.memory(assignment.rank) <= MAX_MEMORY)?;
    drop(Peers::new(assignment.clone(), Default::default()));
    let Assignment { job, rank, .. } = assignment;
    let mut shard = Shard::new(
        job.plan,
        rank,
        job.chain,
        job.keep_samples,
        Kernels::fastest(),
    )
    .ok()?;
    shard.skip(job.first_iteration);
    for command in std::iter::from_fn(next).take(16) {
        match Command::try_from(command).ok()? {
            Command::Load(field, Values { first, values }) => {
                drop(shard.write(field, first, &values))
            }
            Command::Advance { until }
                if until <= job.chain.iterations && !shard.awaits_verdict() =>
            {
                shard.run_round(until, &mut Obliging).ok()?
            }
            Command::Verdict { is_best } => shard.judge(is_best),
            Command::Tune(values) => drop(shard.tune(&values)),
            Command::EndBurnIn => drop(shard.end_burn_in()),
            Command::Fetch(field) => drop(shard.read(
                field,
                0,
                &mut vec![0.0; shard.part().owns(field).len() * field.width()],
            )),
            _ => {}
        }
    }
    Some(shard.iteration())
}

/// Inputs for [`envelopes`] that get all the way through it.
pub fn envelope_seeds() -> Vec<Vec<u8>> {
    let envelope = |sequence: u64| {
        let payload = vec![7; 40 * sequence as usize].into();
        let chunk = Chunk {
            sequence,
            last: sequence == 2,
            held: Duration::from_micros(sequence),
            payload,
        };
        [&envelope::header(&chunk), &chunk.payload[..]].concat()
    };
    let greeting = Greeting {
        job: 7,
        rank: 1,
        authorization: b"Bearer x".into(),
    };
    vec![(0..3).flat_map(envelope).collect(), greeting.encode()]
}

/// Reads `bytes` as a greeting and as plain TCP. The envelopes must not depend on where the reads
/// cut them. Returns the number of chunks.
pub fn envelopes(bytes: &[u8]) -> usize {
    if let Some(greeting) = Greeting::decode(bytes) {
        assert_eq!(greeting.encode(), bytes);
    }
    let in_reads_of = |length: usize| {
        let mut decoder = Decoder::default();
        let mut chunks = Vec::new();
        for mut input in bytes.chunks(length) {
            loop {
                match decoder.next(&mut input) {
                    Ok(Some(chunk)) => chunks.push(chunk),
                    Ok(None) => break,
                    Err(_) => return chunks,
                }
            }
            assert!(input.is_empty());
        }
        chunks
    };
    let whole = in_reads_of(usize::MAX);
    let length = 1 + usize::from(bytes.last().copied().unwrap_or(0));
    assert!(in_reads_of(length) == whole);
    whole.len()
}

#[test]
fn the_seed_of_the_envelopes_has_three_chunks() {
    assert_eq!(
        envelope_seeds()
            .iter()
            .map(|seed| envelopes(seed))
            .collect::<Vec<_>>(),
        [3, 0]
    );
}

#[test]
fn the_seeds_run_and_no_single_changed_byte_panics() {
    for seed in wire_seeds() {
        assert!(wire(&seed) > Some(0));
        for at in 0..seed.len() {
            let mut changed = seed.clone();
            changed[at] ^= 1 << (at % 3);
            wire(&changed);
        }
    }
}
