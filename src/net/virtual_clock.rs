//! The time that a worker would show if it had a core to itself, in the manner of SimGrid's SMPI.
//!
//! The clock advances by the worker's own processor time. A chunk carries the time of its departure, and reading
//! it moves the reader's clock on to its arrival. So no worker waits longer than the real bytes take.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::job::Emulation;
use crate::machine::thread_time;

/// An interface remembers this many of the stretches in which it was busy.
const MAX_BOOKINGS: usize = 4096;

/// The processor time of the thread that moves a worker's bytes.
#[derive(Clone, Debug, Default)]
pub(crate) struct TransportTime(Arc<AtomicU64>);

impl TransportTime {
    /// That thread calls this whenever it comes to rest.
    pub fn note(&self) {
        self.0.store(thread_time().unwrap_or_default().as_nanos() as u64, Ordering::Relaxed);
    }

    fn read(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }
}

/// When an interface is busy: the end of each stretch, by its start.
///
/// Chunks are booked as they are read, which is not the order of their arrival. Each takes the first free time
/// after its own, so together they end when a queue would.
#[derive(Default)]
struct Bookings(BTreeMap<Duration, Duration>);

impl Bookings {
    /// Takes `length` of free time from `earliest` on, and returns its end.
    fn book(&mut self, earliest: Duration, length: Duration) -> Duration {
        if length.is_zero() {
            return earliest;
        }
        let running = self.0.range(..=earliest).next_back().filter(|&(_, &end)| end >= earliest);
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

/// The way from one peer.
#[derive(Default)]
struct Path {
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
    egress_free_at: Duration,
    ingress: Bookings,
    paths: BTreeMap<usize, Path>,
}

impl VirtualClock {
    pub fn new(emulation: Emulation, transport: TransportTime) -> Self {
        Self {
            emulation,
            now: Duration::ZERO,
            own_mark: Duration::ZERO,
            transport_mark: Duration::ZERO,
            transport,
            egress_free_at: Duration::ZERO,
            ingress: Bookings::default(),
            paths: BTreeMap::new(),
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

    pub fn now(&mut self) -> Duration {
        self.count_own_time();
        let mark = std::mem::replace(&mut self.transport_mark, self.transport.read());
        self.now += self.transport_mark.saturating_sub(mark);
        self.now
    }

    /// Queues `bytes` on the way out, and returns when their first bit leaves.
    pub fn depart(&mut self, bytes: usize) -> Duration {
        let start = self.now().max(self.egress_free_at);
        self.egress_free_at = start + self.emulation.transmission(bytes);
        start
    }

    /// Moves on to the arrival of a chunk, and returns the wait. The time that it took to receive comes after.
    pub fn arrive(&mut self, peer: usize, departure: Duration, bytes: usize, is_last: bool) -> Duration {
        self.count_own_time();
        let path = self.paths.entry(peer).or_default();
        let delay = path.delay.unwrap_or_else(|| self.emulation.delay());
        path.delay = if is_last { None } else { Some(delay) };
        path.latest = path.latest.max(departure + delay);
        let wait =
            self.ingress.book(path.latest, self.emulation.transmission(bytes)).saturating_sub(self.now);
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
            let last = arrivals.map(|at| bookings.book(SECOND * at, SECOND * 2)).into_iter().max();
            let busy: Duration = bookings.0.iter().map(|(start, end)| *end - *start).sum();
            assert_eq!((last, busy), (Some(SECOND * 13), SECOND * 10), "{arrivals:?}");
        }
    }

    #[test]
    fn a_chunk_arrives_after_both_queues_and_the_delay_and_sleep_does_not_count() {
        let emulation = Emulation { latency: SECOND * 10, bandwidth: Some(8e3), ..Emulation::default() };
        let [mut sender, mut receiver] =
            [0, 1].map(|_| VirtualClock::new(emulation, TransportTime::default()));
        sender.resume();
        receiver.resume();
        let departures = [0, 1].map(|_| sender.depart(2000));
        std::thread::sleep(SECOND / 2);
        receiver.arrive(0, departures[1], 2000, true);
        assert_eq!(receiver.now().as_millis() / 250, 14 * 4);
        receiver.arrive(1, departures[1], 1000, true);
        assert_eq!(receiver.now().as_secs(), 15);
    }
}
