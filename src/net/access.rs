//! Who may call a worker, and how the calls are kept private.

use std::fmt;
use std::net::SocketAddr;

use dsgs_core::{Invalid, require};
use subtle::ConstantTimeEq;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::transport::{Certificate, ClientTlsConfig, Identity, ServerTlsConfig};
use tonic::{Request, Status};

const HEADER: &str = "authorization";
const MAX_TOKEN: usize = 1024;

/// The secret that an orchestrator and its workers share, as the header that carries it.
#[derive(Clone)]
pub(crate) struct Token(AsciiMetadataValue);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Token(hidden)")
    }
}

impl Token {
    /// The token in `text`, without the blanks around it. The error names `source`, and never the text.
    pub fn parse(text: &str, source: &str) -> Result<Self, Invalid> {
        let text = text.trim();
        let is_plain =
            (1..=MAX_TOKEN).contains(&text.len()) && text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        let malformed = || {
            Invalid(format!(
                "{source} must hold one line of 1 to {MAX_TOKEN} ASCII characters; \
                 make one with `head -c 32 /dev/urandom | base64`"
            ))
        };
        if !is_plain {
            return Err(malformed());
        }
        let mut header: AsciiMetadataValue = format!("Bearer {text}").parse().map_err(|_| malformed())?;
        header.set_sensitive(true);
        Ok(Self(header))
    }
}

/// The PEM texts behind TLS.
#[derive(Clone, Debug)]
pub(crate) struct Tls {
    authority: Certificate,
    identity: Option<Identity>,
}

impl Tls {
    pub fn new(authority: String, certificate_and_key: Option<(String, String)>) -> Self {
        let identity = certificate_and_key.map(|(certificate, key)| Identity::from_pem(certificate, key));
        Self { authority: Certificate::from_pem(authority), identity }
    }

    /// The same for a caller that shows no certificate.
    pub(super) fn anonymous(&self) -> Self {
        Self { identity: None, ..self.clone() }
    }

    /// For calling the host of this name.
    pub(super) fn client(&self, name: &str) -> ClientTlsConfig {
        let config = ClientTlsConfig::new().ca_certificate(self.authority.clone()).domain_name(name);
        self.identity.iter().cloned().fold(config, ClientTlsConfig::identity)
    }

    /// The token admits a caller. A certificate is not asked of it, but one that it shows must be good.
    pub(super) fn server(&self) -> Result<ServerTlsConfig, Invalid> {
        let identity = self.identity.clone();
        let identity = identity
            .ok_or_else(|| Invalid("to serve TLS, a worker needs ‹tls_cert› and ‹tls_key› too".into()))?;
        Ok(ServerTlsConfig::new()
            .identity(identity)
            .client_ca_root(self.authority.clone())
            .client_auth_optional(true))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Access {
    pub token: Option<Token>,
    pub tls: Option<Tls>,
    /// Whether the user vouches for the network.
    pub insecure: bool,
}

fn is_loopback(socket: SocketAddr) -> bool {
    socket.ip().to_canonical().is_loopback()
}

impl Access {
    /// Refuses to serve strangers by accident.
    pub fn check_listening(&self, socket: SocketAddr) -> Result<(), Invalid> {
        require!(
            is_loopback(socket) || self.token.is_some() || self.insecure,
            "other hosts can reach {socket}, so the worker needs a token; give ‹token_file› or DSGS_TOKEN, \
             or ‹insecure› if you trust every host on the network"
        );
        Ok(())
    }

    pub fn warn_if_in_clear(&self, mut sockets: impl Iterator<Item = SocketAddr>) {
        if self.token.is_some() && self.tls.is_none() && !self.insecure && !sockets.all(is_loopback) {
            tracing::warn!(
                "the token and the data cross the network in clear; use TLS (‹tls_ca›), or ‹insecure› if nobody can listen in"
            );
        }
    }

    pub(super) fn sign<T>(&self, request: &mut Request<T>) {
        if let Some(Token(header)) = &self.token {
            request.metadata_mut().insert(HEADER, header.clone());
        }
    }
}

/// Lets through the calls that bring the token, before any of their messages is read.
impl Interceptor for Access {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        match (&self.token, request.metadata().get(HEADER)) {
            (Some(_), None) => {
                Err(Status::unauthenticated("it needs a token; give ‹token_file› or DSGS_TOKEN"))
            }
            (Some(Token(wanted)), Some(given)) if bool::from(wanted.as_bytes().ct_ne(given.as_bytes())) => {
                Err(Status::unauthenticated("it refused the token; give every program the same one"))
            }
            _ => Ok(request),
        }
    }
}
