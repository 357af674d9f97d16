//! Commands, events and chunks on the wire.

use std::time::Duration;

use dsgs_core::{CHUNK_BYTES, Invalid, Score, Scored, Traffic, require};

use super::{from_bytes, malformed, present, to_bytes};
use crate::job::WorkerStats;
use crate::job::{Cause, Command, Event, Failure, MAX_ECHO, PIECE, RegionShares, Values};
use crate::net::proto;
use crate::net::transport::{Chunk, MAX_HELD};

impl From<Values> for proto::Values {
    fn from(Values { first, values }: Values) -> Self {
        Self {
            first: first as u64,
            values: to_bytes(&values),
        }
    }
}

impl TryFrom<proto::Values> for Values {
    type Error = Invalid;

    fn try_from(wire: proto::Values) -> Result<Self, Invalid> {
        require!(
            wire.values.len() <= PIECE * size_of::<f32>(),
            "{}",
            malformed("an array's length")
        );
        Ok(Self {
            first: present(wire.first.try_into().ok(), "a position")?,
            values: from_bytes(&wire.values)?,
        })
    }
}

impl From<RegionShares> for proto::RegionShares {
    fn from(
        RegionShares {
            index,
            regions,
            sums,
            is_last,
        }: RegionShares,
    ) -> Self {
        Self {
            index,
            regions: to_bytes(&regions),
            sums: to_bytes(&sums),
            is_last,
        }
    }
}

impl TryFrom<proto::RegionShares> for RegionShares {
    type Error = Invalid;

    fn try_from(wire: proto::RegionShares) -> Result<Self, Invalid> {
        let regions = from_bytes(&wire.regions)?;
        let sums = from_bytes(&wire.sums)?;
        require!(
            regions.len() == sums.len(),
            "{}",
            malformed("a region's sum")
        );
        Ok(Self {
            index: wire.index,
            regions,
            sums,
            is_last: wire.is_last,
        })
    }
}

impl From<Score> for proto::Sum {
    fn from(Score(sum): Score) -> Self {
        Self {
            high: (sum >> 64) as i64,
            low: sum as u64,
        }
    }
}

impl From<proto::Sum> for Score {
    fn from(proto::Sum { high, low }: proto::Sum) -> Self {
        Self(i128::from(high) << 64 | i128::from(low))
    }
}

