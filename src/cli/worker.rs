//! The command line of `dsgs-worker`.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use super::access::AccessFlags;
use super::values;
use crate::error::{Error, Result};
use crate::job::Address;
use crate::machine;
use crate::net::access::{Access, Token};
use crate::worker::{Settings, check_health, serve};

/// Docker waits 10 s before it kills.
const GRACE: Duration = Duration::from_secs(8);

/// Serves sampling jobs from dsgs-orchestrate over gRPC, one after another
#[derive(Debug, clap::Parser)]
#[command(name = "dsgs-worker", version)]
pub(super) struct Worker {
    /// Address to serve on; port 0 takes any free port. Beyond loopback it needs a token
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7600", value_parser = address)]
    listen: Address,
    /// File that gets the host:port once it is served; with --mpi, those of all workers
    #[arg(long, value_name = "FILE")]
    address_file: Option<PathBuf>,
    /// Refuse a job that needs more, such as 8G [default: the machine's memory, or the cgroup's limit]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_memory: Option<u64>,
    /// Exchange halos by MPI with the workers that the same mpirun or srun started
    #[arg(long, hide = !cfg!(feature = "mpi"))]
    mpi: bool,
    /// Do not serve: exit with 0 if a worker at --listen is healthy, and with 1 if not
    #[arg(long)]
    check_health: bool,
    #[command(flatten)]
    access: AccessFlags,
}

fn address(text: &str) -> Result<Address, String> {
    let sockets = text
        .to_socket_addrs()
        .map_err(|error| format!("{error}; write it as in 127.0.0.1:7600 or [::1]:0"))?;
    let socket = sockets.min_by_key(SocketAddr::is_ipv6).ok_or("that name has no address")?;
    Ok(Address {
        socket,
        name: text.rsplit_once(':').map_or(text, |(host, _)| host).trim_matches(['[', ']']).into(),
    })
}

impl Worker {
    pub fn run(self) -> Result<()> {
        let access = self.access.access()?;
        if self.check_health {
            return check_health(&self.listen, &access);
        }
        super::start_log(true);
        let max_memory = self.max_memory.unwrap_or_else(machine::memory);
        serve(
            Settings { listen: self.listen.socket, access, max_memory, mpi: self.mpi, grace: GRACE },
            |addresses| match &self.address_file {
                Some(path) => Ok(dsgs_io::write_whole(path, (addresses.join("\n") + "\n").as_bytes())?),
                None => Ok(()),
            },
        )
    }
}

/// Serves on loopback for the orchestrator that started this process, and ends with it.
pub(super) fn serve_as_child() -> Result<()> {
    let mut secret = String::new();
    if std::io::stdin().read_line(&mut secret).map_err(Error::system("read the token"))? == 0 {
        return Ok(());
    }
    let access = Access { token: Some(Token::parse(&secret, "standard input")?), ..Access::default() };
    std::thread::spawn(|| {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        std::process::exit(0);
    });
    serve(
        Settings {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            access,
            max_memory: machine::memory(),
            mpi: false,
            grace: Duration::MAX,
        },
        |addresses| {
            super::print(format_args!("{}\n", addresses[0]));
            Ok(())
        },
    )
}
