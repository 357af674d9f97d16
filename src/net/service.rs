//! The worker's gRPC service: one job at a time, each handed to a thread of its own.

use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use super::link::PeerLink;
use super::peers::Peers;
use super::proto::worker_server::{Worker, WorkerServer};
use super::{channel, proto};
use crate::job::{Assignment, Command, Event, Failure, QUEUE};
use crate::machine::Description;

/// How long a new job waits for the last one to be cleared away.
const HANDOVER: Duration = Duration::from_secs(3);

/// How long a caller may take over its first message.
const FIRST_MESSAGE: Duration = Duration::from_secs(60);

type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Runs a job to its end, on the calling thread.
pub(crate) type JobRunner =
    dyn Fn(Assignment, PeerLink, mpsc::Receiver<Command>, mpsc::Sender<Event>) + Send + Sync;

struct Service {
    description: Description,
    runner: Arc<JobRunner>,
    /// One permit, held by the thread of the running job.
    slot: Arc<Semaphore>,
    peers: Mutex<Weak<Peers>>,
}

/// Serves jobs, health checks and reflection on `listener`, until an error.
pub(crate) async fn serve(
    listener: TcpListener,
    description: Description,
    runner: Arc<JobRunner>,
) -> std::io::Result<()> {
    let service = Service { description, runner, slot: Arc::new(Semaphore::new(1)), peers: Mutex::default() };
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<WorkerServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    channel::server()
        .add_service(health)
        .add_service(reflection().build_v1().map_err(std::io::Error::other)?)
        .add_service(reflection().build_v1alpha().map_err(std::io::Error::other)?)
        .add_service(WorkerServer::new(service).max_decoding_message_size(channel::MAX_MESSAGE))
        .serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true)))
        .await
        .map_err(std::io::Error::other)
}

async fn first_message<T>(stream: &mut Streaming<T>) -> Result<T, Status> {
    let message = timeout(FIRST_MESSAGE, stream.message()).await.ok().transpose()?.flatten();
    message.ok_or_else(|| Status::invalid_argument("the call brought no first message"))
}

/// Passes the orchestrator's commands to the job's thread, until either of them goes.
async fn forward(
    mut incoming: Streaming<proto::Command>,
    peers: &Peers,
    commands: mpsc::Sender<Command>,
) -> Result<(), Failure> {
    loop {
        let message = tokio::select! {
            message = incoming.message() => message,
            () = commands.closed() => return Ok(()),
        };
        let Some(message) = message.map_err(|status| Failure::new(channel::reason(&status)))? else {
            return Ok(());
        };
        match Command::try_from(message).map_err(Failure::new)? {
            Command::Connect => peers.dial().await?,
            command => drop(commands.send(command).await),
        }
    }
}

#[tonic::async_trait]
impl Worker for Service {
    type RunStream = Replies<proto::Event>;
    type ExchangeStream = Replies<proto::PeerMessage>;

    async fn describe(&self, _: Request<proto::Empty>) -> Result<Response<proto::Description>, Status> {
        Ok(Response::new(self.description.clone().into()))
    }

    async fn run(
        &self,
        request: Request<Streaming<proto::Command>>,
    ) -> Result<Response<Self::RunStream>, Status> {
        let Ok(Ok(permit)) = timeout(HANDOVER, self.slot.clone().acquire_owned()).await else {
            return Err(Status::resource_exhausted(
                "it is busy with another job; wait for that, or use other workers",
            ));
        };
        let mut incoming = request.into_inner();
        let start = first_message(&mut incoming).await?;
        // Planning a large job takes long enough to hold up pings.
        let planned = tokio::task::spawn_blocking(|| {
            Assignment::try_from(start).map(|assignment| (assignment.clone(), Peers::new(assignment)))
        });
        let planned = planned.await.map_err(|error| Status::internal(error.to_string()))?;
        let (assignment, (peers, link)) = planned.map_err(|invalid| Status::invalid_argument(invalid.0))?;
        let peers = Arc::new(peers);
        *self.peers.lock().unwrap_or_else(PoisonError::into_inner) = Arc::downgrade(&peers);

        let (commands, command_queue) = mpsc::channel(QUEUE);
        let (events, event_queue) = mpsc::channel(QUEUE);
        let (runner, failures) = (self.runner.clone(), events.clone());
        std::thread::Builder::new().name("compute".into()).spawn(move || {
            runner(assignment, link, command_queue, events);
            drop(permit);
        })?;
        tokio::spawn(async move {
            let outcome = forward(incoming, &peers, commands).await;
            drop(peers);
            if let Err(failure) = outcome {
                let _ = failures.send(Event::Failed(failure)).await;
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(event_queue).map(|event| Ok(event.into())))))
    }

    async fn exchange(
        &self,
        request: Request<Streaming<proto::PeerMessage>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let mut incoming = request.into_inner();
        let Some(proto::peer_message::Kind::Greeting(greeting)) = first_message(&mut incoming).await?.kind
        else {
            return Err(Status::invalid_argument("a peer stream opens with a greeting"));
        };
        let peers = self.peers.lock().unwrap_or_else(PoisonError::into_inner).upgrade();
        let outgoing = peers
            .ok_or_else(|| Status::failed_precondition("no job is running"))?
            .answer(greeting, incoming)?;
        Ok(Response::new(Box::pin(outgoing.map(Ok))))
    }
}
