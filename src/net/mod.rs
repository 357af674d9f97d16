//! Everything between processes: the protocol, its transports, and the links between workers.

pub(crate) mod access;
mod channel;
pub(crate) mod client;
pub(crate) mod driver;
mod emulation;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
pub(crate) mod link;
mod listener;
pub(crate) mod liveness;
#[cfg(feature = "mpi")]
pub(crate) mod mpi;
mod peers;
pub(crate) mod reach;
pub(crate) mod service;
mod streams;
mod tcp;
#[cfg(test)]
mod tests;
pub(crate) mod threads;
mod transport;
pub(crate) mod virtual_clock;
mod wire;

pub(crate) use channel::GREETING_TIMEOUT;
pub(crate) use wire::{decode_model, encode_model};

#[allow(clippy::large_enum_variant, clippy::enum_variant_names)]
mod proto {
    tonic::include_proto!("dsgs.v1");

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

/// Raised whenever two releases could not run one job together and give the same bits.
const PROTOCOL: u32 = 2;

/// Runs `calls` as tasks, and returns their outcomes in their order.
pub(crate) async fn side_by_side<T: Send + 'static>(
    calls: impl Iterator<Item = impl Future<Output = T> + Send + 'static>,
) -> Vec<T> {
    let tasks: tokio::task::JoinSet<_> = calls
        .enumerate()
        .map(|(place, call)| async move { (place, call.await) })
        .collect();
    let mut outcomes = tasks.join_all().await;
    outcomes.sort_by_key(|&(place, _)| place);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}
