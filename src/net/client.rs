//! The orchestrator's calls to one worker.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::access::Access;
use super::channel::{CONTROL_WINDOW, Connection, GREETING_TIMEOUT, reason};
use super::liveness::with_heartbeats;
use super::proto::{self, worker_client::WorkerClient};
use crate::job::{Address, Assignment, Cause, Command, Event, Failure};
use crate::machine::Description;

/// Why an address has no worker that can be used.
#[derive(Debug)]
pub(crate) struct Unusable {
    /// The cause and the cure.
    pub reason: String,
    /// Whether a worker has answered, if only to refuse the call.
    pub is_a_worker: bool,
}

/// Asks a worker who it is.
pub(crate) async fn describe(
    address: &Address,
    access: &Access,
    patience: Duration,
) -> Result<Description, Unusable> {
    let absent = |reason: String| {
        let tls = if access.tls.is_some() {
            "a certificate for that name from ‹tls_ca›"
        } else {
            "no TLS, or give ‹tls_ca›"
        };
        let reason =
            format!("{reason}. Check that dsgs-worker listens on that address, with {tls}");
        Unusable {
            reason,
            is_a_worker: false,
        }
    };
    let refusing = |reason: String| Unusable {
        reason,
        is_a_worker: true,
    };
    let patience = patience.min(GREETING_TIMEOUT);
    let connection = Connection::open(address, access, patience, CONTROL_WINDOW)
        .await
        .map_err(absent)?;
    let mut client = WorkerClient::new(connection.channel.clone());
    let answer = tokio::time::timeout(
        GREETING_TIMEOUT,
        client.describe(connection.request(proto::Empty {})),
    )
    .await;
    match answer.map_err(|_| absent("it does not answer".into()))? {
        Ok(answer) => {
            Description::try_from(answer.into_inner()).map_err(|invalid| refusing(invalid.0))
        }
        Err(status) if status.code() == Code::Unauthenticated => Err(refusing(reason(&status))),
        Err(status) => Err(absent(reason(&status))),
    }
}

fn failure(status: &Status) -> Failure {
    let cause = match status.code() {
        Code::InvalidArgument
        | Code::FailedPrecondition
        | Code::OutOfRange
        | Code::Unauthenticated => Cause::Own,
        Code::ResourceExhausted => Cause::Busy,
        _ => Cause::Gone,
    };
    Failure {
        message: reason(status),
        cause,
    }
}

/// Runs a job on its worker until `commands` closes. The last event is always a failure: the
/// stream's end.
pub(crate) async fn run(
    assignment: Assignment,
    access: Access,
    commands: mpsc::Receiver<Command>,
    events: mpsc::Sender<(usize, Event)>,
) {
    let rank = assignment.rank;
    let patience = assignment.peer_timeout;
    let relay = async {
        let connection = Connection::open(
            &assignment.addresses[rank],
            &access,
            patience,
            CONTROL_WINDOW,
        )
        .await;
        let connection = connection.map_err(Status::unavailable)?;
        let commands = ReceiverStream::new(commands).map(proto::Command::from);
        let outgoing = tokio_stream::once(assignment.into()).chain(with_heartbeats(
            commands,
            proto::Command::default(),
            patience,
        ));
        let mut client = WorkerClient::new(connection.channel.clone());
        let mut incoming = client.run(connection.request(outgoing)).await?.into_inner();
        while let Some(message) = incoming.message().await? {
            if message.kind.is_some() {
                let event = Event::try_from(message)
                    .unwrap_or_else(|invalid| Event::Failed(Failure::new(invalid)));
                let _ = connection
                    .patience
                    .suspended(events.send((rank, event)))
                    .await;
            }
        }
        Ok(())
    };
    let status = relay
        .await
        .err()
        .unwrap_or_else(|| Status::aborted("it ended the job early"));
    let _ = events.send((rank, Event::Failed(failure(&status)))).await;
}

/// Asks the standard health service at `address`.
pub(crate) async fn check_health(address: &Address, access: &Access) -> Result<(), String> {
    let access = Access {
        tls: access.tls.as_ref().map(super::access::Tls::anonymous),
        ..Access::default()
    };
    let connection = Connection::open(address, &access, GREETING_TIMEOUT, CONTROL_WINDOW).await?;
    let answer = HealthClient::new(connection.channel)
        .check(HealthCheckRequest::default())
        .await;
    match answer
        .map_err(|status| reason(&status))?
        .into_inner()
        .status()
    {
        ServingStatus::Serving => Ok(()),
        _ => Err("it is not serving".into()),
    }
}
