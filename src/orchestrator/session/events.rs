//! Talking to a job's workers, and finding which one is at fault when it fails.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Session;
use crate::error::{Error, Result};
use crate::job::{Cause, Command, Event, Failure};

/// After a worker reports a lost link, the other end has this long to give the real cause.
const GRACE: Duration = Duration::from_millis(500);

impl Session {
    pub(super) fn broadcast(&mut self, command: &Command) -> Result<()> {
        (0..self.parts.len()).try_for_each(|rank| self.send(rank, command.clone()))
    }

    pub(super) fn send(&mut self, rank: usize, command: Command) -> Result<()> {
        if self.commands[rank].blocking_send(command).is_err() {
            // The worker has stopped, and its last event says why.
            loop {
                self.next_event()?;
            }
        }
        Ok(())
    }

    pub(super) fn next_event(&mut self) -> Result<(usize, Event)> {
        match self.events.blocking_recv() {
            Some((rank, Event::Failed(failure))) => Err(self.root_cause(rank, failure)),
            Some(event) => Ok(event),
            None => Err(self.blame(0, Failure::new("it stopped without a word"))),
        }
    }

    /// Follows a report of a lost link to the worker at its other end.
    fn root_cause(&mut self, mut rank: usize, mut failure: Failure) -> Error {
        let mut reports = BTreeMap::new();
        let mut heard = vec![rank];
        let deadline = Instant::now() + GRACE;
        while let Cause::Link(peer) = failure.cause
            && peer < self.parts.len()
        {
            if let Some(report) = reports.remove(&peer) {
                rank = peer;
                failure = report;
            } else if Instant::now() >= deadline {
                let message = format!(
                    "worker {} lost its link to it: {}",
                    self.cluster.members()[rank].name,
                    failure.message
                );
                return self.blame(
                    peer,
                    Failure {
                        message,
                        cause: Cause::Gone,
                    },
                );
            } else {
                match self.events.try_recv() {
                    Ok((from, Event::Failed(report))) if !heard.contains(&from) => {
                        heard.push(from);
                        reports.insert(from, report);
                    }
                    Ok(_) => {}
                    Err(_) => std::thread::sleep(GRACE / 100),
                }
            }
        }
        self.blame(rank, failure)
    }

    fn blame(
        &self,
        rank: usize,
        Failure {
            message: reason,
            cause,
        }: Failure,
    ) -> Error {
        if let Some(length) = self.cluster.recent_suspension() {
            return Error::Suspended(length);
        }
        let name = self.cluster.members()[rank].name.clone();
        match cause {
            Cause::Own | Cause::Link(_) => Error::Worker { name, reason },
            Cause::Gone => Error::Lost { name, reason },
            Cause::Busy => Error::Busy { name, reason },
        }
    }

    pub(super) fn out_of_turn(&self, rank: usize) -> Error {
        self.blame(
            rank,
            Failure::new("it sent a message out of turn; install one release on all hosts"),
        )
    }
}
