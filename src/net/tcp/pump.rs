//! The sampler's side of the plain connections: reading them, waiting for them, and noticing their
//! silence.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use dsgs_core::CHUNK_BYTES;
use mio::{Events, Poll};

use super::envelope::Decoder;
use super::line::{SharedLine, lock};
use crate::net::liveness::Silence;
use crate::net::transport::{Arrival, Pump, footprint};

/// The system's wait for sockets counts in these, and rounds up.
const POLL_UNIT: Duration = Duration::from_millis(1);

/// A shorter wait is made of sleeps of at most this length.
const NAP: Duration = Duration::from_micros(100);

/// What comes from one peer.
struct Reader {
    line: SharedLine,
    decoder: Decoder,
    /// The bytes of the chunks that the link has been given and has not begun to read.
    queued: usize,
    /// Whether the socket may have bytes. The system reports only changes, so this stays set until
    /// they are read.
    may_have_bytes: bool,
    /// There from the connection on.
    silence: Option<Silence>,
}

pub(super) struct SocketPump {
    /// Each socket's token is its peer's rank.
    poll: Poll,
    events: Events,
    /// The reader of each line whose end has not been reported.
    readers: BTreeMap<usize, Reader>,
    buffer: Vec<u8>,
    /// The bytes from each peer that may wait to be read.
    room: usize,
    patience: Duration,
}

impl SocketPump {
    pub fn new(
        poll: Poll,
        lines: BTreeMap<usize, SharedLine>,
        room: usize,
        patience: Duration,
    ) -> Self {
        let reader = |line| Reader {
            line,
            decoder: Decoder::default(),
            queued: 0,
            may_have_bytes: false,
            silence: None,
        };
        Self {
            poll,
            events: Events::with_capacity(lines.len() + 1),
            readers: lines
                .into_iter()
                .map(|(peer, line)| (peer, reader(line)))
                .collect(),
            buffer: vec![0; 2 * CHUNK_BYTES],
            room,
            patience,
        }
    }

    /// Asks the system which sockets have changed, and sends on what those now have room for.
    fn ask(&mut self, timeout: Duration) {
        // A signal may cut the wait short, which the caller takes for a wake-up with no news.
        let _ = self.poll.poll(&mut self.events, Some(timeout));
        for event in &self.events {
            if let Some(reader) = self.readers.get_mut(&event.token().0) {
                reader.may_have_bytes = true;
                reader.silence.get_or_insert_default();
                lock(&reader.line).flush();
            }
        }
    }
}

impl Reader {
    /// Reads until the socket is empty or the room is full. Returns whether the line is still open.
    fn read(
        &mut self,
        peer: usize,
        buffer: &mut [u8],
        room: usize,
        arrivals: &mut Vec<Arrival>,
    ) -> bool {
        let mut line = lock(&self.line);
        while self.may_have_bytes && self.queued < room {
            let received = line.read(buffer);
            self.may_have_bytes = !received.is_drained;
            if received.bytes > 0 {
                self.silence = Some(Silence::default());
            }
            let mut input = &buffer[..received.bytes];
            loop {
                match self.decoder.next(&mut input) {
                    Ok(Some(chunk)) => {
                        self.queued += footprint(&chunk);
                        arrivals.push(Arrival::chunk(peer, chunk));
                    }
                    Ok(None) => break,
                    Err(invalid) => {
                        line.close(invalid.0);
                        break;
                    }
                }
            }
        }
        let Some(reason) = line.ending() else {
            return true;
        };
        arrivals.push(Arrival::Closed {
            peer,
            reason: reason.into(),
        });
        false
    }
}

impl Pump for SocketPump {
    fn pump(&mut self, awaited: Option<usize>, arrivals: &mut Vec<Arrival>) {
        // An awaited chunk has mostly come already, and then one read is all that it costs.
        match awaited.and_then(|peer| self.readers.get_mut(&peer)) {
            Some(reader) => reader.may_have_bytes = true,
            None => self.ask(Duration::ZERO),
        }
        let Self {
            readers,
            buffer,
            room,
            ..
        } = self;
        readers.retain(|&peer, reader| {
            !reader.may_have_bytes || reader.read(peer, buffer, *room, arrivals)
        });
    }

    fn release(&mut self, peer: usize, bytes: usize) {
        if let Some(reader) = self.readers.get_mut(&peer) {
            reader.queued -= bytes;
        }
    }

    fn has_sent_all(&mut self) -> bool {
        self.readers
            .values()
            .all(|reader| lock(&reader.line).flush())
    }

    fn wait(&mut self, limit: Duration) {
        let start = Instant::now();
        if limit < POLL_UNIT {
            std::thread::sleep(limit.min(NAP));
            self.ask(Duration::ZERO);
        } else {
            self.ask(Duration::from_millis(
                limit.min(Silence::tick(self.patience)).as_millis() as u64,
            ));
        }
        let waited = start.elapsed();
        for reader in self
            .readers
            .values_mut()
            .filter(|reader| !reader.may_have_bytes)
        {
            if let Some(silence) = &mut reader.silence
                && let Err(error) = silence.lengthen(waited, self.patience)
            {
                lock(&reader.line).close(format!("the connection broke ({error})"));
                reader.may_have_bytes = true;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::super::envelope::header;
    use super::super::socket::Socket;
    use super::*;
    use crate::net::transport::Chunk;

    #[test]
    fn a_peer_that_runs_ahead_is_read_only_as_far_as_its_room() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let mut peer = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (stream, _) = listener.accept().unwrap();
        stream.set_nonblocking(true).unwrap();
        let line = SharedLine::default();
        lock(&line).connect(Socket::new(stream, None));
        let chunk = Chunk {
            sequence: 0,
            last: true,
            held: Duration::ZERO,
            payload: vec![0; CHUNK_BYTES].into(),
        };
        let envelope = [&header(&chunk), &chunk.payload[..]].concat();
        std::thread::spawn(move || while peer.write_all(&envelope).is_ok() {});

        let room = 4 * footprint(&chunk);
        let mut pump = SocketPump::new(
            Poll::new().unwrap(),
            [(1, line)].into(),
            room,
            Duration::from_secs(60),
        );
        for _ in 0..3 {
            let mut arrivals = Vec::new();
            while arrivals.len() < 4 {
                pump.pump(Some(1), &mut arrivals);
            }
            for _ in 0..20 {
                std::thread::sleep(Duration::from_millis(1));
                pump.pump(Some(1), &mut arrivals);
            }
            // The last read may bring two chunks.
            assert!(arrivals.len() <= 5, "{}", arrivals.len());
            pump.release(1, arrivals.len() * footprint(&chunk));
        }
    }
}
