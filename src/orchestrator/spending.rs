//! What a run's sampling has cost on its latest set of workers.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Member, Mode, Transport};
use crate::account::Account;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Team {
    pub mode: Mode,
    /// None for threads.
    pub transport: Option<Transport>,
    /// The name and the instruction set of each worker.
    pub workers: Vec<(String, String)>,
}

impl Team {
    pub fn new(mode: Mode, transport: Transport, members: &[Member]) -> Self {
        let workers =
            members.iter().map(|member| (member.name.clone(), member.description.simd.clone())).collect();
        Self { mode, transport: (mode != Mode::Local).then_some(transport), workers }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Spending {
    pub team: Team,
    pub accounts: Vec<Account>,
    pub checkpoint_seconds: f64,
}

impl Spending {
    /// Adds what a stretch cost. Another team starts the count anew.
    pub fn add(&mut self, team: &Team, accounts: Vec<Account>) {
        if *team != self.team {
            *self = Self {
                team: team.clone(),
                accounts: vec![Account::default(); accounts.len()],
                checkpoint_seconds: 0.0,
            };
        }
        self.accounts.iter_mut().zip(accounts).for_each(|(total, account)| *total += account);
    }

    /// A pause belongs to the time of the iterations only if more of them follow it.
    pub fn add_checkpoint(&mut self, pause: Duration, is_last: bool) {
        self.accounts.iter_mut().filter(|_| !is_last).for_each(|account| account.add_pause(pause));
        self.checkpoint_seconds += pause.as_secs_f64();
    }
}
