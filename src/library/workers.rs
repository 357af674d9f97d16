//! Where a chain runs.

use std::path::{Path, PathBuf};
use std::time::Duration;

use dsgs_core::{MAX_HALO, require};
use dsgs_io::read_text;

use crate::error::Result;
use crate::job::{Emulation, Transport};
use crate::net::access::{Access, OwnCertificate, Tls, Token};
use crate::net::liveness::{DEFAULT_PATIENCE, PATIENCES};
use crate::orchestrator::{Deployment, Hosts, Mode, Split};
use crate::task::Source;

/// Where the token comes from if no file is given. It is never an argument, which other users could
/// see.
const TOKEN_VARIABLE: &str = "DSGS_TOKEN";

/// How often the workers of a mesh exchange their borders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Halo {
    /// As suits the measured link.
    #[default]
    Auto,
    /// Twice an iteration, as in the paper.
    Paper,
    /// Once in this many iterations, from 1 to 64.
    Depth(u32),
}

/// What admits an orchestrator to its workers, and keeps their calls private.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Credentials {
    /// The file with the secret that all share. By default that is the environment variable
    /// `DSGS_TOKEN`.
    pub token_file: Option<PathBuf>,
    /// Use TLS, and trust the certificates that this authority signed (PEM).
    pub tls_ca: Option<PathBuf>,
    /// This host's certificate (PEM).
    pub tls_cert: Option<PathBuf>,
    /// The private key of `tls_cert` (PEM).
    pub tls_key: Option<PathBuf>,
    /// Trust the network, and so give no warning of a token that crosses it in clear.
    pub insecure: bool,
}

/// The text of a file that must hold a PEM block of this kind.
fn read_pem(path: &Path, setting: &str, kind: &str) -> Result<String> {
    let text = read_text(path)?;
    require!(
        text.contains(&format!("{kind}-----")) && !text.contains("ENCRYPTED"),
        "{setting} {} holds no {} in PEM, or it has a passphrase; convert it with openssl",
        path.display(),
        kind.to_lowercase()
    );
    Ok(text)
}

impl Credentials {
    fn token(&self) -> Result<Option<Token>> {
        if let Some(path) = &self.token_file {
            return Ok(Some(Token::parse(
                &read_text(path)?,
                &path.display().to_string(),
            )?));
        }
        match std::env::var_os(TOKEN_VARIABLE) {
            Some(text) if !text.is_empty() => {
                Ok(Some(Token::parse(&text.to_string_lossy(), TOKEN_VARIABLE)?))
            }
            _ => Ok(None),
        }
    }

    fn tls(&self) -> Result<Option<Tls>> {
        require!(
            self.tls_cert.is_some() == self.tls_key.is_some()
                && (self.tls_cert.is_none() || self.tls_ca.is_some()),
            "‹tls_cert› and ‹tls_key› go together, and with ‹tls_ca›"
        );
        let Some(authority) = &self.tls_ca else {
            return Ok(None);
        };
        let mut identity = None;
        if let Some((certificate, key)) = self.tls_cert.as_ref().zip(self.tls_key.as_ref()) {
            let certificate = read_pem(certificate, "‹tls_cert›", "CERTIFICATE")?;
            let key = read_pem(key, "‹tls_key›", "PRIVATE KEY")?;
            identity = Some(OwnCertificate { certificate, key });
        }
        Ok(Some(Tls::new(
            read_pem(authority, "‹tls_ca›", "CERTIFICATE")?,
            identity,
        )))
    }

    pub(crate) fn access(&self) -> Result<Access> {
        self.access_with(self.token()?)
    }

    /// The access of a process that has been handed its token.
    pub(crate) fn access_with(&self, token: Option<Token>) -> Result<Access> {
        Ok(Access {
            token,
            tls: self.tls()?,
            insecure: self.insecure,
        })
    }
}

/// Where a chain runs. None of this changes its result. The default is a thread for each core.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Workers {
    /// How the work is spread. By default [`Mode::Local`], or with `hosts` or a `transport`
    /// [`Mode::Spmd`].
    pub mode: Option<Mode>,
    /// The number of workers, the server included. By default one a core, or all of `hosts`.
    pub count: Option<usize>,
    /// Running `dsgs-worker`s, as `A:PORT,B:FIRST-LAST`, as `node[01-04]`, or as `@FILE`, which may
    /// be MPI's or a scheduler's.
    pub hosts: Option<String>,
    /// The program `dsgs-orchestrate`, to run the gRPC workers of this machine as processes of
    /// their own. By default they are servers on threads of this process.
    pub program: Option<PathBuf>,
    /// The number of tiles along z, y and x. By default those with small halos and long rows.
    pub grid: Option<[usize; 3]>,
    /// For a model with a matrix: the worker of each unknown, from 0. By default METIS chooses.
    pub partition: Option<Source>,
    /// What each client owns. By default whole terms, where there are enough.
    pub split: Option<Split>,
    /// How often a mesh exchanges.
    pub halo: Halo,
    /// An emulated one-way delay between workers.
    pub latency: Duration,
    /// The spread of the emulated delay, to either side.
    pub jitter: Duration,
    /// The emulated rate of each worker's interface, in bits a second each way.
    pub bandwidth: Option<f64>,
    /// How long a worker may be silent before it counts as lost.
    pub peer_timeout: Duration,
    /// What carries the values between workers. By default gRPC, or MPI if `hosts` were started
    /// with it.
    pub transport: Option<Transport>,
    /// What admits the run to `hosts`.
    pub credentials: Credentials,
}

