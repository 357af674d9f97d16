//! From the text of a list to its workers.

use std::collections::{BTreeMap, BTreeSet};

use dsgs_core::{Invalid, MAX_WORKERS, require};

use super::host::Host;
use super::syntax::{Entry, Ports, entries, too_many};

/// Where `dsgs-worker --processes` begins by default.
const DEFAULT_PORT: u16 = 7600;

/// A worker of a list.
#[derive(Clone, Debug)]
pub(crate) struct Listed {
    pub host: Host,
    /// How its entry was read, if that could have been meant otherwise.
    pub reading: Option<String>,
}

/// The entries of a list, each with the words for where it stands.
pub(super) struct List(Vec<(String, Entry)>);

impl List {
    /// `file` is the name of the file that held `text`, if any did.
    pub fn parse(text: &str, file: Option<&str>) -> Result<Self, Invalid> {
        let mut list = Vec::new();
        for (index, line) in text.lines().enumerate() {
            let place = || {
                file.map_or("‹hosts›".into(), |file| {
                    format!("{file}, line {}", index + 1)
                })
            };
            let found =
                entries(line).map_err(|reason| Invalid(format!("{}: {reason}", place())))?;
            list.extend(found.into_iter().map(|entry| (place(), entry)));
            require!(list.len() <= MAX_WORKERS, "{}: {}", place(), too_many());
        }
        Ok(Self(list))
    }

    /// Each `name:N` whose N could be a count, read as a port.
    pub fn possible_ports(&self) -> BTreeSet<Host> {
        let as_port = |(_, Entry { name, ports }): &(String, Entry)| match *ports {
            Ports::SlotsOrPort(port) => Some(Host {
                name: name.clone(),
                port,
            }),
            _ => None,
        };
        self.0.iter().filter_map(as_port).collect()
    }

