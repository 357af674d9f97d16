//! Calls that no orchestrator makes, to a real service on loopback.

use std::time::Duration;

use dsgs_core::{Field, Kernels, Link};
use tokio::io::AsyncWriteExt;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;

use super::access::{Access, Token};
use super::channel::{CONTROL_WINDOW, Connection};
use super::fuzzing::sample_jobs;
use super::link::PeerLink;
use super::proto;
use super::proto::peer_message::{Greeting, Kind};
use super::proto::worker_client::WorkerClient;
use super::service::{Policy, server};
use super::tcp::Opening;
use super::transport::{Chunk, NO_SUCH_PEER};
use crate::job::{Address, Assignment, Command, Emulation, Job, Transport, Values};
use crate::machine::Description;

const TOKEN: Option<&str> = Some("right");

fn access(token: Option<&str>) -> Access {
    Access {
        token: token.map(|token| Token::parse(token, "").unwrap()),
        ..Access::default()
    }
}

struct Served(Address);

impl Served {
    async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let kernels = Kernels::fastest();
        let address = listener.local_addr().unwrap();
        let (work, queue) = std::sync::mpsc::channel();
        let policy = Policy {
            loan: Default::default(),
            description: Description::here(kernels),
            access: access(TOKEN),
            max_memory: 10 << 20,
            slot: tokio::sync::Semaphore::new(1).into(),
            leaving: Default::default(),
        };
        tokio::spawn(server(listener, policy, work).unwrap());
        std::thread::spawn(move || crate::worker::compute(&queue, kernels));
        Self(address.into())
    }

    async fn connect(&self, token: Option<&str>) -> Connection {
        Connection::open(
            &self.0,
            &access(token),
            Duration::from_secs(60),
            CONTROL_WINDOW,
        )
        .await
        .unwrap()
    }

    /// Sends `commands`, and leaves the call open.
    async fn run(
        &self,
        token: Option<&str>,
        commands: Vec<proto::Command>,
    ) -> Result<(mpsc::Sender<proto::Command>, Streaming<proto::Event>), Status> {
        let connection = self.connect(token).await;
        let (sender, queue) = mpsc::channel(8);
        commands
            .into_iter()
            .for_each(|command| sender.try_send(command).unwrap());
        let events = WorkerClient::new(connection.channel.clone())
            .run(connection.request(ReceiverStream::new(queue)))
            .await?;
        Ok((sender, events.into_inner()))
    }

    /// Why the worker ends a job that opens with `commands`.
    async fn complaint(&self, commands: Vec<proto::Command>) -> String {
        let (_open, mut events) = self.run(TOKEN, commands).await.unwrap();
        failure(&mut events).await
    }

    async fn greet(&self, token: Option<&str>, job: u64) -> Code {
        let connection = self.connect(token).await;
        let greeting = Some(Kind::Greeting(Greeting { job, rank: 0 }));
        let request = connection.request(tokio_stream::once(proto::PeerMessage { kind: greeting }));
        code(
            WorkerClient::new(connection.channel)
                .exchange(request)
                .await,
        )
    }
}

/// Why the job with these events ends.
async fn failure(events: &mut Streaming<proto::Event>) -> String {
    loop {
        match events.message().await.map(|event| event.unwrap().kind) {
            Ok(Some(proto::event::Kind::Failed(failure))) => return failure.message,
            Ok(_) => {}
            Err(status) => return status.message().into(),
        }
    }
}

fn code<T>(outcome: Result<T, Status>) -> Code {
    outcome.map_or_else(|status| status.code(), |_| Code::Ok)
}

/// Rank 1 of a small mesh.
fn job() -> Assignment {
    sample_jobs().swap_remove(0)
}

#[tokio::test]
async fn without_the_token_no_call_gets_through_even_to_a_job_that_awaits_it() {
    let served = Served::start().await;
    let job = job();
    let (_open, mut events) = served.run(TOKEN, vec![job.clone().into()]).await.unwrap();
    events.message().await.unwrap();
    for token in [None, Some("wrong"), Some("righ"), Some("right2")] {
        let connection = served.connect(token).await;
        let codes = [
            code(
                WorkerClient::new(connection.channel.clone())
                    .describe(connection.request(proto::Empty {}))
                    .await,
            ),
            code(
                ServerReflectionClient::new(connection.channel.clone())
                    .server_reflection_info(connection.request(tokio_stream::empty()))
                    .await,
            ),
            code(served.run(token, vec![job.clone().into()]).await),
            served.greet(token, job.id).await,
        ];
        assert_eq!(codes, [Code::Unauthenticated; 4], "{token:?}");
    }
    assert_eq!(
        served.greet(TOKEN, job.id + 1).await,
        Code::FailedPrecondition
    );
    assert_eq!(served.greet(TOKEN, job.id).await, Code::Ok);
}

