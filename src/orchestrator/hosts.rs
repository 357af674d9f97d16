//! The list of running workers that the user gives, and the addresses behind it.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::ops::RangeInclusive;
use std::path::Path;

use dsgs_core::{Invalid, require};

use crate::error::Result;

const DEFAULT_PORT: u16 = 7600;

/// What a list is called that is not in a file.
const INLINE: &str = "‹hosts›";

/// A name or an IP address, with a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    pub name: String,
    port: u16,
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { name, port } = self;
        if name.contains(':') { write!(f, "[{name}]:{port}") } else { write!(f, "{name}:{port}") }
    }
}

/// Reads `7600` or `7600-7631`.
fn ports(text: &str) -> Option<RangeInclusive<u16>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let ports = first.parse().ok()?..=last.parse().ok()?;
    if ports.is_empty() || ports.contains(&0) { None } else { Some(ports) }
}

impl Host {
    /// One for each port of `entry`.
    fn parse(entry: &str) -> Option<impl Iterator<Item = Self>> {
        let is_ipv6 = |name: &str| name.parse::<Ipv6Addr>().is_ok();
        let (name, port) = match entry.strip_prefix('[') {
            Some(rest) => match rest.split_once(']').filter(|(name, _)| is_ipv6(name))? {
                (name, "") => (name, None),
                (name, port) => (name, Some(port.strip_prefix(':')?)),
            },
            None if is_ipv6(entry) => (entry, None),
            None => entry.split_once(':').map_or((entry, None), |(name, port)| (name, Some(port))),
        };
        let ports = port.map_or(Some(DEFAULT_PORT..=DEFAULT_PORT), ports)?;
        let is_name =
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        let name = match name.parse::<IpAddr>() {
            Ok(ip) => ip.to_string(),
            Err(_) if is_name => name.to_lowercase(),
            Err(_) => return None,
        };
        Some(ports.map(move |port| Self { name: name.clone(), port }))
    }

    /// Every address of the name. A host with both kinds of address is one host, so IPv4 hides IPv6.
    pub fn resolve(&self) -> std::io::Result<Vec<SocketAddr>> {
        let mut addresses: Vec<SocketAddr> = (self.name.as_str(), self.port).to_socket_addrs()?.collect();
        // A host's own name may stand for a loopback address beside its real one.
        if addresses.iter().any(|address| !address.ip().is_loopback()) {
            addresses.retain(|address| !address.ip().is_loopback());
        }
        if addresses.iter().any(SocketAddr::is_ipv4) {
            addresses.retain(SocketAddr::is_ipv4);
        }
        addresses.sort();
        addresses.dedup();
        Ok(addresses)
    }
}

/// The value of `--hosts`.
#[derive(Clone, Debug)]
pub(crate) struct Hosts(pub(super) Vec<Host>);

impl Hosts {
    /// Reads `A:P,B:P`, or `@FILE`.
    pub fn from_argument(argument: &str) -> Result<Self> {
        Ok(match argument.strip_prefix('@') {
            Some(path) => Self::parse(&dsgs_io::read_text(Path::new(path))?, path)?,
            None => Self::parse(argument, INLINE)?,
        })
    }

    pub(crate) fn parse(text: &str, source: &str) -> Result<Self, Invalid> {
        let mut hosts = Vec::new();
        for (index, line) in text.lines().enumerate() {
            let place =
                if source == INLINE { source.into() } else { format!("{source}, line {}", index + 1) };
            let entries =
                line.split('#').next().unwrap_or_default().split(|c: char| c == ',' || c.is_whitespace());
            for entry in entries.filter(|entry| !entry.is_empty()) {
                let listed = Host::parse(entry).ok_or_else(|| {
                    Invalid(format!("{place}: '{entry}' is not a host; write node1, node1:7600, node1:7600-7631, 192.0.2.1:7600 or [2001:db8::1]:7600"))
})?;
                for host in listed {
                    require!(
                        !hosts.contains(&host),
                        "{place}: worker {host} is listed twice; list each worker once"
                    );
                    require!(
                        hosts.len() < dsgs_core::MAX_WORKERS,
                        "{place}: a run has at most {} workers",
                        hosts.len()
                    );
                    hosts.push(host);
                }
            }
        }
        require!(!hosts.is_empty(), "{source} names no worker; list them as in node1:7600,node2:7600");
        Ok(Self(hosts))
    }

    pub fn sockets(&self) -> impl Iterator<Item = SocketAddr> {
        self.0.iter().flat_map(|host| host.resolve().unwrap_or_default())
    }

    /// How many workers the names stand for now, without contacting any.
    pub fn count(&self) -> usize {
        self.0.iter().map(|host| host.resolve().map_or(1, |addresses| addresses.len())).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_comments_blank_lines_ipv6_and_default_ports() {
        let hosts =
            Hosts::parse("# rack 1\r\nNode1  # first\r\n\r\n node2:80-81, ::1\n[::2]:9\t[::3]\n", "file")
                .unwrap();
        let names: Vec<String> = hosts.0.iter().map(Host::to_string).collect();
        assert_eq!(names, ["node1:7600", "node2:80", "node2:81", "[::1]:7600", "[::2]:9", "[::3]:7600"]);
    }

    #[test]
    fn names_the_line_of_a_bad_or_repeated_entry() {
        for (text, expected) in [
            ("a\nb:x", "line 2: 'b:x'"),
            ("a:70000", "line 1"),
            ("a\n\nA:7600", "line 3: worker a:7600"),
            ("#", "no worker"),
            ("a:7601-7600", "7600-7631"),
            ("a:1-65535", "at most 4096"),
            ("a:7600-7602,a:7602", "a:7602 is listed twice"),
        ] {
            assert!(Hosts::parse(text, "file").unwrap_err().0.contains(expected), "{text}");
        }
    }
}
