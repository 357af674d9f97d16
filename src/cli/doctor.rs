//! The `doctor` command.

use std::path::{Path, PathBuf};
use std::time::Duration;

use dsgs_report::bytes;

use super::access::AccessFlags;
use super::command_line::caller;
use super::placement::TransportFlag;
use super::print;
use crate::error::{Error, Result};
use crate::orchestrator::{Examination, LinkLimits, Member, examine};
use crate::{Workers, text};

#[derive(Debug, clap::Args)]
pub(super) struct Doctor {
    /// The running workers, as for a run
    #[arg(long, value_name = "LIST")]
    hosts: String,
    /// The folder that the run will write in
    #[arg(long, value_name = "DIR", default_value = "dsgs-out")]
    out: PathBuf,
    /// The room that it must have; a run takes about this much for each megapixel
    #[arg(long, value_name = "SIZE", default_value = "500MB", value_parser = text::size)]
    room: u64,
    /// The longest one-way delay that is no problem [default: 5ms, or less beside much faster
    /// links]
    #[arg(long, value_name = "TIME", value_parser = text::duration)]
    max_latency: Option<Duration>,
    /// The lowest rate that is no problem [default: 200Mbit, or more beside much faster links]
    #[arg(long, value_name = "RATE", value_parser = text::rate)]
    min_bandwidth: Option<f64>,
    /// What carries the values between workers [default: grpc, or mpi if --hosts were started with
    /// it]
    #[arg(long)]
    transport: Option<TransportFlag>,
    /// How long a worker may be silent
    #[arg(long, value_name = "TIME", default_value = "4s", value_parser = text::timeout)]
    peer_timeout: Duration,
    #[command(flatten)]
    access: AccessFlags,
}

impl Doctor {
    pub fn run(self) -> Result<()> {
        let workers = Workers {
            hosts: Some(self.hosts),
            transport: self.transport.map(Into::into),
            peer_timeout: self.peer_timeout,
            credentials: self.access.credentials(),
            ..Workers::default()
        };
        let deployment = workers.deployment()?;
        let hosts = deployment.hosts.as_ref().expect("the flag is required");
        let limits = LinkLimits {
            max_latency: self.max_latency,
            min_bandwidth: self.min_bandwidth,
        };
        let Examination {
            workers,
            links,
            mut problems,
            notes,
        } = examine(hosts, &deployment, limits)?;

        workers.iter().for_each(print_worker);
        for link in links {
            print_line("link", &link.to_string());
        }
        match try_room(&self.out, self.room) {
            Ok(room) => print_line("folder", &room),
            Err(problem) => problems.push(problem),
        }
        notes.iter().for_each(|note| print_line("note", note));
        problems
            .iter()
            .for_each(|problem| print_line("problem", problem));
        if !problems.is_empty() {
            return Err(Error::Unfit {
                problems: problems.len(),
            });
        }
        print_line("verdict", "nothing is wrong");
        Ok(())
    }
}

fn print_line(kind: &str, text: &str) {
    print(format_args!("{kind:<9}{}\n", caller().word(text)));
}

fn print_worker(
    Member {
        name, description, ..
    }: &Member,
) {
    let free = description
        .free_memory
        .map_or("an unknown amount".into(), |free| bytes(free as f64));
    let release = format!(
        "dsgs {}, revision {}",
        description.version, description.revision
    );
    let cores = if description.cores == 1 {
        "1 core".into()
    } else {
        format!("{} cores", description.cores)
    };
    print_line(
        "worker",
        &format!("{name}: {release}, {cores}, {free} of memory free"),
    );
}

/// Takes `wanted` bytes where `out` is or would be made, and gives them back. Either answer is a
/// sentence.
fn try_room(out: &Path, wanted: u64) -> Result<String, String> {
    let shown = out.display();
    let existing = out
        .ancestors()
        .find(|folder| folder.exists())
        .unwrap_or(Path::new("."));
    let free = dsgs_io::free_bytes(existing);
    let of_disk = free.map_or(String::new(), |free| {
        format!(" (its disk has {} free)", bytes(free as f64))
    });
    let taken =
        tempfile::tempfile_in(existing).and_then(|file| dsgs_io::allocate(&file, existing, wanted));
    let wanted = bytes(wanted as f64);
    match taken {
        Ok(()) => Ok(format!("{shown} has room for {wanted}{of_disk}")),
        Err(error) if dsgs_io::is_lack_of_room(&error) => Err(format!(
            "{shown} has no room for {wanted}{of_disk}; make room, raise the quota, or choose \
             another folder with ‹out›"
        )),
        Err(error) => Err(format!(
            "cannot write in {shown}: {error}; choose another folder with ‹out›"
        )),
    }
}
