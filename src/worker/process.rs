//! The worker process: its socket, its two threads and its end.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use dsgs_core::Kernels;

use super::run_job;
use crate::error::{Error, Result};
use crate::interrupt::Signals;
use crate::job::Address;
use crate::machine::{self, Description, Seat};
use crate::net::access::Access;
use crate::net::service::{Policy, Work};
use crate::net::{client, service};

pub(crate) struct Settings {
    pub listen: SocketAddr,
    pub access: Access,
    pub max_memory: u64,
    pub mpi: bool,
    /// How long after a signal a running job may go on, so that an orchestrator that got one too can save it.
    pub grace: Duration,
}

fn runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::system("start"))
}

pub(crate) fn check_health(address: &Address, access: &Access) -> Result<()> {
    let checked = runtime()?.block_on(client::check_health(address, access));
    checked.map_err(|reason| Error::Worker { name: address.socket.to_string(), reason })
}

/// This worker's place under MPI, and the addresses that it is to announce.
#[cfg(feature = "mpi")]
fn join_mpi(address: SocketAddr) -> Result<(Option<Seat>, Option<Vec<String>>)> {
    Ok(crate::net::mpi::join(address).map(|(seat, addresses)| (Some(seat), addresses))?)
}

#[cfg(not(feature = "mpi"))]
fn join_mpi(_: SocketAddr) -> Result<(Option<Seat>, Option<Vec<String>>)> {
    Err(Error::invalid("this dsgs-worker was built without MPI; install it with --features mpi"))
}

/// Serves job after job until Ctrl-C or SIGTERM. `announce` is told the address once it is served;
/// under MPI the first worker's is told all of them.
pub(crate) fn serve(settings: Settings, announce: impl FnOnce(&[String]) -> Result<()>) -> Result<()> {
    let Settings { listen, access, max_memory, mpi, grace } = settings;
    let kernels = machine::kernels()?;
    access.check_listening(listen)?;
    access.warn_if_in_clear(std::iter::once(listen));
    let runtime = runtime()?;
    let action = format!("listen on {listen} (choose another address with --listen)");
    let entered = runtime.enter();
    let listener = TcpListener::bind(listen).and_then(|listener| {
        listener.set_nonblocking(true)?;
        Ok((listener.local_addr()?, tokio::net::TcpListener::from_std(listener)?))
    });
    let (address, listener) = listener.map_err(Error::system(action))?;
    let (mpi, addresses) = if mpi { join_mpi(address)? } else { (None, Some(vec![address.to_string()])) };
    let mut signals = Signals::new().map_err(Error::system("watch for Ctrl-C"))?;
    drop(entered);

    let (work, queue) = std::sync::mpsc::channel();
    let slot = Arc::new(tokio::sync::Semaphore::new(1));
    let policy = Policy {
        description: Description { mpi, ..Description::here(kernels) },
        access,
        max_memory,
        slot: slot.clone(),
    };
    let server = service::server(listener, policy, work)?;
    // One thread moves all bytes, so that heartbeats and health checks go on during a long step.
    let network = std::thread::Builder::new().name("network".into()).spawn(move || {
        runtime.block_on(async {
            let end = async {
                signals.next().await;
                tokio::select! {
                    _ = tokio::time::timeout(grace, slot.acquire()) => {}
                    () = signals.next() => {}
                }
            };
            tokio::select! {
                served = server => served,
                () = end => std::process::exit(0),
            }
        })
    });
    let network = network.map_err(Error::system("start a thread"))?;
    addresses.as_deref().map(announce).transpose()?;
    tracing::info!("serving on {address} with {} kernels", kernels.name());
    compute(&queue, kernels);
    network
        .join()
        .map_err(|_| Error::Defect("the network's thread failed".into()))?
        .map_err(Error::system("serve"))
}

/// Runs each job that the service admits.
pub(crate) fn compute(queue: &Receiver<Work>, kernels: Kernels) {
    for mut work in queue {
        let id = work.assignment.id;
        let rank = work.assignment.rank;
        let job = &work.assignment.job;
        tracing::info!("job {id:016x}: started as rank {rank} of {}", job.plan.placement().workers());
        #[cfg(feature = "mpi")]
        crate::net::mpi::connect(&mut work.link, &work.assignment);
        run_job(job, rank, kernels, &mut work.link, &mut work.commands, &|event| {
            work.events.blocking_send(event).is_ok()
        });
        drop(work);
        tracing::info!("job {id:016x}: ended");
    }
}
