//! `dsgs-worker --processes`: several workers from one command, which start and end together.

use std::net::SocketAddr;
use std::process::Command;
use std::time::Duration;

use dsgs_core::require;

use super::address_file::AddressFile;
use super::command_line::{program, words};
use super::signals::Signals;
use crate::error::{Error, Result};
use crate::machine;
use crate::net::access::{Access, Token};
use crate::orchestrator::{ChildWorker, THREADS_OF_A_CHILD, runtime};

/// How long a worker may take to start.
const START_UP: Duration = Duration::from_secs(60);

const POLL_INTERVAL: Duration = Duration::from_millis(50);

struct Serving {
    child: ChildWorker,
    address: SocketAddr,
}

/// Runs this command line again in `count` processes, gives `announce` their addresses once all
/// serve, and passes signals on to them. If one dies, the others go on.
pub(super) fn supervise(
    count: usize,
    access: &Access,
    announce: impl FnOnce(&[String]) -> Result<Option<AddressFile>>,
) -> Result<()> {
    let runtime = runtime()?;
    let mut signals = runtime
        .block_on(async { Signals::new() })
        .map_err(Error::system("watch for Ctrl-C"))?;
    let mut workers = start(count, access)?;
    let mut address_file = announce(
        &workers
            .iter()
            .map(|worker| worker.address.to_string())
            .collect::<Vec<_>>(),
    )?;

    let mut is_ending = false;
    while !workers.is_empty() {
        let signal = async {
            if is_ending {
                signals.insistence().await
            } else {
                signals.request().await
            }
        };
        let is_signalled =
            runtime.block_on(async { tokio::time::timeout(POLL_INTERVAL, signal).await.is_ok() });
        if is_signalled {
            is_ending = true;
            drop(address_file.take());
            workers
                .iter_mut()
                .for_each(|worker| worker.child.terminate());
        }
        workers.retain_mut(|Serving { child, address }| {
            let Some(status) = child.ending() else {
                return true;
            };
            if !status.success() {
                tracing::warn!("the worker on {address} has ended ({status})");
            }
            false
        });
    }
    if is_ending {
        return Ok(());
    }
    Err(Error::Worker {
        name: "processes".into(),
        reason: "all have ended; start them again".into(),
    })
}

fn start(count: usize, access: &Access) -> Result<Vec<Serving>> {
    let program = program().ok_or_else(|| {
        Error::invalid("this program cannot find itself; start each worker on its own")
    })?;
    let needed = count * THREADS_OF_A_CHILD;
    let possible = machine::possible_threads(needed);
    require!(
        possible == needed,
        "{count} workers take {needed} threads, and only {possible} can start. The limit is {}; \
         raise it by {}, or use ‹processes {}›",
        machine::limit_on_threads(),
        needed - possible,
        (possible / THREADS_OF_A_CHILD).max(1)
    );
    let secret = access.token.as_ref().map_or("", Token::secret);
    let mut children = Vec::new();
    for index in 0..count {
        let mut command = Command::new(&program);
        command
            .args(words().into_iter().skip(1))
            .arg(format!("--process-index={index}"));
        children.push(ChildWorker::start(command, secret)?);
    }
    children
        .into_iter()
        .map(|mut child| {
            Ok(Serving {
                address: child.address(START_UP)?,
                child,
            })
        })
        .collect()
}
