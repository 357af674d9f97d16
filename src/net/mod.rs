//! Everything between processes: the protocol, its transport, and the links between workers.

pub(crate) mod channel;
pub(crate) mod client;
pub(crate) mod emulation;
pub(crate) mod link;
pub(crate) mod peers;
pub(crate) mod service;
mod wire;

#[allow(clippy::large_enum_variant)]
mod proto {
    tonic::include_proto!("dsgs.v1");

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

/// Raised whenever two releases could not run one job together and give the same bits.
const PROTOCOL: u32 = 1;
