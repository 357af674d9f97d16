//! Links between the threads of one process.

use super::link::PeerLink;
use super::transport::{Chunk, Inbox, Outbox};
use super::virtual_clock::TransportTime;
use crate::job::Job;

struct ThreadOutbox {
    from: usize,
    to: Inbox,
}

impl Outbox for ThreadOutbox {
    fn post(&mut self, chunk: Chunk) -> bool {
        self.to.deliver(self.from, chunk)
    }
}

impl Drop for ThreadOutbox {
    fn drop(&mut self) {
        self.to.close(self.from, "it stopped".into());
    }
}

/// The link of each worker of `job`, joined to those of its peers.
pub(crate) fn links(job: &Job) -> Vec<PeerLink> {
    let plan = &job.plan;
    let (mut links, inboxes): (Vec<_>, Vec<_>) = (0..plan.placement().workers())
        .map(|rank| PeerLink::new(job, rank, TransportTime::default()))
        .unzip();
    for (rank, link) in links.iter_mut().enumerate() {
        for peer in plan.peers(rank) {
            link.add_peer(
                peer,
                ThreadOutbox {
                    from: rank,
                    to: inboxes[peer].clone(),
                },
            );
        }
    }
    links
}