impl Default for Workers {
    fn default() -> Self {
        Self {
            mode: None,
            count: None,
            hosts: None,
            program: None,
            grid: None,
            partition: None,
            split: None,
            halo: Halo::Auto,
            latency: Duration::ZERO,
            jitter: Duration::ZERO,
            bandwidth: None,
            peer_timeout: DEFAULT_PATIENCE,
            transport: None,
            credentials: Credentials::default(),
        }
    }
}

impl Workers {
    /// The deployment of one run.
    pub(crate) fn deployment(&self) -> Result<Deployment> {
        let deployment = self.deployment_or(Mode::Local)?;
        require!(
            deployment.mode == Mode::ClientServer || self.split.is_none(),
            "‹split› needs ‹mode client-server›"
        );
        Ok(deployment)
    }

    fn check(&self, mode: Mode) -> Result<()> {
        require!(
            mode != Mode::Local || self.hosts.is_none(),
            "‹mode local› uses no other hosts; use ‹mode spmd›, or drop ‹hosts›"
        );
        require!(
            self.split != Some(Split::Terms) || self.grid.is_none(),
            "‹split terms› makes no tiles; drop ‹grid›, or use ‹split tiles›"
        );
        require!(self.count != Some(0), "‹workers› must be at least 1");
        require!(
            self.grid.is_none_or(|grid| !grid.contains(&0)),
            "‹grid› needs at least 1 tile along each axis"
        );
        require!(
            self.grid.is_none() || self.partition.is_none(),
            "give ‹grid› or ‹partition›, not both"
        );
        require!(
            self.transport != Some(Transport::Mpi) || self.hosts.is_some(),
            "‹transport mpi› is for ‹hosts›"
        );
        require!(
            mode != Mode::Local || self.transport.is_none(),
            "‹mode local› has no sockets; use ‹mode spmd›, or drop ‹transport›"
        );
        require!(
            PATIENCES.contains(&self.peer_timeout),
            "‹peer_timeout› is from 100 ms to a year"
        );
        if let Halo::Depth(depth) = self.halo {
            require!(
                (1..=MAX_HALO).contains(&depth),
                "‹halo› is paper, auto or 1 to {MAX_HALO}"
            );
        }
        Ok(())
    }

    /// The deployment, in `default_mode` unless a setting says otherwise.
    pub(crate) fn deployment_or(&self, default_mode: Mode) -> Result<Deployment> {
        let has_sockets = self.hosts.is_some() || self.transport.is_some();
        let mode = self.mode.unwrap_or(if has_sockets {
            Mode::Spmd
        } else {
            default_mode
        });
        self.check(mode)?;
        let emulation = Emulation {
            latency: self.latency,
            jitter: self.jitter,
            bandwidth: self.bandwidth,
            ..Emulation::default()
        };
        emulation.validate()?;
        let mut deployment = Deployment {
            mode,
            workers: self.count,
            access: self.credentials.access()?,
            transport: self.transport,
            tiles: self.grid,
            split: self.split,
            halo: match self.halo {
                Halo::Auto => None,
                Halo::Paper => Some(dsgs_core::Halo::Paper),
                Halo::Depth(depth) => Some(dsgs_core::Halo::Deep(depth)),
            },
            emulation,
            peer_timeout: self.peer_timeout,
            worker_program: self.program.clone(),
            ..Deployment::default()
        };
        if let Some(partition) = &self.partition {
            deployment.owners = Some(partition.or_named("‹partition›").owners()?);
        }
        if let Some(list) = &self.hosts {
            // A run waits for its workers only if it knows how many it wants.
            let read = if deployment.asked_workers().is_some() {
                Hosts::read_or_await
            } else {
                Hosts::read
            };
            let hosts = read(list, &deployment.access)?;
            deployment.access.warn_if_in_clear(hosts.sockets());
            deployment.hosts = Some(hosts);
        } else if deployment.access.tls.is_some() {
            tracing::info!("TLS is for ‹hosts›; this run stays on one machine");
        }
        Ok(deployment)
    }
}
