//! The flags of both programs for the token and TLS.

use std::path::{Path, PathBuf};

use dsgs_core::require;
use dsgs_io::read_text;

use crate::error::Result;
use crate::net::access::{Access, Tls, Token};

/// Not a flag's value, which other users could see, and not left to clap, which would show it in `--help`.
const TOKEN_VARIABLE: &str = "DSGS_TOKEN";

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Access")]
pub(super) struct AccessFlags {
    /// File with the secret that the orchestrator and its workers share [default: the variable DSGS_TOKEN]
    #[arg(long, value_name = "FILE", env = "DSGS_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust the certificates that this authority signed (PEM)
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// This host's certificate (PEM), which a worker needs for TLS
    #[arg(long, value_name = "FILE", requires_all = ["tls_key", "tls_ca"])]
    tls_cert: Option<PathBuf>,
    /// That certificate's private key (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Trust the network: serve it without a token, and do not warn of one sent in clear
    #[arg(long)]
    insecure: bool,
}

/// The text of a file that must hold a PEM block of this kind.
fn read_pem(path: &Path, flag: &str, kind: &str) -> Result<String> {
    let text = read_text(path)?;
    require!(
        text.contains(&format!("{kind}-----")) && !text.contains("ENCRYPTED"),
        "{flag} {} holds no {} in PEM, or it has a passphrase; convert it with openssl",
        path.display(),
        kind.to_lowercase()
    );
    Ok(text)
}

impl AccessFlags {
    fn token(&self) -> Result<Option<Token>> {
        let variable = std::env::var_os(TOKEN_VARIABLE).filter(|text| !text.is_empty());
        Ok(match &self.token_file {
            Some(path) => Some(Token::parse(&read_text(path)?, &path.display().to_string())?),
            None => variable.map(|text| Token::parse(&text.to_string_lossy(), TOKEN_VARIABLE)).transpose()?,
        })
    }

    fn tls(&self) -> Result<Option<Tls>> {
        let Some(authority) = &self.tls_ca else { return Ok(None) };
        let identity = match self.tls_cert.as_ref().zip(self.tls_key.as_ref()) {
            Some((certificate, key)) => Some((
                read_pem(certificate, "--tls-cert", "CERTIFICATE")?,
                read_pem(key, "--tls-key", "PRIVATE KEY")?,
            )),
            None => None,
        };
        Ok(Some(Tls::new(read_pem(authority, "--tls-ca", "CERTIFICATE")?, identity)))
    }

    pub fn access(&self) -> Result<Access> {
        Ok(Access { token: self.token()?, tls: self.tls()?, insecure: self.insecure })
    }
}