#[tokio::test]
async fn plain_envelopes_need_the_token_and_a_job_that_awaits_them() {
    let served = Served::start().await;
    let job = Assignment {
        transport: Transport::Tcp,
        ..job()
    };
    let (_open, mut events) = served.run(TOKEN, vec![job.clone().into()]).await.unwrap();
    events.message().await.unwrap();
    let objection = async |token, id, rank| {
        Opening::call(&served.0, &access(token), id, rank)
            .await
            .err()
            .map(|error| error.to_string())
    };
    for token in [None, Some("wrong"), Some("righ"), Some("right2")] {
        assert!(
            objection(token, job.id, 0).await.unwrap().contains("token"),
            "{token:?}"
        );
    }
    assert_eq!(objection(TOKEN, job.id + 1, 0).await.unwrap(), NO_SUCH_PEER);
    assert_eq!(objection(TOKEN, job.id, 1).await.unwrap(), NO_SUCH_PEER);
    assert_eq!(served.greet(TOKEN, job.id).await, Code::FailedPrecondition);
    assert_eq!(objection(TOKEN, job.id, 0).await, None);
    assert_eq!(objection(TOKEN, job.id, 0).await.unwrap(), NO_SUCH_PEER);
}

#[tokio::test]
async fn a_malformed_envelope_or_a_silent_peer_ends_the_job() {
    let served = Served::start().await;
    for (bytes, word) in [
        (&[9; 24][..], "malformed envelope"),
        (&[], "no word from it"),
    ] {
        let job = Assignment {
            transport: Transport::Tcp,
            peer_timeout: Duration::from_millis(500),
            ..job()
        };
        let commands = vec![job.clone().into(), Command::Advance { until: 2 }.into()];
        let (_open, mut events) = served.run(TOKEN, commands).await.unwrap();
        events.message().await.unwrap();
        let Opening::Clear(mut peer) = Opening::call(&served.0, &access(TOKEN), job.id, 0)
            .await
            .unwrap()
        else {
            panic!("there is no TLS here");
        };
        peer.write_all(bytes).await.unwrap();
        let complaint = failure(&mut events).await;
        assert!(complaint.contains(word), "{complaint}");
    }
}

#[tokio::test]
async fn malformed_and_oversized_messages_end_their_job_and_leave_the_worker_serving() {
    let served = Served::start().await;
    let changed = |change: fn(&mut proto::Job)| {
        let mut command = proto::Command::from(job());
        if let Some(proto::command::Kind::Start(job)) = &mut command.kind {
            change(job);
        }
        vec![command]
    };
    let loading = |field, first, count| {
        vec![
            job().into(),
            Command::Load(
                field,
                Values {
                    first,
                    values: vec![0.0; count],
                },
            )
            .into(),
        ]
    };
    for (commands, word) in [
        (changed(|job| job.protocol = 77), "protocol 77"),
        (changed(|job| job.rank = 9), "rank"),
        (
            changed(|job| job.first_iteration = u32::MAX),
            "first iteration",
        ),
        (
            changed(|job| job.model.as_mut().unwrap().shape = vec![1 << 20; 3]),
            "limit",
        ),
        (
            changed(|job| job.model.as_mut().unwrap().shape = vec![1, 60_000, 60_000]),
            "max_memory",
        ),
        (
            changed(|job| job.names[0] = "x".repeat(5 << 20)),
            "too large",
        ),
        (vec![Command::Connect.into()], "the job is missing"),
        (loading(Field::X, usize::MAX, 4), "held here"),
        (loading(Field::X, 0, 1 << 19), "length"),
        (
            loading(dsgs_core::Kind::Carry.of_term(40).layer(0), 0, 0),
            "no array",
        ),
        (
            loading(Field::Tally(dsgs_core::Tally::BinScale), 0, 1),
            "no chain leaves",
        ),
    ] {
        let complaint = served.complaint(commands).await;
        assert!(complaint.contains(word), "{word}: {complaint}");
    }
    let (_open, mut events) = served.run(TOKEN, vec![job().into()]).await.unwrap();
    assert!(matches!(
        events.message().await.unwrap().unwrap().kind,
        Some(proto::event::Kind::Accepted(_))
    ));
}

#[test]
fn without_emulation_a_chunk_is_read_as_it_comes_however_late_it_was_posted() {
    let job = Job {
        emulation: Emulation::default(),
        ..job().job
    };
    let (mut link, inbox) = PeerLink::new(&job, 0, Default::default());
    link.add_peer(1, mpsc::unbounded_channel::<proto::PeerMessage>().0);
    for (sequence, seconds) in [(0, 0), (1, 3600)] {
        let held = Duration::from_secs(seconds);
        inbox.deliver(
            1,
            Chunk {
                sequence,
                last: sequence == 1,
                held,
                payload: vec![0; 4].into(),
            },
        );
    }
    // Any wait now fails.
    drop(inbox);
    let mut values = [1.0; 2];
    link.receive(1, &mut values).unwrap();
    assert_eq!(values, [0.0; 2]);
}
