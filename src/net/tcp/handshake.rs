//! How a plain connection opens: the preamble, TLS if the workers have it, the greeting and its
//! answer.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::rustls::pki_types::ServerName;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use super::envelope::{Greeting, PREAMBLE};
use super::socket::Socket;
use crate::job::Address;
use crate::net::access::Access;

/// The most bytes in a greeting or in its answer.
const MAX_NOTE: u16 = 2048;

trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Duplex for T {}

/// A connection that carries no envelopes yet.
pub(in crate::net) enum Opening {
    Clear(TcpStream),
    Encrypted(Box<TlsStream<TcpStream>>),
}

fn refusal(reason: impl Into<String>) -> io::Error {
    io::Error::other(reason.into())
}

impl Opening {
    /// Calls the worker at `address`, and returns once that has taken the greeting.
    pub(in crate::net) async fn call(
        address: &Address,
        access: &Access,
        job: u64,
        rank: u32,
    ) -> io::Result<Self> {
        let mut stream = TcpStream::connect(address.socket).await?;
        stream.set_nodelay(true)?;
        stream.write_all(&PREAMBLE).await?;
        let mut opening = match &access.tls {
            None => Self::Clear(stream),
            Some(tls) => {
                let name = ServerName::try_from(address.name.clone()).map_err(io::Error::other)?;
                let encrypted = TlsConnector::from(tls.envelopes_client()?)
                    .connect(name, stream)
                    .await?;
                Self::Encrypted(Box::new(encrypted.into()))
            }
        };
        let greeting = Greeting {
            job,
            rank,
            authorization: access.authorization().into(),
        };
        opening.write_note(&greeting.encode()).await?;
        let answer = opening.read_note().await?;
        if !answer.is_empty() {
            return Err(refusal(String::from_utf8_lossy(&answer)));
        }
        Ok(opening)
    }

    /// Takes a call up to its greeting, which is yet to be checked and answered.
    pub(super) async fn take(
        mut stream: TcpStream,
        access: &Access,
    ) -> io::Result<(Self, Greeting)> {
        stream.set_nodelay(true)?;
        let mut preamble = [0; PREAMBLE.len()];
        stream.read_exact(&mut preamble).await?;
        if preamble != PREAMBLE {
            return Err(refusal("the caller speaks another protocol"));
        }
        let mut opening = match &access.tls {
            None => Self::Clear(stream),
            Some(tls) => {
                let encrypted = TlsAcceptor::from(tls.envelopes_server()?)
                    .accept(stream)
                    .await?;
                Self::Encrypted(Box::new(encrypted.into()))
            }
        };
        let greeting = Greeting::decode(&opening.read_note().await?);
        Ok((
            opening,
            greeting.ok_or_else(|| refusal("the greeting is cut short"))?,
        ))
    }

    /// Answers a greeting: with nothing if the call is taken, and else with why not.
    pub(super) async fn answer(&mut self, objection: Option<&str>) -> io::Result<()> {
        self.write_note(objection.unwrap_or_default().as_bytes())
            .await
    }

    /// Takes the connection from the runtime, for the sampler's thread.
    pub(super) fn into_socket(self) -> io::Result<Socket> {
        match self {
            Self::Clear(stream) => Ok(Socket::new(stream.into_std()?, None)),
            Self::Encrypted(encrypted) => {
                let (stream, tls) = match *encrypted {
                    TlsStream::Client(client) => {
                        let (stream, tls) = client.into_inner();
                        (stream, tls.into())
                    }
                    TlsStream::Server(server) => {
                        let (stream, tls) = server.into_inner();
                        (stream, tls.into())
                    }
                };
                Ok(Socket::new(stream.into_std()?, Some(tls)))
            }
        }
    }

    fn stream(&mut self) -> &mut dyn Duplex {
        match self {
            Self::Clear(stream) => stream,
            Self::Encrypted(stream) => stream,
        }
    }

    /// Writes a few bytes after their number.
    async fn write_note(&mut self, note: &[u8]) -> io::Result<()> {
        let length = (note.len() as u16).to_le_bytes();
        self.stream().write_all(&[&length, note].concat()).await?;
        self.stream().flush().await
    }

    /// Reads what `write_note` wrote, and no byte more.
    async fn read_note(&mut self) -> io::Result<Vec<u8>> {
        let length = self.stream().read_u16_le().await?;
        if length > MAX_NOTE {
            return Err(refusal("it speaks another protocol"));
        }
        let mut note = vec![0; length.into()];
        self.stream().read_exact(&mut note).await?;
        Ok(note)
    }
}
