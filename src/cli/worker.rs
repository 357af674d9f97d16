//! The command line of `dsgs-worker`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use super::access::AccessFlags;
use super::log;
use super::signals::Signals;
use crate::error::{Error, Result};
use crate::job::Address;
use crate::machine;
use crate::net::access::{Access, Token};
use crate::text;
use crate::worker::{Server, Settings, check_health};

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
    #[arg(long, value_name = "SIZE", value_parser = text::size)]
    max_memory: Option<u64>,
    /// How long a running job may go on after Ctrl-C or SIGTERM, to be saved; Docker kills after 10s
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
        let access = self.access.credentials().access()?;
        if self.check_health {
            return check_health(&self.listen, &access);
        }
        log::start(log::Reader::Journal);
        let Address { socket, name } = &self.listen;
        if socket.ip().is_loopback() && name != "localhost" && name.parse::<std::net::IpAddr>().is_err() {
            tracing::warn!(
                "{name} stands for {} here, which no other host reaches; listen on 0.0.0.0",
                socket.ip()
            );
        }
        let max_memory = self.max_memory.unwrap_or_else(machine::memory);
        let server =
            Server::bind(Settings { listen: self.listen.socket, access, max_memory, mpi: self.mpi })?;
        let end = exit_on_signal(&server, self.grace)?;
        if let Some(path) = &self.address_file
            && !server.announced.is_empty()
        {
            dsgs_io::write_whole(path, (server.announced.join("\n") + "\n").as_bytes())?;
        }
        server.serve(end)
    }
}

/// Ends the process after Ctrl-C or SIGTERM. A running job may go on for `grace`, so that an orchestrator
/// that got the signal too can save it.
fn exit_on_signal(server: &Server, grace: Duration) -> Result<impl Future<Output = ()> + use<>> {
    let _entered = server.runtime.enter();
    let mut signals = Signals::new().map_err(Error::system("watch for Ctrl-C"))?;
    let slot = server.slot.clone();
    Ok(async move {
        signals.next().await;
        tokio::select! {
            _ = tokio::time::timeout(grace, slot.acquire()) => {}
            () = signals.next() => {}
        }
        std::process::exit(0)
    })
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
    let server = Server::bind(Settings::on_loopback(access))?;
    let end = exit_on_signal(&server, Duration::MAX)?;
    super::print(format_args!("{}\n", server.address));
    server.serve(end)
}
