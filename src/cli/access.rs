//! The flags of both programs for the token and TLS.

use std::path::PathBuf;

use crate::Credentials;

#[derive(Clone, Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Access")]
pub(super) struct AccessFlags {
    /// File with the secret that the orchestrator and its workers share [default: the variable
    /// DSGS_TOKEN]
    #[arg(long, value_name = "FILE", env = "DSGS_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust the certificates that this authority signed (PEM)
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// This host's certificate (PEM), which a worker needs for TLS
    #[arg(long, value_name = "FILE", requires_all = ["tls_key", "tls_ca"])]
    tls_cert: Option<PathBuf>,
    /// The private key of this host's certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Trust the network: serve it without a token, and do not warn of one sent in clear
    #[arg(long)]
    insecure: bool,
}

impl AccessFlags {
    pub fn credentials(&self) -> Credentials {
        let Self {
            token_file,
            tls_ca,
            tls_cert,
            tls_key,
            insecure,
        } = self.clone();
        Credentials {
            token_file,
            tls_ca,
            tls_cert,
            tls_key,
            insecure,
        }
    }
}
