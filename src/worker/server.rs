//! A gRPC worker: its socket, a thread for the network, and the thread that computes.

use std::net::{SocketAddr, TcpListener};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use dsgs_core::Kernels;
use tokio::sync::{Notify, Semaphore};

use super::run_job;
use crate::error::{Error, Result};
use crate::job::Address;
use crate::machine::{self, Description, MpiRank};
use crate::net::access::Access;
use crate::net::driver::Driver;
use crate::net::service::{Policy, Work};
use crate::net::{client, service};

pub(crate) struct Settings {
    pub listen: SocketAddr,
    pub access: Access,
    pub max_memory: u64,
    pub mpi: bool,
}

impl Settings {
    /// For a worker that only this machine can reach.
    pub fn on_loopback(access: Access) -> Self {
        Self {
            listen: (std::net::Ipv4Addr::LOCALHOST, 0).into(),
            access,
            max_memory: machine::memory(),
            mpi: false,
        }
    }
}

pub(crate) fn check_health(address: &Address, access: &Access) -> Result<()> {
    let driver = Driver::new().map_err(Error::system("start"))?;
    let checked = driver
        .runtime()
        .block_on(client::check_health(address, access));
    checked.map_err(|reason| Error::Worker {
        name: address.socket.to_string(),
        reason,
    })
}

/// This worker's place under MPI, and the addresses of all.
#[cfg(feature = "mpi")]
fn join_mpi(address: SocketAddr) -> Result<(MpiRank, Vec<String>)> {
    Ok(crate::net::mpi::join(address)?)
}

#[cfg(not(feature = "mpi"))]
fn join_mpi(_: SocketAddr) -> Result<(MpiRank, Vec<String>)> {
    Err(Error::invalid(
        "this dsgs-worker was built without MPI; install it with the Cargo feature mpi",
    ))
}

/// A worker that has its socket, and is yet to serve.
pub(crate) struct Server {
    pub address: SocketAddr,
    /// The addresses that it is to make known: its own, or under MPI all for the first and none for
    /// the others.
    pub announced: Vec<String>,
    service: Pin<Box<dyn Future<Output = std::io::Result<()>> + Send>>,
    pub driver: Driver,
    /// One permit, which a running job holds.
    pub slot: Arc<Semaphore>,
    /// Notifying it tells health checks that the worker is about to end.
    pub leaving: Arc<Notify>,
    queue: Receiver<Work>,
    kernels: Kernels,
}

impl Server {
    /// Under MPI, the thread that calls this must be the one that serves.
    pub fn bind(
        Settings {
            listen,
            access,
            max_memory,
            mpi,
        }: Settings,
    ) -> Result<Self> {
        let kernels = machine::kernels()?;
        let driver = Driver::new().map_err(Error::system("start"))?;
        let bound = TcpListener::bind(listen).and_then(|listener| {
            let _entered = driver.runtime().enter();
            listener.set_nonblocking(true)?;
            Ok((
                listener.local_addr()?,
                tokio::net::TcpListener::from_std(listener)?,
            ))
        });
        let (address, listener) = bound.map_err(Error::system(format!(
            "listen on {listen} (choose another address with ‹listen›)"
        )))?;
        let mut description = Description {
            memory: max_memory,
            ..Description::here(kernels)
        };
        let mut announced = vec![address.to_string()];
        if mpi {
            let (place, addresses) = join_mpi(address)?;
            description.mpi = Some(place);
            announced = if place.rank == 0 {
                addresses
            } else {
                Vec::new()
            };
        }
        let (work, queue) = std::sync::mpsc::channel();
        let slot = Arc::new(Semaphore::new(1));
        let leaving = Arc::new(Notify::new());
        let policy = Policy {
            description,
            access,
            max_memory,
            loan: driver.loan(),
            slot: slot.clone(),
            leaving: leaving.clone(),
        };
        let service = Box::pin(service::server(listener, policy, work)?);
        Ok(Self {
            address,
            announced,
            service,
            driver,
            slot,
            leaving,
            queue,
            kernels,
        })
    }

    /// Computes job after job on this thread, until `end` comes. That also ends a running job.
    pub fn serve(self, end: impl Future<Output = ()> + Send + 'static) -> Result<()> {
        let Self {
            address,
            service,
            driver,
            queue,
            kernels,
            ..
        } = self;
        // The network has a thread of its own, so that heartbeats and health checks go on during a
        // long step.
        let network = machine::spawn("network", move || {
            driver.drive(async {
                tokio::select! {
                    served = service => served,
                    () = end => Ok(()),
                }
            })
        })?;
        tracing::info!("serving on {address} with {} kernels", kernels.name());
        compute(&queue, kernels);
        let Ok(Ok(served)) = network.join() else {
            return Err(Error::Defect("the network's thread failed".into()));
        };
        served.map_err(Error::system("serve"))
    }
}

/// Runs each job that the service admits.
pub(crate) fn compute(queue: &Receiver<Work>, kernels: Kernels) {
    for mut work in queue {
        let id = work.assignment.id;
        let rank = work.assignment.rank;
        let job = &work.assignment.job;
        tracing::info!(
            "job {id:016x}: started as rank {rank} of {}",
            job.plan.placement().workers()
        );
        #[cfg(feature = "mpi")]
        crate::net::mpi::connect(&mut work.link, &work.assignment);
        run_job(
            job,
            rank,
            kernels,
            &mut work.link,
            &mut work.commands,
            &|event| work.events.emit(event),
        );
        drop(work);
        tracing::info!("job {id:016x}: ended");
    }
}
