//! Who may call a worker, and how the calls are kept private.

use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use dsgs_core::{Invalid, require};
use subtle::ConstantTimeEq;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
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
    /// The token in `text`, without the blanks around it. The error names `source`, and never the
    /// text.
    pub fn parse(text: &str, source: &str) -> Result<Self, Invalid> {
        let text = text.trim();
        let is_plain = (1..=MAX_TOKEN).contains(&text.len())
            && text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        let malformed = || {
            Invalid(format!(
                "{source} must hold one line of 1 to {MAX_TOKEN} ASCII characters; make one with \
                 `head -c 32 /dev/urandom | base64`"
            ))
        };
        if !is_plain {
            return Err(malformed());
        }
        let mut header: AsciiMetadataValue =
            format!("Bearer {text}").parse().map_err(|_| malformed())?;
        header.set_sensitive(true);
        Ok(Self(header))
    }

    /// The text that it was parsed from, for a child process.
    pub fn secret(&self) -> &str {
        self.0
            .to_str()
            .ok()
            .and_then(|header| header.strip_prefix("Bearer "))
            .unwrap_or_default()
    }
}

/// The PEM texts behind TLS.
#[derive(Clone, Debug)]
pub(crate) struct Tls {
    authority: String,
    identity: Option<OwnCertificate>,
}

/// This host's certificate and its private key, in PEM.
#[derive(Clone)]
pub(crate) struct OwnCertificate {
    pub certificate: String,
    pub key: String,
}

impl fmt::Debug for OwnCertificate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("OwnCertificate(hidden)")
    }
}

impl From<&OwnCertificate> for Identity {
    fn from(own: &OwnCertificate) -> Self {
        Self::from_pem(&own.certificate, &own.key)
    }
}

/// The ciphers that tonic uses too, so that both transports are equally safe.
#[allow(
    deprecated,
    reason = "its successor needs a C library that is far longer to build"
)]
fn ciphers() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

fn certificates(pem: &str) -> io::Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_slice_iter(pem.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(io::Error::other)
}

impl Tls {
    pub fn new(authority: String, identity: Option<OwnCertificate>) -> Self {
        Self {
            authority,
            identity,
        }
    }

    /// These settings for a caller that shows no certificate.
    pub(super) fn anonymous(&self) -> Self {
        Self {
            identity: None,
            ..self.clone()
        }
    }

    /// For calling the host of this name over gRPC.
    pub(super) fn client(&self, name: &str) -> ClientTlsConfig {
        let config = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(&self.authority))
            .domain_name(name);
        match &self.identity {
            Some(own) => config.identity(own.into()),
            None => config,
        }
    }

    fn own_certificate(&self) -> Result<&OwnCertificate, Invalid> {
        let missing =
            || Invalid("to serve TLS, a worker needs ‹tls_cert› and ‹tls_key› too".into());
        self.identity.as_ref().ok_or_else(missing)
    }

    /// For serving gRPC. The token admits a caller. A certificate is not asked of it, but one that
    /// it shows must be good.
    pub(super) fn server(&self) -> Result<ServerTlsConfig, Invalid> {
        Ok(ServerTlsConfig::new()
            .identity(self.own_certificate()?.into())
            .client_ca_root(Certificate::from_pem(&self.authority))
            .client_auth_optional(true))
    }

    /// For calling a peer with plain TCP. As over gRPC, a worker shows no certificate when it
    /// calls.
    pub(super) fn envelopes_client(&self) -> io::Result<Arc<ClientConfig>> {
        let mut authorities = RootCertStore::empty();
        authorities.add_parsable_certificates(certificates(&self.authority)?);
        let versions =
            ClientConfig::builder_with_provider(ciphers()).with_safe_default_protocol_versions();
        Ok(versions
            .map_err(io::Error::other)?
            .with_root_certificates(authorities)
            .with_no_client_auth()
            .into())
    }

    /// For taking a peer's call with plain TCP.
    pub(super) fn envelopes_server(&self) -> io::Result<Arc<ServerConfig>> {
        let own = self.own_certificate().map_err(io::Error::other)?;
        let chain = certificates(&own.certificate)?;
        let key = PrivateKeyDer::from_pem_slice(own.key.as_bytes()).map_err(io::Error::other)?;
        let versions =
            ServerConfig::builder_with_provider(ciphers()).with_safe_default_protocol_versions();
        let config =
            versions.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        Ok(config.map_err(io::Error::other)?.into())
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
    /// How a worker calls others: without its certificate, which may be good for serving only.
    pub(super) fn for_peers(&self) -> Self {
        Self {
            tls: self.tls.as_ref().map(Tls::anonymous),
            ..self.clone()
        }
    }

    /// Refuses to serve strangers by accident.
    pub fn check_listening(&self, socket: SocketAddr) -> Result<(), Invalid> {
        require!(
            is_loopback(socket) || self.token.is_some() || self.insecure,
            "other hosts can reach {socket}, so the worker needs a token; give ‹token_file› or \
             DSGS_TOKEN, or ‹insecure› if you trust every host on the network"
        );
        Ok(())
    }

    pub fn warn_if_in_clear(&self, mut sockets: impl Iterator<Item = SocketAddr>) {
        if self.token.is_some() && self.tls.is_none() && !self.insecure && !sockets.all(is_loopback)
        {
            tracing::warn!(
                "the token and the data cross the network in clear; use TLS (‹tls_ca›), or \
                 ‹insecure› if nobody can listen in"
            );
        }
    }

    pub(super) fn sign<T>(&self, request: &mut Request<T>) {
        if let Some(Token(header)) = &self.token {
            request.metadata_mut().insert(HEADER, header.clone());
        }
    }

    /// What a caller shows to be admitted. It is empty without a token.
    pub(super) fn authorization(&self) -> &[u8] {
        self.token
            .as_ref()
            .map_or(&[], |Token(header)| header.as_bytes())
    }

    /// Checks what a caller shows. The error is for that caller.
    pub(super) fn admit(&self, authorization: &[u8]) -> Result<(), &'static str> {
        if self.token.is_none() || bool::from(self.authorization().ct_eq(authorization)) {
            Ok(())
        } else if authorization.is_empty() {
            Err("it needs a token; give ‹token_file› or DSGS_TOKEN")
        } else {
            Err("it refused the token; give every program the same one")
        }
    }
}

/// Lets through the calls that bring the token, before any of their messages is read.
impl Interceptor for Access {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let given = request
            .metadata()
            .get(HEADER)
            .map(AsciiMetadataValue::as_bytes);
        self.admit(given.unwrap_or_default())
            .map_err(Status::unauthenticated)?;
        Ok(request)
    }
}
