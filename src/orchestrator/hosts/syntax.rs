//! The entries of a list of hosts, as dsgs, MPI and the schedulers write them.

use std::net::{IpAddr, Ipv6Addr};
use std::ops::RangeInclusive;

use dsgs_core::MAX_WORKERS;

use super::ranges::{Unexpanded, expand};

/// In `node1:N` a lower number is as a rule a count of workers, since only root may serve on such a
/// port.
const FIRST_USER_PORT: u16 = 1024;

/// No entry is longer, in bytes. A name has at most 253, but Slurm's list of numbers may be long.
const MAX_ENTRY: usize = 1 << 15;
const MAX_NAME: usize = 253;

/// The keys by which Open MPI, LAM and Torque count a host's processes.
const COUNTING_KEYS: [&str; 4] = ["slots", "count", "cpu", "np"];

/// The keys that cap a host's processes. They give the count where none of `COUNTING_KEYS` does.
const CAPPING_KEYS: [&str; 4] = ["max_slots", "max-slots", "slots_max", "slots-max"];

/// The keys that concern only an MPI launcher.
const IGNORED_KEYS: [&str; 7] = [
    "binding",
    "gpus",
    "ifhn",
    "user",
    "user_name",
    "user-name",
    "username",
];

const FORMS: &str =
    "write node1, node1:7600, node1:7600-7631, node1 slots=4, node[01-04] or [2001:db8::1]:7600";

/// The workers of one entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Ports {
    /// This many workers, on the host's next ports from the default on.
    Slots(usize),
    Given(RangeInclusive<u16>),
    /// This many workers, as MPICH has it, or one on that port.
    SlotsOrPort(u16),
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub name: String,
    pub ports: Ports,
}

/// A word that names hosts, with what the words after it say of them.
struct Group {
    names: Vec<String>,
    /// As written after the colon.
    ports: Option<Ports>,
    slots: Option<usize>,
    most_slots: Option<usize>,
}

pub(super) fn too_many() -> String {
    format!("a run has at most {MAX_WORKERS} workers; list fewer")
}

/// Splits a line at commas and blanks, but not within brackets or around an equals sign.
fn words(line: &str) -> impl Iterator<Item = String> {
    let mut rest = line;
    std::iter::from_fn(move || {
        let is_separator = |c: char| c == ',' || c.is_whitespace();
        rest = rest.trim_start_matches(is_separator);
        let mut word = String::new();
        let mut is_bracketed = false;
        while let Some(c) = rest.chars().next() {
            if c.is_whitespace() {
                rest = rest.trim_start();
                if is_bracketed || word.ends_with('=') || rest.starts_with('=') {
                    continue;
                }
                break;
            }
            if c == ',' && !is_bracketed {
                break;
            }
            is_bracketed = c == '[' || (is_bracketed && c != ']');
            word.push(c);
            rest = &rest[c.len_utf8()..];
        }
        if word.is_empty() { None } else { Some(word) }
    })
}

/// Reads `4`, `7600` or `7600-7631`.
fn ports(text: &str) -> Option<Ports> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let ports: RangeInclusive<u16> = first.parse().ok()?..=last.parse().ok()?;
    if ports.is_empty() || ports.contains(&0) {
        return None;
    }
    let could_count = !text.contains('-') && *ports.start() < FIRST_USER_PORT;
    Some(if could_count {
        Ports::SlotsOrPort(*ports.start())
    } else {
        Ports::Given(ports)
    })
}

/// The hosts of a word, and what follows their colon.
fn split_at_colon(word: &str) -> Option<(&str, Option<&str>)> {
    let is_ipv6 = |name: &str| name.parse::<Ipv6Addr>().is_ok();
    let Some(rest) = word.strip_prefix('[') else {
        return Some(match word.split_once(':') {
            Some((name, ports)) if !is_ipv6(word) => (name, Some(ports)),
            _ => (word, None),
        });
    };
    match rest.split_once(']').filter(|(name, _)| is_ipv6(name))? {
        (name, "") => Some((name, None)),
        (name, ports) => Some((name, Some(ports.strip_prefix(':')?))),
    }
}

fn canonical(name: &str) -> Option<String> {
    if let Ok(ip) = name.parse::<IpAddr>() {
        return Some(ip.to_string());
    }
    let is_name = (1..=MAX_NAME).contains(&name.len())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    if is_name {
        Some(name.to_lowercase())
    } else {
        None
    }
}

