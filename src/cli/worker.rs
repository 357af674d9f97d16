//! The command line of `dsgs-worker`.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use crate::error::Result;
use crate::worker::{Settings, check_health, serve};

/// Serves sampling jobs from dsgs-orchestrate over gRPC, one after another
#[derive(Debug, clap::Parser)]
#[command(name = "dsgs-worker", version)]
pub(super) struct Worker {
    /// Address to serve on; port 0 takes any free port
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7600", value_parser = address)]
    listen: SocketAddr,
    /// File that gets the host:port once it is served
    #[arg(long, value_name = "FILE")]
    address_file: Option<PathBuf>,
    /// Do not serve: exit with 0 if a worker at --listen is healthy, and with 1 if not
    #[arg(long)]
    check_health: bool,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let addresses = text
        .to_socket_addrs()
        .map_err(|error| format!("{error}; write it as in 127.0.0.1:7600 or [::1]:0"))?;
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or("that name has no address".into())
}

impl Worker {
    pub fn run(self) -> Result<()> {
        if self.check_health {
            return check_health(self.listen);
        }
        super::start_log(true);
        serve(Settings { listen: self.listen }, |address| match &self.address_file {
            Some(path) => Ok(dsgs_io::write_whole(path, format!("{address}\n").as_bytes())?),
            None => Ok(()),
        })
    }
}

/// Serves on loopback for the orchestrator that started this process, and ends with it.
pub(super) fn serve_as_child() -> Result<()> {
    std::thread::spawn(|| {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        std::process::exit(0);
    });
    serve(Settings { listen: (Ipv4Addr::LOCALHOST, 0).into() }, |address| {
        super::print(format_args!("{address}\n"));
        Ok(())
    })
}
