//! A socket that never blocks, with or without TLS.

use std::io::{self, ErrorKind, IoSlice, Read, Write};

use mio::net::TcpStream;
use tokio_rustls::rustls::Connection;

pub(super) struct Socket {
    pub stream: TcpStream,
    tls: Option<Box<Connection>>,
}

/// What a read has brought.
pub(super) struct Received {
    pub bytes: usize,
    /// Whether no more is to be had until the system says so.
    pub is_drained: bool,
}

/// `None` where an operation would have had to wait.
fn unless_blocked(mut operation: impl FnMut() -> io::Result<usize>) -> io::Result<Option<usize>> {
    loop {
        match operation() {
            Ok(count) => return Ok(Some(count)),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

impl Socket {
    /// `stream` must be set not to block.
    pub fn new(stream: std::net::TcpStream, tls: Option<Connection>) -> Self {
        Self {
            stream: TcpStream::from_std(stream),
            tls: tls.map(Box::new),
        }
    }

    /// Reads what has come. The end of the stream is an error.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<Received> {
        let count = match &mut self.tls {
            None => unless_blocked(|| self.stream.read(buffer))?,
            Some(tls) => read_decrypted(tls, &mut self.stream, buffer)?,
        };
        match count {
            None => Ok(Received {
                bytes: 0,
                is_drained: true,
            }),
            Some(0) => Err(ErrorKind::UnexpectedEof.into()),
            Some(bytes) => {
                // On Unix a short read has emptied the socket, which saves the call that would find
                // that out.
                let is_drained = cfg!(unix) && self.tls.is_none() && bytes < buffer.len();
                Ok(Received { bytes, is_drained })
            }
        }
    }

    /// Takes as many bytes from the front of `parts` as it can, and returns their number.
    pub fn write(&mut self, parts: &[IoSlice]) -> io::Result<usize> {
        let Some(tls) = &mut self.tls else {
            return Ok(unless_blocked(|| self.stream.write_vectored(parts))?.unwrap_or(0));
        };
        let taken = tls.writer().write_vectored(parts)?;
        self.flush()?;
        Ok(taken)
    }

    /// Sends on what TLS holds. Returns whether the system now has every byte that was written.
    pub fn flush(&mut self) -> io::Result<bool> {
        let Some(tls) = &mut self.tls else {
            return Ok(true);
        };
        while tls.wants_write() {
            if unless_blocked(|| tls.write_tls(&mut self.stream))?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn read_decrypted(
    tls: &mut Connection,
    stream: &mut TcpStream,
    buffer: &mut [u8],
) -> io::Result<Option<usize>> {
    loop {
        tls.process_new_packets().map_err(io::Error::other)?;
        if let Some(count) = unless_blocked(|| tls.reader().read(buffer))? {
            return Ok(Some(count));
        }
        if unless_blocked(|| tls.read_tls(stream))?.is_none() {
            return Ok(None);
        }
    }
}
