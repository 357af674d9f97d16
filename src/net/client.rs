//! The orchestrator's connection to one worker.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::proto::worker_client::WorkerClient;
use super::{channel, proto};
use crate::job::{Assignment, Command, Event, Failure};
use crate::machine::Description;

/// How long a worker may take to say who it is.
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(5);

/// A worker that has answered.
#[derive(Clone, Debug)]
pub(crate) struct RemoteWorker {
    pub address: SocketAddr,
    pub description: Description,
    client: WorkerClient<Channel>,
}

impl RemoteWorker {
    /// The error says why the address has no usable worker.
    pub async fn connect(address: SocketAddr, timeout: Duration) -> Result<Self, String> {
        let mut client = WorkerClient::new(channel::connect(address, timeout).await?);
        let answer = tokio::time::timeout(DESCRIBE_TIMEOUT, client.describe(proto::Empty {})).await;
        let answer = answer.map_err(|_| "it does not answer")?.map_err(|status| channel::reason(&status))?;
        Ok(Self {
            address,
            description: Description::try_from(answer.into_inner()).map_err(|invalid| invalid.0)?,
            client,
        })
    }

    /// Runs a job there until `commands` closes. The last event is always a failure: the stream's end.
    pub async fn run(
        mut self,
        assignment: Assignment,
        commands: mpsc::Receiver<Command>,
        events: mpsc::Sender<(usize, Event)>,
    ) {
        let rank = assignment.rank;
        let outgoing = tokio_stream::once(assignment.into())
            .chain(ReceiverStream::new(commands).map(proto::Command::from));
        let relay = async {
            let mut incoming = self.client.run(outgoing).await?.into_inner();
            while let Some(message) = incoming.message().await? {
                let event =
                    Event::try_from(message).unwrap_or_else(|invalid| Event::Failed(Failure::new(invalid)));
                let _ = events.send((rank, event)).await;
            }
            Ok(())
        };
        let reason =
            relay.await.map_or_else(|status| channel::reason(&status), |()| "it ended the job early".into());
        let _ = events.send((rank, Event::Failed(Failure::new(reason)))).await;
    }
}

/// Asks the standard health service at `address`.
pub(crate) async fn check_health(address: SocketAddr) -> Result<(), String> {
    let mut client = HealthClient::new(channel::connect(address, DESCRIBE_TIMEOUT).await?);
    let answer =
        client.check(HealthCheckRequest::default()).await.map_err(|status| channel::reason(&status))?;
    if answer.into_inner().status() == ServingStatus::Serving {
        Ok(())
    } else {
        Err("it is not serving".into())
    }
}
