//! The connection to one peer, which the sampler's thread and the network's thread share.

use std::io::{self, ErrorKind, IoSlice};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::{Buf, BytesMut};

use super::envelope::{HEARTBEAT_ENVELOPE, header};
use super::socket::{Received, Socket};
use crate::net::transport::{Chunk, Outbox};

#[derive(Default)]
enum Status {
    #[default]
    Unconnected,
    Open(Socket),
    /// With the reason.
    Closed(String),
}

#[derive(Default)]
pub(super) struct Line {
    status: Status,
    /// What was posted and the socket has not taken. It needs no bound: a worker waits for its
    /// peers in every round.
    backlog: BytesMut,
    /// Whether an envelope was posted since the last call of `beat`.
    has_spoken: bool,
}

/// The socket closes with the last of these.
pub(super) type SharedLine = Arc<Mutex<Line>>;

pub(super) fn lock(line: &Mutex<Line>) -> MutexGuard<'_, Line> {
    line.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Line {
    pub fn connect(&mut self, socket: Socket) {
        self.status = Status::Open(socket);
        self.flush();
    }

    pub fn close(&mut self, reason: String) {
        self.status = Status::Closed(reason);
        self.backlog = BytesMut::new();
    }

    fn fail(&mut self, error: &io::Error) {
        self.close(match error.kind() {
            ErrorKind::UnexpectedEof => "it closed the connection".into(),
            _ => format!("the connection broke ({error})"),
        });
    }

    /// Why it is closed, if it is.
    pub fn ending(&self) -> Option<&str> {
        match &self.status {
            Status::Closed(reason) => Some(reason),
            Status::Unconnected | Status::Open(_) => None,
        }
    }

    /// Reads what has come. An error closes the line.
    pub fn read(&mut self, buffer: &mut [u8]) -> Received {
        if let Status::Open(socket) = &mut self.status {
            match socket.read(buffer) {
                Ok(received) => return received,
                Err(error) => self.fail(&error),
            }
        }
        Received {
            bytes: 0,
            is_drained: true,
        }
    }

    /// Sends an envelope in one write if the socket has room, and keeps the rest for `flush`.
    fn send(&mut self, header: &[u8], payload: &[u8]) {
        self.has_spoken = true;
        let mut written = 0;
        match &mut self.status {
            Status::Closed(_) => return,
            Status::Open(socket) if self.backlog.is_empty() => {
                match socket.write(&[IoSlice::new(header), IoSlice::new(payload)]) {
                    Ok(count) => written = count,
                    Err(error) => return self.fail(&error),
                }
            }
            Status::Open(_) | Status::Unconnected => {}
        }
        self.backlog
            .extend_from_slice(&header[written.min(header.len())..]);
        self.backlog
            .extend_from_slice(&payload[written.saturating_sub(header.len())..]);
        self.flush();
    }

    /// Sends as much of the backlog as the socket takes. Returns whether nothing is left to send.
    pub fn flush(&mut self) -> bool {
        let Status::Open(socket) = &mut self.status else {
            return self.backlog.is_empty();
        };
        drain(&mut self.backlog, socket).unwrap_or_else(|error| {
            self.fail(&error);
            true
        })
    }

    /// Shows the peer that this worker lives, unless its envelopes have since the last call.
    pub fn beat(&mut self) {
        if self.flush() && !self.has_spoken {
            self.send(&HEARTBEAT_ENVELOPE, &[]);
        }
        self.has_spoken = false;
    }
}

fn drain(backlog: &mut BytesMut, socket: &mut Socket) -> io::Result<bool> {
    while socket.flush()? {
        if backlog.is_empty() {
            return Ok(true);
        }
        match socket.write(&[IoSlice::new(backlog)])? {
            0 => break,
            written => backlog.advance(written),
        }
    }
    Ok(false)
}

impl Outbox for SharedLine {
    fn post(&mut self, chunk: Chunk) -> bool {
        let mut line = lock(self);
        line.send(&header(&chunk), &chunk.payload);
        line.ending().is_none()
    }
}
