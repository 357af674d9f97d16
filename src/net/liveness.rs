//! Telling a dead connection from a slow one.
//!
//! Every stream sends heartbeats when it has nothing else, and a connection is dead only once no
//! byte at all has come for a while. An HTTP/2 ping would not do: its answer waits behind a slow
//! link's backlog.

use std::io;
use std::ops::RangeInclusive;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, MissedTickBehavior, Sleep};
use tokio_stream::{Stream, StreamExt};
use tonic::Request;
use tonic::transport::server::{Connected, TlsConnectInfo};

pub(crate) const DEFAULT_PATIENCE: Duration = Duration::from_secs(15);
pub(crate) const PATIENCES: RangeInclusive<Duration> =
    Duration::from_millis(100)..=Duration::from_secs(365 * 86_400);

/// Heartbeats within the patience.
const BEATS: u32 = 5;

/// The header in which a caller gives the patience of both ends, in milliseconds.
const HEADER: &str = "dsgs-patience";

/// How long one connection may be silent.
#[derive(Clone, Debug)]
pub(super) struct Patience {
    millis: Arc<AtomicU64>,
    is_suspended: Arc<AtomicBool>,
}

impl Patience {
    pub fn new(limit: Duration) -> Self {
        Self {
            millis: Arc::new(AtomicU64::new(limit.as_millis() as u64)),
            is_suspended: Arc::default(),
        }
    }

    fn limit(&self) -> Duration {
        Duration::from_millis(self.millis.load(Relaxed))
    }

    pub fn announce<T>(&self, request: &mut Request<T>) {
        request
            .metadata_mut()
            .insert(HEADER, self.millis.load(Relaxed).into());
    }

    /// Gives a call's connection the patience that its caller announced, and returns that.
    pub fn adopt<T>(request: &Request<T>) -> Duration {
        let announced = request
            .metadata()
            .get(HEADER)
            .and_then(|millis| millis.to_str().ok()?.parse().ok());
        let limit = announced
            .map(Duration::from_millis)
            .filter(|limit| PATIENCES.contains(limit));
        let limit = limit.unwrap_or(DEFAULT_PATIENCE);
        let extensions = request.extensions();
        if let Some(patience) = extensions
            .get::<Self>()
            .or(extensions.get().map(TlsConnectInfo::<Self>::get_ref))
        {
            patience.millis.store(limit.as_millis() as u64, Relaxed);
        }
        limit
    }

    /// Awaits something that keeps this end from reading, so that the silence is not the other
    /// end's.
    pub async fn suspended<T>(&self, wait: impl Future<Output = T>) -> T {
        self.is_suspended.store(true, Relaxed);
        let outcome = wait.await;
        self.is_suspended.store(false, Relaxed);
        outcome
    }
}

/// How often a quiet connection sends a heartbeat.
pub(super) fn heartbeat_interval(patience: Duration) -> Duration {
    patience / BEATS
}

/// How long a connection has brought nothing. It is counted in ticks and not by the clock, so that
/// a pause of this process is not held against the other.
#[derive(Default)]
pub(super) struct Silence(Duration);

impl Silence {
    /// The longest wait that is counted at once.
    pub fn tick(patience: Duration) -> Duration {
        heartbeat_interval(patience).min(Duration::from_millis(500))
    }

    /// Adds a wait, unless the patience was already spent before it.
    pub fn lengthen(&mut self, wait: Duration, patience: Duration) -> io::Result<()> {
        if self.0 >= patience {
            let silent = format!(
                "no word from it for {}",
                humantime::format_duration(patience)
            );
            return Err(io::Error::new(io::ErrorKind::TimedOut, silent));
        }
        self.0 += wait.min(Self::tick(patience));
        Ok(())
    }
}

/// `messages`, with `heartbeat` in each long pause.
pub(super) fn with_heartbeats<T: Clone, S: Stream<Item = T>>(
    messages: S,
    heartbeat: T,
    patience: Duration,
) -> impl Stream<Item = T> + use<T, S> {
    let interval = heartbeat_interval(patience);
    let mut beats = tokio::time::interval_at(Instant::now() + interval, interval);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    messages
        .timeout_repeating(beats)
        .map(move |message| message.unwrap_or_else(|_| heartbeat.clone()))
}

/// A socket whose reads fail once its patience is spent.
pub(super) struct Watched {
    socket: TcpStream,
    patience: Patience,
    timer: Pin<Box<Sleep>>,
    silence: Silence,
}

impl Watched {
    pub fn new(socket: TcpStream, patience: Patience) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        Ok(Self {
            socket,
            patience,
            timer: Box::pin(tokio::time::sleep(Duration::ZERO)),
            silence: Silence::default(),
        })
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        if let Poll::Ready(read) = Pin::new(&mut self.socket).poll_read(cx, buffer) {
            self.silence = Silence::default();
            return Poll::Ready(read);
        }
        while self.timer.as_mut().poll(cx).is_ready() {
            let limit = self.patience.limit();
            if self.patience.is_suspended.load(Relaxed) {
                self.silence = Silence::default();
            }
            let tick = Silence::tick(limit);
            self.silence.lengthen(tick, limit)?;
            self.timer.as_mut().reset(Instant::now() + tick);
        }
        Poll::Pending
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        parts: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(cx, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}

impl Connected for Watched {
    type ConnectInfo = Patience;

    fn connect_info(&self) -> Patience {
        self.patience.clone()
    }
}
