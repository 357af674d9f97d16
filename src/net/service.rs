//! The worker's gRPC service: it admits one job at a time, and hands it to the thread that
//! computes.

use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use dsgs_core::{Invalid, require};
use dsgs_report::bytes;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::service::interceptor::InterceptedService;
use tonic::{Request, Response, Status, Streaming};
use tonic_health::ServingStatus;

use super::access::Access;
use super::driver::Loan;
use super::link::PeerLink;
use super::liveness::{Patience, with_heartbeats};
use super::peers::Peers;
use super::proto::worker_server::{Worker, WorkerServer};
use super::transport::NO_SUCH_PEER;
use super::{channel, listener, proto, reach, tcp};
use crate::error::Error;
use crate::job::{Assignment, Command, Event, QUEUE, Transport, memory};
use crate::machine::{self, Description};

/// How long a new job waits for the last one to be cleared away.
const HANDOVER: Duration = Duration::from_secs(3);

/// A job, with its PSF or matrices, is one message. All else travels in pieces.
const LEAST_MESSAGE_LIMIT: u64 = 4 << 20;
const GREATEST_MESSAGE_LIMIT: u64 = 2000 << 20;

const HEALTH_MESSAGE_LIMIT: usize = 1 << 12;

type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// An admitted job. The worker is busy until this is dropped.
pub(crate) struct Work {
    pub assignment: Assignment,
    pub link: PeerLink,
    pub commands: mpsc::Receiver<Command>,
    pub events: Events,
    _slot: OwnedSemaphorePermit,
}

/// The way from the sampler's thread to the orchestrator.
pub(crate) struct Events {
    queue: mpsc::Sender<Event>,
    loan: Loan,
}

impl Events {
    /// Waits for room in the queue. Returns whether anyone still listens.
    pub fn emit(&self, event: Event) -> bool {
        if self.queue.capacity() == 0 {
            self.loan.give_back();
        }
        self.queue.blocking_send(event).is_ok()
    }
}

impl Drop for Events {
    fn drop(&mut self) {
        self.loan.give_back();
    }
}

/// What a worker is and allows.
pub(crate) struct Policy {
    pub description: Description,
    pub access: Access,
    pub max_memory: u64,
    pub loan: Loan,
    /// One permit, which the running job holds.
    pub slot: Arc<Semaphore>,
    /// Notified when the worker is about to end.
    pub leaving: Arc<Notify>,
}

struct Service {
    policy: Policy,
    work: std::sync::mpsc::Sender<Work>,
    peers: Mutex<Weak<Peers>>,
}

/// Checks the TLS settings, and returns what serves jobs, health checks and reflection on
/// `listener`.
pub(crate) fn server(
    listener: TcpListener,
    policy: Policy,
    work: std::sync::mpsc::Sender<Work>,
) -> Result<impl Future<Output = std::io::Result<()>>, Invalid> {
    let mut server = channel::server(&policy.access)?;
    let access = policy.access.clone();
    // A message is held three times while it is decoded.
    let max_message =
        (policy.max_memory / 3).clamp(LEAST_MESSAGE_LIMIT, GREATEST_MESSAGE_LIMIT) as usize;
    let service = Arc::new(Service {
        policy,
        work,
        peers: Mutex::default(),
    });
    Ok(async move {
        let (reporter, health) = tonic_health::server::health_reporter();
        reporter.set_serving::<WorkerServer<Arc<Service>>>().await;
        let leaving = service.policy.leaving.clone();
        tokio::spawn(async move {
            leaving.notified().await;
            reporter
                .set_not_serving::<WorkerServer<Arc<Service>>>()
                .await;
            reporter
                .set_service_status("", ServingStatus::NotServing)
                .await;
        });
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let for_envelopes = service.clone();
        let callers = listener::grpc_callers(listener, move |stream| {
            for_envelopes.clone().take_envelopes(stream)
        });
        server
            .add_service(health.max_decoding_message_size(HEALTH_MESSAGE_LIMIT))
            .add_service(InterceptedService::new(
                reflection().build_v1().map_err(std::io::Error::other)?,
                access.clone(),
            ))
            .add_service(InterceptedService::new(
                reflection()
                    .build_v1alpha()
                    .map_err(std::io::Error::other)?,
                access.clone(),
            ))
            .add_service(InterceptedService::new(
                WorkerServer::new(service).max_decoding_message_size(max_message),
                access,
            ))
            .serve_with_incoming(callers)
            .await
            .map_err(std::io::Error::other)
    })
}

async fn first_message<T>(stream: &mut Streaming<T>) -> Result<T, Status> {
    stream
        .message()
        .await?
        .ok_or_else(|| Status::invalid_argument("the call brought no first message"))
}

impl Policy {
    /// Checks a job before anything is allocated for it.
    fn admit(&self, start: proto::Command) -> Result<Assignment, Invalid> {
        let assignment = Assignment::try_from(start)?;
        let Assignment { job, rank, .. } = &assignment;
        let needed = job.memory(*rank);
        let [needs, has] = [needed, self.max_memory].map(|size| bytes(size as f64));
        require!(
            needed <= self.max_memory,
            "the job needs {needs} here and its ‹max_memory› is {has}; raise that, or use more \
             workers: {}",
            memory::remedies(&job.plan, self.max_memory, &|plan| plan.memory(*rank)
                + job.round_memory(*rank))
        );
        memory::check_ulimit(&job.plan, 1, &|plan| {
            plan.memory(*rank) + job.round_memory(*rank)
        })?;
        require!(
            assignment.transport != Transport::Mpi || self.description.mpi.is_some(),
            "it was not started with ‹mpi›; use ‹transport grpc›"
        );
        Ok(assignment)
    }
}

