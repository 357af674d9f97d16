//! Emulated delay and rate, with no privileges and no shared clock.
//!
//! Chunks cross the real transport at once. The sender notes on each how long its own interface
//! would have held it back, and the receiver keeps it until it would have come through its own.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::{Duration, Instant};

use crate::job::Emulation;

/// A worker's interface on the way out, shared by all its peers.
pub(super) struct Egress {
    emulation: Emulation,
    free_at: Instant,
}

impl Egress {
    pub fn new(emulation: Emulation) -> Self {
        Self {
            emulation,
            free_at: Instant::now(),
        }
    }

    /// Queues `bytes`, and returns when their first bit would leave.
    pub fn depart(&mut self, now: Instant, bytes: usize) -> Instant {
        let start = self.free_at.max(now);
        self.free_at = start + self.emulation.transmission(bytes);
        start
    }
}

/// What the receiver knows of a chunk's journey.
pub(super) struct Journey {
    pub peer: usize,
    pub arrived: Instant,
    /// From the posting of its message's first chunk to its own departure.
    pub held: Duration,
    pub bytes: usize,
    pub last: bool,
}

#[derive(Clone, Copy)]
struct Message {
    /// When it began to arrive.
    began: Instant,
    delay: Duration,
}

/// A chunk that is still on the wire. These are ordered by their arrival.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct InFlight {
    first_bit: Instant,
    number: u64,
    peer: usize,
    bytes: usize,
}

/// A worker's interface on the way in. It says when each chunk is due, in each peer's order.
pub(super) struct Ingress {
    emulation: Emulation,
    /// Each peer's unfinished message, if it has one.
    messages: BTreeMap<usize, Message>,
    /// When the first bit of each peer's latest chunk comes.
    latest: BTreeMap<usize, Instant>,
    in_flight: BinaryHeap<Reverse<InFlight>>,
    count: u64,
    free_at: Instant,
}

impl Ingress {
    pub fn new(emulation: Emulation) -> Self {
        Self {
            emulation,
            messages: BTreeMap::new(),
            latest: BTreeMap::new(),
            in_flight: BinaryHeap::new(),
            count: 0,
            free_at: Instant::now(),
        }
    }

    pub fn launch(
        &mut self,
        Journey {
            peer,
            arrived,
            held,
            bytes,
            last,
        }: Journey,
    ) {
        let new = || Message {
            began: arrived,
            delay: self.emulation.delay(),
        };
        let Message { began, delay } = *self.messages.entry(peer).or_insert_with(new);
        if last {
            self.messages.remove(&peer);
        }
        // The slower of the real and the emulated link sets the pace; they do not add up.
        let really_left = arrived
            .checked_sub(self.emulation.transmission(bytes))
            .unwrap_or(arrived);
        let first_bit = (began + held).max(really_left) + delay;
        let latest = self.latest.entry(peer).or_insert(first_bit);
        *latest = first_bit.max(*latest);
        self.in_flight.push(Reverse(InFlight {
            first_bit: *latest,
            number: self.count,
            peer,
            bytes,
        }));
        self.count += 1;
    }

    /// When the next chunk reaches the interface.
    pub fn next_landing(&self) -> Option<Instant> {
        self.in_flight.peek().map(|Reverse(chunk)| chunk.first_bit)
    }

    /// The peer of a chunk that has reached the interface by `now`, and when it is through.
    pub fn land(&mut self, now: Instant) -> Option<(usize, Instant)> {
        if self.next_landing()? > now {
            return None;
        }
        let Reverse(InFlight {
            first_bit,
            peer,
            bytes,
            ..
        }) = self.in_flight.pop()?;
        self.free_at = self.free_at.max(first_bit) + self.emulation.transmission(bytes);
        Some((peer, self.free_at))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    /// The peer and due time, in ms, of one-chunk messages `(peer, arrival in ms, held in ms)` of
    /// 1000 bytes.
    fn deliveries(emulation: Emulation, chunks: &[(usize, u32, u32)]) -> Vec<(usize, u128)> {
        let mut ingress = Ingress::new(emulation);
        let start = Instant::now();
        for &(peer, arrival, held) in chunks {
            ingress.launch(Journey {
                peer,
                arrived: start + MS * arrival,
                held: MS * held,
                bytes: 1000,
                last: true,
            });
        }
        std::iter::from_fn(|| ingress.land(start + MS * 100_000))
            .map(|(peer, due)| (peer, (due - start).as_millis()))
            .collect()
    }

    #[test]
    fn delays_overlap() {
        let emulation = Emulation {
            latency: MS * 10,
            ..Emulation::default()
        };
        assert_eq!(
            deliveries(emulation, &[(1, 0, 0), (1, 1, 0), (2, 1, 0)]),
            [(1, 10), (1, 11), (2, 11)]
        );
    }

    #[test]
    fn all_peers_share_the_interface_in_the_order_of_their_emulated_arrival() {
        let emulation = Emulation {
            latency: MS * 10,
            bandwidth: Some(1e6),
            ..Emulation::default()
        };
        assert_eq!(
            deliveries(emulation, &[(1, 0, 50), (2, 0, 0), (3, 1, 0)]),
            [(2, 18), (3, 26), (1, 68)]
        );
        let mut egress = Egress::new(emulation);
        let now = Instant::now();
        assert_eq!(
            [0, 1, 100].map(|at| (egress.depart(now + MS * at, 1000) - now).as_millis()),
            [0, 8, 100]
        );
    }

    #[test]
    fn jitter_spreads_the_delay_and_keeps_the_order() {
        let emulation = Emulation {
            latency: MS * 10,
            jitter: MS * 5,
            ..Emulation::default()
        };
        let far_apart: Vec<_> = (0..500).map(|index| (1, 100 * index, 0)).collect();
        let delays: Vec<_> = deliveries(emulation, &far_apart)
            .iter()
            .map(|(_, due)| due % 100)
            .collect();
        assert_eq!(
            (delays.iter().min(), delays.iter().max()),
            (Some(&5), Some(&14))
        );
        assert!(deliveries(emulation, &[(1, 0, 0); 100]).is_sorted());
    }
}
