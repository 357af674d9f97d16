//! One worker's name and port, and the addresses behind them.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};

/// A name or an IP address, with a port.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Host {
    pub name: String,
    pub port: u16,
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { name, port } = self;
        if name.contains(':') {
            write!(f, "[{name}]:{port}")
        } else {
            write!(f, "{name}:{port}")
        }
    }
}

/// The addresses of a name. A host with both kinds is one host, so only one kind is used.
#[derive(Clone, Debug)]
pub(crate) struct Sockets {
    /// The host's IPv4 addresses, or its IPv6 ones if it has no others.
    pub first_choice: Vec<SocketAddr>,
    /// Its addresses of the other family, for a worker that `first_choice` does not reach.
    pub second_choice: Vec<SocketAddr>,
}

impl Sockets {
    pub fn of_name(name: &str) -> std::io::Result<Self> {
        // RFC 6761 gives this name both loopback addresses, and many systems list only one.
        if name == "localhost" {
            return Ok(Self::choose(vec![
                (Ipv4Addr::LOCALHOST, 0).into(),
                (Ipv6Addr::LOCALHOST, 0).into(),
            ]));
        }
        Ok(Self::choose((name, 0).to_socket_addrs()?.collect()))
    }

    fn choose(mut addresses: Vec<SocketAddr>) -> Self {
        addresses.sort();
        addresses.dedup();
        // A host's own name may stand for a loopback address beside its real one.
        let has_real_one = addresses.iter().any(|address| !address.ip().is_loopback());
        let (loopback, addresses): (Vec<_>, Vec<_>) = addresses
            .into_iter()
            .partition(|address| has_real_one && address.ip().is_loopback());
        let (ipv4, ipv6): (Vec<_>, Vec<_>) = addresses.into_iter().partition(SocketAddr::is_ipv4);
        if ipv4.is_empty() {
            let second_choice = loopback.into_iter().filter(SocketAddr::is_ipv4).collect();
            return Self {
                first_choice: ipv6,
                second_choice,
            };
        }
        Self {
            first_choice: ipv4,
            second_choice: ipv6,
        }
    }

    pub fn at_port(mut self, port: u16) -> Self {
        for socket in self.first_choice.iter_mut().chain(&mut self.second_choice) {
            socket.set_port(port);
        }
        self
    }
}