impl From<Command> for proto::Command {
    fn from(command: Command) -> Self {
        use proto::command::Kind;
        let kind = match command {
            Command::Connect => Kind::Connect(proto::Empty {}),
            Command::Load(field, values) => Kind::Load(proto::Load {
                field: Some(field.into()),
                values: Some(values.into()),
            }),
            Command::Advance { until } => Kind::Advance(until),
            Command::Verdict { is_best } => Kind::Verdict(is_best),
            // Workers and orchestrators before revision 4 know only the message for a single value.
            Command::Tune(values) => match values[..] {
                [value] => Kind::Roughness(value),
                _ => Kind::Tune(proto::Parameters { values }),
            },
            Command::EndBurnIn => Kind::EndBurnIn(proto::Empty {}),
            Command::Fetch(field) => Kind::Fetch(field.into()),
            Command::Echo { peer, values } => Kind::Echo(proto::Echo {
                peer: peer as u32,
                values: values as u32,
            }),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<proto::Command> for Command {
    type Error = Invalid;

    fn try_from(command: proto::Command) -> Result<Self, Invalid> {
        use proto::command::Kind;
        Ok(match present(command.kind, "the command")? {
            Kind::Start(_) => {
                return Err(Invalid(
                    "a call runs one job; open another call for the next".into(),
                ));
            }
            Kind::Connect(_) => Self::Connect,
            Kind::Load(load) => Self::Load(
                present(load.field, "the field")?.try_into()?,
                present(load.values, "the array")?.try_into()?,
            ),
            Kind::Advance(until) => Self::Advance { until },
            Kind::Verdict(is_best) => Self::Verdict { is_best },
            Kind::Roughness(value) => Self::Tune(vec![value]),
            Kind::Tune(parameters) => Self::Tune(parameters.values),
            Kind::EndBurnIn(_) => Self::EndBurnIn,
            Kind::Fetch(field) => Self::Fetch(field.try_into()?),
            Kind::Echo(echo) => Self::Echo {
                peer: echo.peer as usize,
                values: present(
                    Some(echo.values as usize).filter(|values| (1..=MAX_ECHO).contains(values)),
                    "the echo's length",
                )?,
            },
        })
    }
}

impl From<WorkerStats> for proto::Account {
    fn from(
        WorkerStats {
            iterations,
            seconds,
            squared_seconds,
            wait_seconds,
            traffic,
        }: WorkerStats,
    ) -> Self {
        let Traffic {
            messages_sent,
            messages_received,
            bytes_sent,
            bytes_received,
        } = traffic;
        Self {
            iterations,
            seconds,
            squared_seconds,
            wait_seconds,
            messages_sent,
            messages_received,
            bytes_sent,
            bytes_received,
        }
    }
}

impl From<proto::Account> for WorkerStats {
    fn from(wire: proto::Account) -> Self {
        let proto::Account {
            iterations,
            seconds,
            squared_seconds,
            wait_seconds,
            ..
        } = wire;
        let proto::Account {
            messages_sent,
            messages_received,
            bytes_sent,
            bytes_received,
            ..
        } = wire;
        let traffic = Traffic {
            messages_sent,
            messages_received,
            bytes_sent,
            bytes_received,
        };
        Self {
            iterations,
            seconds,
            squared_seconds,
            wait_seconds,
            traffic,
        }
    }
}

impl From<Event> for proto::Event {
    fn from(event: Event) -> Self {
        use proto::event::Kind;
        let kind = match event {
            Event::Accepted => Kind::Accepted(proto::Empty {}),
            Event::Progress { iteration } => Kind::Progress(iteration),
            Event::Score(Scored {
                iteration,
                potential,
                blocks,
            }) => {
                let proto::Sum { high, low } = potential.into();
                Kind::Score(proto::Score {
                    iteration,
                    high,
                    low,
                    blocks: blocks.into_iter().map(Into::into).collect(),
                })
            }
            Event::TuningSums(sums) => match sums[..] {
                [sum] => Kind::Surplus(sum.into()),
                _ => Kind::TuningSums(proto::Sums {
                    sums: sums.into_iter().map(Into::into).collect(),
                }),
            },
            Event::Sample { index, values } => Kind::Sample(proto::Sample {
                index,
                values: Some(values.into()),
            }),
            Event::SourceSample { index, values } => Kind::SourceSample(proto::Sample {
                index,
                values: Some(values.into()),
            }),
            Event::RegionShares(shares) => Kind::RegionShares(shares.into()),
            Event::Advanced(stats) => Kind::Advanced(stats.into()),
            Event::Values(values) => Kind::Values(values.into()),
            Event::Failed(Failure { message, cause }) => {
                let peer = if let Cause::Link(peer) = cause {
                    Some(peer as u32)
                } else {
                    None
                };
                Kind::Failed(proto::Failure { message, peer })
            }
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<proto::Event> for Event {
    type Error = Invalid;

    fn try_from(event: proto::Event) -> Result<Self, Invalid> {
        use proto::event::Kind;
        Ok(match present(event.kind, "the event")? {
            Kind::Accepted(_) => Self::Accepted,
            Kind::Progress(iteration) => Self::Progress { iteration },
            Kind::Score(proto::Score {
                iteration,
                high,
                low,
                blocks,
            }) => Self::Score(Scored {
                iteration,
                potential: proto::Sum { high, low }.into(),
                blocks: blocks.into_iter().map(Into::into).collect(),
            }),
            Kind::Surplus(sum) => Self::TuningSums(vec![sum.into()]),
            Kind::TuningSums(proto::Sums { sums }) => {
                Self::TuningSums(sums.into_iter().map(Into::into).collect())
            }
            Kind::Sample(sample) => Self::Sample {
                index: sample.index,
                values: present(sample.values, "the sample")?.try_into()?,
            },
            Kind::SourceSample(sample) => Self::SourceSample {
                index: sample.index,
                values: present(sample.values, "the sample")?.try_into()?,
            },
            Kind::RegionShares(shares) => Self::RegionShares(shares.try_into()?),
            Kind::Advanced(stats) => Self::Advanced(stats.into()),
            Kind::Values(values) => Self::Values(values.try_into()?),
            Kind::Failed(proto::Failure { message, peer }) => Self::Failed(Failure {
                message,
                cause: peer.map_or(Cause::Own, |peer| Cause::Link(peer as usize)),
            }),
        })
    }
}

impl From<Chunk> for proto::PeerMessage {
    fn from(
        Chunk {
            sequence,
            last,
            held,
            payload,
        }: Chunk,
    ) -> Self {
        let chunk = proto::peer_message::Chunk {
            sequence,
            last,
            held_nanos: held.as_nanos() as u64,
            values: payload,
        };
        Self {
            kind: Some(proto::peer_message::Kind::Chunk(chunk)),
        }
    }
}

impl TryFrom<proto::PeerMessage> for Chunk {
    type Error = Invalid;

    fn try_from(message: proto::PeerMessage) -> Result<Self, Invalid> {
        let Some(proto::peer_message::Kind::Chunk(chunk)) = message.kind else {
            return Err(malformed("the chunk"));
        };
        let held = Duration::from_nanos(chunk.held_nanos);
        require!(
            chunk.values.len() <= CHUNK_BYTES && held <= MAX_HELD,
            "{}",
            malformed("the chunk")
        );
        Ok(Self {
            sequence: chunk.sequence,
            last: chunk.last,
            held,
            payload: chunk.values,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tuning_vectors_arrive_whole_and_a_single_value_travels_as_released() {
        for values in [vec![0.5], vec![0.5, -2.0, 7.0]] {
            let is_single = values.len() == 1;
            let wire = proto::Command::from(Command::Tune(values.clone()));
            assert_eq!(
                wire.kind == Some(proto::command::Kind::Roughness(0.5)),
                is_single
            );
            assert!(matches!(wire.try_into(), Ok(Command::Tune(found)) if found == values));

            let sums: Vec<Score> = values
                .iter()
                .map(|value| Score((value * 1e30) as i128))
                .collect();
            let wire = proto::Event::from(Event::TuningSums(sums.clone()));
            assert_eq!(
                wire.kind == Some(proto::event::Kind::Surplus(sums[0].into())),
                is_single
            );
            assert!(matches!(wire.try_into(), Ok(Event::TuningSums(found)) if found == sums));
        }
    }
}
