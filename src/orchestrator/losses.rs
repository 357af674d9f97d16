//! Which workers a run has lost, which of them it leaves out, and when it gives up.

use std::time::{Duration, Instant};

use super::Member;

/// A run gives up after this many losses with no new checkpoint between them.
const MAX_LOSSES: usize = 10;

/// A worker that answers, and yet is blamed this often with no new checkpoint between, is left out.
const MAX_BLAME: usize = 2;

/// A worker that is left out stays out for this many peer timeouts.
const BAN_TIMEOUTS: u32 = 20;

/// Where a run goes back to after a loss.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub frame: usize,
    pub iteration: u32,
}

#[derive(Clone)]
struct Ban {
    instance: u64,
    until: Instant,
}

#[derive(Clone, Default)]
pub(super) struct Losses {
    /// Where the run stood at the latest loss.
    position: Position,
    /// The instance of each worker that was lost there; `None` for one that had not said who it is.
    lost_there: Vec<Option<u64>>,
    bans: Vec<Ban>,
    /// Each loss so far, in words.
    pub history: Vec<String>,
}

impl Losses {
    /// Counts the loss of a worker, and returns whether the run should try again.
    pub fn count(
        &mut self,
        instance: Option<u64>,
        position: Position,
        peer_timeout: Duration,
    ) -> bool {
        if self.position != position {
            self.position = position;
            self.lost_there.clear();
        }
        self.lost_there.push(instance);
        let blame = self
            .lost_there
            .iter()
            .filter(|&&other| other == instance)
            .count();
        if let Some(instance) = instance
            && blame >= MAX_BLAME
        {
            self.bans.push(Ban {
                instance,
                until: Instant::now() + peer_timeout * BAN_TIMEOUTS,
            });
        }
        self.lost_there.len() <= MAX_LOSSES
    }

    pub fn allow(&self, member: &Member) -> bool {
        self.bans
            .iter()
            .all(|ban| ban.instance != member.description.instance || Instant::now() >= ban.until)
    }
}
