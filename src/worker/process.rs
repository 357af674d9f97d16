//! The worker process: its socket, its runtime and its end.

use std::net::SocketAddr;
use std::sync::Arc;

use super::run_job;
use crate::error::{Error, Result};
use crate::job::Assignment;
use crate::machine::{self, Description};
use crate::net::service;

pub(crate) struct Settings {
    pub listen: SocketAddr,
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
    // One thread moves all bytes; the computing has its own.
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::system("start"))?;
    runtime.block_on(async {
        let action = format!("listen on {} (choose another address with --listen)", settings.listen);
        let listener = tokio::net::TcpListener::bind(settings.listen).await.map_err(Error::system(&action))?;
        let address = listener.local_addr().map_err(Error::system(&action))?;
        announce(address)?;
        tracing::info!("serving on {address} with {} kernels", kernels.name());
        tokio::select! {
            served = service::serve(listener, Description::here(kernels), runner) => served.map_err(Error::system("serve")),
            () = machine::termination() => Ok(()),
        }
    })
}
