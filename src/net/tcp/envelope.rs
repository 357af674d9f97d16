//! The bytes of a plain connection between two workers. docs/protocol.md describes them.

use std::time::Duration;

use bytes::{Buf, BufMut, BytesMut};
use dsgs_core::{CHUNK_BYTES, Invalid, require};

use crate::net::transport::{Chunk, MAX_HELD};

/// What a caller sends first, before any TLS. Neither HTTP/2 nor TLS begins with its first byte.
pub(in crate::net) const PREAMBLE: [u8; 8] = *b"DSGS/1\r\n";

pub(super) const HEADER_BYTES: usize = 24;

const HEARTBEAT: u32 = 0;
const CHUNK: u32 = 1;
const LAST_CHUNK: u32 = 2;

/// The envelope that only shows its sender to be alive.
pub(super) const HEARTBEAT_ENVELOPE: [u8; HEADER_BYTES] = [0; HEADER_BYTES];

/// The bytes that go before the payload of `chunk`.
pub(in crate::net) fn header(chunk: &Chunk) -> [u8; HEADER_BYTES] {
    let mut header = [0; HEADER_BYTES];
    let mut rest = header.as_mut_slice();
    rest.put_u32_le(if chunk.last { LAST_CHUNK } else { CHUNK });
    rest.put_u32_le(chunk.payload.len() as u32);
    rest.put_u64_le(chunk.sequence);
    rest.put_u64_le(chunk.held.as_nanos() as u64);
    header
}

/// A header that has passed its checks.
struct Header {
    kind: u32,
    length: usize,
    sequence: u64,
    held: Duration,
}

impl Header {
    fn parse(mut bytes: &[u8]) -> Result<Self, Invalid> {
        let kind = bytes.get_u32_le();
        let length = bytes.get_u32_le() as usize;
        let sequence = bytes.get_u64_le();
        let held = Duration::from_nanos(bytes.get_u64_le());
        let is_in_range = match kind {
            HEARTBEAT => length == 0,
            CHUNK | LAST_CHUNK => length <= CHUNK_BYTES && held <= MAX_HELD,
            _ => false,
        };
        require!(
            is_in_range,
            "it sent a malformed envelope; install one release on all hosts"
        );
        Ok(Self {
            kind,
            length,
            sequence,
            held,
        })
    }
}

/// Turns a stream of bytes into chunks, wherever the reads have cut it. It holds at most one
/// envelope.
#[derive(Default)]
pub(in crate::net) struct Decoder {
    /// The header whose payload is being gathered. Without one, a header is being gathered.
    header: Option<Header>,
    gathered: BytesMut,
}

impl Decoder {
    /// Takes bytes from the front of `input` up to the end of the next chunk. `None` means that it
    /// has taken all.
    pub fn next(&mut self, input: &mut &[u8]) -> Result<Option<Chunk>, Invalid> {
        loop {
            let wanted = self
                .header
                .as_ref()
                .map_or(HEADER_BYTES, |header| header.length);
            let missing = wanted - self.gathered.len();
            let (taken, rest) = input.split_at(missing.min(input.len()));
            self.gathered.reserve(missing);
            self.gathered.extend_from_slice(taken);
            *input = rest;
            if self.gathered.len() < wanted {
                return Ok(None);
            }
            match self.header.take() {
                None => {
                    self.header = Some(Header::parse(&self.gathered)?);
                    self.gathered.clear();
                }
                Some(Header {
                    kind: HEARTBEAT, ..
                }) => {}
                Some(Header {
                    kind,
                    sequence,
                    held,
                    ..
                }) => {
                    let payload = self.gathered.split().freeze();
                    return Ok(Some(Chunk {
                        sequence,
                        last: kind == LAST_CHUNK,
                        held,
                        payload,
                    }));
                }
            }
        }
    }
}

/// Who calls, and for which job.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::net) struct Greeting {
    pub job: u64,
    pub rank: u32,
    /// The token as gRPC's header would carry it. It is empty if the caller has none.
    pub authorization: Vec<u8>,
}

impl Greeting {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        bytes.put_u64_le(self.job);
        bytes.put_u32_le(self.rank);
        bytes.put_slice(&self.authorization);
        bytes
    }

    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        let job = bytes.try_get_u64_le().ok()?;
        let rank = bytes.try_get_u32_le().ok()?;
        Some(Self {
            job,
            rank,
            authorization: bytes.into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chunk(sequence: u64, length: usize) -> Chunk {
        let payload = (0..length).map(|at| (at % 251) as u8).collect();
        Chunk {
            sequence,
            last: sequence % 2 == 1,
            held: Duration::from_nanos(7 * sequence),
            payload,
        }
    }

    #[test]
    fn chunks_come_out_whole_wherever_the_stream_is_cut() {
        let chunks = [
            chunk(0, 5),
            chunk(1, 0),
            chunk(2, CHUNK_BYTES),
            chunk(3, 24),
        ];
        let envelope =
            |chunk: &Chunk| [&header(chunk), &chunk.payload[..], &HEARTBEAT_ENVELOPE].concat();
        let stream: Vec<u8> = chunks.iter().flat_map(envelope).collect();
        for read in [1, 7, 24, 29, 4096, stream.len()] {
            let mut decoder = Decoder::default();
            let mut found = Vec::new();
            for mut input in stream.chunks(read) {
                found.extend(std::iter::from_fn(|| decoder.next(&mut input).unwrap()));
            }
            assert!(found == chunks, "reads of {read} bytes");
        }
    }

    #[test]
    fn a_header_out_of_range_is_refused_before_its_payload() {
        let good = header(&chunk(0, 8));
        let changed = |at: usize, byte: u8| {
            let mut header = good;
            header[at] = byte;
            header
        };
        let unknown_kind = changed(0, 3);
        let heartbeat_with_payload = changed(0, 0);
        let too_long = changed(6, 2);
        let held_for_ages = changed(23, 1);
        assert_eq!(Decoder::default().next(&mut good.as_slice()).unwrap(), None);
        for bad in [
            unknown_kind,
            heartbeat_with_payload,
            too_long,
            held_for_ages,
        ] {
            assert!(
                Decoder::default().next(&mut bad.as_slice()).is_err(),
                "{bad:?}"
            );
        }
    }
}
