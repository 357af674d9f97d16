//! A worker's port, which takes gRPC and plain TCP alike and tells them apart by their first byte.

use std::io;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::Stream;
use tokio_stream::wrappers::UnboundedReceiverStream;

use super::liveness::{DEFAULT_PATIENCE, Patience, Watched};
use super::tcp::envelope::PREAMBLE;

/// The wait after a failure to accept, which would mostly repeat at once.
const PAUSE: Duration = Duration::from_millis(100);

/// Accepts callers for as long as the stream lives. The stream has those of gRPC, and
/// `take_envelopes` gets the others.
pub(super) fn grpc_callers<Taking: Future<Output = ()> + Send>(
    listener: TcpListener,
    take_envelopes: impl Fn(TcpStream) -> Taking + Clone + Send + 'static,
) -> impl Stream<Item = io::Result<Watched>> {
    let (callers, queue) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        loop {
            let stream = tokio::select! {
                stream = accept(&listener) => stream,
                () = callers.closed() => return,
            };
            let callers = callers.clone();
            let take_envelopes = take_envelopes.clone();
            tokio::spawn(async move {
                let mut first = [0];
                let Ok(Ok(1)) = timeout(DEFAULT_PATIENCE, stream.peek(&mut first)).await else {
                    return;
                };
                if first[0] == PREAMBLE[0] {
                    take_envelopes(stream).await;
                } else if let Ok(watched) = Watched::new(stream, Patience::new(DEFAULT_PATIENCE)) {
                    let _ = callers.send(Ok(watched));
                }
            });
        }
    });
    UnboundedReceiverStream::new(queue)
}

/// The next caller. A spell of failures is logged once.
async fn accept(listener: &TcpListener) -> TcpStream {
    let mut is_logged = false;
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                if !is_logged {
                    tracing::warn!(
                        "cannot take a call: {error}; if open files have run out, raise `ulimit \
                         -Hn`"
                    );
                    is_logged = true;
                }
                sleep(PAUSE).await;
            }
        }
    }
}
