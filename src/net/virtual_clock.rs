//! The time that a worker would show if it had a core to itself, in the manner of SimGrid's SMPI.
//!
//! Many workers on few cores take turns, so the wall clock says nothing of a real cluster. Each
//! worker keeps a clock of its own instead, which moves in two ways only:
//!
//! 1. Work moves it on by the processor time that the work took, whenever that ran.
//! 2. A chunk carries the time of its departure on the sender's clock. Reading it moves the
//!    reader's clock on to its arrival, if that is later.
//!
//! The invariant: no clock goes back, and no chunk is read before it has arrived. Nothing is really
//! held back, so no worker waits longer than the real bytes take.
//!
//! The clock cannot see the time that a chunk spends on a real network, so the orchestrator
//! measures those links beforehand. A chunk passes the emulated interfaces, and between hosts the
//! real ones too.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::job::{Emulation, RealLink};
use crate::machine::thread_time;

/// An interface remembers this many of the stretches in which it was busy.
const MAX_BOOKINGS: usize = 4096;

/// The processor time of moving a worker's bytes, beside what the sampler's thread counts as its
/// own.
#[derive(Clone, Debug, Default)]
pub(crate) struct TransportTime(Arc<AtomicU64>);

impl TransportTime {
    pub fn add(&self, time: Duration) {
        self.0.fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
    }

    fn read(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }
}

/// When an interface is busy: the end of each stretch, by its start.
///
/// Chunks are booked as they are read, which is not the order of their arrival. Each takes the
/// first free time after its own, so together they end when a queue would.
#[derive(Default)]
struct Bookings(BTreeMap<Duration, Duration>);

impl Bookings {
    /// Takes `length` of free time from `earliest` on, and returns its end.
    fn book(&mut self, earliest: Duration, length: Duration) -> Duration {
        if length.is_zero() {
            return earliest;
        }
        // If the interface is busy then, the chunk queues at the end of that stretch.
        let running = self
            .0
            .range(..=earliest)
            .next_back()
            .filter(|&(_, &end)| end >= earliest);
        let (start, mut end) = running.map_or((earliest, earliest), |(&start, &end)| (start, end));
        end += length;
        self.0.remove(&start);
        // What it runs into pushes it on by its own length.
        while let Some((&next, &next_end)) = self.0.range(start..end).next() {
            self.0.remove(&next);
            end += next_end - next;
        }
        self.0.insert(start, end);
        if self.0.len() > MAX_BOOKINGS {
            self.0.pop_first();
        }
        end
    }
}

/// The queues of an interface, in both directions.
#[derive(Default)]
struct Interface {
    egress_free_at: Duration,
    ingress: Bookings,
}

impl Interface {
    /// Queues a chunk that takes `length` to pass, and returns when its first bit leaves.
    fn depart(&mut self, now: Duration, length: Duration) -> Duration {
        if length.is_zero() {
            return now;
        }
        let start = now.max(self.egress_free_at);
        self.egress_free_at = start + length;
        start
    }
}

/// The way to and from one peer.
#[derive(Default)]
struct Path {
    /// It costs nothing within a host.
    real: RealLink,
    /// The delay of its unfinished message, if it has one.
    delay: Option<Duration>,
    /// When its latest chunk reached the interface.
    latest: Duration,
}

pub(super) struct VirtualClock {
    emulation: Emulation,
    now: Duration,
    /// The readings of processor time up to which `now` has been advanced.
    own_mark: Duration,
    transport_mark: Duration,
    transport: TransportTime,
    emulated_interface: Interface,
    real_interface: Interface,
    paths: BTreeMap<usize, Path>,
}

impl VirtualClock {
    pub fn new(emulation: Emulation, real_links: &[RealLink], transport: TransportTime) -> Self {
        let path = |&real: &RealLink| {
            (
                real.peer,
                Path {
                    real,
                    ..Path::default()
                },
            )
        };
        Self {
            emulation,
            now: Duration::ZERO,
            own_mark: Duration::ZERO,
            transport_mark: Duration::ZERO,
            transport,
            emulated_interface: Interface::default(),
            real_interface: Interface::default(),
            paths: real_links.iter().map(path).collect(),
        }
    }

    /// Leaves out what the computing thread has done since the last reading, such as polling.
    pub fn skip_own_time(&mut self) {
        self.own_mark = thread_time().unwrap_or_default();
    }

    /// Leaves out all that the worker has done since then, such as loading arrays.
    pub fn resume(&mut self) {
        self.skip_own_time();
        self.transport_mark = self.transport.read();
    }