    /// Its workers, where those of `served` are the possible ports that are ports.
    pub fn workers(&self, served: &BTreeSet<Host>) -> Result<Vec<Listed>, Invalid> {
        let mut workers = Vec::new();
        let mut seen = BTreeSet::new();
        let mut slots_taken: BTreeMap<&str, usize> = BTreeMap::new();
        for (place, Entry { name, ports }) in &self.0 {
            let at = |port| Host {
                name: name.clone(),
                port,
            };
            let next_slot =
                usize::from(DEFAULT_PORT) + slots_taken.get(name.as_str()).unwrap_or(&0);
            let mut take_slots = |count: usize| {
                *slots_taken.entry(name).or_default() += count.min(MAX_WORKERS);
                next_slot..next_slot.saturating_add(count)
            };
            let mut reading = None;
            let ports = match *ports {
                Ports::Given(ref ports) => {
                    usize::from(*ports.start())..usize::from(*ports.end()) + 1
                }
                Ports::Slots(count) => take_slots(count),
                Ports::SlotsOrPort(port) if served.contains(&at(port)) => {
                    reading = Some(format!(
                        "{} is read as a port, since a worker answers there; for a count, write \
                         `{name} slots={port}`",
                        at(port)
                    ));
                    usize::from(port)..usize::from(port) + 1
                }
                Ports::SlotsOrPort(count) => {
                    reading = Some(format!(
                        "{0} is read as a count of workers, from port {next_slot} on; for a port, \
                         write {0}-{count}",
                        at(count)
                    ));
                    take_slots(count.into())
                }
            };
            require!(
                ports.len() <= MAX_WORKERS - workers.len(),
                "{place}: {}",
                too_many()
            );
            for host in ports.map(|port| at(port as u16)) {
                require!(
                    seen.insert(host.clone()),
                    "{place}: worker {host} is listed twice; list each worker once"
                );
                workers.push(Listed {
                    host,
                    reading: reading.clone(),
                });
            }
        }
        Ok(workers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, served: &BTreeSet<Host>) -> Result<String, Invalid> {
        let workers = List::parse(text, Some("file"))?.workers(served)?;
        Ok(workers
            .iter()
            .map(|worker| worker.host.to_string())
            .collect::<Vec<_>>()
            .join(" "))
    }

    #[test]
    fn reads_the_lists_of_dsgs_mpi_and_the_schedulers() {
        for (text, expected) in [
            (
                "# rack 1\r\nNode1  # first\r\n\r\n b:80-81, ::1\n",
                "node1:7600 b:80 b:81 [::1]:7600",
            ),
            ("[::2]:9000\t[::3]", "[::2]:9000 [::3]:7600"),
            (
                "a slots=2 max_slots=8\nme@b SLOTS = 1\nc slots=0",
                "a:7600 a:7601 b:7600",
            ),
            ("a max-slots=2", "a:7600 a:7601"),
            (
                "a:7700 slots=2\nb:7700-7701 slots=2",
                "a:7700 a:7701 b:7700 b:7701",
            ),
            ("a:2 ifhn=a-ib,b:1\na:1", "a:7600 a:7601 b:7600 a:7602"),
            ("[::1]:2", "[::1]:7600 [::1]:7601"),
            ("a:4-4", "a:4"),
            ("a\nb\na\nb\nA", "a:7600 b:7600 a:7601 b:7601 a:7602"),
            ("a 2 b 1", "a:7600 a:7601 b:7600"),
            (
                "a 2 all.q@a UNDEFINED\nb 1 all.q@b <NULL>",
                "a:7600 a:7601 b:7600",
            ),
            (
                "node[01-03,07]",
                "node01:7600 node02:7600 node03:7600 node07:7600",
            ),
            (
                "n[9-10],m[008, 010]",
                "n9:7600 n10:7600 m008:7600 m010:7600",
            ),
            (
                "r[1-2]n[1-2]-ib:7700",
                "r1n1-ib:7700 r1n2-ib:7700 r2n1-ib:7700 r2n2-ib:7700",
            ),
            (
                "10.0.0.[1-2]:2",
                "10.0.0.1:7600 10.0.0.1:7601 10.0.0.2:7600 10.0.0.2:7601",
            ),
        ] {
            assert_eq!(read(text, &BTreeSet::new()).unwrap(), expected);
        }
    }

    #[test]
    fn a_low_number_is_a_port_where_a_worker_serves_it() {
        let served = BTreeSet::from([Host {
            name: "a".into(),
            port: 2,
        }]);
        assert_eq!(read("a:2,b:2", &served).unwrap(), "a:2 b:7600 b:7601");
    }

    #[test]
    fn names_the_line_of_a_bad_or_repeated_entry() {
        for (text, expected) in [
            ("a\nb:x", "line 2: 'b:x'"),
            ("a:70000", "line 1"),
            ("a\n\nA:7600", "line 3: worker a:7600"),
            ("a:7601-7600", "7600-7631"),
            ("a:7600-7602,a:7602", "a:7602 is listed twice"),
            ("slots=2", "'slots=2' is not a host"),
            ("a slot=2", "'slot=' means nothing"),
            ("a slots=two", "is no count"),
            ("a slots=2 np=3", "two counts"),
            ("a:7600-7601 slots=3", "do not suit"),
            ("a:65535 slots=2", "do not suit"),
            ("a 7600", "as in a:7600"),
            ("n[3-1]", "not a host"),
            ("n[1-3", "not a host"),
            ("n[]", "not a host"),
            ("a:1-65535", "at most 4096"),
            ("n[0-18446744073709551615]", "at most 4096"),
            ("n[1-99]m[1-99]", "at most 4096"),
            ("n[1-99] slots=99", "at most 4096"),
            ("a slots=18446744073709551615", "at most 4096"),
        ] {
            let refusal = read(text, &BTreeSet::new()).unwrap_err().0;
            assert!(refusal.contains(expected), "{text}: {refusal}");
        }
    }
}
