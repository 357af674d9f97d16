//! Calling the workers of a list, at each kind of their addresses.

use std::time::Duration;

use super::host::Sockets;
use super::list::Listed;
use crate::error::Result;
use crate::job::Address;
use crate::machine::Description;
use crate::net::access::Access;
use crate::net::client::{Unusable, describe};
use crate::net::{GREETING_TIMEOUT, side_by_side};
use crate::orchestrator::reactor::runtime;
use crate::orchestrator::vigil::Vigil;

pub(crate) struct Answer {
    pub address: Address,
    pub outcome: Result<Description, Unusable>,
}

impl Answer {
    pub fn is_from_a_worker(&self) -> bool {
        self.outcome
            .as_ref()
            .err()
            .is_none_or(|unusable| unusable.is_a_worker)
    }
}

/// The answers from the first kind of a name's addresses that leads to a worker.
async fn call(name: String, sockets: Sockets, access: Access, patience: Duration) -> Vec<Answer> {
    let call_one = |socket| {
        let address = Address {
            socket,
            name: name.clone(),
        };
        let access = access.clone();
        async move {
            Answer {
                outcome: describe(&address, &access, patience).await,
                address,
            }
        }
    };
    let first = side_by_side(sockets.first_choice.into_iter().map(call_one)).await;
    if first.iter().any(Answer::is_from_a_worker) {
        return first;
    }
    let second = side_by_side(sockets.second_choice.into_iter().map(call_one)).await;
    if second.iter().any(Answer::is_from_a_worker) {
        second
    } else {
        first
    }
}

/// The answers for each worker of a list, or why its name has no address.
pub(crate) fn call_all(
    resolved: &[(&Listed, Result<Sockets, String>)],
    access: &Access,
    patience: Duration,
) -> Result<Vec<Result<Vec<Answer>, String>>> {
    let call_one = |(worker, sockets): &(&Listed, Result<Sockets, String>)| {
        let call = sockets
            .clone()
            .map(|sockets| call(worker.host.name.clone(), sockets, access.clone(), patience));
        async { Ok(call?.await) }
    };
    loop {
        let runtime = runtime()?;
        let vigil = Vigil::new(GREETING_TIMEOUT);
        runtime.spawn(vigil.clone().keep());
        let answers = runtime.block_on(side_by_side(resolved.iter().map(call_one)));
        // A call's time runs out while this process is suspended, too.
        let have_all_answered = answers
            .iter()
            .flatten()
            .flatten()
            .all(Answer::is_from_a_worker);
        if have_all_answered || vigil.recent_suspension().is_none() {
            return Ok(answers);
        }
    }
}
