//! The addresses at which workers reach each other, where those differ from the orchestrator's.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use super::Member;
use crate::job::Address;

/// The address of this host from which it reaches `remote`. No packet is sent.
fn own_address_towards(remote: SocketAddr) -> Option<IpAddr> {
    let any = if remote.is_ipv4() {
        Ipv4Addr::UNSPECIFIED.into()
    } else {
        IpAddr::from(Ipv6Addr::UNSPECIFIED)
    };
    let socket = UdpSocket::bind((any, 0)).ok()?;
    socket.connect(remote).ok()?;
    Some(socket.local_addr().ok()?.ip())
}

/// The members' addresses for the one at `place`. If that is on another host, it gets those on this
/// host by the interface that faces it: a loopback address would lead it to itself, and it may have
/// no route to another.
pub(super) fn as_seen_by(place: usize, members: &[Member]) -> Vec<Address> {
    let remote = members[place]
        .address
        .as_ref()
        .map(|address| address.socket);
    let facing = remote
        .filter(|remote| !remote.ip().is_loopback())
        .and_then(|remote| own_address_towards(remote).filter(|&own| own != remote.ip()));
    let address = |member: &Member| {
        let mut address = member.address.clone()?;
        if let Some(own) = facing
            && (address.socket.ip().is_loopback() || member.aliases.contains(&own))
        {
            address.socket.set_ip(own);
        }
        Some(address)
    };
    members.iter().filter_map(address).collect()
}
