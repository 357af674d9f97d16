//! The transport settings, the same for every connection in every mode.

use std::error::Error;
use std::net::SocketAddr;
use std::time::Duration;

use tonic::transport::{Channel, Endpoint, Server};

/// A stream moves at most one window in a round trip: this fills 10 Gbit/s at 50 ms each way.
const WINDOW: u32 = 128 << 20;
const FRAME: u32 = 1 << 20;

/// A job, with its PSF or matrices, is one message. All else travels in pieces.
pub(super) const MAX_MESSAGE: usize = 2000 << 20;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// How long a worker bears a silent orchestrator.
const ORCHESTRATOR_TIMEOUT: Duration = Duration::from_secs(15);

/// Connects to a worker. The connection fails once the worker has been silent for `timeout`.
pub(super) async fn connect(address: SocketAddr, timeout: Duration) -> Result<Channel, String> {
    let endpoint = Endpoint::from_shared(format!("http://{address}"))
        .map_err(|error| cause(&error))?
        .tcp_nodelay(true)
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .max_frame_size(FRAME)
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(timeout / 5)
        .keep_alive_timeout(timeout * 4 / 5)
        .keep_alive_while_idle(true);
    endpoint.connect().await.map_err(|error| cause(&error))
}

pub(super) fn server() -> Server {
    Server::builder()
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .max_frame_size(FRAME)
        .http2_keepalive_interval(Some(ORCHESTRATOR_TIMEOUT / 5))
        .http2_keepalive_timeout(Some(ORCHESTRATOR_TIMEOUT * 4 / 5))
}

/// The innermost cause, which says more than tonic's "transport error".
fn cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// Why a call failed, in a few words.
pub(super) fn reason(status: &tonic::Status) -> String {
    match status.source() {
        Some(source) => format!("the connection broke ({})", cause(source)),
        None if status.message().is_empty() => status.code().description().into(),
        None => status.message().into(),
    }
}
