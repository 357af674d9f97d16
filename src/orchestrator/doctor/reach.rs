//! Whether the workers reach each other.

use std::collections::{BTreeMap, BTreeSet};

use dsgs_core::HostPair;

use super::Examination;
use crate::error::Result;
use crate::net::access::Access;
use crate::net::reach::{Reached, ask};
use crate::net::side_by_side;
use crate::orchestrator::reactor::runtime;
use crate::orchestrator::routes::as_seen_by;
use crate::orchestrator::{Cluster, Member};

/// Up to this many workers, each calls all. Of more, only the first of each host does.
const MAX_CALLERS: usize = 16;

/// A call from one worker to another that has failed.
struct Failure<'a> {
    from: &'a Member,
    to: &'a Member,
    reason: String,
}

/// Adds the calls that fail to `examination`, and returns their pairs of hosts.
pub(super) fn check(
    cluster: &Cluster,
    access: &Access,
    examination: &mut Examination,
) -> Result<BTreeSet<HostPair>> {
    let members = cluster.members();
    let hosts = cluster.hosts();
    let is_caller =
        |&place: &usize| members.len() <= MAX_CALLERS || !hosts[..place].contains(&hosts[place]);
    let callers: Vec<usize> = (0..members.len()).filter(is_caller).collect();
    let calls = callers.iter().map(|&place| {
        let mut addresses = as_seen_by(place, members);
        ask(addresses.remove(place), addresses, access.clone())
    });
    let answers = runtime()?.block_on(side_by_side(calls));

    let mut failures: BTreeMap<HostPair, Vec<Failure>> = BTreeMap::new();
    for (&caller, answer) in callers.iter().zip(answers) {
        let from = &members[caller];
        let trips = match answer {
            Ok(Reached::Trips(trips)) => trips,
            Ok(Reached::Unknown) => continue,
            Err(reason) => {
                examination.problems.push(format!(
                    "worker {} has stopped answering: {reason}; see its log",
                    from.name
                ));
                continue;
            }
        };
        for (called, trip) in (0..members.len())
            .filter(|&place| place != caller)
            .zip(trips)
        {
            let to = &members[called];
            let reason = match trip {
                Ok(trip) if trip.instance == to.description.instance => continue,
                Ok(_) => "from there that address leads to another worker".into(),
                Err(reason) => reason,
            };
            failures
                .entry([hosts[caller], hosts[called]])
                .or_default()
                .push(Failure { from, to, reason });
        }
    }
    for alike in failures.values() {
        let Failure { from, to, reason } = &alike[0];
        let more = match alike.len() - 1 {
            0 => String::new(),
            more => format!(", and {more} more calls between their hosts fail"),
        };
        examination.problems.push(format!(
            "worker {} cannot reach {} ({reason}){more}; open the firewall between them, give \
             them one token, or list addresses at which they reach each other",
            from.name, to.name
        ));
    }
    Ok(failures
        .into_keys()
        .map(|[from, to]| [from.min(to), from.max(to)])
        .collect())
}
