//! Chunks as non-blocking MPI messages, between workers that one `mpirun` or `srun` started.
//!
//! Only the thread that computes calls MPI, and it polls while it waits.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use dsgs_core::{Invalid, require};
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};

use super::link::PeerLink;
use super::transport::{Arrival, Chunk, Outbox, Pump};
use crate::job::Assignment;
use crate::machine::MpiRank;

/// After a chunk's values come its job, its number, its time held back, and whether it is the last.
const TRAILER: usize = 3 * size_of::<u64>() + 1;

/// Room for a host's name and port.
const ADDRESS_BYTES: usize = 300;

/// A send or a receive under way, with the buffer that MPI is using.
struct Transfer(Option<(Request<'static, [u8]>, Vec<u8>)>);

impl Transfer {
    #[allow(unsafe_code)]
    fn start(
        mut buffer: Vec<u8>,
        start: impl FnOnce(&'static mut [u8]) -> Request<'static, [u8]>,
    ) -> Self {
        // SAFETY: moving a vector does not move its bytes. They are next touched, or freed, only
        // after the request that borrows them has completed: `finish` tests that, and `drop` leaks
        // them.
        let lent = unsafe { std::slice::from_raw_parts_mut(buffer.as_mut_ptr(), buffer.len()) };
        Self(Some((start(lent), buffer)))
    }

    /// The buffer, once MPI is done with it.
    fn finish(&mut self) -> Option<Vec<u8>> {
        let (request, buffer) = self.0.take()?;
        match request.test() {
            Ok(_) => Some(buffer),
            Err(request) => {
                self.0 = Some((request, buffer));
                None
            }
        }
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        std::mem::forget(self.0.take());
    }
}

/// The transfers of a cancelled job stay here until they complete, since MPI cannot take back a
/// send.
#[derive(Default)]
struct Transfers {
    /// Each with its job.
    sends: Vec<(u64, Transfer)>,
    /// By their source, in order.
    receives: BTreeMap<i32, VecDeque<Transfer>>,
}

thread_local!(static TRANSFERS: RefCell<Transfers> = RefCell::default());

/// Joins the other workers, on the thread that will compute. Returns its place, and the addresses
/// of all.
pub(crate) fn join(address: std::net::SocketAddr) -> Result<(MpiRank, Vec<String>), Invalid> {
    let started = mpi::initialize_with_threading(mpi::Threading::Funneled);
    let (universe, threading) = started.ok_or_else(|| Invalid("MPI was started twice".into()))?;
    let world = universe.world();
    // Workers end by a signal, each on its own, and finalising would wait for all.
    std::mem::forget(universe);
    require!(
        threading >= mpi::Threading::Funneled,
        "this MPI library allows no threads; use another, or drop ‹mpi›"
    );
    let mut id: u64 = rand::random();
    world.process_at_rank(0).broadcast_into(&mut id);
    let own = match mpi::environment::processor_name() {
        Ok(host) if address.ip().is_unspecified() => format!("{host}:{}", address.port()),
        _ => address.to_string(),
    };
    let mut all = vec![0u8; ADDRESS_BYTES * world.size() as usize];
    world.all_gather_into(
        &format!("{own:ADDRESS_BYTES$}").as_bytes()[..ADDRESS_BYTES],
        &mut all[..],
    );
    let addresses = all
        .chunks(ADDRESS_BYTES)
        .map(|address| String::from_utf8_lossy(address).trim().into());
    Ok((
        MpiRank {
            world: id,
            rank: world.rank() as u32,
        },
        addresses.collect(),
    ))
}

/// Makes `link` reach its peers by MPI, if the job says so.
pub(crate) fn connect(
    link: &mut PeerLink,
    Assignment {
        job,
        id,
        rank,
        mpi_ranks,
        ..
    }: &Assignment,
) {
    if mpi_ranks.is_empty() {
        return;
    }
    let mut peers = BTreeMap::new();
    for peer in job.plan.peers(*rank) {
        link.add_peer(
            peer,
            MpiOutbox {
                job: *id,
                to: mpi_ranks[peer] as i32,
            },
        );
        peers.insert(mpi_ranks[peer] as i32, peer);
    }
    if !peers.is_empty() {
        link.set_pump(MpiPump { job: *id, peers });
    }
}

struct MpiOutbox {
    job: u64,
    to: i32,
}

impl Outbox for MpiOutbox {
    fn post(
        &mut self,
        Chunk {
            sequence,
            last,
            held,
            payload,
        }: Chunk,
    ) -> bool {
        let world = SimpleCommunicator::world();
        if !(0..world.size()).contains(&self.to) {
            return false;
        }
        let mut message = Vec::with_capacity(payload.len() + TRAILER);
        message.put(payload);
        [self.job, sequence, held.as_nanos() as u64]
            .into_iter()
            .for_each(|word| message.put_u64_le(word));
        message.put_u8(last.into());
        let send = Transfer::start(message, |bytes| {
            world
                .process_at_rank(self.to)
                .immediate_send(StaticScope, bytes)
        });
        TRANSFERS.with_borrow_mut(|transfers| transfers.sends.push((self.job, send)));
        true
    }
}

struct MpiPump {
    job: u64,
    /// The rank in the job of each peer, by its rank in MPI.
    peers: BTreeMap<i32, usize>,
}

impl MpiPump {
    /// The chunk in a message, unless that is left over from an earlier job.
    fn chunk(&self, mut payload: Bytes) -> Option<Chunk> {
        let mut trailer = payload.split_off(payload.len().checked_sub(TRAILER)?);
        let [job, sequence, held] = std::array::from_fn(|_| trailer.get_u64_le());
        if job != self.job {
            return None;
        }
        Some(Chunk {
            sequence,
            last: trailer.get_u8() != 0,
            held: Duration::from_nanos(held),
            payload,
        })
    }
}

impl Pump for MpiPump {
    fn pump(&mut self, _: Option<usize>, arrivals: &mut Vec<Arrival>) {
        TRANSFERS.with_borrow_mut(|Transfers { receives, .. }| {
            while let Some((message, status)) = SimpleCommunicator::world()
                .any_process()
                .immediate_matched_probe()
            {
                let buffer = vec![0; status.count(u8::equivalent_datatype()) as usize];
                let receive = Transfer::start(buffer, |bytes| {
                    message.immediate_matched_receive_into(StaticScope, bytes)
                });
                receives
                    .entry(status.source_rank())
                    .or_default()
                    .push_back(receive);
            }
            for (source, queue) in receives {
                while let Some(message) = queue.front_mut().and_then(Transfer::finish) {
                    queue.pop_front();
                    if let Some((&peer, chunk)) =
                        self.peers.get(source).zip(self.chunk(message.into()))
                    {
                        arrivals.push(Arrival::chunk(peer, chunk));
                    }
                }
            }
        });
        self.has_sent_all();
    }

    fn wait(&mut self, _: Duration) {
        std::thread::yield_now();
    }

    fn has_sent_all(&mut self) -> bool {
        TRANSFERS.with_borrow_mut(|Transfers { sends, .. }| {
            sends.retain_mut(|(_, send)| send.finish().is_none());
            sends.iter().all(|(job, _)| *job != self.job)
        })
    }
}
