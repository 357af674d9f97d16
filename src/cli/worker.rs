//! The command line of `dsgs-worker`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use dsgs_core::require;

use super::access::AccessFlags;
use super::address_file::AddressFile;
use super::ending::Ending;
use super::{log, processes};
use crate::error::{Error, Result};
use crate::job::Address;
use crate::machine;
use crate::net::access::{Access, Token};
use crate::orchestrator::MAX_LOCAL_WORKERS;
use crate::text;
use crate::worker::{Server, Settings, check_health};

/// Serves sampling jobs from dsgs-orchestrate over gRPC, one after another
#[derive(Debug, clap::Parser)]
#[command(name = "dsgs-worker", version)]
pub(super) struct Worker {
    /// Address to serve on; port 0 takes any free port. Beyond loopback it needs a token
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7600", value_parser = address)]
    listen: Address,
    /// Start this many workers, on that port and those after it; auto is one a core
    #[arg(long, value_name = "N|auto", value_parser = processes, conflicts_with = "mpi")]
    processes: Option<usize>,
    /// Be this one of those workers. It reads the token from standard input, and ends when that
    /// closes
    #[arg(long, value_name = "INDEX", hide = true, requires = "processes")]
    process_index: Option<u16>,
    /// File that holds the host:port while it is served; with --processes or --mpi, those of all
    /// workers
    #[arg(long, value_name = "FILE")]
    address_file: Option<PathBuf>,
    /// Refuse a job that needs more, such as 8G [default: the machine's memory, or the cgroup's
    /// limit]
    #[arg(long, value_name = "SIZE", value_parser = text::size)]
    max_memory: Option<u64>,
    /// How long a running job may go on after Ctrl-C, SIGTERM or SIGHUP, to be saved; Docker kills
    /// after 10s
    #[arg(long, value_name = "TIME", default_value = "8s", value_parser = text::duration)]
    grace: Duration,
    /// Exchange halos by MPI with the workers that the same mpirun or srun started
    #[arg(long, hide = !cfg!(feature = "mpi"))]
    mpi: bool,
    /// Do not serve: exit with 0 if a worker at --listen is healthy, and with 1 if not
    #[arg(long)]
    check_health: bool,
    #[command(flatten)]
    access: AccessFlags,
}

fn processes(text: &str) -> Result<usize, String> {
    if text == "auto" {
        return Ok(machine::whole_cores());
    }
    let count = text::count(text)
        .ok()
        .filter(|&count| count <= MAX_LOCAL_WORKERS);
    count.ok_or(format!(
        "give a number from 1 to {MAX_LOCAL_WORKERS}, or auto"
    ))
}

fn address(text: &str) -> Result<Address, String> {
    let sockets = text
        .to_socket_addrs()
        .map_err(|error| format!("{error}; write it as in 127.0.0.1:7600 or [::1]:0"))?;
    let socket = sockets
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or("that name has no address")?;
    Ok(Address {
        socket,
        name: text
            .rsplit_once(':')
            .map_or(text, |(host, _)| host)
            .trim_matches(['[', ']'])
            .into(),
    })
}

impl Worker {
    pub fn run(self) -> Result<()> {
        let count = self.processes.unwrap_or(1);
        let first_port = self.listen.socket.port();
        require!(
            first_port == 0 || usize::from(first_port) + count <= usize::from(u16::MAX) + 1,
            "{count} ports from {first_port} on pass {}; give ‹listen› a lower one",
            u16::MAX
        );
        if let Some(index) = self.process_index {
            return self.serve_as_one_of_several(index);
        }
        let access = self.access.credentials().access()?;
        if self.check_health {
            return (0..count as u16)
                .try_for_each(|index| check_health(&self.address_of(index), &access));
        }

        log::start(log::Reader::Journal);
        let Address { socket, name } = &self.listen;
        if socket.ip().is_loopback()
            && name != "localhost"
            && name.parse::<std::net::IpAddr>().is_err()
        {
            tracing::warn!(
                "{name} stands for {} here, which no other host reaches; listen on 0.0.0.0",
                socket.ip()
            );
        }
        access.check_listening(*socket)?;
        access.warn_if_in_clear(std::iter::once(*socket));
        if count > 1 {
            return processes::supervise(count, &access, |addresses| self.announce(addresses));
        }
        let server = self.bind(0, access)?;
        let ending = Ending::watch(&server, self.grace)?;
        let address_file = self.announce(&server.announced)?;
        server.serve(ending.exit_on_signal(address_file))
    }

    /// The address of the worker with this place among the processes.
    fn address_of(&self, index: u16) -> Address {
        let mut address = self.listen.clone();
        if address.socket.port() > 0 {
            address
                .socket
                .set_port(address.socket.port().saturating_add(index));
        }
        address
    }

    fn bind(&self, index: u16, access: Access) -> Result<Server> {
        let max_memory = self.max_memory.unwrap_or_else(machine::memory);
        Server::bind(Settings {
            listen: self.address_of(index).socket,
            access,
            max_memory,
            mpi: self.mpi,
        })
    }

    fn announce(&self, addresses: &[String]) -> Result<Option<AddressFile>> {
        match &self.address_file {
            Some(path) if !addresses.is_empty() => Ok(Some(AddressFile::write(path, addresses)?)),
            _ => Ok(None),
        }
    }

    fn serve_as_one_of_several(&self, index: u16) -> Result<()> {
        let Some(secret) = follow_parent()? else {
            return Ok(());
        };
        let token = if secret.trim().is_empty() {
            None
        } else {
            Some(Token::parse(&secret, "standard input")?)
        };
        let access = self.access.credentials().access_with(token)?;
        access.check_listening(self.listen.socket)?;
        log::start(log::Reader::Journal);
        let server = self.bind(index, access)?;
        let ending = Ending::watch(&server, self.grace)?;
        super::print(format_args!("{}\n", server.address));
        server.serve(ending.exit_on_signal(None))
    }
}

/// Reads the line that the parent process sends, and from then on ends this process when standard
/// input closes. `None` means that the parent has already gone.
fn follow_parent() -> Result<Option<String>> {
    let mut line = String::new();
    if std::io::stdin()
        .read_line(&mut line)
        .map_err(Error::system("read the token"))?
        == 0
    {
        return Ok(None);
    }
    machine::spawn("parent", || {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        std::process::exit(0);
    })?;
    Ok(Some(line))
}

/// Serves on loopback for the orchestrator that started this process, and ends with it.
pub(super) fn serve_as_child() -> Result<()> {
    let Some(secret) = follow_parent()? else {
        return Ok(());
    };
    let access = Access {
        token: Some(Token::parse(&secret, "standard input")?),
        ..Access::default()
    };
    let server = Server::bind(Settings::on_loopback(access))?;
    let ending = Ending::watch(&server, Duration::MAX)?;
    super::print(format_args!("{}\n", server.address));
    server.serve(ending.exit_on_signal(None))
}