impl Group {
    fn parse(word: &str) -> Result<Self, String> {
        let malformed = || {
            format!(
                "'{:.80}' is not a host; {FORMS}",
                word.escape_debug().to_string()
            )
        };
        // Open MPI takes `user@host`.
        let hosts = word
            .split_once('@')
            .filter(|(user, _)| !user.is_empty())
            .map_or(word, |(_, hosts)| hosts);
        let (pattern, after_colon) = split_at_colon(hosts).ok_or_else(malformed)?;
        if pattern.len() > MAX_ENTRY || pattern.matches('[').count() > MAX_NAME {
            return Err(malformed());
        }
        let names = expand(pattern, MAX_WORKERS).map_err(|unexpanded| match unexpanded {
            Unexpanded::Malformed => malformed(),
            Unexpanded::TooMany => too_many(),
        })?;
        let names: Option<Vec<String>> = names.iter().map(|name| canonical(name)).collect();
        let mut group = Self {
            names: names.ok_or_else(malformed)?,
            ports: None,
            slots: None,
            most_slots: None,
        };
        if let Some(text) = after_colon {
            group.ports = Some(match ports(text).ok_or_else(malformed)? {
                // So a long list of Slurm's is never held up by trying its ports.
                Ports::SlotsOrPort(count) if pattern.contains('[') => Ports::Slots(count.into()),
                ports => ports,
            });
        }
        Ok(group)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let key = key.to_lowercase();
        let count = || {
            value
                .parse()
                .map_err(|_| format!("'{key}={value:.80}' is no count; write it as in slots=4"))
        };
        if COUNTING_KEYS.contains(&key.as_str()) {
            if self.slots.replace(count()?).is_some() {
                return Err(format!("{} has two counts; give one", self.names[0]));
            }
        } else if CAPPING_KEYS.contains(&key.as_str()) {
            self.most_slots = Some(count()?);
        } else if !IGNORED_KEYS.contains(&key.as_str()) {
            return Err(format!("'{key:.80}=' means nothing here; {FORMS}"));
        }
        Ok(())
    }

    fn ports(&self) -> Result<Ports, String> {
        let Some(slots) = self.slots.or(self.most_slots) else {
            return Ok(self.ports.clone().unwrap_or(Ports::Slots(1)));
        };
        let given = match self.ports.clone() {
            None => return Ok(Ports::Slots(slots)),
            Some(Ports::Slots(_)) => {
                return Err(format!("{} has two counts; give one", self.names[0]));
            }
            Some(Ports::SlotsOrPort(number)) if usize::from(number) == slots => {
                return Ok(Ports::Slots(slots));
            }
            Some(Ports::SlotsOrPort(port)) => port..=port,
            Some(Ports::Given(given)) => given,
        };
        let first = *given.start();
        let last = u16::try_from(slots.saturating_add(usize::from(first) - 1));
        match last {
            Ok(last) if given.len() == 1 || given.len() == slots => Ok(Ports::Given(first..=last)),
            _ => Err(format!(
                "the ports of {} do not suit its {slots} slots; drop either",
                self.names[0]
            )),
        }
    }

    fn add_to(self, entries: &mut Vec<Entry>) -> Result<(), String> {
        let ports = self.ports()?;
        entries.extend(self.names.into_iter().map(|name| Entry {
            name,
            ports: ports.clone(),
        }));
        if entries.len() > MAX_WORKERS {
            Err(too_many())
        } else {
            Ok(())
        }
    }
}

/// The entries of one line.
pub(super) fn entries(line: &str) -> Result<Vec<Entry>, String> {
    let mut entries = Vec::new();
    let mut open: Option<Group> = None;
    let mut follows_bare_count = false;
    for word in words(line.split('#').next().unwrap_or_default()) {
        // Grid Engine writes `node1 4 queue@node1 UNDEFINED`.
        if follows_bare_count && word.contains('@') {
            break;
        }
        follows_bare_count = open.is_some() && word.bytes().all(|digit| digit.is_ascii_digit());
        match (&mut open, word.split_once('=')) {
            (Some(group), Some((key, value))) => group.set(key, value)?,
            (Some(group), None) if follows_bare_count => {
                if word
                    .parse()
                    .is_ok_and(|number: u16| number >= FIRST_USER_PORT)
                {
                    return Err(format!(
                        "'{word}' stands alone; write a port as in {}:{word}",
                        group.names[0]
                    ));
                }
                group.set("slots", &word)?;
            }
            _ => {
                if let Some(group) = open.replace(Group::parse(&word)?) {
                    group.add_to(&mut entries)?;
                }
            }
        }
    }
    if let Some(group) = open {
        group.add_to(&mut entries)?;
    }
    Ok(entries)
}
