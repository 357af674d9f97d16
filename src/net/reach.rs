//! Both ends of `Reach`, by which one worker is asked to call others.

use std::time::{Duration, Instant};

use dsgs_core::MAX_WORKERS;
use tokio::time::timeout;
use tonic::{Code, Status};

use super::access::Access;
use super::channel::{CONTROL_WINDOW, Connection, reason};
use super::liveness::DEFAULT_PATIENCE;
use super::proto::{self, worker_client::WorkerClient};
use super::side_by_side;
use crate::job::Address;

/// How long a worker waits for another. TCP tries three times to connect in that time.
const PEER_TIMEOUT: Duration = Duration::from_millis(3500);

/// How long its own answer may take beyond that.
const REPLY_TIMEOUT: Duration = Duration::from_secs(2);

/// A trip is timed this often, but not again once that has taken `TIMING`.
const CALLS: usize = 4;
const TIMING: Duration = Duration::from_millis(300);

/// A worker's call to another, which has answered.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trip {
    pub instance: u64,
    /// There and back.
    pub seconds: f64,
}

/// What a worker says of the calls that it was asked to make.
pub(crate) enum Reached {
    /// The trip to each destination, or why there was none.
    Trips(Vec<Result<Trip, String>>),
    /// It is of a release without this call.
    Unknown,
}

async fn trip(address: Address, access: Access) -> Result<Trip, String> {
    let connection = Connection::open(&address, &access, PEER_TIMEOUT, CONTROL_WINDOW).await?;
    let mut client = WorkerClient::new(connection.channel.clone());
    let began = Instant::now();
    let mut trip = Trip {
        instance: 0,
        seconds: f64::INFINITY,
    };
    for _ in 0..CALLS {
        let called = Instant::now();
        let answer = client
            .describe(connection.request(proto::Empty {}))
            .await
            .map_err(|status| reason(&status))?;
        trip = Trip {
            instance: answer.get_ref().instance,
            seconds: trip.seconds.min(called.elapsed().as_secs_f64()),
        };
        if began.elapsed() >= TIMING {
            break;
        }
    }
    Ok(trip)
}

/// The worker's end.
pub(super) async fn answer(
    destinations: proto::Destinations,
    access: &Access,
) -> Result<proto::Trips, Status> {
    let proto::Destinations { addresses, names } = destinations;
    let address = |(socket, name): (&String, String)| {
        Some(Address {
            socket: socket.parse().ok()?,
            name,
        })
    };
    let parsed: Option<Vec<Address>> = addresses.iter().zip(names).map(address).collect();
    let Some(parsed) =
        parsed.filter(|parsed| parsed.len() == addresses.len() && parsed.len() <= MAX_WORKERS)
    else {
        return Err(Status::invalid_argument(format!(
            "give up to {MAX_WORKERS} addresses, each with its name"
        )));
    };
    let access = access.for_peers();
    let call = |address| timeout(PEER_TIMEOUT, trip(address, access.clone()));
    let on_the_wire = |outcome| match outcome {
        Ok(Ok(Trip { instance, seconds })) => proto::Trip {
            failure: String::new(),
            instance,
            seconds,
        },
        Ok(Err(failure)) => proto::Trip {
            failure,
            ..proto::Trip::default()
        },
        Err(_) => proto::Trip {
            failure: "no answer".into(),
            ..proto::Trip::default()
        },
    };
    let outcomes = side_by_side(parsed.into_iter().map(call)).await;
    Ok(proto::Trips {
        trips: outcomes.into_iter().map(on_the_wire).collect(),
    })
}

/// Has the worker at `caller` call each of `destinations`. The error says why it gave no answer.
pub(crate) async fn ask(
    caller: Address,
    destinations: Vec<Address>,
    access: Access,
) -> Result<Reached, String> {
    let request = proto::Destinations {
        addresses: destinations
            .iter()
            .map(|address| address.socket.to_string())
            .collect(),
        names: destinations
            .iter()
            .map(|address| address.name.clone())
            .collect(),
    };
    let connection = Connection::open(&caller, &access, DEFAULT_PATIENCE, CONTROL_WINDOW).await?;
    let mut client = WorkerClient::new(connection.channel.clone());
    let answer = timeout(
        PEER_TIMEOUT + REPLY_TIMEOUT,
        client.reach(connection.request(request)),
    )
    .await;
    let trips = match answer.map_err(|_| "it does not answer")? {
        Ok(answer) => answer.into_inner().trips,
        Err(status) if status.code() == Code::Unimplemented => return Ok(Reached::Unknown),
        Err(status) => return Err(reason(&status)),
    };
    let outcome = |proto::Trip {
                       failure,
                       instance,
                       seconds,
                   }| {
        if failure.is_empty() {
            Ok(Trip { instance, seconds })
        } else {
            Err(failure)
        }
    };
    Ok(Reached::Trips(trips.into_iter().map(outcome).collect()))
}
