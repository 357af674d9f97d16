//! The running workers that the user lists, in an argument or in a file.

mod call;
mod host;
mod list;
mod ranges;
mod syntax;

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use dsgs_core::require;

pub(super) use self::call::{Answer, call_all};
pub(super) use self::host::{Host, Sockets};
use self::list::List;
pub(super) use self::list::Listed;
use crate::error::{Error, Result};
use crate::net::access::Access;

/// How long a port that may be a count is given to show a worker.
const PORT_PATIENCE: Duration = Duration::from_secs(2);

/// The value of `--hosts`.
#[derive(Clone, Debug)]
pub(crate) struct Hosts {
    argument: String,
    /// Empty only while their file is awaited.
    workers: Vec<Listed>,
}

fn file_in(argument: &str) -> Option<&Path> {
    argument.strip_prefix('@').map(Path::new)
}

/// Refuses the name of a file where a list is expected.
fn check_is_no_file(argument: &str) -> Result<()> {
    let is_path = argument.contains(['/', '\\']) && !argument.contains("://");
    let is_likely = Path::new(argument).is_file() || argument.ends_with(".txt");
    require!(
        !is_path && (!is_likely || Sockets::of_name(argument).is_ok()),
        "‹hosts› takes a list of workers; to read it from a file, write @{argument}"
    );
    Ok(())
}

impl Hosts {
    /// Reads `A:P,B:P`, or `@FILE`. Where a number could be a port or a count, it looks for a
    /// worker on that port.
    pub fn read(argument: &str, access: &Access) -> Result<Self> {
        let hosts = Self {
            argument: argument.into(),
            workers: Vec::new(),
        }
        .read_again(access)?;
        let readings: BTreeSet<&String> = hosts
            .workers
            .iter()
            .flat_map(|worker| &worker.reading)
            .collect();
        if let Some(first) = readings.first() {
            let likewise = if readings.len() > 1 {
                ", and likewise for the others"
            } else {
                ""
            };
            tracing::info!("{first}{likewise}");
        }
        Ok(hosts)
    }

    /// Reads a list of hosts whose file may still be missing or empty, and be written later.
    pub fn read_or_await(argument: &str, access: &Access) -> Result<Self> {
        let is_unwritten = |file: &Path| match file.metadata() {
            Ok(found) => found.is_file() && found.len() == 0,
            Err(error) => error.kind() == std::io::ErrorKind::NotFound,
        };
        if let Some(file) = file_in(argument).filter(|file| is_unwritten(file)) {
            tracing::info!("{} lists no worker yet", file.display());
            return Ok(Self {
                argument: argument.into(),
                workers: Vec::new(),
            });
        }
        Self::read(argument, access)
    }

    fn read_again(&self, access: &Access) -> Result<Self> {
        let argument = &self.argument;
        let name = file_in(argument).map(|file| file.display().to_string());
        let list = match file_in(argument) {
            Some(file) => List::parse(&dsgs_io::read_text(file)?, name.as_deref())?,
            None => {
                check_is_no_file(argument)?;
                List::parse(argument, None)?
            }
        };
        let workers = list.workers(&self.served_ports(&list, access)?)?;
        require!(
            !workers.is_empty(),
            "{} names no worker; list them as in node1:7600,node2:7600",
            name.as_deref().unwrap_or("‹hosts›")
        );
        Ok(Self {
            argument: argument.clone(),
            workers,
        })
    }

    /// The numbers in `list` that could be counts, and are ports with a worker, now or when this
    /// list was read.
    fn served_ports(&self, list: &List, access: &Access) -> Result<BTreeSet<Host>> {
        let known = |host: &Host| self.workers.iter().any(|worker| worker.host == *host);
        let (mut served, unknown): (BTreeSet<Host>, _) =
            list.possible_ports().into_iter().partition(known);
        if !unknown.is_empty() {
            // Whatever else may listen there is not shown the token.
            let access = Access {
                token: None,
                ..access.clone()
            };
            let workers = unknown
                .into_iter()
                .map(|host| Listed {
                    host,
                    reading: None,
                })
                .collect();
            let tried = Self {
                argument: String::new(),
                workers,
            };
            let resolved = tried.resolve();
            for ((worker, _), answers) in
                resolved
                    .iter()
                    .zip(call_all(&resolved, &access, PORT_PATIENCE)?)
            {
                if answers.iter().flatten().any(Answer::is_from_a_worker) {
                    served.insert(worker.host.clone());
                }
            }
        }
        Ok(served)
    }

    /// The list as it is now, since a worker that starts again may write another address. While its
    /// file cannot be read, the list stays as it was.
    pub(super) fn refreshed(&self, access: &Access) -> Self {
        // A pipe can be read only once.
        if file_in(&self.argument).is_some_and(|file| !file.is_file()) {
            return self.clone();
        }
        self.read_again(access).unwrap_or_else(|_| self.clone())
    }

    pub(super) fn is_in_a_file(&self) -> bool {
        file_in(&self.argument).is_some()
    }

    /// Whether its file had not been written yet.
    pub(super) fn is_awaited(&self) -> bool {
        self.workers.is_empty()
    }

    /// Refuses a list whose file is still awaited.
    pub(super) fn check_written(&self, access: &Access) -> Result<()> {
        if self.is_awaited() {
            self.read_again(access)
                .map_err(|error| Error::invalid(error.to_string()))?;
        }
        Ok(())
    }

    /// Each worker with its addresses now, or why its name has none.
    pub(super) fn resolve(&self) -> Vec<(&Listed, Result<Sockets, String>)> {
        let mut known = BTreeMap::new();
        let mut resolved = Vec::new();
        for worker in &self.workers {
            let Host { name, port } = &worker.host;
            let sockets = known
                .entry(name)
                .or_insert_with(|| Sockets::of_name(name).map_err(|error| error.to_string()));
            resolved.push((
                worker,
                sockets.clone().map(|sockets| sockets.at_port(*port)),
            ));
        }
        resolved
    }

    pub fn sockets(&self) -> impl Iterator<Item = SocketAddr> {
        self.resolve()
            .into_iter()
            .flat_map(|(_, sockets)| sockets)
            .flat_map(|sockets| sockets.first_choice)
    }

    /// How many workers the names stand for now, without contacting any.
    pub fn count(&self) -> usize {
        self.resolve()
            .into_iter()
            .map(|(_, sockets)| sockets.map_or(1, |sockets| sockets.first_choice.len()))
            .sum()
    }

    /// Reads a list without contacting any host.
    #[cfg(fuzzing)]
    pub fn parse(text: &str) -> Result<usize> {
        Ok(List::parse(text, Some("file"))?
            .workers(&BTreeSet::new())?
            .len())
    }
}
