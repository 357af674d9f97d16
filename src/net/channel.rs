//! The transport settings, the same for every connection in every mode.

use std::error::Error;
use std::time::Duration;

use dsgs_core::Invalid;
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tonic::transport::{Channel, Endpoint, Server};
use tonic::{Request, Status};

use super::access::Access;
use super::liveness::{DEFAULT_PATIENCE, PATIENCES, Patience, Watched, heartbeat_interval};
use crate::job::Address;

/// A stream moves at most one window in a round trip: this fills 10 Gbit/s at 50 ms each way.
pub(super) const PEER_WINDOW: u32 = 128 << 20;

/// The orchestrator holds at most this much of what one worker sends.
pub(super) const CONTROL_WINDOW: u32 = 4 << 20;

const HTTP2_FRAME_BYTES: u32 = 1 << 20;
const MAX_CALLS: u32 = 16;

/// How long a worker may take to accept a connection, and to say who it is.
pub(crate) const GREETING_TIMEOUT: Duration = Duration::from_secs(5);

/// A connection to a worker, for one call.
pub(super) struct Connection {
    pub channel: Channel,
    pub patience: Patience,
    access: Access,
}

impl Connection {
    /// The connection fails once the worker has been silent for `patience`.
    pub async fn open(
        address: &Address,
        access: &Access,
        patience: Duration,
        window: u32,
    ) -> Result<Self, String> {
        let socket = address.socket;
        let scheme = if access.tls.is_some() {
            "https"
        } else {
            "http"
        };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{socket}"))
            .map_err(|error| cause(&error))?
            .initial_stream_window_size(window)
            .initial_connection_window_size(window)
            .max_frame_size(HTTP2_FRAME_BYTES)
            .connect_timeout(GREETING_TIMEOUT);
        if let Some(tls) = &access.tls {
            endpoint = endpoint
                .tls_config(tls.client(&address.name))
                .map_err(|error| cause(&error))?;
        }
        let patience = Patience::new(patience);
        let watch = patience.clone();
        let connector = tower::service_fn(move |_| {
            let watch = watch.clone();
            async move { Watched::new(TcpStream::connect(socket).await?, watch).map(TokioIo::new) }
        });
        let channel = endpoint
            .connect_with_connector(connector)
            .await
            .map_err(|error| cause(&error))?;
        Ok(Self {
            channel,
            patience,
            access: access.clone(),
        })
    }

    pub fn request<T>(&self, body: T) -> Request<T> {
        let mut request = Request::new(body);
        self.access.sign(&mut request);
        self.patience.announce(&mut request);
        request
    }
}

pub(super) fn server(access: &Access) -> Result<Server, Invalid> {
    let server = Server::builder()
        .initial_stream_window_size(PEER_WINDOW)
        .initial_connection_window_size(PEER_WINDOW)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .max_concurrent_streams(MAX_CALLS)
        // A caller that sends no heartbeats, such as one that watches the health, shows that it
        // lives by answering pings. A late answer is no failure: only silence is.
        .http2_keepalive_interval(Some(heartbeat_interval(DEFAULT_PATIENCE)))
        .http2_keepalive_timeout(Some(*PATIENCES.end()));
    let Some(tls) = &access.tls else {
        return Ok(server);
    };
    server.tls_config(tls.server()?).map_err(|error| {
        Invalid(format!(
            "cannot serve TLS: {}; check that ‹tls_key› is the key of ‹tls_cert›, both in PEM",
            cause(&error)
        ))
    })
}

/// The innermost cause, which says more than tonic's "transport error".
fn cause(mut error: &(dyn Error + 'static)) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error
        .downcast_ref()
        .map_or_else(|| error.to_string(), dsgs_io::with_cure)
}

/// Why a call failed, in a few words.
pub(super) fn reason(status: &Status) -> String {
    match status.source() {
        Some(source) => format!("the connection broke ({})", cause(source)),
        None if status.message().is_empty() => status.code().description().into(),
        None => status.message().into(),
    }
}
