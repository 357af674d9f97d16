//! The worker process: its socket, its runtime and its end.

use std::net::SocketAddr;
use std::sync::Arc;

use super::run_job;
use crate::error::{Error, Result};
use crate::interrupt::Signals;
use crate::job::Assignment;
use crate::machine::{self, Description};
use crate::net::{client, service};

pub(crate) struct Settings {
    pub listen: SocketAddr,
}

/// One thread moves all bytes; the computing has its own.
fn runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::system("start"))
}

pub(crate) fn check_health(address: SocketAddr) -> Result<()> {
    runtime()?
        .block_on(client::check_health(address))
        .map_err(|reason| Error::Worker { name: address.to_string(), reason })
}

/// Serves job after job until Ctrl-C or SIGTERM. `announce` is told the address once it is served.
pub(crate) fn serve(settings: Settings, announce: impl FnOnce(SocketAddr) -> Result<()>) -> Result<()> {
    let kernels = machine::kernels()?;
    let runner = Arc::new(
        move |Assignment { job, rank, id, .. }, link, commands, events: tokio::sync::mpsc::Sender<_>| {
            tracing::info!("job {id:016x}: started as rank {rank} of {}", job.plan.placement().workers());
            run_job(job, rank, kernels, link, commands, &|event| events.blocking_send(event).is_ok());
            tracing::info!("job {id:016x}: ended");
        },
    );
    runtime()?.block_on(async {
        let action = format!("listen on {} (choose another address with --listen)", settings.listen);
        let listener = tokio::net::TcpListener::bind(settings.listen).await.map_err(Error::system(&action))?;
        let address = listener.local_addr().map_err(Error::system(&action))?;
        let mut signals = Signals::new().map_err(Error::system("watch for Ctrl-C"))?;
        announce(address)?;
        tracing::info!("serving on {address} with {} kernels", kernels.name());
        tokio::select! {
            served = service::serve(listener, Description::here(kernels), runner) => served.map_err(Error::system("serve")),
            () = signals.next() => Ok(()),
        }
    })
}