    pub fn count_own_time(&mut self) {
        let mark = self.own_mark;
        self.skip_own_time();
        self.now += self.own_mark.saturating_sub(mark);
    }

    /// Counts that time as the transport's, so that it comes after the arrival of the chunk that it
    /// has read.
    pub fn count_receiving(&mut self) {
        let mark = self.own_mark;
        self.skip_own_time();
        self.transport.add(self.own_mark.saturating_sub(mark));
    }

    pub fn now(&mut self) -> Duration {
        self.count_own_time();
        let mark = std::mem::replace(&mut self.transport_mark, self.transport.read());
        self.now += self.transport_mark.saturating_sub(mark);
        self.now
    }

    /// Queues `bytes` on the way out to `peer`, and returns when their first bit leaves.
    pub fn depart(&mut self, peer: usize, bytes: usize) -> Duration {
        let now = self.now();
        let real = self.paths.entry(peer).or_default().real;
        let emulated_start = self
            .emulated_interface
            .depart(now, self.emulation.transmission(bytes));
        emulated_start.max(self.real_interface.depart(now, real.transmission(bytes)))
    }

    /// Moves on to the arrival of a chunk, and returns the wait. The time that it took to receive
    /// comes after.
    pub fn arrive(
        &mut self,
        peer: usize,
        departure: Duration,
        bytes: usize,
        is_last: bool,
    ) -> Duration {
        let path = self.paths.entry(peer).or_default();
        // All chunks of a message share one draw of the jitter, and none overtakes an earlier one.
        let delay = path
            .delay
            .unwrap_or_else(|| self.emulation.delay() + path.real.latency);
        path.delay = if is_last { None } else { Some(delay) };
        path.latest = path.latest.max(departure + delay);
        // The slower of the two interfaces sets the pace; they do not add up.
        let emulated_end = self
            .emulated_interface
            .ingress
            .book(path.latest, self.emulation.transmission(bytes));
        let real_end = self
            .real_interface
            .ingress
            .book(path.latest, path.real.transmission(bytes));
        let wait = emulated_end.max(real_end).saturating_sub(self.now);
        self.now += wait;
        wait
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn bookings_in_any_order_end_when_a_queue_would() {
        let mut arrivals = [0, 1, 1, 9, 10];
        for _ in 0..arrivals.len() {
            arrivals.rotate_left(1);
            let mut bookings = Bookings::default();
            let last = arrivals
                .map(|at| bookings.book(SECOND * at, SECOND * 2))
                .into_iter()
                .max();
            let busy: Duration = bookings.0.iter().map(|(start, end)| *end - *start).sum();
            assert_eq!(
                (last, busy),
                (Some(SECOND * 13), SECOND * 10),
                "{arrivals:?}"
            );
        }
    }

    #[test]
    fn a_chunk_arrives_after_both_queues_and_the_delay_and_sleep_does_not_count() {
        let emulation = Emulation {
            latency: SECOND * 10,
            bandwidth: Some(8e3),
            ..Emulation::default()
        };
        let [mut sender, mut receiver] =
            [0, 1].map(|_| VirtualClock::new(emulation, &[], TransportTime::default()));
        sender.resume();
        receiver.resume();
        let departures = [0, 1].map(|_| sender.depart(1, 2000));
        std::thread::sleep(SECOND / 2);
        receiver.arrive(0, departures[1], 2000, true);
        assert_eq!(receiver.now().as_millis() / 250, 14 * 4);
        receiver.arrive(1, departures[1], 1000, true);
        assert_eq!(receiver.now().as_secs(), 15);
    }

    #[test]
    fn a_real_link_adds_its_delay_and_rate_for_its_own_peer_alone() {
        let emulation = Emulation {
            latency: SECOND,
            ..Emulation::default()
        };
        let real = RealLink {
            peer: 1,
            latency: SECOND * 10,
            seconds_per_byte: 1e-3,
        };
        let mut clock = VirtualClock::new(emulation, &[real], TransportTime::default());
        clock.resume();
        assert_eq!(
            [1, 1, 2].map(|peer| clock.depart(peer, 3000).as_secs()),
            [0, 3, 0]
        );
        clock.arrive(2, Duration::ZERO, 3000, true);
        assert_eq!(clock.now().as_secs(), 1);
        clock.arrive(1, Duration::ZERO, 3000, true);
        assert_eq!(clock.now().as_secs(), 14);
    }
}