impl Service {
    fn running_peers(&self) -> Option<Arc<Peers>> {
        self.peers
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .upgrade()
    }

    /// Takes a call for plain TCP. If it fails, that is for the caller to report.
    async fn take_envelopes(self: Arc<Self>, stream: TcpStream) {
        let find = |job, caller| self.running_peers()?.lines_awaiting(job, caller);
        let _ = tcp::answer(stream, &self.policy.access, find).await;
    }

    /// Admits a job, and makes its links.
    fn prepare(&self, start: proto::Command) -> Result<(Assignment, Peers, PeerLink), Status> {
        let assignment = self
            .policy
            .admit(start)
            .map_err(|invalid| Status::invalid_argument(invalid.0))?;
        let (peers, link) =
            Peers::new(assignment.clone(), self.policy.loan.clone()).map_err(|error| {
                Status::failed_precondition(format!("cannot watch its sockets: {error}"))
            })?;
        Ok((assignment, peers, link))
    }

    /// Starts the job that `incoming` opens with, and passes on its commands until either end goes.
    async fn conduct(
        self: Arc<Self>,
        mut incoming: Streaming<proto::Command>,
        events: mpsc::Sender<Event>,
    ) -> Result<(), Status> {
        let Ok(Ok(_slot)) = timeout(HANDOVER, self.policy.slot.clone().acquire_owned()).await
        else {
            return Err(Status::resource_exhausted(
                "it is busy with another job; wait for that, or use other workers",
            ));
        };
        let start = first_message(&mut incoming).await?;
        let service = self.clone();
        // Planning a large job takes long enough to hold up heartbeats.
        let (planned, plan) = oneshot::channel();
        machine::spawn("planning", move || {
            drop(planned.send(service.prepare(start)))
        })
        .map_err(|unstarted| Status::failed_precondition(Error::from(unstarted).to_string()))?;
        let (assignment, peers, link) = plan
            .await
            .map_err(|_| Status::internal("it hit an internal error; its log has the details"))??;
        let peers = Arc::new(peers);
        *self.peers.lock().unwrap_or_else(PoisonError::into_inner) = Arc::downgrade(&peers);

        let (queue, commands) = mpsc::channel(QUEUE);
        let work = Work {
            assignment,
            link,
            commands,
            events: Events {
                queue: events.clone(),
                loan: self.policy.loan.clone(),
            },
            _slot,
        };
        self.work
            .send(work)
            .map_err(|_| Status::unavailable("it is shutting down"))?;
        loop {
            let message = tokio::select! {
                message = incoming.message() => message?,
                () = queue.closed() => None,
            };
            let Some(message) = message else {
                return Ok(());
            };
            if message.kind.is_none() {
                continue;
            }
            match Command::try_from(message)
                .map_err(|invalid| Status::invalid_argument(invalid.0))?
            {
                Command::Connect => {
                    if let Err(failure) = peers.dial(&self.policy.access).await {
                        return events.send(Event::Failed(failure)).await.or(Ok(()));
                    }
                }
                command => drop(queue.send(command).await),
            }
        }
    }
}

#[tonic::async_trait]
impl Worker for Arc<Service> {
    type RunStream = Replies<proto::Event>;
    type ExchangeStream = Replies<proto::PeerMessage>;

    async fn describe(
        &self,
        _: Request<proto::Empty>,
    ) -> Result<Response<proto::Description>, Status> {
        let Policy {
            description,
            max_memory,
            slot,
            ..
        } = &self.policy;
        let free_memory = machine::free_memory().map(|free| free.min(*max_memory));
        let is_busy = slot.available_permits() == 0;
        Ok(Response::new(
            Description {
                free_memory,
                is_busy,
                ..description.clone()
            }
            .into(),
        ))
    }

    async fn reach(
        &self,
        request: Request<proto::Destinations>,
    ) -> Result<Response<proto::Trips>, Status> {
        Ok(Response::new(
            reach::answer(request.into_inner(), &self.policy.access).await?,
        ))
    }

    /// Answers at once, so that heartbeats flow while a large job arrives.
    async fn run(
        &self,
        request: Request<Streaming<proto::Command>>,
    ) -> Result<Response<Self::RunStream>, Status> {
        let patience = Patience::adopt(&request);
        let service = self.clone();
        let (events, event_queue) = mpsc::channel(QUEUE);
        let (refusal, refusal_queue) = mpsc::channel(1);
        tokio::spawn(async move {
            if let Err(status) = service.conduct(request.into_inner(), events).await {
                let _ = refusal.send(Err(status)).await;
            }
        });
        let replies = ReceiverStream::new(event_queue)
            .map(|event| Ok(event.into()))
            .chain(ReceiverStream::new(refusal_queue));
        Ok(Response::new(Box::pin(with_heartbeats(
            replies,
            Ok(proto::Event::default()),
            patience,
        ))))
    }

    async fn exchange(
        &self,
        request: Request<Streaming<proto::PeerMessage>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        Patience::adopt(&request);
        let mut incoming = request.into_inner();
        let Some(proto::peer_message::Kind::Greeting(greeting)) =
            first_message(&mut incoming).await?.kind
        else {
            return Err(Status::invalid_argument(
                "a peer stream opens with a greeting",
            ));
        };
        let outgoing = self
            .running_peers()
            .and_then(|peers| peers.answer(greeting, incoming));
        let outgoing = outgoing.ok_or_else(|| Status::failed_precondition(NO_SUCH_PEER))?;
        Ok(Response::new(Box::pin(outgoing.map(Ok))))
    }
}
